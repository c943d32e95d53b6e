"""The posterior of Welten's year factor y, as nodes and weights whose error has been checked.

With z = b / (1 + bt) for each cohort and α = 1 / the prior variance, the density of ln y is proportional to
y^α e^(−αy) Π y^S (1 + zy)^−(p/z + S), which is log-concave. It is integrated by the trapezoidal rule in τ, where
ln y = mode + width · sinh τ: that resolves the needle of a national book and the long tail of a tiny one alike.
"""

import math

import numpy as np

from bonusmalus.core.arrays import Floats
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import NotConverged

_TOLERANCE = 1e-10
_PROBES = np.arange(-21.0, 21.25, 0.5)
_FIRST_STEP, _MAX_NODES, _MAX_NUMBERS = 1 / 16, 20_000, 8_000_000


def posterior_means(credibility: Floats, premiums: Floats, claims: Floats, variance: float) -> tuple[float, Floats]:
    """E y, and each cohort's E[(1 − y) / (1 + zy)], where z is its `credibility`."""
    if variance < 1e-100:
        return 1.0, np.zeros(len(credibility))
    # Below this the counts are Poisson to the last digit, and p / z would overflow.
    posterior = _Posterior(np.maximum(credibility, 1e-100), premiums, claims, 1 / variance)
    low, high = posterior.extent()
    step = _FIRST_STEP
    while (nodes := round((high - low) / step) + 1) <= min(_MAX_NODES, _MAX_NUMBERS / len(credibility)):
        check_deadline()
        offsets, log_weights = posterior.at(low + step * np.arange(nodes))
        weights, logs = np.exp(log_weights), posterior.mode + offsets
        factors = np.exp(logs)
        values = np.concatenate([factors[None], -np.expm1(logs) / (1 + credibility[:, None] * factors)])
        total = weights.sum()
        fine, coarse = values @ weights / total, values[:, ::2] @ weights[::2] / weights[::2].sum()
        if (np.abs(fine - coarse) <= _TOLERANCE * (np.abs(values) @ weights) / total).all():
            return float(fine[0]), fine[1:]
        step /= 2
    raise _missed_tolerance()


class _Posterior:
    def __init__(self, credibility: Floats, premiums: Floats, claims: Floats, shape: float) -> None:
        self._credibility, self._premiums, self._claims, self._shape = credibility, premiums, claims, shape
        self.mode, self._width = self._find_mode()
        odds = credibility * math.exp(self.mode)
        self._shares, self._exponents = (odds / (1 + odds))[:, None], premiums / credibility + claims
        self._total = float(claims.sum())

    def _find_mode(self) -> tuple[float, float]:
        """Newton's method within a bracket. The rule needs the mode only to a fraction of the width."""
        log, low, high = 0.0, -math.inf, math.inf
        spread = self._premiums + self._claims * self._credibility
        for _ in range(200):
            factor = math.exp(log)
            kept = 1 / (1 + self._credibility * factor)
            slope = float((self._claims - self._premiums * factor) @ kept) - self._shape * math.expm1(log)
            curvature = factor * (self._shape + float(spread @ kept**2))
            width, step = min(1.0, curvature**-0.5), slope / curvature
            if abs(step) < 0.01 * width:
                return log + step, width
            low, high = (log, high) if slope > 0 else (low, log)
            log += min(max(step, -2.0), 2.0)
            if not low < log < high:
                log = (low + high) / 2
        raise _missed_tolerance()

    def extent(self) -> tuple[float, float]:
        """The range of τ outside which neither the density nor y times it counts."""
        offsets, log_weights = self.at(_PROBES)
        felt = (log_weights + np.maximum(offsets, 0) > -45).nonzero()[0]
        if not len(felt) or felt[0] == 0 or felt[-1] == len(_PROBES) - 1:
            raise _missed_tolerance()
        return float(_PROBES[felt[0] - 1]), float(_PROBES[felt[-1] + 1])

    def at(self, nodes: Floats) -> tuple[Floats, Floats]:
        """ln y less the mode, and the log of the density of τ. Measuring from the mode keeps the digits."""
        offsets = np.minimum(self._width * np.sinh(nodes), 200)
        growth = np.expm1(offsets)
        bend, cancels = growth - offsets, (offsets != 0) & (abs(offsets) <= 1e-3)
        if len(near := offsets[cancels]):
            bend[cancels] = near**2 * (1 / 2 + near * (1 / 6 + near * (1 / 24 + near / 120)))
        prior = -self._shape * (bend + math.expm1(self.mode) * growth)
        with np.errstate(divide="ignore", invalid="ignore"):  # What rounding ruins fails the check of the error.
            data = self._total * offsets - self._exponents @ np.log1p(self._shares * growth)
        return offsets, prior + data + np.log(np.cosh(nodes))


def _missed_tolerance() -> NotConverged:
    return NotConverged(
        "The average over the year factor did not reach its tolerance. Check that premiums and claims are both "
        "counted in claims, or use a smaller variance.",
        at=("year_factor_variance",),
    )
