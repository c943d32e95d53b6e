"""Frequency laws fitted to claim counts by maximum likelihood.

A policy observed for e years has a Poisson number of claims with mean eΛ, and Λ is constant, gamma or inverse
Gaussian over the portfolio.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, repeat
from typing import Any, Generic, Literal, TypeVar, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bonusmalus.core.arrays import Floats, Ints
from bonusmalus.core.bayes.posterior import inverse_gaussian_relativities
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import InvalidInput, NoSolution, Notice, PastLimit
from bonusmalus.core.fitting._condense import condense
from bonusmalus.core.fitting._count_laws import NegativeBinomial, PoissonInverseGaussian
from bonusmalus.core.fitting._likelihood import Estimate, Sample, maximise, not_converged
from bonusmalus.core.frequency.laws import MAX_MEAN, MIN_SHAPE, Gamma, InverseGaussian, Poisson
from bonusmalus.core.frequency.mixing import mix
from bonusmalus.core.result import Result
from bonusmalus.core.rules.care import UNUSUAL_FREQUENCY
from bonusmalus.core.rules.counting import listed

LawName = Literal["poisson", "gamma", "inverse_gaussian"]
_Law = TypeVar("_Law", Poisson, Gamma, InverseGaussian)

_LEAST_EXPOSURE_WITH_CLAIMS = 1e-9
_LEAST_EXPECTED_IN_CELL = 5
_MAX_TERMS = 5_000_000


@dataclass(frozen=True, kw_only=True)
class ChiSquare:
    """Pearson's test, over cells that are pooled until each expects five policies."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Result, Generic[_Law]):
    frequency: _Law
    log_likelihood: float
    aic: float
    standard_errors: Mapping[str, float]
    """Of the law's parameters and its mean, by name, from the observed information."""
    chi_square: ChiSquare | None
    """None where no degree of freedom is left."""
    expected: Floats
    """[k]: the policies with exactly k claims, each at its own exposure."""

    def _columns(self) -> dict[str, Any]:
        return {"claims": np.arange(len(self.expected)), "expected": self.expected}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FrequencyFit(Result):
    """A law is None, with a warning, where its likelihood has no maximum among valid laws."""

    poisson: Fit[Poisson]
    gamma: Fit[Gamma] | None
    inverse_gaussian: Fit[InverseGaussian] | None
    best: LawName
    """The law of least AIC."""
    observed: Floats
    """[k]: the policies with exactly k claims."""
    warnings: tuple[Notice, ...]

    def _columns(self) -> dict[str, Any]:
        expected = {name: fit.expected for name in get_args(LawName) if (fit := getattr(self, name))}
        return {"claims": np.arange(len(self.observed)), "observed": self.observed, **expected}


