"""Whatever stands in one argument of the library, the outcome is an answer or one of its own errors."""

import inspect

import numpy as np
import pytest

from bonusmalus import core
from bonusmalus.core import severity

RULES = {"size": 3, "entry": 2, "first_claim": 1, "relativities": [0.8, 1, 1.4]}
LADDER, GAMMA, LOSSES = core.System.ladder(**RULES), core.Gamma(shape=1.1, rate=7.7), severity.Exponential(900)
BOOK = {"system": LADDER, "frequency": GAMMA}
TERMS = {"base_premium": 500, "discount_factor": 0.9}
SITUATION, FACTORS = core.Situation(**TERMS), {"bonus_factor": 0.1, "malus_factor": 0.2}
RUN_OFF = {"heterogeneity": 0.1, "persistence": [0.9, 0.8]}
RECORDS = {"frequency": GAMMA, "claims": [0, 1], "exposure": [1, 2]}
STANDING = {"classes": [0, 1], "claim_free_years": [0, 0]}
YEARS = {"claims": [0, 1], "years": [1, 1]}
RULEBOOK = {"start": {"x": 1}, "renewal": ["x = min(2, n)"], "class_": "x", "classes": range(3)}
COLUMNS = {
    "id": np.arange(90) // 3,
    "year": np.arange(90) % 3,
    "claims": np.random.default_rng(0).poisson(np.arange(90) // 30 + 0.1),
}
HISTORY = {"history": core.History(**COLUMNS)}


def scale(name):
    return lambda value: core.optimal_scale(**BOOK, **{name: value})


def shares(frequency):
    return core.evaluate(LADDER, frequency, years=1)


def chain(system):
    return core.evaluate(system, core.Poisson(0.1), years=1)


def covered(law):
    return core.bayes_table(GAMMA, severity=law, deductible=core.Deductible(1))


# A call that works, and for an input what is then done with it.
CALLS = [
    (core.backtest, HISTORY | {"systems": {"own": LADDER}}),
    (core.bayes_relativity, RECORDS),
    (core.bayes_table, {"frequency": GAMMA, "severity": LOSSES}),
    (core.bonus_components, {"frequency": GAMMA, "individual_frequency": 0.1, "year_factors": [1], "claims": 1}),
    (core.bonus_reserve, RUN_OFF | {"cohorts": [(1, 100, 90)]}),
    (core.catalogue_system, {"id": "pzu-2003"}),
    (core.changeover, {"current": LADDER, "proposed": LADDER, "frequency": core.Poisson(0.1), "years": 1}),
    (core.claim_free_thresholds, {"system": LADDER, "situation": SITUATION}),
    (core.class_reserve, BOOK | {"age": 1, "year_factor": 0.9, "persistence": [1], "policies": 1, "base_premium": 1}),
    (core.evaluate, BOOK | {"years": 1}),
    (core.find_ladder, HISTORY | {"max_bonus": 1, "max_malus": 2, "max_jump": 1}),
    (core.fit_frequency, {"claims": [0, 1, 4], "policies": [90, 9, 1]}),
    (core.fit_history, HISTORY),
    (
        core.lemaire_thresholds,
        {"system": LADDER, "situation": SITUATION, "frequency": core.Poisson(0.1), "severity": LOSSES},
    ),
    (core.optimal_scale, BOOK),
    (core.passage_times, {"system": LADDER, "frequency": core.Poisson(0.1)}),
    (core.policy_relativities, RECORDS),
    (core.premium_path, {"initial_premium": 100, "claims": [0, 50], "factors": core.FixedFactors(**FACTORS)}),
    (core.renew, YEARS | {"system": LADDER, "standing": core.Standing(**STANDING)}),
    (core.reporting_cost, FACTORS | {"discount_factor": 0.9, "horizon": 2}),
    (core.reserve_ledger, RUN_OFF | {"years": [[(1, 100, 90)]]}),
    (core.search_designs, {"frequency": GAMMA, "space": core.DesignSpace(sizes=[3], first_claims=[1])}),
    (core.severity_relativities, {"severity": severity.Pareto(shape=3, scale=9), "claims": [0, 1], "amounts": [0, 5]}),
    (core.stationary_interval, {"system": LADDER, "lower": 0.1, "upper": 0.2}),
    (core.stationary_shares, BOOK),
    (core.time_limit, {"seconds": 1}, lambda limit: (limit.__enter__(), limit.__exit__(None, None, None))),
    (core.yearly_relativities, RECORDS | YEARS),
    (core.System.ladder, RULES, chain),
    (core.System.table, {"labels": "ab", "rules": ["ab", "ab"], "entry": "a"}, chain),
    (core.System.rulebook, RULEBOOK | {"counters": {"n": core.ClaimCounter(2)}}, chain),
    (core.System.from_frame, {"frame": LADDER.to_frame()}, chain),
    (LADDER.after, {"claims": {"claims": 1}}),
    (LADDER.index, {"label": 1}),
    (LADDER.with_claim_mix, {"claim_mix": {"claims": 1}}, chain),
    (LADDER.with_relativities, {"relativities": [1, 2, 3]}, chain),
    (core.ClaimCounter, {"up_to": 2}, lambda counter: chain(core.System.rulebook(**RULEBOOK, counters={"n": counter}))),
    (core.ClaimFreeCap, {"years": 2, "label": 1}, lambda cap: chain(core.System.ladder(**RULES, claim_free_cap=cap))),
    (core.Standing, STANDING, lambda standing: core.renew(LADDER, standing, **YEARS)),
    (core.History, COLUMNS),
    (core.Poisson, {"mean": 0.1}, shares),
    (core.Gamma, {"shape": 1, "rate": 7}, shares),
    (core.Gamma.from_counts, {"mean": 0.1, "count_variance": 0.12}, shares),
    (core.InverseGaussian, {"mean": 0.1, "variance": 0.01}, shares),
    (core.Discrete, {"means": [0.1, 0.2], "weights": [1, 1]}, shares),
    (core.Segmented, {"means": [0.1, 0.2], "weights": [1, 1], "shape": 1}, shares),
    (core.Counts, {"probabilities": [0.9, 0.1]}, shares),
    (core.Counts, {"by_class": dict.fromkeys("123", (0.9, 0.1))}, shares),
    (severity.Empirical, {"amounts": [2, 5]}, covered),
    (severity.Table, {"amounts": [0, 5], "cdfs": [0, 1]}, covered),
    (severity.Lognormal, {"meanlog": 1, "sdlog": 1}, covered),
    (severity.Pareto, {"shape": 2, "scale": 5}, covered),
    (core.Deductible, {"amount": 1}, lambda own: core.bayes_table(GAMMA, severity=LOSSES, deductible=own)),
    (core.CoeneDoray, {}, scale("criterion")),
    (core.YearWeights, {"year": 1}, scale("weights")),
    (core.AgeWeights, {"shares": [1, 1]}, scale("weights")),
    (core.GivenWeights, {"shares": [1, 1, 1]}, scale("weights")),
    (core.Constraints, {}, scale("constraints")),
    (core.Constraints, {"linear": True}, scale("constraints")),
    (core.Balance, {"kind": "penalty", "weight": 1}, scale("balance")),
    (core.OpenPortfolio, {"exit_above": 2, "year": 1}, scale("open_portfolio")),
    (core.DesignSpace, {"sizes": [3], "first_claims": [1]}, lambda space: core.search_designs(GAMMA, space)),
    (core.Situation, TERMS, lambda situation: core.claim_free_thresholds(LADDER, situation)),
    (core.Hunger, TERMS | {"severity": LOSSES}, lambda own: core.evaluate(LADDER, core.Poisson(0.1), hunger=own)),
    (
        core.MartingaleFactors,
        {"critical_value": 800, "epsilon": 0.05, "annual_claims": LOSSES},
        lambda factors: core.premium_path(initial_premium=1000, claims=[0], factors=factors),
    ),
]
SINGLE = [None, True, "banana", "", object(), -1, 0, 2.5, 1j, np.nan, np.inf, -np.inf]
WRONG = [*SINGLE, [], {}, {1, 2}, np.array(1), np.ones((2, 2)), np.ones((3, 1)), [[1], [1, 2]]]
WRONG += [np.array(["0.5"] * size, dtype=object) for size in (2, 3)]  # A column that pandas read as text.
WRONG += [shaped for value in SINGLE for shaped in ([1, value], [1, 1, value], {"claims": value}, {value: 1})]


def test_every_function_is_tried():
    functions = {value for name in core.__all__ if inspect.isfunction(value := getattr(core, name))}
    assert functions - {call[0] for call in CALLS} == set()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0].__qualname__)
def test_a_wrong_argument_raises_nothing_but_the_librarys_own_errors(call):
    function, valid, use = (*call, repr)[:3]
    use(function(**valid))
    escaped = []
    for name in inspect.signature(function).parameters:
        for value in WRONG:
            try:
                use(function(**valid | {name: value}))
            except core.BonusMalusError:
                pass
            except Exception as error:
                escaped.append(f"{name}={value!r}: {error!r}".replace("\n", ""))
    assert not escaped, "\n".join(escaped)


def test_under_an_endless_tolerance_nobody_leaves():
    scale = core.optimal_scale(**BOOK, open_portfolio=core.OpenPortfolio(exit_above=np.inf, year=3))
    closed = core.optimal_scale(**BOOK, weights=core.YearWeights(3))
    assert not scale.exits.any()
    assert scale.relativities == pytest.approx(closed.relativities)
