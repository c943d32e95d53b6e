"""Severity laws given by a formula. Their parameters are held to ranges in which doubles keep their digits."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.ranges import Range, Share
from bonusmalus.core.severity._law import Severity

_Size = Annotated[float, Range(1e-100, 1e100)]


def _losses(amounts: Floats) -> Floats:
    """None of these laws has a loss of 0 or less, where their formulas would give no probability."""
    return np.maximum(amounts, 0.0)


class _ByHazard(Severity):
    """P(X > x) = exp(−H(x))."""

    def cdf(self, amounts: Floats) -> Floats:
        return -np.expm1(-self._hazards(amounts))

    def survival(self, amounts: Floats) -> Floats:
        return np.exp(-self._hazards(amounts))

    @checked
    def quantile(self, probability: Share) -> float:
        return float(self._amount(-scipy.special.log1p(-float(probability))))

    @abstractmethod
    def _hazards(self, amounts: Floats) -> Floats:
        """H."""

    @abstractmethod
    def _amount(self, hazard: float) -> float:
        """The inverse of H."""


@checked
@dataclass(frozen=True)
class Exponential(_ByHazard):
    """P(X > x) = exp(−x / mean)."""

    mean: _Size

    def _hazards(self, amounts: Floats) -> Floats:
        return _losses(amounts) / self.mean

    def _amount(self, hazard: float) -> float:
        return self.mean * hazard

    def partial_mean(self, amounts: Floats) -> Floats:
        return self.mean * scipy.special.gammainc(2, self._hazards(amounts))

    def expectation(self) -> float:
        return self.mean

    def _mean_excess(self, deductible: float, share: float) -> float:
        return self.mean


@checked
@dataclass(frozen=True, kw_only=True)
class Gamma(Severity):
    """The gamma law of mean shape / rate."""

    shape: Annotated[float, Range(1e-6, 1e5)]
    rate: _Size

    def cdf(self, amounts: Floats) -> Floats:
        return np.asarray(scipy.special.gammainc(self.shape, self.rate * _losses(amounts)))

    def survival(self, amounts: Floats) -> Floats:
        return np.asarray(scipy.special.gammaincc(self.shape, self.rate * _losses(amounts)))

    def partial_mean(self, amounts: Floats) -> Floats:
        return np.asarray(self.expectation() * scipy.special.gammainc(self.shape + 1, self.rate * _losses(amounts)))

    @checked
    def quantile(self, probability: Share) -> float:
        return float(scipy.special.gammaincinv(self.shape, probability)) / self.rate

    def expectation(self) -> float:
        return self.shape / self.rate

    def _mean_excess(self, deductible: float, share: float) -> float:
        shape, z = self.shape, self.rate * deductible
        if z < shape + 3 * math.sqrt(shape) + 5:
            return (shape * float(scipy.special.gammaincc(shape + 1, z)) / share - z) / self.rate
        # Further out that difference cancels. Legendre's continued fraction for Γ(shape, z) gives it directly.
        fraction = 0.0
        for level in range(100, 0, -1):
            fraction = level * (level - shape) / (z + 2 * level + 1 - shape - fraction)
        return (1 - fraction) / self.rate


@checked
@dataclass(frozen=True, kw_only=True)
class Lognormal(Severity):
    """ln X is normal with this mean and standard deviation."""

    meanlog: Annotated[float, Range(-200, 200, hint="It is the mean of the logarithm of a loss.")]
    sdlog: Annotated[float, Range(1e-5, 30, hint="It is the deviation of the logarithm of a loss.")]

    def cdf(self, amounts: Floats) -> Floats:
        return scipy.special.ndtr(self._scores(amounts))

    def survival(self, amounts: Floats) -> Floats:
        return scipy.special.ndtr(-self._scores(amounts))

    def partial_mean(self, amounts: Floats) -> Floats:
        return np.exp(self.meanlog + self.sdlog**2 / 2 + scipy.special.log_ndtr(self._scores(amounts) - self.sdlog))

    @checked
    def quantile(self, probability: Share) -> float:
        return math.exp(self.meanlog + self.sdlog * scipy.special.ndtri(probability))

    def expectation(self) -> float:
        return math.exp(self.meanlog + self.sdlog**2 / 2)

    def _mean_excess(self, deductible: float, share: float) -> float:
        score = float(self._scores(np.array([deductible]))[0])
        if score <= 0:
            return self.expectation() * float(scipy.special.ndtr(self.sdlog - score)) / share - deductible
        # A ratio of Mills ratios, in which the tiny factor exp(−score² / 2) has cancelled.
        mills = scipy.special.erfcx(np.array([score - self.sdlog, score]) / math.sqrt(2))
        return deductible * float(mills[0] / mills[1] - 1)

    def _scores(self, amounts: Floats) -> Floats:
        return (scipy.special.xlogy(1, _losses(amounts)) - self.meanlog) / self.sdlog  # ln 0 without a warning.


@checked
@dataclass(frozen=True, kw_only=True)
class Pareto(_ByHazard):
    """Type II, from 0: P(X > x) = (1 + x / scale)^−shape."""

    shape: Annotated[float, Range(1e-6, 1e6)]
    scale: _Size

    def _hazards(self, amounts: Floats) -> Floats:
        return self.shape * self._logs(_losses(amounts))

    def _amount(self, hazard: float) -> float:
        return self.scale * float(scipy.special.expm1(hazard / self.shape))

    def partial_mean(self, amounts: Floats) -> Floats:
        """shape · scale · ∫ t (1 − t)^(shape − 2) dt, from 0 to x / (x + scale)."""
        amounts = _losses(amounts)
        shape, upper = self.shape, amounts / (amounts + self.scale)
        if shape > 2:
            return self.expectation() * scipy.special.betainc(2, shape - 1, upper)
        logs = self._logs(amounts)
        closed_form = logs * (scipy.special.exprel((1 - shape) * logs) - scipy.special.exprel(-shape * logs))
        series = upper**2 / 2 * scipy.special.hyp2f1(2, 2 - shape, 3, np.minimum(upper, 0.1))
        return shape * self.scale * np.where(upper < 0.1, series, closed_form)

    def expectation(self) -> float:
        if self.shape <= 1:
            raise InvalidInput(
                f"A Pareto law of shape {self.shape:g} has no finite mean, and this answer needs one. Use a shape "
                "above 1, or a table that ends at the policy limit.",
                at=("shape",),
            )
        return self.scale / (self.shape - 1)

    def _mean_excess(self, deductible: float, share: float) -> float:
        return self.expectation() + deductible / (self.shape - 1)

    def _logs(self, amounts: Floats) -> Floats:
        # ln(1 + x / scale), where the ratio itself may overflow.
        larger = np.maximum(amounts, self.scale)
        return np.asarray(np.log1p(np.minimum(amounts, self.scale) / larger) + (np.log(larger) - np.log(self.scale)))


@checked
@dataclass(frozen=True, kw_only=True)
class Weibull(_ByHazard):
    """P(X > x) = exp(−(x / scale)^shape)."""

    shape: Annotated[float, Range(0.02, 1e5)]
    scale: _Size

    def _hazards(self, amounts: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (_losses(amounts) / self.scale) ** self.shape

    def _amount(self, hazard: float) -> float:
        return self.scale * math.pow(hazard, 1 / self.shape)

    def partial_mean(self, amounts: Floats) -> Floats:
        return np.asarray(self.expectation() * scipy.special.gammainc(1 + 1 / self.shape, self._hazards(amounts)))

    def expectation(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    def _mean_excess(self, deductible: float, share: float) -> float:
        hazard = self._hazards(np.array([deductible]))[0]
        if hazard < 1e-20:  # Under a large shape it underflows while the deductible still counts.
            return self.expectation() - deductible
        return self.expectation() * (float(scipy.special.gammaincc(1 / self.shape, hazard)) / share)
