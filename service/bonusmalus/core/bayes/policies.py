"""Each policy's own Bayes relativity."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints, by_year, nonnegative, whole_numbers
from bonusmalus.core.bayes.posterior import posterior_relativity
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.frequency.laws import Discrete, Frequency, Gamma, InverseGaussian, Segmented
from bonusmalus.core.ranges import PositiveShare, Share
from bonusmalus.core.severity import Pareto


@checked
@dataclass(frozen=True, kw_only=True)
class Drift:
    """How a policy's risk changes from year to year. With both at 1 it never does."""

    persistence: Share
    """p: the share of a relativity's distance from 1 that is left a year later."""
    memory: PositiveShare
    """q: the share of its weight that the record keeps a year later."""


def drifted(shape: Floats, rate: Floats, persistence: Floats | float, memory: Floats | float) -> tuple[Floats, Floats]:
    """The gamma law (A, B) a year later: q(pA + (1 − p)B) and qB. For k years, give p^k and q^k."""
    return memory * persistence * shape + memory * (1 - persistence) * rate, memory * rate


@checked
def policy_relativities(
    frequency: Frequency, *, claims: ArrayLike, exposure: ArrayLike, prior_means: ArrayLike | None = None
) -> Floats:
    """E[Λᵢ | that many claims in that many years] / μᵢ, where Λᵢ = Λ · μᵢ / EΛ has the a priori mean μᵢ.

    Claims in t years at Λᵢ are claims in t · μᵢ / EΛ years at Λ, so under every law only the exposure changes.
    """
    if isinstance(frequency, Segmented):
        raise InvalidInput(
            "A segmented portfolio does not say which tariff cell a policy is in. Use a gamma of the same shape "
            "(with any rate), and give each policy its cell's mean as 'prior_mean'.",
            at=("frequency",),
        )
    counts, years, means = _records(frequency, claims, exposure, prior_means)
    if len(impossible := np.flatnonzero((counts > 0) & ((years == 0) | (means == 0)))):
        raise InvalidInput(
            "This policy has claims but no exposure. Give the years in which the claims arose.",
            at=("policies", int(impossible[0]), "exposure"),
        )
    return posterior_relativity(frequency, counts, years * (means / frequency.mean))


@checked
def yearly_relativities(
    frequency: Frequency,
    *,
    claims: ArrayLike,
    exposure: ArrayLike,
    years: ArrayLike,
    prior_means: ArrayLike | None = None,
    drift: Drift | None = None,
) -> Floats:
    """Next year's relativity from a record by year. With `drift`, old years count less.

    The arrays hold the years of one policy after another, oldest first, and `years` how many each has.
    """
    lengths = whole_numbers(np.ravel(years))
    counts, exposures, priors = _records(frequency, np.ravel(claims), exposure, prior_means)
    if (
        lengths.min(initial=0) < 0
        or lengths.sum() != len(counts)
        or {exposures.shape, priors.shape} - {(), counts.shape}
    ):
        raise InvalidInput("Give each policy its number of years, and each year its claims and exposure.")
    means, policy = np.broadcast_to(exposures * priors, counts.shape), np.repeat(np.arange(len(lengths)), lengths)
    if len(impossible := np.flatnonzero((counts > 0) & (means <= 0))):
        row = int(policy[impossible[0]])
        raise InvalidInput(
            "This year has claims but no exposure. Give the part of it that was insured.",
            at=("policies", row, "years", int(impossible[0] - lengths[:row].sum()), "exposure"),
        )
    if drift is None:
        totals, expected = (np.bincount(policy, values, len(lengths)) for values in (counts, means))
        return policy_relativities(frequency, claims=totals, exposure=expected / frequency.mean)
    if not isinstance(frequency, Gamma):
        raise InvalidInput(
            "Drift needs a gamma frequency. Use one with the drift's own shape and any rate, and give each year its "
            "tariff's mean as 'prior_mean'.",
            at=("frequency",),
        )
    return _drifting(frequency.shape, drift, counts, means, lengths)


def _records(frequency: Frequency, claims: ArrayLike, exposure: ArrayLike, means: ArrayLike | None) -> list[Floats]:
    return nonnegative(claims=claims, exposure=exposure, prior_means=frequency.mean if means is None else means)


def _drifting(shape: float, drift: Drift, claims: Floats, means: Floats, years: Ints) -> Floats:
    """Keeps A / B and B, because A and B both underflow over many years without exposure."""
    relativities, rates = np.ones(len(years)), np.full(len(years), shape)
    for running, rows in by_year(years):
        check_deadline()
        before, rate = relativities[running], rates[running]
        after = np.divide(before * rate + claims[rows], rate + means[rows], out=before, where=means[rows] > 0)
        relativities[running] = drift.persistence * after + (1 - drift.persistence)
        rates[running] = drift.memory * (rate + means[rows])
    return relativities


@checked
def severity_relativities(severity: Pareto, *, claims: ArrayLike, amounts: ArrayLike) -> Floats:
    """Frangos and Vrontos: after N claims of total X, the mean loss is (m + X) / (s + N − 1), against m / (s − 1)."""
    if severity.shape <= 1:
        raise InvalidInput("A Pareto's mean loss is infinite unless its shape is above 1.", at=("severity", "shape"))
    counts, totals = nonnegative(claims=claims, amounts=amounts)
    if len(impossible := np.flatnonzero((counts == 0) & (totals > 0))):
        raise InvalidInput(
            "This amount does not go with the policy's claims. Give their total, which is 0 without claims.",
            at=("policies", int(impossible[0]), "amount"),
        )
    return np.asarray((1 + totals / severity.scale) / (1 + counts / (severity.shape - 1)))


def relativities_work(frequency: Frequency, policies: int, claims: Iterable[int], years: Sequence[int]) -> Work:
    """`claims` has each policy's total, and `years` the length of each record that is by year."""
    work = Work(calls=12 * max(years, default=0), elements=40 * sum(years) + 10 * policies)
    if isinstance(frequency, Discrete):
        return work + Work(specials=policies * len(frequency.means) * (2 if years else 1))
    if isinstance(frequency, InverseGaussian):
        counts = list(claims)
        return work + Work(calls=5 * max(counts, default=0), elements=20 * sum(counts))
    return work
