"""How a given system behaves: where policyholders end up, how fast, and what they pay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.cost import Work
from bonusmalus.core.errors import InvalidInput, Notice
from bonusmalus.core.evaluation.counts import Counts, observed_states
from bonusmalus.core.evaluation.hunger import Hunger, Reporting, hunger_work
from bonusmalus.core.frequency.laws import Frequency, Poisson, is_mixed
from bonusmalus.core.frequency.mixing import Integrand, mix
from bonusmalus.core.markov.stationary import closed_sets, long_run
from bonusmalus.core.markov.work import long_run_work, nodes_for, years_work
from bonusmalus.core.markov.year import Year, matrices, moves_of, starting_shares
from bonusmalus.core.ranges import Count
from bonusmalus.core.result import Result
from bonusmalus.core.rules.care import system_warnings
from bonusmalus.core.rules.states import States
from bonusmalus.core.rules.system import System

# Observed probabilities ignore the frequency, so any single one serves.
_ANY = Poisson(1.0)
# Thresholds have kinks, so hunger is right to 1e-4 only.
_HUNGER_TOLERANCE = 2e-5


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spread(Result):
    """The portfolio over the classes. The premium figures are None without relativities."""

    labels: tuple[str, ...] = field(repr=False)
    shares: Floats
    mean_relativity: float | None
    coefficient_of_variation: float | None
    total_variation: float
    """Σ |share − stationary share|, with no factor ½."""

    def _columns(self) -> Mapping[str, Any]:
        return {"label": self.labels, "share": self.shares}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Evaluation(Result):
    """Its table has each class's share in the long run and in each year."""

    stationary: Spread
    yearly: tuple[Spread, ...]
    rsal: float | None
    """The relative stationary average level, (mean − min C) / (max C − min C)."""
    efficiency: float | None
    """Loimaranta's d ln(π(λ)·C) / d ln λ, averaged over Λ."""
    transition_matrix: Floats | None
    """For a single frequency only. The row of a class that cannot be reached is NaN."""
    reported_frequency: float | None
    """Under hunger: the long-run mean of the claims that are reported a year."""
    unreported_share: float | None
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        yearly = {f"year_{year}": spread.shares for year, spread in enumerate(self.yearly)}
        return {"label": self.stationary.labels, "stationary": self.stationary.shares, **yearly}


@checked
def stationary_shares(system: System, frequency: Frequency) -> Floats:
    """E π(Λ): the long-run share of time in each class, for someone who starts in the entry class."""
    return _stationary(system.states, frequency)


@checked
def evaluate(
    system: System,
    frequency: Frequency | Counts,
    *,
    years: Count = 30,
    initial: Sequence[float] | None = None,
    hunger: Hunger | None = None,
) -> Evaluation:
    """Shares and premiums in the long run, and in years 0 to `years` from `initial` or the entry class.

    With `hunger`, `frequency` is of all accidents, and everyone keeps the losses below their Lemaire threshold.
    """
    states, law = chain_under(system, frequency)
    start = None if initial is None else starting_classes(system, initial, at="initial")
    history = partial(_history, states, years, start, isinstance(law, Poisson))
    footprint = 2 * (years + 1) * system.size + 4 * len(moves_of(states).targets)
    warnings = [*system_warnings(system, law), *(() if start is None else _initial_warnings(states, law, start))]
    efficiency = reported = None
    if hunger is None:
        rates, yearly = np.array([law.mean]), mix(law, history, footprint=footprint)[0]
        if system.relativities is None or law is _ANY:
            stationary = _stationary(states, law)
        else:
            stationary, efficiency = _loimaranta_efficiency(states, law, system.relativities)
    else:
        reporting = reporting_under(system, frequency, hunger)
        reported, stationary, yearly = _under_hunger(states, law, reporting, history, footprint)
        rates = reporting.latest
        warnings += reporting.warnings
    yearly = yearly.reshape(years + 1, system.size)
    # The quadrature's own mass is 1 only to rounding, and year 0 should read exactly as it was given.
    settled, *spreads = _spreads(system, np.vstack([stationary, yearly / yearly.sum(axis=1, keepdims=True)]))
    return Evaluation(
        stationary=settled,
        yearly=tuple(spreads),
        rsal=_rsal(stationary, system.relativities),
        efficiency=efficiency,
        transition_matrix=_matrix(states, rates) if isinstance(law, Poisson) else None,
        reported_frequency=None if reported is None else reported * law.mean,
        unreported_share=None if reported is None else 1 - reported,
        warnings=tuple(warnings),
    )


def evaluation_work(system: System, frequency: Frequency | Counts, years: int, hunger: Hunger | None = None) -> Work:
    law = _ANY if isinstance(frequency, Counts) else frequency
    slopes = system.relativities is not None and hunger is None
    work = long_run_work(system, law, slopes=slopes) + years_work(system, law, years)
    nodes = nodes_for(system.states, law)
    work += Work(calls=300 + 6 * years, values=(years + 1) * system.size, elements=5 * nodes * years * system.size)
    if isinstance(law, Poisson):
        work += Work(values=system.size**2, extended=4 * system.states.count**2)
    return work if hunger is None else work + hunger_work(system, hunger, law)