def fit_frequency(claims: ArrayLike, *, exposure: ArrayLike = 1.0, policies: ArrayLike = 1) -> FrequencyFit:
    """Fit all three laws. Row i stands for `policies[i]` policies with `claims[i]` claims in `exposure[i]` years.

    `claims` may also be a DataFrame with the column `claims`, and optionally `exposure` and `policies`.
    """
    given = {"claims": claims, "exposure": exposure, "policies": policies}
    columns, unread = _frame_columns(claims, given) if hasattr(claims, "columns") else ({}, [])
    counts, years, weights, warnings = _usable(**given | columns)
    sample, observed = _sample(counts, years, weights), np.bincount(counts, weights).astype(float)

    def fit(frequency: _Law, log_likelihood: float, errors: Mapping[str, float]) -> Fit[_Law]:
        parameters = 1 if isinstance(frequency, Poisson) else 2
        expected = _expected(frequency, years, weights, len(observed))
        return Fit(
            frequency=frequency,
            log_likelihood=log_likelihood,
            aic=2 * (parameters - log_likelihood),
            standard_errors=errors,
            chi_square=_chi_square(observed, expected, parameters),
            expected=expected,
        )

    poisson = fit(
        Poisson(sample.mean), sample.poisson_log_likelihood, {"mean": sample.mean / math.sqrt(counts @ weights)}
    )
    gamma = inverse_gaussian = None
    if peak := _valid(maximise(NegativeBinomial(sample.claims), sample), "gamma", warnings):
        mean, shape = math.exp(peak.log_mean), math.exp(-peak.log_dispersion)
        errors = _standard_errors(peak, shape=(0, -1), rate=(-1, -1), mean=(1, 0))
        gamma = fit(Gamma(shape=shape, rate=shape / mean), peak.log_likelihood, errors)
    if peak := _valid(maximise(PoissonInverseGaussian(sample.claims), sample), "inverse Gaussian", warnings):
        mean, dispersion = math.exp(peak.log_mean), math.exp(peak.log_dispersion)
        errors = _standard_errors(peak, mean=(1, 0), variance=(2, 1))
        inverse_gaussian = fit(InverseGaussian(mean=mean, variance=dispersion * mean**2), peak.log_likelihood, errors)
    fits: dict[LawName, Fit[Any] | None] = {"poisson": poisson, "gamma": gamma, "inverse_gaussian": inverse_gaussian}
    aics = {name: each.aic for name, each in fits.items() if each}
    best = min(aics, key=aics.__getitem__)
    for name, mixed in (("gamma", gamma), ("inverse Gaussian", inverse_gaussian)):
        warnings += _extreme_tail(mixed.frequency, name) if mixed else ()
    if best == "poisson" and len(aics) > 1:
        detail = (
            "The counts vary only a little more than under one common frequency, so the spread of the fitted "
            "laws is poorly determined. See the standard errors before deriving a scale from them."
        )
        warnings.append(Notice("weak_overdispersion", detail))
    return FrequencyFit(
        poisson=poisson,
        gamma=gamma,
        inverse_gaussian=inverse_gaussian,
        best=best,
        observed=observed,
        warnings=(
            *unread,
            *_likely_slips(sample.mean, years @ weights / weights.sum(), observed, poisson.expected),
            *warnings,
        ),
    )


def fit_work(claims: Sequence[int], exposure: Sequence[float]) -> Work:
    """The likelihood sees some 40 exposures for each count at most, and the expected counts some 2,000 in all."""
    rows, exposures = Counter(claims), len(set(exposure))
    terms = sum((count + 10) * min(repeats, exposures, 40) for count, repeats in rows.items())
    expected = max(rows) * Work(calls=10, specials=min(exposures, 2000))
    return Work(calls=4000, values=2 * len(claims), specials=30 * len(claims) + 25 * terms) + expected


def _frame_columns(frame: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Notice]]:
    """A DataFrame's columns, whatever their case. An argument other than 1 overrides its column."""
    names = {str(name).strip().lower(): name for name in frame.columns}
    if len(names) == 1 and "claims" not in names:
        return {}, []
    if "claims" not in names:
        raise InvalidInput(
            "The DataFrame has no column 'claims'. Rename it, or pass the columns themselves: "
            "fit_frequency(frame['n'], exposure=frame['years']).",
            at=("claims",),
        )
    unset = {name for name, value in given.items() if name == "claims" or (np.isscalar(value) and value == 1)}
    columns = {name: frame[names[name]] for name in unset & names.keys()}
    if (
        others := [str(name) for key, name in names.items() if key not in given]
    ) and "exposure" in unset - names.keys():
        detail = (
            f"Each row is taken as a whole year, and {listed(others)} went unread. If one of them is the exposure or "
            "the number of policies, name it 'exposure' or 'policies'."
        )
        return columns, [Notice("exposure_assumed", detail)]
    return columns, []


