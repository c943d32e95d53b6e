"""Work that the time left cannot hold is refused before it starts."""

from functools import partial

import pytest

from benchmarks.simulated_history import simulate
from bonusmalus.core import History, PastLimit, backtest, catalogue_system, cost, find_ladder, fit_history, time_limit
from bonusmalus.core.fitting.history import ladder

HISTORY = History(simulate(300), id="policy", year="year", claims="claims", exposure="exposure", factors=["region"])
PZU = catalogue_system("pzu-2003")


@pytest.fixture(autouse=True)
def slow_machine(monkeypatch):
    """A second a call, so that no real time matters."""
    monkeypatch.setitem(cost._SECONDS, "calls", 1)


@pytest.mark.parametrize(
    ("task", "seconds", "remedy"),
    [
        (fit_history, 1000, "numeric columns"),
        (partial(backtest, systems={f"system {number}": PZU for number in range(30)}), 10_000, "fewer systems"),
        (find_ladder, 10_000, "max_bonus"),
    ],
)
def test_too_much_work_is_refused_with_what_to_reduce(task, seconds, remedy):
    with time_limit(seconds), pytest.raises(PastLimit, match=remedy):
        task(HISTORY)


def test_less_work_is_done_in_the_same_time():
    with time_limit(10_000):
        assert backtest(HISTORY, {"pzu": PZU}).models[-1].name == "pzu"
        assert find_ladder(HISTORY, max_bonus=3, max_malus=4, max_jump=2).searched == 24


def test_the_ladders_that_the_bounds_leave_to_be_fitted_are_counted_too(monkeypatch):
    search = partial(find_ladder, HISTORY, max_bonus=3, max_malus=4, max_jump=2)
    with time_limit(7500):
        assert search().searched == 24
        monkeypatch.setattr(ladder, "_inverse", lambda _: None)  # No ladder then has a ceiling.
        with pytest.raises(PastLimit, match="max_bonus"):
            search()
