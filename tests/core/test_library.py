"""The core as a notebook uses it."""

import dataclasses
import inspect
import subprocess
import sys
import typing
from collections import defaultdict

import numpy as np
import pytest

from bonusmalus import core
from bonusmalus.core.result import Result

EXPORTED = [getattr(module, name) for module in (core, core.severity) for name in module.__all__]
FUNCTIONS = [value for value in EXPORTED if inspect.isfunction(value) and value is not core.time_limit]
FACTORS = core.FixedFactors(bonus_factor=0.01, malus_factor=0.1)
LADDER = core.System.ladder(size=200, entry=100, first_claim=3, relativities=np.linspace(0.5, 2, 200))
GAMMA = core.Gamma(shape=1.1, rate=7.7)


def types_in(annotation):
    if isinstance(annotation, type) and annotation.__module__.startswith("bonusmalus"):
        yield annotation
    for part in typing.get_args(annotation):
        yield from types_in(part)


def signatures():
    for value in EXPORTED:
        if inspect.isfunction(value):
            yield value
        elif inspect.isclass(value):
            yield value.__init__
            yield from (method for name, method in inspect.getmembers(value, inspect.isroutine) if name[0] != "_")


def test_every_type_in_a_public_signature_is_exported():
    missing = defaultdict(list)
    for function in signatures():
        for annotation in getattr(function, "__annotations__", {}).values():
            for kind in types_in(annotation):
                if kind not in EXPORTED:
                    missing[kind.__name__].append(function.__qualname__)
    assert not missing


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_function_names_a_wrong_argument(function):
    parameters = inspect.signature(function).parameters.values()
    needed = {parameter.name: object() for parameter in parameters if parameter.default is parameter.empty}
    with pytest.raises(core.InvalidInput):
        function(**needed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.optimal_scale(LADDER, GAMMA, criterion="banana"), "'criterion' must be CoeneDoray, Norberg"),
        (lambda: core.evaluate(LADDER, core.severity.Gamma(shape=1, rate=1)), "not this severity.Gamma"),
        (lambda: core.evaluate(LADDER, 0.1), "'frequency' must be Poisson, Gamma"),
        (lambda: core.evaluate(LADDER, GAMMA, years=2.5), "'years' must be a whole number, not 2.5"),
        (lambda: core.evaluate(LADDER, GAMMA, initial="abc"), "'initial' must be a list"),
        (lambda: core.evaluate(LADDER, GAMMA, initial=np.ones((200, 1))), "'initial' must be a list"),
        (lambda: core.premium_path(initial_premium=1, claims={9, 5}, factors=FACTORS), "'claims' must be a list"),
        (
            lambda: core.bonus_reserve([(1, 9, 8)], heterogeneity=0.1, persistence=np.array(["90"], dtype=object)),
            "'persistence' must be a list in which each is a number",
        ),
        (lambda: core.Poisson("0.1"), "'mean' must be a number"),
        (lambda: core.Gamma(shape=float("nan"), rate=1), "'shape' must be a number, not nan"),
        (lambda: core.Balance(kind="exakt"), "'exact'"),
        (lambda: core.severity.Exponential(mean=1).quantile(95), "from 0 to 1"),
        (lambda: core.severity.Empirical([1, 2]).quantile(-1), "from 0 to 1"),
        (lambda: core.bayes_table(GAMMA, loading=np.inf), "loading"),
        (lambda: core.premium_path(initial_premium=np.inf, claims=[0], factors=FACTORS), "premium"),
        (lambda: core.premium_path(initial_premium=1, claims=[np.inf], factors=FACTORS), "claim"),
    ],
)
def test_a_wrong_argument_says_what_is_wanted(call, message):
    with pytest.raises(core.InvalidInput, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message", "at"),
    [
        (lambda: core.bayes_table(GAMMA, claims=-1), "'claims' must be 0 or more, not -1.", ("claims",)),
        (
            lambda: core.bayes_table(GAMMA, loading=np.float32(-1)),
            "'loading' must be above -1, not -1.0.",
            ("loading",),
        ),
        (lambda: core.Deductible(np.inf), "'amount' must be finite, not inf.", ("amount",)),
        (lambda: core.ReportedShare(0), "'share' must be above 0 and at most 1, not 0.", ("reported_share",)),
        (lambda: core.Balance(target=0), "'target' must be above 0, not 0.", ("balance", "target")),
        (
            lambda: core.reporting_cost(malus_factor=0.3, bonus_factor=[0.1, 1], discount_factor=1, horizon=0),
            "'bonus_factor' must be above 0 and below 1, not 1.",
            ("bonus_factor", 1),
        ),
        (
            lambda: core.bonus_reserve([(1, 9, 8)], heterogeneity=0.1, persistence=np.array([0, 1, 90])),
            "'persistence' must be from 0 to 1, not 90. 0.8 is 80 per cent.",
            ("persistence", 2),
        ),
    ],
)
def test_a_number_out_of_range_is_named_with_its_place_and_its_range(call, message, at):
    with pytest.raises(core.InvalidInput) as raised:
        call()
    assert (str(raised.value), raised.value.at) == (message, at)


def test_numpy_values_and_ranges_are_arguments_too():
    shares = (
        core.evaluate(LADDER, core.Poisson(np.float32(0.5)), years=np.int64(1), initial=range(200)).yearly[0].shares
    )
    assert shares == pytest.approx(np.arange(200) / 19900)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_what_a_function_returns_can_become_a_frame(function):
    returned = function.__annotations__["return"]
    for kind in types_in(typing.get_origin(returned) or returned):
        assert not dataclasses.is_dataclass(kind) or hasattr(kind, "to_frame")
        assert not issubclass(kind, Result) or issubclass(kind, list) or kind.__repr__ is Result.__repr__


def test_a_result_that_is_a_list_prints_briefly_too():
    path = core.premium_path(initial_premium=100, claims=[10] * 500, factors=FACTORS)
    assert len(path) == len(path.to_frame()) == 500
    assert len(repr(path)) < 120


def test_a_large_result_prints_in_a_few_lines_and_keeps_everything_in_its_frame():
    result = core.evaluate(LADDER, GAMMA, years=3)
    assert len(repr(result).splitlines()) < 10
    assert len(repr(result)) < 400
    frame = result.to_frame()
    assert list(frame) == ["label", "stationary", "year_0", "year_1", "year_2", "year_3"]
    assert frame.set_index("label").loc["100", "year_0"] == 1


def test_pandas_is_needed_for_frames_alone():
    program = """
import sys
sys.modules["pandas"] = None
from bonusmalus.core import Poisson, System, evaluate
result = evaluate(System.ladder(size=3, entry=2, first_claim=1), Poisson(0.1))
print(result)
result.to_frame()
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.startswith("Evaluation(")
    assert "pip install 'bonusmalus[pandas]'" in run.stderr