def _usable(claims: ArrayLike, exposure: ArrayLike, policies: ArrayLike) -> tuple[Ints, Floats, Floats, list[Notice]]:
    """The rows that say something about the frequency."""
    try:
        counts, years, weights = np.broadcast_arrays(
            *(np.asarray(each, dtype=float).ravel() for each in (claims, exposure, policies))
        )
    except (TypeError, ValueError):
        raise InvalidInput("Give claims, exposure and policies as numbers: one for each row, or one for all.") from None
    for field, values in (("claims", counts), ("exposure", years), ("policies", weights)):
        _refuse_first(~(np.isfinite(values) & (values >= 0)), field, "Give a number of 0 or more.")
    _refuse_first(counts != np.floor(counts), "claims", "Give a whole number of claims.")
    _refuse_first(
        (counts > 0) & (weights > 0) & (years < _LEAST_EXPOSURE_WITH_CLAIMS),
        "exposure",
        f"These policies have claims but no exposure (less than {_LEAST_EXPOSURE_WITH_CLAIMS:g} years). Give the "
        "years for which they were covered, or leave them out.",
    )
    warnings = []
    if unexposed := weights[years == 0].sum():
        detail = f"Left out, for having neither exposure nor claims: {unexposed:,.0f} of {weights.sum():,.0f} policies."
        warnings.append(Notice("zero_exposure", detail))
    kept = (years > 0) & (weights > 0)
    if not kept.any():
        raise InvalidInput("There is nothing to fit. Give at least one policy with exposure.", at=("observations",))
    return counts[kept].astype(np.intp), years[kept], weights[kept], warnings


def _refuse_first(faulty: ArrayLike, field: str, message: str) -> None:
    for row in np.flatnonzero(faulty)[:1].tolist():
        raise InvalidInput(message, at=("observations", row, field))


def _sample(counts: Ints, years: Floats, weights: Floats) -> Sample:
    claims, exposure = float(counts @ weights), float(years @ weights)
    if not claims:
        raise NoSolution(
            f"There is no claim in these {exposure:,.6g} policy years, so the fitted frequency would be 0, from which "
            "nothing can be priced. Add data that hold at least one claim.",
            at=("observations",),
        )
    if claims / exposure > MAX_MEAN:
        raise InvalidInput(
            f"These policies have {claims / exposure:g} claims a year, and the limit is {MAX_MEAN:g}. Check that "
            "`claims` counts the claims of one policy, and that `exposure` is in years.",
            at=("observations",),
        )
    # Over one unit of log exposure, a count's log-probability is a polynomial of degree 15 to within rounding.
    logs, span = np.log(years), int(counts.max()) + 1
    bins, logs, weights = condense(np.ceil(logs).astype(np.intp) * span + counts, logs, weights)
    if (bins % span).sum() > _MAX_TERMS:
        raise PastLimit(
            "There are too many different observations with large claim counts. Round the exposures, or fit the "
            "large risks apart.",
            at=("observations",),
        )
    return Sample(bins % span, logs, weights, claims / exposure)


def _valid(estimate: Estimate | None, law: str, warnings: list[Notice]) -> Estimate | None:
    """The estimate if it is a frequency law that the other models accept; otherwise add the reason."""
    if estimate is None:
        code = "no_overdispersion"
        detail = (
            f"The counts show no overdispersion: no {law} law fits them better than one common frequency, so they "
            "give no ground for experience rating. Use the Poisson fit, or more data."
        )
    elif estimate.log_mean >= math.log(MAX_MEAN) or -estimate.log_dispersion <= math.log(MIN_SHAPE):
        code = "fit_out_of_range"
        detail = (
            f"The best {law} law has a mean above {MAX_MEAN:g} or a shape below {MIN_SHAPE:g}, and is left out. Look "
            "for observations with many claims in a very short exposure."
        )
    else:
        return estimate
    warnings.append(Notice(code, detail))
    return None


def _extreme_tail(frequency: Gamma | InverseGaussian, law: str) -> Iterator[Notice]:
    try:
        mix(frequency, np.ones_like)
    except InvalidInput:
        yield Notice(
            "extreme_tail",
            f"The fitted {law} law gives some policies thousands of claims a year, more than the models of class "
            "systems accept. Fit the large risks apart, or count their exposure per vehicle.",
        )


