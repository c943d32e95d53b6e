"""Welten's reserve for unearned bonuses: the part of a lucky year's profit that lower premiums will take back.

The frequency is gamma over the portfolio, with heterogeneity b = Var Λ / EΛ, and each year multiplies everyone's
frequency by a common year factor y of mean 1.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, run_starts
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.discounting import discount_warnings
from bonusmalus.core.errors import InvalidInput, Notice, PastLimit, renamed
from bonusmalus.core.frequency.laws import Frequency, Gamma
from bonusmalus.core.ranges import NonNegative, Positive, Share
from bonusmalus.core.reserves import _care
from bonusmalus.core.reserves._run_off import in_force, present_value
from bonusmalus.core.reserves._year_factor import posterior_means
from bonusmalus.core.result import Result, by_field
from bonusmalus.core.rules.care import frequency_warnings

MAX_AGES = 2000


class Cohort(NamedTuple):
    """Policies with `age` years of experience behind them, and their year's risk premium and claims, in claims."""

    age: float
    premium: float
    claims: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Reserve(Result):
    reserve: float
    ratio: float | None
    """Reserve / profit; None without profit or loss."""
    run_off: Floats
    """[u − 1]: the unearned bonus of the u-th following year, undiscounted."""

    def _columns(self) -> Mapping[str, Any]:
        return {"year": range(1, len(self.run_off) + 1), "run_off": self.run_off}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ExactReserve(Reserve):
    year_factor: float
    """The posterior mean of y."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BonusReserve(Result):
    profit: float
    asymptotic: Reserve
    exact: ExactReserve | None
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        run_offs = {"asymptotic": self.asymptotic.run_off} | ({"exact": self.exact.run_off} if self.exact else {})
        return {"year": range(1, len(self.asymptotic.run_off) + 1), **run_offs}


@dataclass(frozen=True, kw_only=True)
class LedgerYear:
    profit: float
    opening: float
    addition: float
    release: float
    closing: float
    booked: float
    """max(closing, 0)."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Ledger(Result):
    years: tuple[LedgerYear, ...]
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        return {"year": range(1, len(self.years) + 1), **by_field(self.years, LedgerYear)}


@dataclass(frozen=True, kw_only=True, repr=False)
class BonusComponents(Result):
    """In claims a year, but for `correction`, which is a share of the premium."""

    premium: float
    bonus: float
    earned: float
    individual_random: float
    collective_random: float
    unearned: float
    correction: float
    warnings: tuple[Notice, ...]


@checked
def bonus_reserve(
    cohorts: Sequence[Cohort] | Floats,
    *,
    heterogeneity: Positive,
    persistence: Sequence[Share],
    year_factor_variance: NonNegative | None = None,
    discount_factor: Positive = 1.0,
    mean_claim_amount: Positive = 1.0,
) -> BonusReserve:
    """Σ v^u times year u's unearned bonus, summed over cohorts of age t, premium p, S claims and profit W = p − S.

    That bonus is r_u / (1 + b(t + u)) times bW (asymptotic, §9), or times
    ((1 + bt)W + (1 + b(t + 1))S) · E[b(1 − y) / (1 + b(t + y))] (exact, §8), with one posterior of y for all cohorts.
    `cohorts` may also be rows of three numbers, or a DataFrame with the columns age, premium and claims.
    """
    shares = in_force(persistence)
    ages, premiums, claims = _by_age(cohorts)
    profit = math.fsum((premiums - claims).tolist())
    if abs(profit) <= 4e-16 * premiums.sum():  # Decimal premiums that add up to the claims leave this much.
        profit = 0.0
    b = heterogeneity
    unwinding = shares / (1 + b * (ages[:, None] + np.arange(1, len(shares) + 1)))

    def reserve_of(amounts: Floats) -> Reserve:
        run_off = b * (amounts @ unwinding) + 0.0
        reserve = present_value(run_off, discount_factor)
        return Reserve(
            reserve=mean_claim_amount * reserve,
            ratio=reserve / profit + 0.0 if profit else None,
            run_off=mean_claim_amount * run_off,
        )

    exact = None
    if year_factor_variance is not None:
        # With z = b / (1 + bt), the exact amount is b · (p + zS) · E[(1 − y) / (1 + zy)].
        credibility = b / (1 + b * ages)
        year_factor, luck = posterior_means(credibility, premiums, claims, year_factor_variance)
        exact = ExactReserve(**vars(reserve_of((premiums + credibility * claims) * luck)), year_factor=year_factor)
    warnings = (
        *_care.persistence_warnings(shares),
        *discount_warnings(discount_factor),
        *_care.heterogeneity_warnings(b),
        *_care.year_factor_warnings(variance=year_factor_variance),
        *_care.unit_warnings(float(premiums.sum()), float(claims.sum())),
    )
    return BonusReserve(
        profit=mean_claim_amount * profit, asymptotic=reserve_of(premiums - claims), exact=exact, warnings=warnings
    )


