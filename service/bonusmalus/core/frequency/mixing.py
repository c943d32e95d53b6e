"""Expectations over a frequency law, to a checked tolerance.

Continuous laws are integrated in x = ln(Λ / EΛ) over Gauss-Legendre panels. The last Legendre coefficients
of a panel estimate its error, and the panels that miss are split, all at once, until the sum passes.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bonusmalus.core.arrays import Floats, blocks
from bonusmalus.core.cost import Work
from bonusmalus.core.errors import InvalidInput, NotConverged
from bonusmalus.core.frequency._densities import density_of
from bonusmalus.core.frequency.laws import Discrete, Frequency, Gamma, InverseGaussian, Poisson, Segmented

Integrand = Callable[[Floats], Floats]
"""From frequencies [node] to values [component, node], of the order of 1 at most."""


class Moment(NamedTuple):
    """The weight (μ / EΛ)^prior · Θ^theta, where Θ = Λ / μ and μ is the a priori mean (EΛ without a tariff)."""

    prior: int = 0
    theta: int = 0


_RELATIVE = 1e-7
# Shares below this count as nobody, and get no relative accuracy.
NEGLIGIBLE = 1e-100
_HIGHEST_FREQUENCY = 5000.0
_MAX_PANELS = 2000
_NUMBERS_PER_CALL = 3_000_000
_MISSED = (
    "The average over this frequency law did not reach its tolerance. Use a less extreme law, "
    "or fewer classes or years."
)

_ORDER = 24
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# Columns: the integral over [−1, 1], and the two highest Legendre coefficients.
_RULES = _WEIGHTS[:, None] * legendre.legvander(_NODES, _ORDER - 1)[:, [0, -2, -1]] * [1, _ORDER, _ORDER]
# The first panels' edges as normal scores, and those of the far tails, which only tiny shares need.
_BODY = np.array([-7.5, -3.0, -1.2, -0.1, 1.0, 3.0, 9.0])
# Enough for a tolerance of 1e-5.
_ROUGH_BODY = np.array([-5.5, -2.0, -0.4, 1.0, 5.5])
_TAILS = np.array([-23.0, -16.0, -11.0, -7.5, 9.0, 13.0, 18.0, 24.0])


def mix(
    frequency: Frequency,
    integrand: Integrand,
    *,
    moments: Sequence[Moment] = (Moment(),),
    footprint: int = 1,
    relative: bool = False,
    tolerance: float = 1e-9,
) -> Floats:
    """[moment, component]: the expectation of each component of the integrand, under each weight.

    Each is right to `tolerance`, and with `relative` also to seven digits however small it is. `footprint` is
    how many numbers the integrand holds per frequency; it is called on as many as fit in memory.
    """
    powers = np.array(moments, dtype=float).T
    nodes_per_call = _NUMBERS_PER_CALL // footprint
    if isinstance(frequency, Poisson):
        return np.tile(integrand(np.array([frequency.mean]))[:, 0], (len(moments), 1))
    if isinstance(frequency, Discrete):
        means, shares = frequency.support
        weights = shares * (means / frequency.mean) ** powers[1][:, None]
        parts = blocks(len(means), nodes_per_call)
        return np.asarray(sum(weights[:, part] @ integrand(means[part]).T for part in parts))
    return _Quadrature(frequency, integrand, powers, nodes_per_call).integrate(relative, tolerance)


def typical_nodes(frequency: Frequency, classes: int) -> int:
    """About how many frequencies `mix` will visit for a system of this size: for estimates of cost."""
    if isinstance(frequency, Poisson):
        return 1
    if isinstance(frequency, Discrete):
        return len(frequency.means)
    panels = len(density_of(frequency).edges(_BODY)) + 2 * max(0.0, math.log2(classes / 15))
    return round(_ORDER * panels)


def mixing_work(frequency: Frequency, nodes: int) -> Work:
    """What `mix` itself does, beside its integrand."""
    if isinstance(frequency, Poisson | Discrete):
        return Work(calls=5)
    return Work(calls=80, specials=0.8 * nodes * len(frequency.means) if isinstance(frequency, Segmented) else nodes)


class _Quadrature:
    def __init__(
        self, frequency: Gamma | InverseGaussian | Segmented, integrand: Integrand, powers: Floats, nodes_per_call: int
    ) -> None:
        self._mean, self._density, self._integrand = frequency.mean, density_of(frequency), integrand
        # μ^a · Θ^b = μ^(a − b) · Λ^b
        self._prior_powers, self._own_powers = powers[0] - powers[1], powers[1][:, None]
        self._panels_per_call = nodes_per_call // _ORDER

    def integrate(self, relative: bool, tolerance: float) -> Floats:
        edges = self._density.edges(_BODY if relative or tolerance < 1e-5 else _ROUGH_BODY)
        lows, highs, lowest = edges[:-1], edges[1:], float(edges[0])
        sums, errors = self._panels(lows, highs, lowest)
        tails_wanted = relative
        while True:
            total = sums.sum(axis=0)
            size = np.abs(total)
            allowed = tolerance / 2 * np.maximum(size, 1)
            if relative:
                allowed = np.minimum(allowed, _RELATIVE * np.maximum(size, NEGLIGIBLE))
            # The body leaves out 1e-12 of the law at most, which a share of 1e-5 does not feel.
            if tails_wanted and ((size > 0) & (size < 1e-5)).any():
                tails_wanted = False
                far = self._density.edges(_TAILS)
                left, right = far[:4], far[-4:]
                redo = lows == lowest  # It holds the mass below it, which now gets panels of its own.
                new_lows = np.concatenate([left[:-1], lows[redo], right[:-1]])
                new_highs = np.concatenate([left[1:], highs[redo], right[1:]])
                lowest = float(left[0])
            else:
                missed = errors.sum(axis=0) > allowed
                if not missed.any():
                    return np.asarray(total)
                redo = (errors[:, missed] > allowed[missed] / len(lows)).any(axis=1)
                middles = (lows[redo] + highs[redo]) / 2
                new_lows = np.concatenate([lows[redo], middles])
                new_highs = np.concatenate([middles, highs[redo]])
            wide = new_highs > new_lows
            new_lows, new_highs = new_lows[wide], new_highs[wide]
            lows, highs = np.concatenate([lows[~redo], new_lows]), np.concatenate([highs[~redo], new_highs])
            if len(lows) > _MAX_PANELS or len(lows) * total.size > 25_000_000 or not wide.any():
                raise NotConverged(_MISSED, at=("frequency",))
            new_sums, new_errors = self._panels(new_lows, new_highs, lowest)
            sums, errors = np.concatenate([sums[~redo], new_sums]), np.concatenate([errors[~redo], new_errors])

    def _panels(self, lows: Floats, highs: Floats, lowest: float) -> tuple[Floats, Floats]:
        """[panel, moment, component]: the integrals and their estimated errors."""
        if len(lows) > _MAX_PANELS:
            raise NotConverged(_MISSED, at=("frequency",))
        parts = blocks(len(lows), self._panels_per_call)
        rules = np.concatenate([self._some(lows[part], highs[part], lowest) for part in parts])
        if not np.isfinite(rules).all():
            raise NotConverged(_MISSED, at=("frequency",))
        sums, unresolved = rules[..., 0], np.abs(rules[..., 1]) + np.abs(rules[..., 2])
        # Coefficients that fall to ε by order n fall to ε² by 2n, where Gauss's error lies; count on ε^1.5.
        return sums, unresolved * np.sqrt(unresolved / np.maximum(np.abs(sums), unresolved + 1e-300))

    def _some(self, lows: Floats, highs: Floats, lowest: float) -> Floats:
        halves = (highs - lows)[:, None] / 2
        x = (lows[:, None] + halves * (1 + _NODES)).ravel()
        weights = self._density.at(x, self._prior_powers) * np.exp(self._own_powers * x)
        frequencies = self._mean * np.exp(x)
        if frequencies.max() > _HIGHEST_FREQUENCY:
            if (weights[0] * (halves * _WEIGHTS).ravel())[frequencies > _HIGHEST_FREQUENCY].sum() > 1e-10:
                raise InvalidInput(
                    f"This law gives part of the portfolio more than {_HIGHEST_FREQUENCY:,.0f} claims a year. "
                    "Use a smaller mean or variance; for a gamma, check that the rate is not a scale.",
                    at=("frequency",),
                )
            frequencies = np.minimum(frequencies, _HIGHEST_FREQUENCY)
        values = self._integrand(frequencies).reshape(-1, len(lows), _ORDER).transpose(1, 0, 2)
        panel_weights = (weights.reshape(-1, len(lows), _ORDER) * halves).transpose(1, 0, 2)
        rules: Floats = values[:, None] @ (panel_weights[..., None] * _RULES)
        # A gamma of small shape holds real mass below the first edge, where the integrand no longer moves.
        for panel in ((lows == lowest) & (highs > lows)).nonzero()[0].tolist():
            mass = self._density.below(lowest, self._prior_powers) * np.exp(self._own_powers[:, 0] * lowest)
            rules[panel, :, :, 0] += mass[:, None] * values[panel, :, 0]
        return rules
