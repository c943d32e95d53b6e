"""Xiao, Meng and Conger's open portfolio, from which the dearest classes leave. Classes run from best to worst.

Who is in the portfolio depends on the scale only through the last class that stays. So one programme for each
possible last class finds the global optimum.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bonusmalus.core.arrays import Floats
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import NoSolution
from bonusmalus.core.frequency.laws import Frequency
from bonusmalus.core.frequency.mixing import Moment
from bonusmalus.core.markov.work import nodes_for, years_work
from bonusmalus.core.markov.year import Year, moves_of
from bonusmalus.core.rules.system import System
from bonusmalus.core.scales._programme import SLACK, Loss, Solution, contradiction, solve, solve_work
from bonusmalus.core.scales.closed_portfolio import UNLIKELY
from bonusmalus.core.scales.criteria import Objective
from bonusmalus.core.scales.terms import Balance, Constraints, OpenPortfolio

# A class that is meant to be left is priced this far above the tolerance.
_EXIT_MARGIN = 1.01
# So many choices of the last class go through the years together, without the states beyond all of them.
_BAND = 24


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """An open portfolio in which `last_class` is the worst class that stays."""

    last_class: str
    objective: float | None
    """None where no scale meets the constraints."""
    retention: float
    risk_ratio: float | None
    """None where nobody stays."""


def best_cut(
    system: System, objective: Objective, portfolio: OpenPortfolio, constraints: Constraints, balance: Balance
) -> tuple[Solution, tuple[Candidate, ...]]:
    """The best scale, and every choice of the last class."""
    entry = int(system.ranks[system.entry])
    losses = list(_losses(system, objective, portfolio))

    def priced(constraints: Constraints, balance: Balance) -> Iterator[Solution | None]:
        for loss in losses:
            yield _price(loss, system.size, entry, portfolio.exit_above, constraints, balance) if loss else None

    solutions = list(priced(constraints, balance))
    if not (feasible := [solution for solution in solutions if solution]):
        tolerance = f"exit_above {portfolio.exit_above:g}"
        raise contradiction(lambda *terms: any(priced(*terms)), constraints, balance, tolerance)
    if not (retaining := [each for each in feasible if each.loss.retention >= portfolio.min_retention - SLACK]):
        raise NoSolution(
            f"No feasible scale retains {portfolio.min_retention:g} of the policyholders; the most is "
            f"{feasible[-1].loss.retention:.4g}. Lower min_retention, or raise exit_above.",
            at=("open_portfolio", "min_retention"),
        )
    least = min(solution.objective for solution in retaining)
    # Of scales that are equally good, the one that drives the fewest away.
    best = [solution for solution in retaining if solution.objective <= least * (1 + SLACK)][-1]
    return best, tuple(
        Candidate(
            last_class=system.labels[last],
            objective=solution.objective if solution else None,
            retention=loss.retention if loss else 0.0,
            risk_ratio=loss.risk_ratio if loss else None,
        )
        for last, loss, solution in zip(system.ranks[entry:], losses, solutions, strict=True)
    )


def open_work(system: System, frequency: Frequency, year: int) -> Work:
    """A band follows only the states that stay."""
    ranks, work = system.ranks[system.states.classes], Work()
    for lasts in _bands(system):
        walk = years_work(system, frequency, year, portfolios=len(lasts)) * float((ranks < lasts.stop).mean())
        mixing = Work(elements=40 * nodes_for(system.states, frequency) * sum(lasts))
        work += walk + mixing + 2 * len(lasts) * solve_work(balanced=True)
    return work


def _bands(system: System) -> list[range]:
    lasts = range(system.ranks[system.entry], system.size)
    return [lasts[start : start + _BAND] for start in range(0, len(lasts), _BAND)]


def _losses(system: System, objective: Objective, portfolio: OpenPortfolio) -> Iterator[Loss | None]:
    """For each last class from entry on, the loss over those who stay; None if nobody does.

    One quadrature serves them all, so that its error cannot decide between two that are equally good.
    """
    states, sizes = system.states, np.arange(system.ranks[system.entry], system.size) + 1

    def occupancy(frequencies: Floats) -> Floats:
        return np.vstack([part for lasts in _bands(system) for part in _staying(system, portfolio, lasts, frequencies)])

    footprint = 4 * (states.count * min(len(sizes), _BAND) + len(moves_of(states).targets)) + 2 * int(sizes.sum())
    mixed = objective.expectations(occupancy, footprint, Moment(prior=1, theta=1))
    for staying in np.split(mixed, sizes.cumsum()[:-1], axis=1):
        mass, risk = float(staying[0].sum()), float(staying[-1].sum())
        # Nobody leaves when the worst class stays, whatever the quadrature's last digits say.
        retention = 1.0 if staying.shape[1] == system.size else min(mass, 1.0)
        yield replace(objective.loss(staying), retention=retention, risk_ratio=risk / mass) if mass else None


def _staying(system: System, portfolio: OpenPortfolio, lasts: range, frequencies: Floats) -> list[Floats]:
    """[last class][class, frequency]: the share of all who ever joined. Each year they move, leave, and are joined."""
    states, ranks = system.states, system.ranks[system.states.classes]
    gone = np.searchsorted(ranks, lasts.stop)  # This state stands for all that lie beyond.
    successors = np.minimum(states.successors[: gone + 1], gone)
    states = replace(states, successors=successors, classes=states.classes[: gone + 1])
    year, stays = Year(states, frequencies, negligible=UNLIKELY), ranks[: gone + 1, None, None] <= np.array(lasts)
    everyone = 1 + portfolio.entry_rate * portfolio.year
    mass = np.zeros((states.count, len(frequencies), len(lasts)))
    mass[states.entry] = 1 / everyone
    for _ in range(portfolio.year):
        mass = year(mass)
        mass *= stays
        mass[states.entry] += portfolio.entry_rate / everyone
    shares = states.by_class(mass)
    return [shares[system.ranks[: last + 1], :, position] for position, last in enumerate(lasts)]


def _price(
    loss: Loss, size: int, entry: int, exit_above: float, constraints: Constraints, balance: Balance
) -> Solution | None:
    """Those who stay pay at most `exit_above`, and the classes beyond just enough to be left."""
    check_deadline()
    cap = math.inf if constraints.cap is None else constraints.cap
    staying = solve(loss, entry, replace(constraints, monotone=True, cap=min(cap, exit_above)), balance)
    if not staying:
        return None
    scale = staying.relativities.tolist()
    while len(scale) < size:
        scale.append(max(_EXIT_MARGIN * exit_above, scale[-1] + (constraints.min_malus_step or 0)))
    return replace(staying, relativities=np.array(scale)) if scale[-1] <= min(cap + SLACK, sys.float_info.max) else None