@checked
def reserve_ledger(
    years: Sequence[Sequence[Cohort] | Floats],
    *,
    heterogeneity: Positive,
    persistence: Sequence[Share],
    year_factor_variance: NonNegative | None = None,
    mean_claim_amount: Positive = 1.0,
) -> Ledger:
    """Each year adds its own undiscounted reserve, and year j + u releases what year j set aside for it."""
    shares, warnings = in_force(persistence), dict[str, Notice]()
    due = np.zeros(len(years) + len(shares))
    entries, opening = [], 0.0
    for year, cohorts in enumerate(years):
        check_deadline()
        with renamed("cohorts", "years", year, "cohorts"):
            result = bonus_reserve(
                cohorts,
                heterogeneity=heterogeneity,
                persistence=persistence,
                year_factor_variance=year_factor_variance,
                mean_claim_amount=mean_claim_amount,
            )
        added = result.exact or result.asymptotic
        warnings |= {notice.code: notice for notice in result.warnings if notice.code not in warnings}
        due[year + 1 : year + 1 + len(shares)] += added.run_off
        # What is still due, not a running balance, so that a reserve that has run off is exactly 0.
        closing = float(due[year + 1 :].sum())
        entries.append(
            LedgerYear(
                profit=result.profit,
                opening=opening,
                addition=added.reserve,
                release=float(due[year]),
                closing=closing,
                booked=max(closing, 0.0),
            )
        )
        opening = closing
    return Ledger(years=tuple(entries), warnings=tuple(warnings.values()))


@checked
def bonus_components(
    frequency: Frequency,
    *,
    individual_frequency: NonNegative,
    year_factors: Sequence[NonNegative],
    claims: NonNegative,
    year_factor_variance: NonNegative = 0.0,
) -> BonusComponents:
    """The bonus z(qt − n) after n claims in t years, split by its causes (§2), with q = EΛ and z = b / (1 + bt).

    For the individual frequency x and the sum Y of the year factors, z(qt − xt) is earned, z(xY − n) is the
    policyholder's own luck, and z(xt − xY) is everyone's.
    """
    if not isinstance(frequency, Gamma):
        raise InvalidInput(
            "The bonus splits into these components only under a gamma law, whose premium is linear in the claims. "
            "Use the kind 'gamma' or 'negative_binomial'.",
            at=("frequency", "kind"),
        )
    q, x, t, total = frequency.mean, individual_frequency, len(year_factors), math.fsum(year_factors)
    z = 1 / (frequency.rate + t)
    warnings = (
        *frequency_warnings(max(q, x)),
        *_care.year_factor_warnings(*year_factors, variance=year_factor_variance),
    )
    return BonusComponents(
        premium=z * (frequency.shape + claims),
        bonus=z * (q * t - claims),
        earned=z * (q - x) * t,
        individual_random=z * (x * total - claims),
        collective_random=z * x * (t - total),
        unearned=z * (x * t - claims),
        correction=z**2 * t * year_factor_variance,
        warnings=warnings,
    )


def reserve_work(cohorts: int, years: int, *, exact: bool) -> Work:
    """One year's reserve, which runs off over so many `years`."""
    ages = min(cohorts, MAX_AGES)
    work = Work(calls=100, values=20 * cohorts + 2 * years, elements=5 * ages * years)
    return work + Work(calls=200, specials=200 * ages, elements=1000 * ages) if exact else work


def _by_age(cohorts: Any) -> tuple[Floats, ...]:
    """Ages, premiums and claims, with the cohorts of one age added up: every formula is linear in them."""
    try:
        named = hasattr(cohorts, "columns")
        table = np.array(cohorts[list(Cohort._fields)] if named else cohorts, dtype=float, ndmin=2)
    except (KeyError, TypeError, ValueError):
        table = np.empty((0, 0))
    if not len(table) or table.shape[1:] != (3,):
        raise InvalidInput("Give at least one cohort, each with its age, premium and claims.", at=("cohorts",))
    if not (valid := np.isfinite(table) & (table >= 0)).all():
        row, column = divmod(int(valid.argmin()), 3)
        raise InvalidInput("Give a finite number of 0 or more.", at=("cohorts", row, Cohort._fields[column]))
    table = table[table[:, 0].argsort(kind="stable")]
    starts = run_starts(table[:, 0])
    if len(starts) > MAX_AGES:
        raise PastLimit(
            f"The cohorts have {len(starts):,} different ages, and the limit is {MAX_AGES:,}. Round them, for instance "
            "to months.",
            at=("cohorts",),
        )
    return table[starts, 0], np.add.reduceat(table[:, 1], starts), np.add.reduceat(table[:, 2], starts)
