"""The ladder that fits a book best: the claim-score model of Boucher and others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from hashlib import blake2b
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline, check_time_for
from bonusmalus.core.errors import InvalidInput, NoSolution, Notice, PastLimit
from bonusmalus.core.fitting.history._pooling import Records, pool, sums
from bonusmalus.core.fitting.history._regression import (
    Maximum,
    Slopes,
    aliased,
    maximise,
    poisson_regression,
    regression_work,
    runs_away,
)
from bonusmalus.core.fitting.history.panel import History, Panel, Progress, silently
from bonusmalus.core.fitting.history.tariff import Coefficient, Tariff, standard_errors
from bonusmalus.core.result import Result
from bonusmalus.core.rules.system import System

MAX_REACH = 100
MAX_LADDERS = 10_000
_FEWER = "Lower max_bonus, max_malus or max_jump, or use the command line."


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FittedLadder(Result):
    system: System
    """Its classes run from −bonus to malus, and its entry class is 0."""
    bonus: int
    malus: int
    jump: int
    step: float
    log_likelihood: float
    tariff_log_likelihood: float
    searched: int
    base_frequency: float
    """With `coefficients`, the tariff that goes with the ladder, in class 0."""
    coefficients: tuple[Coefficient, ...]
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        return {"class": self.system.labels, "relativity": self.system.relativities}


class _Rules(NamedTuple):
    bonus: int
    malus: int
    jump: int

    def levels(self, records: Records) -> Ints:
        """[record]: from 0, down 1 in a claim-free year and up `jump` a claim, within −bonus…malus."""
        return records.follow(
            0,
            lambda level, claims: np.where(
                claims, np.minimum(level + self.jump * claims, self.malus), np.maximum(level - 1, -self.bonus)
            ),
        )

    @property
    def preference(self) -> tuple[int, ...]:
        """On a tie the fewest classes win, then the least jump."""
        return self.bonus + self.malus, self.jump, self.bonus


class _Fitted(NamedTuple):
    rules: _Rules
    maximum: Maximum
    """Of ln step, and then the tariff's coefficients."""
    finite: bool