def chain_under(system: System, frequency: Frequency | Counts) -> tuple[States, Frequency]:
    """The states, and the law to average them over."""
    return (observed_states(system, frequency), _ANY) if isinstance(frequency, Counts) else (system.states, frequency)


def reporting_under(system: System, frequency: Frequency | Counts, hunger: Hunger) -> Reporting:
    if isinstance(frequency, Counts):
        raise InvalidInput(
            "Hunger needs each policyholder's frequency of accidents. Use a frequency law, such as 'poisson'.",
            at=("frequency",),
        )
    return Reporting(system, hunger, frequency)


def starting_classes(system: System, weights: Sequence[float], *, at: str) -> Floats:
    """Shares of the classes that add up to 1, and that put nobody where the rules never lead."""
    shares = system.shares(weights, at=(at,))
    for position in np.flatnonzero((shares > 0) & (system.states.fresh < 0))[:1].tolist():
        raise InvalidInput(
            f"These rules never lead to class {system.labels[position]!r}. Give it the share 0.", at=(at, position)
        )
    return shares


def _stationary(states: States, frequency: Frequency) -> Floats:
    return states.by_class(mix(frequency, partial(long_run, states), footprint=8 * states.count)[0])


def _loimaranta_efficiency(states: States, frequency: Frequency, relativities: Floats) -> tuple[Floats, float]:
    """E π(Λ), and the mean of Loimaranta's η(λ) = d ln(π(λ)·C) / d ln λ."""
    scale = relativities / relativities.max()

    def shares_and_efficiency(nodes: Floats) -> Floats:
        both = states.by_class(long_run(states, nodes, slopes=True))
        # The slopes add up to 0. Measuring from the fullest class leaves out the one that is a difference.
        rise = ((scale[:, None] - scale[both.real.argmax(axis=0)]) * both.imag).sum(axis=0)
        return np.vstack([both.real, rise / (scale @ both.real)])

    mixed = mix(frequency, shares_and_efficiency, footprint=16 * states.count)[0]
    return mixed[:-1], float(mixed[-1])


def _under_hunger(
    states: States, law: Frequency, reporting: Reporting, history: Integrand, footprint: int
) -> tuple[float, Floats, Floats]:
    """The long-run share of accidents that are reported, E π and the mixed `history`, all at the reported rates."""

    def hungry(nodes: Floats) -> Floats:
        shares = long_run(states, rates := reporting(nodes))
        return np.vstack([(shares * rates).sum(axis=0) / law.mean, states.by_class(shares), history(rates)])

    mixed = mix(law, hungry, footprint=footprint + 4 * states.successors.size, tolerance=_HUNGER_TOLERANCE)[0]
    stationary, yearly = np.split(mixed[1:], [len(states.fresh)])
    return min(float(mixed[0]), 1.0), stationary / stationary.sum(), yearly


def _history(states: States, years: int, start: Floats | None, single: bool, rates: Floats) -> Floats:
    """[year and class, frequency]"""
    # A single frequency keeps every digit of its smallest shares; a mixture is right to 1e-9 absolute.
    year = Year(states, rates, negligible=0.0 if single else 1e-18)
    first = starting_shares(states, rates.shape[-1], start)
    return np.vstack([states.by_class(shares) for shares in year.history(first, years)])


def _initial_warnings(states: States, frequency: Frequency, start: Floats) -> list[Notice]:
    warnings = []
    if len(closed_sets(states.successors)) > 1:
        warnings.append(
            Notice(
                "several_closed_sets",
                "Under these rules the long run depends on the starting class. The stationary shares are "
                "those from the entry class, so the yearly shares from `initial` need not approach them.",
            )
        )
    if is_mixed(frequency) and start[states.classes[states.entry]] < 1:
        warnings.append(
            Notice(
                "initial_ignores_risk",
                "`initial` gives every class the same mix of risks, but in a real book the bad classes hold the worse "
                "risks. To follow today's book, give its `shares` to /v1/changeover.",
            )
        )
    return warnings


def _spreads(system: System, shares: Floats) -> list[Spread]:
    """The first row is the long run."""
    means = variations = [None] * len(shares)
    if (relativities := system.relativities) is not None:
        mean = shares @ relativities
        means, variations = mean.tolist(), np.sqrt(np.vecdot(shares, (relativities / mean[:, None] - 1) ** 2)).tolist()
    distances = np.abs(shares - shares[0]).sum(axis=1).tolist()
    return [
        Spread(labels=system.labels, shares=row, mean_relativity=mean, coefficient_of_variation=cv, total_variation=tv)
        for row, mean, cv, tv in zip(shares, means, variations, distances, strict=True)
    ]


def _rsal(shares: Floats, relativities: Floats | None) -> float | None:
    if relativities is None or not np.ptp(relativities):
        return None
    return float(shares @ (relativities - relativities.min()) / np.ptp(relativities))


def _matrix(states: States, rates: Floats) -> Floats:
    """[class, class], from each class's first state; NaN from a class without any."""
    rows = matrices(states, rates.astype(np.longdouble))[states.fresh, :, 0]
    return np.where(states.fresh[:, None] < 0, np.nan, states.by_class(rows.T).T).astype(float)
