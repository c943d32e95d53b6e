"""Gulyan's system without classes: next year's premium is (1 − α) · this year's + β · this year's claims."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.discounting import discount_warnings
from bonusmalus.core.errors import InvalidInput, NoSolution, Notice, within
from bonusmalus.core.ranges import Count, NonNegative, Positive, PositiveShare, Range
from bonusmalus.core.result import Result, by_field
from bonusmalus.core.severity import Severity

_Year = TypeVar("_Year")
_Fraction = Annotated[float, Range(above=0, below=1)]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ReportingCost(Result):
    """What reporting a loss costs, per unit of the loss."""

    cost_ratios: Floats
    """[k]: the present value of the surcharges at the next renewal and in the k years after it."""
    report: bool
    break_even_years: float | None
    claim_probability: float
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        return {"horizon": range(len(self.cost_ratios)), "cost_ratio": self.cost_ratios}


@checked
@dataclass(frozen=True, kw_only=True)
class FixedFactors:
    """The same α and β every year."""

    bonus_factor: _Fraction
    malus_factor: _Fraction


@checked
@dataclass(frozen=True, kw_only=True)
class MartingaleFactors:
    """β = |critical value − P| / |F⁻¹(ε) − EY| and α = β · EY / P, so that the expected premium stays P."""

    critical_value: float
    epsilon: _Fraction
    annual_claims: Severity
    """The law of Y, a year's total."""


@dataclass(frozen=True, kw_only=True)
class Renewal:
    """The factors applied to a year's claims, and the premium that results."""

    bonus_factor: float
    malus_factor: float
    premium: float


class PremiumPath(Result, list[_Year]):
    """A list with one renewal for each year of claims."""

    warnings: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        premiums = np.array2string(np.array(self._columns()["premium"]), threshold=6, precision=2, separator=", ")
        return f"PremiumPath(premiums={premiums}, warnings=[{', '.join(notice.code for notice in self.warnings)}])"

    def _columns(self) -> Mapping[str, Any]:
        return {"year": range(1, len(self) + 1), **by_field(self, Renewal)}


@checked
def reporting_cost(
    *,
    malus_factor: _Fraction,
    bonus_factor: _Fraction | Sequence[_Fraction],
    discount_factor: PositiveShare,
    horizon: Count,
    horizon_probabilities: Sequence[float] | None = None,
) -> ReportingCost:
    """The cost ratios β · (1 + Σ_{m=1…k} v^m Π_{j=1…m} (1 − α_j)). Report where the ratio is below 1.

    A list of bonus factors is for the years after the claim; its last item repeats.
    """
    constant = not np.ndim(bonus_factor)
    bonuses, horizon = np.atleast_1d(bonus_factor), int(horizon)
    if not bonuses.size:
        raise InvalidInput("Give at least one bonus factor.", at=("bonus_factor",))
    chances = None if horizon_probabilities is None else _probabilities(horizon_probabilities)
    years = np.arange(horizon if chances is None else max(horizon, len(chances) - 1))
    remaining = np.cumulative_prod(discount_factor * (1 - bonuses.take(years, mode="clip")), include_initial=True)
    ratios = malus_factor * remaining.cumsum()
    pays, break_even = ratios < 1, None
    if constant:
        break_even = _break_even_years(float(bonuses[0]), malus_factor, discount_factor)
        pays |= break_even is None  # Ratios that only tend to 1 can be rounded up to it.
    probability = pays[horizon] if chances is None else math.fsum(chances[pays[: len(chances)]]) / math.fsum(chances)
    return ReportingCost(
        cost_ratios=ratios[: horizon + 1],
        report=bool(pays[horizon]),
        break_even_years=break_even,
        claim_probability=float(probability),
        warnings=discount_warnings(discount_factor) + _bonus_warnings(float(bonuses.min())),
    )