class _Book:
    """The rows, pooled by claims record and tariff cell."""

    def __init__(self, panel: Panel, tariff: Tariff) -> None:
        self.design, self.records = tariff.design, panel.policy_years.records
        record, cells = self.records.of_year[panel.policy_years.of_row], len(panel.numbers)
        pairs, pair = pool(record * cells + panel.cell, self.records.count * cells)
        self.record, self.cell = np.divmod(pairs, cells)
        self.claims, self.volume = sums(pair, panel.claims), sums(pair, panel.volume)
        self.work = regression_work(self.design) + Work(specials=5 * len(pairs))
        """Of one `fit`."""

    def fit(self, rules: _Rules, *starts: Floats) -> _Fitted | None:
        """The Poisson regression on the tariff and the level. None where the tariff already tells the level."""
        size = rules.bonus + rules.malus + 1
        keys = self.cell * size + (rules.levels(self.records) + rules.bonus)[self.record]
        distinct, group = pool(keys, len(self.design.numbers) * size)
        design = self.design.beside(distinct % size - rules.bonus, distinct // size)
        if aliased(design.gram(np.ones(len(distinct)))):
            return None
        maximum = poisson_regression(design, sums(group, self.claims), sums(group, self.volume), *starts)
        return _Fitted(rules, maximum, not runs_away(design, maximum))


class _Bounds:
    """What a ladder's log-likelihood must lie between, from sums by claims record under one tariff μ.

    Keeping that tariff, and fitting only s = exp(c + level · ln step), gives the floor. For the ceiling, let Z be X
    beside the level, g = Z′(n − μs), H = Z′ diag(μ) Z and δ = H⁻¹g. The means m = μ(s + Zδ) have Z′m = Z′n. If none
    is negative, duality puts the maximum below Σ (m ln(m / volume) − m), which is at most floor + g′δ / min s.
    """

    def __init__(self, book: _Book, coefficients: Floats) -> None:
        self._book, design, cells = book, book.design, len(book.design.numbers)
        means = book.volume * np.exp(design.times(coefficients))[book.cell]
        self._claims, self._means = sums(book.record, book.claims), sums(book.record, means)
        self._by_record = design.mixed(scipy.sparse.csr_array((means, (book.record, book.cell))))
        self._observed = design.totals(sums(book.cell, book.claims, cells))
        self._inverse = _inverse(design.gram(sums(book.cell, means, cells)))
        self._base = float(self._observed @ coefficients)

    def __call__(self, rules: _Rules) -> tuple[float, float]:
        check_deadline()
        level = rules.levels(self._book.records)
        levels, place = pool(level + rules.bonus, rules.bonus + rules.malus + 1)
        levels, claims, means = levels - rules.bonus, sums(place, self._claims), sums(place, self._means)
        scale, floor = _scale_alone(levels, claims, means)
        if self._inverse is None:
            return self._base + floor, np.inf
        # δ by elimination of the tariff's block, whose inverse all ladders share.
        score, border = self._observed - self._by_record.totals(scale[place]), self._by_record.totals(level)
        tariff_step, shadow = self._inverse @ score, self._inverse @ border
        own = means @ levels**2 - border @ shadow
        if own < 1e-8 * (means @ levels**2) or scale.min() <= 0:
            return self._base + floor, np.inf
        level_score = levels @ (claims - means * scale)
        slope = (level_score - border @ tariff_step) / own
        tariff_step -= slope * shadow
        if not self._book.design.stays_above(tariff_step, -(scale + slope * levels).min()):
            return self._base + floor, np.inf
        return self._base + floor, self._base + floor + (score @ tariff_step + level_score * slope) / scale.min()


def _inverse(gram: Floats) -> Floats | None:
    """None where it would have too few digits to rule a ladder out."""
    if gram.diagonal().min() <= 0 or aliased(gram, 1e-8):
        return None
    return np.asarray(np.linalg.inv(gram), dtype=float)


def _scale_alone(levels: Ints, claims: Floats, means: Floats) -> tuple[Floats, float]:
    """s = exp(c + level · ln step) under a fixed tariff, and the maximum of Σ (n ln s − μs)."""
    terms = np.array([np.ones(len(levels)), levels])

    def slopes(at: Floats) -> Slopes:
        expected = means * np.exp(at @ terms)
        return Slopes(terms @ (claims - expected), (terms * expected) @ terms.T)

    best = maximise(lambda at: float(claims @ (at @ terms) - means @ np.exp(at @ terms)), slopes, np.zeros(2))
    return np.exp(best.at @ terms), best.value


def _search(book: _Book, tariff: Tariff, ladders: list[_Rules], progress: Progress) -> _Fitted | None:
    """Fits the most promising ladder, drops those whose ceiling is below the best so far, and repeats."""
    tie = 1e-6 + 1e-12 * abs(tariff.alone.value)
    start = flat = np.append(0, tariff.alone.at)
    bounds = _Bounds(book, tariff.alone.at)
    pending = {}
    for rules in ladders:
        pending[rules] = bounds(rules)
        progress(len(pending) / len(ladders) / 2)
    fitted: list[_Fitted] = []
    best, counted = -np.inf, False
    while pending:
        rules = max(pending, key=pending.__getitem__)
        del pending[rules]
        if (fit := book.fit(rules, flat, start)) is None:
            continue
        fitted.append(fit)
        leads, best = fit.maximum.value > best + tie, max(best, fit.maximum.value)
        pending = {rules: span for rules, span in pending.items() if span[1] >= best - tie}
        if leads and fit.finite:
            # The leader's tariff is nearer to its rivals' own, so their bounds close in.
            start, bounds = fit.maximum.at, _Bounds(book, fit.maximum.at[1:])
            pending = {rules: span for rules in pending if (span := bounds(rules))[1] >= best - tie}
        elif not counted:
            # Only now does it show how many the bounds leave to be fitted in full.
            check_time_for(len(pending) * book.work, _FEWER)
            counted = True
        fitted = [fit for fit in fitted if fit.maximum.value >= best - tie]
        progress(1 - len(pending) / len(ladders) / 2)
    return min(fitted, key=lambda fit: fit.rules.preference, default=None)


def _distinct(limits: _Rules, records: Records) -> list[_Rules]:
    """Of ladders that put every policy in the same level, only the preferred."""
    ladders = (_Rules(*rules) for rules in product(*(range(1, limit + 1) for limit in limits)))
    kept: dict[bytes, _Rules] = {}
    for rules in sorted(ladders, key=lambda rules: rules.preference):
        check_deadline()
        kept.setdefault(blake2b(rules.levels(records).astype(np.int8).tobytes()).digest(), rules)
    return list(kept.values())


@checked
def find_ladder(
    history: History,
    *,
    last_year: int | None = None,
    max_bonus: int = 8,
    max_malus: int = 12,
    max_jump: int = 6,
    progress: Progress | None = None,
) -> FittedLadder:
    """Of every bonus, malus and jump up to these, the ladder under which μ · step^level has the greatest likelihood."""
    limits = _Rules(max_bonus, max_malus, max_jump)
    searched = count_ladders(*limits)
    panel = history.panel.until(last_year, "last_year")
    if len(panel.policy_years.steps) < 2:
        raise InvalidInput(
            "No policy has two years, so none ever leaves the entry class. Give a history of two years or more, in "
            "which a policy keeps its id.",
            at=("year",),
        )
    tariff = Tariff(panel)
    book = _Book(panel, tariff)
    a_ladder = Work(calls=280, elements=25 * book.records.count + 3 * book.design.width**2)
    check_time_for(searched * a_ladder, _FEWER)
    best = _search(book, tariff, _distinct(limits, book.records), progress or silently)
    if best is None or not best.finite or abs(best.maximum.at[0]) * max(best.rules[:2]) > 100:
        raise NoSolution(
            "These claims cannot set a step between classes: too few policies have claimed again after a first year, "
            "or the tariff already tells each policy's class. Use more policies or years, or fewer tariff columns."
        )
    (bonus, malus, jump), step = best.rules, float(np.exp(best.maximum.at[0]))
    errors = standard_errors(best.maximum.information)
    base_frequency, coefficients, doubts = tariff.report(best.maximum.at[1:], errors[1:])
    own = _warnings(best.rules, limits, step, best.maximum.value - tariff.alone.value, len(panel.policy_years.steps))
    return FittedLadder(
        system=System.ladder(
            size=bonus + malus + 1,
            entry=0,
            first_claim=jump,
            first_label=-bonus,
            relativities=[step**level for level in range(-bonus, malus + 1)],
        ),
        **best.rules._asdict(),
        step=step,
        log_likelihood=best.maximum.value + panel.constant,
        tariff_log_likelihood=tariff.alone.value + panel.constant,
        searched=searched,
        base_frequency=base_frequency,
        coefficients=coefficients,
        warnings=(*history.warnings, *tariff.warnings(), *doubts, *own),
    )


def count_ladders(max_bonus: int, max_malus: int, max_jump: int) -> int:
    """How many a search tries, if it is within the limits."""
    for name, limit in {"max_bonus": max_bonus, "max_malus": max_malus, "max_jump": max_jump}.items():
        if not 1 <= limit <= MAX_REACH:
            raise InvalidInput(f"{name!r} must be from 1 to {MAX_REACH}.", at=(name,))
    if (count := int(max_bonus * max_malus * max_jump)) > MAX_LADDERS:
        raise PastLimit(f"These maxima make {count:,} ladders, and the limit is {MAX_LADDERS:,}. Lower one of them.")
    return count


def _warnings(rules: _Rules, limits: _Rules, step: float, gain: float, years: int) -> Iterator[Notice]:
    # Akaike's price for the four parameters: the step, the bonus, the malus and the jump.
    if gain < 4 or step < 1:
        finding = "rewards claims: its step is below 1" if step < 1 else "fits hardly better than the tariff alone"
        yield Notice(
            "no_evidence_for_ladder",
            f"The best ladder {finding}. This history does not support charging for past claims. Use more policies or "
            "years, and check that the tariff does not already hold a bonus-malus class.",
        )
    elif reached := [name for name, value, limit in zip(rules._fields, rules, limits, strict=True) if value == limit]:
        yield Notice(
            "estimate_on_bound",
            f"The best ladder has the greatest {' and '.join(reached)} that was tried, so one beyond may fit better. "
            f"Raise the parameter{'s' * (len(reached) > 1)} {' and '.join(repr(f'max_{name}') for name in reached)}.",
        )
    elif rules.bonus == years - 1:
        yield Notice(
            "estimate_on_bound",
            f"No policy has more than {years} years, so the history cannot show whether a bonus of more than "
            f"{rules.bonus} class(es) would fit better. Add earlier years.",
        )
