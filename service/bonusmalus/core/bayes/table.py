"""The Bayes table under a deductible, and how its premiums spread out over the years (Kang and Young)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.bayes.counts import claim_counts, counts_needed
from bonusmalus.core.bayes.posterior import bayes_work, posterior_relativity
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import InvalidInput, Notice, within
from bonusmalus.core.frequency.laws import Discrete, Frequency, Gamma, InverseGaussian
from bonusmalus.core.ranges import Count, NonNegative, Range
from bonusmalus.core.result import Result
from bonusmalus.core.rules.care import UNUSUAL_FREQUENCY
from bonusmalus.core.severity import Severity


@checked
@dataclass(frozen=True)
class Deductible:
    """Losses up to `amount` are not reported. A larger one is paid less that amount, or in full (franchise)."""

    amount: NonNegative
    type: Literal["straight", "franchise"] = "straight"


@checked
@dataclass(frozen=True)
class ReportedShare:
    """A deductible known only by the share of accidents that exceed it."""

    share: Annotated[float, Range(above=0, most=1, at=("reported_share",))]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BayesTable(Result):
    """Rows are the years from 0, and columns the claims from 0. In year 0, every column but the first is NaN."""

    relativities: Floats
    premiums: Floats
    reported_share: float
    mean_payment: float
    mean_relativities: Floats
    """[year]: over the portfolio."""
    coefficients_of_variation: Floats
    """[year]: of the relativity over the portfolio."""
    warnings: tuple[Notice, ...]

    def _columns(self) -> dict[str, Any]:
        years, claims = cells = np.nonzero(~np.isnan(self.relativities))
        return {
            "year": years,
            "claims": claims,
            "relativity": self.relativities[cells],
            "premium": self.premiums[cells],
        }


@checked
def bayes_table(
    frequency: Frequency,
    *,
    years: Count = 10,
    claims: Count = 4,
    severity: Severity | None = None,
    deductible: Deductible | ReportedShare | None = None,
    loading: Annotated[float, Range(above=-1)] = 0.0,
    counted: Literal["reported", "all"] = "reported",
) -> BayesTable:
    """With s the reported share, the relativity E[Λ | k claims in exposure s·t] / EΛ, and its premium.

    The premium is (1 + loading) · s · EΛ · relativity · mean payment. `counted` says which accidents move a
    policyholder along a row of the table, and so changes only the yearly means and variations.
    """
    share, payment = _cover(severity, deductible)
    elapsed = np.arange(years + 1.0)
    relativities = posterior_relativity(frequency, np.arange(claims + 1.0), share * elapsed[:, None])
    relativities[0] = [1.0] + [math.nan] * claims
    means, variations = _evolution(frequency, share * elapsed, elapsed if counted == "all" else share * elapsed)
    return BayesTable(
        relativities=relativities,
        premiums=share * payment * (1 + loading) * frequency.mean * relativities,
        reported_share=share,
        mean_payment=payment,
        mean_relativities=means,
        coefficients_of_variation=variations,
        warnings=(
            *_likely_slips(frequency.mean, claims, loading),
            *_deductible_warnings(severity, deductible, share, payment),
        ),
    )


def bayes_table_work(frequency: Frequency, *, years: int, claims: int) -> Work:
    """With the two tables of the answer."""
    work = bayes_work(frequency, years, claims) + Work(calls=80 + 2 * years, values=2 * (years + 1) * (claims + 1))
    if isinstance(frequency, InverseGaussian | Discrete):
        # The counts summed in a year grow about in line with the year, so the middle one stands for all.
        counts = counts_needed(frequency, (years + 1) / 2)
        each = Work(values=1, elements=10 * len(frequency.means)) if isinstance(frequency, Discrete) else Work(values=2)
        work += years * (Work(calls=40) + counts * each)
    return work


def _cover(severity: Severity | None, deductible: Deductible | ReportedShare | None) -> tuple[float, float]:
    """The share of accidents that are reported, and the mean payment for one of them."""
    if not isinstance(deductible, Deductible):
        with within("severity"):
            return deductible.share if deductible else 1.0, severity.expectation() if severity else 1.0
    if severity is None:
        raise InvalidInput(
            "A deductible's amount needs a severity, which says how many losses exceed it. Add 'severity', or "
            "give the deductible as a 'reported_share'.",
            at=("severity",),
        )
    with within("deductible", "amount"):
        share = severity.share_above(deductible.amount)
    with within("severity"):
        excess = severity.mean_excess(deductible.amount)
    return share, excess + deductible.amount if deductible.type == "franchise" else excess


def _likely_slips(mean: float, claims: int, loading: float) -> Iterator[Notice]:
    if mean >= max(UNUSUAL_FREQUENCY, claims):  # A fleet's table goes beyond a year's claims.
        yield Notice(
            "unusual_frequency",
            f"The mean frequency is {mean:g} claims a year for each policy, and the table stops at {claims}. If you "
            f"meant {mean:g}%, give a mean of {mean / 100:g}; for a fleet, raise 'claims'.",
        )
    read = f"A loading of {loading:g} adds {100 * loading:,g}% to the risk premium."
    if loading >= 5:
        yield Notice("looks_like_percent", f"{read} If you meant {loading:g} per cent, give {loading / 100:g}.")
    elif loading >= 1:
        yield Notice("looks_like_factor", f"{read} To multiply it by {loading:g}, give {loading - 1:g}.")


def _deductible_warnings(
    severity: Severity | None, deductible: Deductible | ReportedShare | None, share: float, payment: float
) -> Iterator[Notice]:
    if isinstance(deductible, ReportedShare) and severity is not None and share < 1:
        yield Notice(
            "severity_taken_as_payment",
            "A reported share does not say what the deductible takes off a claim, so the severity is read as "
            "the payment per reported claim. If it describes whole losses, give the deductible's amount.",
        )
    if isinstance(deductible, Deductible) and (share < 0.01 or 0 < deductible.amount < min(1, payment / 1000)):
        yield Notice(
            "unusual_deductible",
            f"A deductible of {deductible.amount:g} is exceeded by {100 * share:.3g}% of the losses. It is an amount "
            "of money in the severity's unit: check that it is no share of the loss, and that neither is in thousands.",
        )


def _evolution(frequency: Frequency, priced: Floats, counted: Floats) -> tuple[Floats, Floats]:
    """The mean and the coefficient of variation of the relativity, in each year.

    The table reads a record as that of the exposure `priced`, while its claims arise over the exposure `counted`.
    """
    if isinstance(frequency, Gamma):
        shape, rate = frequency.shape, frequency.rate
        return (rate + counted) / (rate + priced), np.sqrt(counted / (rate + counted) / shape)
    means, variations = np.ones(len(priced)), np.zeros(len(priced))
    if isinstance(frequency, InverseGaussian | Discrete):
        for year in range(1, len(priced)):
            check_deadline()
            chances, relativities = claim_counts(frequency, counted=float(counted[year]), priced=float(priced[year]))
            if counted[year] != priced[year]:  # Otherwise the mean of a posterior mean is the prior's.
                means[year] = chances @ relativities
            variations[year] = math.sqrt(chances @ (relativities / means[year] - 1) ** 2)
    return means, variations