@checked
def premium_path(
    *, initial_premium: Positive, claims: Sequence[NonNegative], factors: FixedFactors | MartingaleFactors
) -> PremiumPath[Renewal]:
    """P_n = (1 − α_n) · P_(n−1) + β_n · Y_n, for the yearly totals Y in `claims`."""
    path, premium = PremiumPath[Renewal](), initial_premium
    if isinstance(factors, MartingaleFactors):
        with within("factors"):
            path.extend(_martingale_path(initial_premium, claims, factors))
        if factors.epsilon > 0.5 and factors.critical_value < initial_premium:
            detail = (
                f"Epsilon is {factors.epsilon:g}. It is the chance that the premium falls below the critical value: "
                f"if you meant a confidence level, give {1 - factors.epsilon:g}."
            )
            path.warnings = (Notice("unusual_epsilon", detail),)
    else:
        for amount in claims:
            premium = (1 - factors.bonus_factor) * premium + factors.malus_factor * amount
            path.append(Renewal(**vars(factors), premium=premium))
        path.warnings = _bonus_warnings(factors.bonus_factor)
    if 0 < max(claims, default=0) < min(10, initial_premium / 20):
        detail = "Every year's claims are below 10, and tiny beside the premium. Give amounts of money, not counts."
        path.warnings += (Notice("claims_look_like_counts", detail),)
    return path


def _bonus_warnings(bonus: float) -> tuple[Notice, ...]:
    detail = (
        f"The bonus factor takes {bonus:.0%} or more off the premium every year. If the premium is to be multiplied "
        f"by {bonus:g}, give {1 - bonus:g}."
    )
    return (Notice("unusual_bonus_factor", detail),) if bonus > 0.5 else ()


def _break_even_years(bonus: float, malus: float, discount: float) -> float | None:
    """Gulyan's k* = log_w((β − 1 + w) / β) − 1, where w = v(1 − α).

    The surcharges never add up to more than β / (1 − w). None where that is at most 1: reporting always pays.
    """
    decay = (1 - discount) + discount * bonus  # 1 − w
    # Decimals that make β = 1 − w are rounded to either side of it, mostly through v.
    if malus - decay <= sys.float_info.epsilon * (malus + (discount < 1)):
        return None
    return max(0.0, math.log1p(-decay / malus) / (math.log(discount) + math.log1p(-bonus)) - 1)


def _martingale_path(initial_premium: float, claims: Sequence[float], factors: MartingaleFactors) -> list[Renewal]:
    with within("annual_claims"):
        mean = np.longdouble(factors.annual_claims.expectation())
    spread = abs(factors.annual_claims.quantile(factors.epsilon) - mean)
    if spread <= 1e-14 * mean:
        raise NoSolution(
            "The ε-quantile of the annual claims equals their mean, so year 1 has no factors. Use another epsilon, "
            "or a law with some spread.",
            at=("epsilon",),
        )
    # Claim-free years draw the premium to the critical value so fast that their difference would soon be all
    # rounding. It is therefore carried on its own, in a precision with the range for centuries.
    premium = np.longdouble(initial_premium)
    gap = premium - factors.critical_value
    path = []
    for year, amount in enumerate(claims, start=1):
        check_deadline()
        malus = abs(gap) / spread
        bonus = malus * mean / premium
        for name, factor in (("malus", malus), ("bonus", bonus)):
            if not 0 < factor < 1:
                remedy = "nearer to" if factor else "other than"
                raise NoSolution(
                    f"In year {year} the {name} factor would be {float(factor):.6g}; it must lie between 0 and 1. "
                    f"Choose another epsilon, or a critical value {remedy} the premium, {float(premium):,.10g}."
                )
        premium = (1 - bonus) * premium + malus * amount
        gap *= (spread + np.sign(gap) * (amount - mean)) / spread
        path.append(Renewal(bonus_factor=float(bonus), malus_factor=float(malus), premium=float(premium)))
    return path


def _probabilities(given: Sequence[float]) -> Floats:
    chances = np.array(given, dtype=float)
    if not (abs(chances.sum() - 1) <= 1e-6 and chances.min() >= 0):
        raise InvalidInput(
            f"The horizon probabilities add up to {chances.sum():.10g}. Give P(k = 0), P(k = 1), …, each 0 or more, "
            "so that they add up to 1.",
            at=("horizon_probabilities",),
        )
    return chances
