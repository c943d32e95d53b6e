"""Severity laws given by data: a list of amounts, or a table of the distribution function."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints
from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.ranges import Share
from bonusmalus.core.result import Brief
from bonusmalus.core.severity._law import Severity

# Shares that were added up in a spreadsheet reach 1 only to rounding.
_ROUNDING = 1e-9


@checked
@dataclass(frozen=True, eq=False, repr=False)
class Empirical(Brief, Severity):
    """Observed amounts, in any order, each equally likely."""

    amounts: Sequence[float] | Floats

    def __post_init__(self) -> None:
        if not (
            self._sorted.ndim == 1 and len(self._sorted) and self._sorted[0] >= 0 and 0 < self._sorted[-1] < math.inf
        ):
            raise InvalidInput("Give amounts of 0 or more, at least one of them above 0.", at=("amounts",))

    def cdf(self, amounts: Floats) -> Floats:
        return self._count_up_to(amounts) / len(self._sorted)

    def survival(self, amounts: Floats) -> Floats:
        return (len(self._sorted) - self._count_up_to(amounts)) / len(self._sorted)

    def partial_mean(self, amounts: Floats) -> Floats:
        return self._partial_means[self._count_up_to(amounts)]

    @checked
    def quantile(self, probability: Share) -> float:
        # Not ceil(n · p), which rounds 100 · 0.07 up to 8.
        steps = np.arange(1, len(self._sorted) + 1) / len(self._sorted)
        return float(self._sorted[steps.searchsorted(probability)])

    def expectation(self) -> float:
        return float(self._sorted.mean())

    def _mean_excess(self, deductible: float, share: float) -> float:
        return float((self._sorted[self._sorted > deductible] - deductible).mean())

    def _count_up_to(self, amounts: Floats) -> Ints:
        return self._sorted.searchsorted(amounts, side="right")

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(np.array(self.amounts, dtype=float, ndmin=1))

    @cached_property
    def _partial_means(self) -> Floats:
        return np.cumulative_sum(self._sorted / len(self._sorted), include_initial=True)


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Table(Brief, Severity):
    """Points of the distribution function, joined by straight lines. Only the amount 0 can hold a mass."""

    amounts: Sequence[float]
    cdfs: Sequence[float]

    def __post_init__(self) -> None:
        _check_table(list(self.amounts), list(self.cdfs))

    def cdf(self, amounts: Floats) -> Floats:
        return np.minimum(np.interp(amounts, *self._points, left=0), 1)

    def survival(self, amounts: Floats) -> Floats:
        knots, cdfs = self._points
        # From the top, where it is small.
        return np.minimum(np.interp(np.negative(amounts, dtype=float), -knots[::-1], 1 - cdfs[::-1], right=1), 1)

    def partial_mean(self, amounts: Floats) -> Floats:
        knots, cdfs = self._points
        inside = np.clip(amounts, knots[0], knots[-1])
        piece = knots[:-1].searchsorted(inside, side="right") - 1
        start, mass = knots[piece], cdfs[piece + 1] - cdfs[piece]
        covered = (inside - start) / (knots[piece + 1] - start)
        return np.asarray(self._partial_means[piece] + mass * covered * (start + inside) / 2)

    @checked
    def quantile(self, probability: Share) -> float:
        knots, cdfs = self._points
        end = int(cdfs.searchsorted(probability))
        piece = slice(max(end - 1, 0), end + 1)
        return float(np.interp(probability, cdfs[piece], knots[piece]))

    def expectation(self) -> float:
        return float(self._partial_means[-1])

    def _mean_excess(self, deductible: float, share: float) -> float:
        knots = self._points[0]
        beyond = np.append(deductible, knots[knots > deductible])
        return float(np.trapezoid(self.survival(beyond) / share, beyond))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        return np.array(self.amounts, dtype=float), np.array(self.cdfs) / list(self.cdfs)[-1]

    @cached_property
    def _partial_means(self) -> Floats:
        knots, cdfs = self._points
        return np.cumulative_sum(np.diff(cdfs) * (knots[:-1] + knots[1:]) / 2, include_initial=True)


def _check_table(amounts: Sequence[float], cdfs: Sequence[float]) -> None:
    if len(amounts) < 2 or len(amounts) != len(cdfs):
        raise InvalidInput("Give two points or more, each with an amount and a cdf.", at=("points",))
    for row, (amount, cdf) in enumerate(zip(amounts, cdfs, strict=True)):
        if amount and not 1e-100 <= amount <= 1e100:  # Beyond these a line's slope leaves floating point.
            raise InvalidInput("An amount must be 0, or from 1e-100 to 1e100.", at=("points", row, "amount"))
        if row and amount <= amounts[row - 1]:
            raise InvalidInput(
                f"The amount {amount:,.10g} is out of order. List the points by rising amount, each amount once.",
                at=("points", row, "amount"),
            )
        if not 0 <= cdf <= 1 + _ROUNDING:
            raise InvalidInput(
                f"The cdf {cdf:g} is not from 0 to 1. Give shares, not percentages.", at=("points", row, "cdf")
            )
        if row and cdf < cdfs[row - 1]:
            raise InvalidInput(
                f"The cdf falls from {cdfs[row - 1]:.10g} to {cdf:.10g}. Give the share of all losses up to each "
                "amount, not the share in each band.",
                at=("points", row, "cdf"),
            )
    if cdfs[0] > 0 and amounts[0] > 0:
        raise InvalidInput(
            f"The table does not say how the losses up to {amounts[0]:,.10g} are spread. Start it with a point "
            'whose cdf is 0, such as {"amount": 0, "cdf": 0}.',
            at=("points", 0, "cdf"),
        )
    if cdfs[-1] < 1 - _ROUNDING:
        raise InvalidInput(
            f"The table ends at a cdf of {cdfs[-1]:.10g}. End it with the largest possible loss, at a cdf of 1.",
            at=("points", len(cdfs) - 1, "cdf"),
        )
    if cdfs[0] >= cdfs[-1]:
        raise InvalidInput("Every loss in this table is 0. Start at a cdf below 1.", at=("points", 0, "cdf"))
