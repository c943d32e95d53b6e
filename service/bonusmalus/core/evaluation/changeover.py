"""What happens to today's book if its rules or its scale are replaced: who pays more, and what the book earns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.cost import Work
from bonusmalus.core.errors import InvalidInput, Notice, renamed
from bonusmalus.core.evaluation.mapping import ClassMapping, Transfer, transfer
from bonusmalus.core.evaluation.shares import starting_classes
from bonusmalus.core.frequency.laws import Frequency
from bonusmalus.core.frequency.mixing import NEGLIGIBLE, Integrand, Moment, mix
from bonusmalus.core.markov.work import long_run_work, years_work
from bonusmalus.core.markov.year import Year, moves_of
from bonusmalus.core.ranges import Count, Positive, Share
from bonusmalus.core.result import Result
from bonusmalus.core.rules.care import system_warnings
from bonusmalus.core.rules.states import States
from bonusmalus.core.rules.system import System
from bonusmalus.core.scales.closed_portfolio import age_shares, shares_by_age
from bonusmalus.core.scales.terms import AgeWeights, StationaryWeights, YearWeights

Portfolio = StationaryWeights | YearWeights | AgeWeights

UNCHANGED = 1e-9
# The part of a book that may stand in other classes than its portfolio implies, before its risks are in doubt.
_MISPLACED = 0.25


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Changeover(Result):
    """Changes are new premium / old − 1, after the base premium is multiplied by `rebase`."""

    rebase: float
    """The factor on the base premium that keeps today's income."""
    winners: float
    losers: float
    entry_change: float
    labels: tuple[str, ...]
    """The current classes, which the next four fields follow."""
    shares: Floats
    risks: Floats
    """E[Θ | class]; NaN for a class without anyone."""
    proposed_classes: tuple[str | None, ...]
    """None, and the change NaN, where a class that cannot be reached has no counterpart."""
    changes: Floats
    current_income: Floats
    """[year], from year 0."""
    proposed_income: Floats
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        return {
            "label": self.labels,
            "share": self.shares,
            "risk": self.risks,
            "proposed_class": self.proposed_classes,
            "change": self.changes,
        }


@checked
def changeover(
    current: System,
    proposed: System,
    frequency: Frequency,
    *,
    portfolio: Portfolio | None = None,
    shares: Sequence[float] | None = None,
    mapping: ClassMapping | None = None,
    years: Count = 10,
    renewal_rate: Share = 1.0,
    policies: Positive = 1.0,
    base_premium: float | Sequence[float] = 1.0,
) -> Changeover:
    """Move a book from `current` to `proposed` at equal income, and follow it under both.

    The book is the joint law of Λ and the state under `current` and `portfolio` (by default the long run). Observed
    `shares` reweigh its classes, each of which keeps its mix of risks. `base_premium` may be each class's own mean.
    `mapping` is "same", "nearest" or {current label: proposed label}.
    """
    with renamed("system", "proposed"):
        new_scale = proposed.require_relativities("A changeover")
    with renamed("system", "current"):
        old_scale = current.require_relativities("A changeover")

    def levelled(system: System, scale: Floats, name: str) -> Floats:
        with renamed("system", name):
            states = system.states
            mixed = mix(frequency, _standing(states, portfolio), footprint=_footprint(states, portfolio))[0]
        return np.asarray(scale / (states.by_class(mixed) @ scale))

    moved = transfer(
        current,
        proposed,
        mapping,
        lambda: (levelled(current, old_scale, "current"), levelled(proposed, new_scale, "proposed")),
    )
    with renamed("system", "current"):
        observed = None if shares is None else starting_classes(current, shares, at="shares")
        book = _Book(moved.origin, frequency, portfolio, observed)
    premiums, mean_premium = _base_premiums(book, base_premium)
    paid = premiums > 0
    rebase = float(premiums @ old_scale / (premiums[paid] @ new_scale[moved.classes[paid]]))
    changes = np.where(moved.classes < 0, np.nan, rebase * new_scale[moved.classes] / old_scale - 1)
    before, after = _incomes(book, moved, premiums / mean_premium, (old_scale, rebase * new_scale), years, renewal_rate)
    return Changeover(
        rebase=rebase,
        winners=min(1.0, float(book.shares[changes < -UNCHANGED].sum())),
        losers=min(1.0, float(book.shares[changes > UNCHANGED].sum())),
        entry_change=float(rebase * new_scale[proposed.entry] / old_scale[current.entry] - 1),
        labels=current.labels,
        shares=book.shares,
        risks=book.risks,
        proposed_classes=tuple(None if target < 0 else proposed.labels[target] for target in moved.classes),
        changes=changes,
        current_income=policies * mean_premium * before,
        proposed_income=policies * mean_premium * after,
        warnings=(
            *_system_warnings(current, proposed, frequency),
            *book.warnings(),
            *moved.warnings,
            *_renewal_warnings(renewal_rate),
        ),
    )