def _likely_slips(mean: float, years: float, observed: Floats, expected: Floats) -> Iterator[Notice]:
    """Data that fit, but are probably not counts and years of single policies."""
    if mean >= UNUSUAL_FREQUENCY:
        yield Notice(
            "unusual_frequency",
            f"These policies have {mean:.4g} claims a year. Unless they are fleets, check that 'claims' is the count "
            "of each policy, not the total of its row or an amount.",
        )
    if years > 5 and mean < 0.02:
        yield Notice(
            "unusual_exposure",
            f"The mean policy has {years:.4g} years of exposure and {mean:.3g} claims a year. Check that 'exposure' is "
            "in years, not months or days, and is that of each policy, not the total of its row.",
        )
    if not observed[0] and expected[0] >= _LEAST_EXPECTED_IN_CELL:
        yield Notice(
            "no_claim_free_policy",
            f"No policy is free of claims, where {expected[0]:,.0f} or more would be expected. If these are the "
            "claimants only, add the others as an observation of 0 claims.",
        )


def _standard_errors(estimate: Estimate, **powers: tuple[int, int]) -> dict[str, float]:
    """By the delta method, for parameters that are each a product of powers of the mean and the dispersion."""
    (uu, uv), (_, vv) = estimate.information.tolist()
    determinant = uu * vv - uv**2
    if not (uu > 0 and determinant > 0):
        raise not_converged()
    return {
        name: math.exp(a * estimate.log_mean + b * estimate.log_dispersion)
        * math.sqrt(a**2 / uu + (b * uu - a * uv) ** 2 / (uu * determinant))
        for name, (a, b) in powers.items()
    }


def _expected(law: Poisson | Gamma | InverseGaussian, years: Floats, weights: Floats, size: int) -> Floats:
    """Σ policies · P(k claims), for k below `size`. Under any of the laws, P(k + 1) = P(k) · μ · r(k) / (k + 1)."""
    logs = math.log(law.mean) + np.log(years)
    # A Poisson probability changes over a unit of ln μ while μ is small, and of 2√μ once it is large.
    # Means too small to give any claim, or too large to give so few, need no fine bins.
    position = np.maximum(logs, -80) + 2 * np.sqrt(np.minimum(law.mean * years, 4 * size + 1000))
    _, logs, weights = condense(np.floor(4 * position).astype(np.intp), logs, weights)
    log_chances, relativities = _no_claim_and_relativities(law, np.exp(logs))
    expected = np.empty(size)
    for claims, relativity in zip(range(size), relativities, strict=False):
        check_deadline()
        expected[claims] = weights @ np.exp(log_chances)
        log_chances += np.log(relativity) + logs - math.log(claims + 1)
    return expected


def _no_claim_and_relativities(law: Poisson | Gamma | InverseGaussian, means: Floats) -> tuple[Floats, Iterator[Any]]:
    """ln P(0), and the Bayes relativities r(0), r(1), …, for policies that expect these numbers of claims, μ."""
    if isinstance(law, Poisson):
        return -means, repeat(1.0)
    if isinstance(law, Gamma):
        return -law.shape * np.log1p(means / law.shape), ((law.shape + k) / (law.shape + means) for k in count())
    root = np.sqrt(1 + 2 * means * law.variance / law.mean**2)
    return -2 * means / (1 + root), inverse_gaussian_relativities(law, means / law.mean)


def _chi_square(observed: Floats, expected: Floats, parameters: int) -> ChiSquare | None:
    """Counts are pooled upwards from 0; the last cell is open-ended, so the cells expect all the policies."""
    starts, pooled, remaining = [0], 0.0, float(observed.sum())
    for claims, policies in enumerate(expected[:-1].tolist()):
        pooled, remaining = pooled + policies, remaining - policies
        if min(pooled, remaining) >= _LEAST_EXPECTED_IN_CELL:
            starts.append(claims + 1)
            pooled = 0.0
    freedom = len(starts) - 1 - parameters
    if freedom < 1:
        return None
    cells = np.add.reduceat(expected, starts)
    cells[-1] = max(observed.sum() - cells[:-1].sum(), _LEAST_EXPECTED_IN_CELL)
    statistic = float(((np.add.reduceat(observed, starts) - cells) ** 2 / cells).sum())
    return ChiSquare(
        statistic=statistic, degrees_of_freedom=freedom, p_value=float(scipy.special.chdtrc(freedom, statistic))
    )
