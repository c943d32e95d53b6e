"""The continuous frequency laws as the quadrature sees them: densities of x = ln(Λ / EΛ)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from bonusmalus.core.arrays import Floats, blocks
from bonusmalus.core.frequency.laws import Gamma, InverseGaussian, Segmented

# Below EΛ · exp(−37), about 1e-16 of the mean, a frequency is as good as 0.
_FLOOR = -37.0


def density_of(frequency: Gamma | InverseGaussian | Segmented) -> "_Gammas | _InverseGaussian":
    if isinstance(frequency, InverseGaussian):
        return _InverseGaussian(frequency.mean**2 / frequency.variance)
    if isinstance(frequency, Gamma):
        return _Gammas(frequency.shape, np.zeros(1), np.ones(1))
    means, shares = frequency.support
    return _Gammas(frequency.shape, np.log(means / frequency.mean), shares)


@dataclass(frozen=True)
class _Gammas:
    """Gammas of one shape, each shifted to its tariff cell's ln(μ / EΛ)."""

    shape: float
    shifts: Floats
    shares: Floats

    def edges(self, scores: Floats) -> Floats:
        """Rising values of x, about as far out as these normal scores: the log density falls by z²/2."""
        root = np.abs(scores) / math.sqrt(self.shape)
        reach = root + root**2 / 2
        own = np.where(scores > 0, np.log1p(reach), np.maximum(-reach, _FLOOR))
        low, high = self.shifts.min(), self.shifts.max()
        if low == high:
            return own + float(low)
        # Between the cells no panel may be so wide that one cell's peak could hide between its nodes.
        width = min(2.0, 6 / math.sqrt(self.shape))
        between = np.linspace(low, high, math.ceil((high - low) / width) + 1)
        return np.concatenate([own[scores < 0] + low, between, own[scores > 0] + high])

    def at(self, x: Floats, prior_powers: Floats) -> Floats:
        """[power, x]: the density, each tariff cell weighted by (μ / EΛ) to that power."""
        weights = self._weights(prior_powers) * _gamma_peak(self.shape)
        parts = []
        for block in blocks(len(x), 30_000 // len(self.shifts)):
            own = x[block] - self.shifts[:, None]
            # The floor keeps the exponential out of the slow subnormal range.
            parts.append(weights @ np.exp(np.maximum(self.shape * (own - np.expm1(own)), -690.0)))
        return np.concatenate(parts, axis=1)

    def below(self, x: float, prior_powers: Floats) -> Floats:
        """[power]: the mass below x, weighted likewise."""
        return self._weights(prior_powers) @ scipy.special.gammainc(self.shape, self.shape * np.exp(x - self.shifts))

    def _weights(self, prior_powers: Floats) -> Floats:
        return self.shares * np.exp(prior_powers[:, None] * self.shifts)


def _gamma_peak(shape: float) -> float:
    """α^α · exp(−α) / Γ(α); by Stirling's series where the logs would cancel."""
    if shape < 100:
        return math.exp(shape * (math.log(shape) - 1) - math.lgamma(shape))
    return math.sqrt(shape / math.tau) * math.exp(-(1 - 1 / (30 * shape**2)) / (12 * shape))


@dataclass(frozen=True)
class _InverseGaussian:
    shape: float

    def edges(self, scores: Floats) -> Floats:
        return 2 * np.arcsinh(scores / (2 * math.sqrt(self.shape)))

    def at(self, x: Floats, prior_powers: Floats) -> Floats:
        logs = -x / 2 - 2 * self.shape * np.sinh(x / 2) ** 2
        return np.tile(math.sqrt(self.shape / math.tau) * np.exp(logs), (len(prior_powers), 1))

    def below(self, x: float, prior_powers: Floats) -> Floats:
        return np.zeros(len(prior_powers))  # The first edge leaves out less than 1e-11.