def changeover_work(
    current: System, proposed: System, frequency: Frequency, portfolio: Portfolio | None, years: int
) -> Work:
    work = Work(calls=1000 + 20 * years + 4 * current.size)
    # The book also needs the law's tails, and the proposed system's portfolio only serves the mapping `nearest`.
    for system, times in ((current, 1.5), (proposed, 0.5)):
        if (ages := _ages(portfolio)) is not None:
            work += times * years_work(system, frequency, len(ages))
        else:
            work += times * long_run_work(system, frequency)
        work += years_work(system, frequency, years)
    return work


def _ages(portfolio: Portfolio | None) -> Floats | None:
    with renamed("weights", "portfolio"):
        return age_shares(portfolio)


def _standing(states: States, portfolio: Portfolio | None) -> Integrand:
    """From frequencies to the share of each state under the portfolio."""
    return partial(shares_by_age, states, ages=_ages(portfolio))


def _footprint(states: States, portfolio: Portfolio | None) -> int:
    walks = isinstance(portfolio, YearWeights | AgeWeights)
    return 8 * states.count + (2 * len(moves_of(states).targets) if walks else 0)


class _Book:
    """Today's book. By class: its `shares`, their `risks` E[Θ | L], and the `tariffs` E[μ | L] / EΛ."""

    def __init__(
        self, states: States, frequency: Frequency, portfolio: Portfolio | None, observed: Floats | None
    ) -> None:
        self.states, self.frequency = states, frequency
        self._standing = _remembering(_standing(states, portfolio))
        moments = [Moment(), Moment(theta=1), Moment(prior=1)]
        mixed = mix(frequency, self.implied, moments=moments, footprint=_footprint(states, portfolio), relative=True)
        self._implied = np.where(mixed[0] < NEGLIGIBLE, 0, mixed[0] / mixed[0].sum())
        self.shares = self._implied if observed is None else observed
        # A class that the portfolio leaves empty, such as one for newcomers, has the original law.
        self._empty = self._implied == 0
        mixed[:, self._empty] = 1
        self._masses, self.overfilled = mixed[0], self.shares > 100 * mixed[0]
        self.risks = np.where(self._empty & (self.shares == 0), np.nan, mixed[1] / mixed[0])
        self.tariffs = mixed[2] / mixed[0]

    def implied(self, frequencies: Floats) -> Floats:
        return self.states.by_class(self._standing(frequencies))

    def given_class(self, frequencies: Floats) -> Floats:
        """[state, frequency]: P(state | λ) / P(its class), which times the law of Λ is the law within the class."""
        states = self.states
        density = np.where(self._empty[states.classes, None], 0, self._standing(frequencies))
        density[states.fresh[self._empty & (states.fresh >= 0)]] = 1
        return np.asarray(density / self._masses[states.classes, None])

    def warnings(self) -> Iterator[Notice]:
        if (misplaced := np.abs(self.shares - self._implied).sum() / 2) > _MISPLACED:
            yield Notice(
                "shares_unlike_portfolio",
                f"{misplaced:.0%} of the book stands in other classes than `portfolio` and `frequency` imply, so the "
                "classes' risks, and with them the later years' income, are doubtful. "
                "Give the book's ages as `portfolio`, and check the frequency and the order of the shares.",
            )


def _remembering(integrand: Integrand) -> Integrand:
    """The book is averaged twice, mostly over the same frequencies."""
    known: dict[float, Floats] = {}

    def remembered(frequencies: Floats) -> Floats:
        keys = frequencies.tolist()
        if all(key in known for key in keys):
            return np.stack([known[key] for key in keys], axis=1)
        values = integrand(frequencies)
        if (len(known) + len(keys)) * len(values) < 4_000_000:
            known.update(zip(keys, values.T, strict=True))
        return values

    return remembered


def _base_premiums(book: _Book, base_premium: float | Sequence[float]) -> tuple[Floats, float]:
    """Each class's part of the book's mean base premium, and that mean, which newcomers pay too."""
    given = np.asarray(base_premium, dtype=float)
    parts = book.shares * (given if given.shape == book.shares.shape else book.tariffs * given.sum())
    if given.shape not in ((), book.shares.shape) or given.min() < 0 or not 0 < parts.sum() < np.inf:
        raise InvalidInput("Give a base premium above 0, or each class's mean base premium.", at=("base_premium",))
    return parts, float(parts.sum() if given.ndim else given)


def _incomes(
    book: _Book, moved: Transfer, premiums: Floats, scales: tuple[Floats, Floats], years: int, renewal_rate: float
) -> Floats:
    """[system, year]: E[μ C(L_t)] / EΛ, where the book x moves on as x ← r x P(Λ) + (1 − r) newcomers."""
    weights = (premiums / book.tariffs)[book.states.classes, None]
    units = [scale.max() for scale in scales]

    def yearly(frequencies: Floats) -> Floats:
        today = weights * book.given_class(frequencies)
        arrived = np.zeros((moved.destination.count, len(frequencies)))
        np.add.at(arrived, moved.states, today)
        rows = []
        for states, shares, scale, unit in zip(
            (book.states, moved.destination), (today, arrived), scales, units, strict=True
        ):
            year, relativities = Year(states, frequencies, negligible=1e-18), scale[states.classes] / unit
            for _ in range(years):
                rows.append(relativities @ shares)
                shares = renewal_rate * year(shares)
                shares[states.entry] += 1 - renewal_rate
            rows.append(relativities @ shares)
        # A class that the book fills far beyond its portfolio has its risks in the law's tails. Its tiny share
        # under the portfolio makes the quadrature go there.
        return np.vstack([*rows, *book.implied(frequencies)[book.overfilled]])

    footprint = max(8 * each.count + 2 * len(moves_of(each).targets) for each in (book.states, moved.destination))
    mixed = mix(book.frequency, yearly, moments=[Moment(prior=1)], footprint=footprint, relative=True)[0]
    return np.asarray(mixed[: 2 * years + 2].reshape(2, -1) * np.array(units)[:, None])


def _system_warnings(current: System, proposed: System, frequency: Frequency) -> Iterator[Notice]:
    """One for each code, which says of which system it speaks unless it holds for both."""
    old, new = system_warnings(current, frequency), system_warnings(proposed, frequency)
    details: dict[str, list[str]] = {}
    for notice in dict.fromkeys((*old, *new)):
        system = "" if notice in old and notice in new else "Current system: " if notice in old else "Proposed system: "
        details.setdefault(notice.code, []).append(system + notice.detail)
    return (Notice(code, " ".join(parts)) for code, parts in details.items())


def _renewal_warnings(renewal_rate: float) -> Iterator[Notice]:
    if renewal_rate < 0.5:
        yield Notice(
            "unusual_renewal_rate",
            f"Only {renewal_rate:.0%} of the policies renew each year. If that is the share that leaves, give "
            f"{1 - renewal_rate:.6g}.",
        )
