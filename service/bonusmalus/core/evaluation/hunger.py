"""Bonus hunger across a portfolio: everyone knows their own frequency, and follows Lemaire's thresholds for it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints, blocks
from bonusmalus.core.cost import Work
from bonusmalus.core.errors import NoSolution, NotConverged, Notice, within
from bonusmalus.core.frequency.laws import Discrete, Frequency, Poisson
from bonusmalus.core.markov.stationary import closed_sets
from bonusmalus.core.markov.work import nodes_for
from bonusmalus.core.ranges import NonNegative, Positive, PositiveShare
from bonusmalus.core.rules.system import System
from bonusmalus.core.severity import Empirical, Severity
from bonusmalus.core.thresholds.lemaire import CYCLE, Lemaire, lemaire_work
from bonusmalus.core.thresholds.situation import Situation

# Of the thresholds: far within the 1e-4 to which the shares are mixed.
_TOLERANCE = 1e-7
# A round holds states × outcomes numbers a frequency.
_BLOCK = 1_000_000
# The chain's closed sets must not depend on the frequency, so a state that reports nothing reports this share.
_LEAST_SHARE = 1e-30
# A guess at the thresholds follows so many drivers for so many rounds. Then everyone has a few rounds to confirm it.
_ANCHORS, _GUESSING, _CONFIRMING = 12, 4, 12
# Thresholds hardly change with a frequency far below this.
_LOW_FREQUENCY = 0.03
# The last round may move a reported share by this part of it, since the next would move it by far less.
_SHIFT = 1e-4
# Over steps this fine, a few steps' jitter evens out in a portfolio. Across a larger one there can be two fixed
# points, and only the rounds from x = d tell which is meant.
_FINE_STEP, _JITTER = 1 / 1200, 3


@checked
@dataclass(frozen=True)
class Hunger:
    """What policyholders weigh when they keep small losses to themselves."""

    severity: Severity
    base_premium: Positive
    discount_factor: PositiveShare
    deductible: NonNegative = 0.0
    """Straight, per claim."""

    def _situation(self) -> Situation:
        return Situation(
            base_premium=self.base_premium, discount_factor=self.discount_factor, deductible=self.deductible
        )


class Reporting:
    """From frequencies of accidents [node] to reported frequencies λ · (1 − F(x)) [state, node]."""

    warnings: tuple[Notice, ...]
    """Complete after the last call."""
    latest: Floats
    """What the last call gave."""

    def __init__(self, system: System, hunger: Hunger, law: Frequency | None = None) -> None:
        """At the nodes of a continuous `law`, the rates need to be right only on average."""
        system.require_relativities("Bonus hunger")
        system.require_one_claim_type(
            "Bonus hunger", instead="Give one type, or leave 'hunger' out. Thresholds by 'claim_free' take any mix."
        )
        with within("hunger"):
            self._lemaire = Lemaire(system, hunger._situation(), hunger.severity)
        self._hunger, self._states = hunger, system.states.count
        self._step = math.inf if isinstance(law, Poisson | Discrete | None) else _typical_step(hunger.severity)
        self._block = _BLOCK // system.states.successors.size
        self._claim_free_ends = closed_sets(system.states.successors[:, :1])
        self.warnings = self._lemaire.warnings

    def __call__(self, frequencies: Floats) -> Floats:
        rates = np.hstack([self._together(frequencies[part]) for part in blocks(len(frequencies), self._block)])
        least, ends = _LEAST_SHARE * frequencies, self._claim_free_ends
        if len(ends) > 1 and any((rates[end] < least).all(axis=0).any() for end in ends):
            raise NoSolution(
                "Under these rules claim-free years never undo some claims, and in one class no loss is large enough "
                "to report, so the long run hangs on losses that this severity leaves out. Use one with a longer tail.",
                at=("hunger", "severity"),
            )
        self.latest = np.maximum(rates, least)
        return self.latest

    def _together(self, frequencies: Floats) -> Floats:
        reported, pending = np.empty((self._states, len(frequencies))), np.arange(len(frequencies))
        try:
            if self._step <= _FINE_STEP and len(frequencies) > _ANCHORS and frequencies.max() > 2 * frequencies.min():
                reported, pending = self._confirmed(self._guess(frequencies), frequencies)
            if len(pending):
                found, cycled = self._lemaire.solve(frequencies[pending], tolerance=_TOLERANCE)
                reported[:, pending] = self._hunger.severity.survival(found)
                self.warnings = (*self._lemaire.warnings, CYCLE) if cycled.any() else self.warnings
        except NotConverged as error:
            error.at = ("hunger",)
            raise
        return frequencies * reported

    def _guess(self, frequencies: Floats) -> Floats:
        """Thresholds [state, node] from Chebyshev's interpolation between a few drivers'."""
        low, high = np.log(_LOW_FREQUENCY + np.array([frequencies.min(), frequencies.max()]))
        points, deductible = chebyshev.chebpts1(_ANCHORS), float(self._hunger.deductible)
        anchors = np.abs(np.exp(low + (high - low) * (points + 1) / 2) - _LOW_FREQUENCY)
        thresholds = np.full((self._states, _ANCHORS), deductible)
        for _ in range(_GUESSING):
            thresholds = self._lemaire.step(thresholds, anchors).reply
        places = 2 * (np.log(_LOW_FREQUENCY + frequencies) - low) / ((high - low) or 1) - 1
        series = np.linalg.solve(chebyshev.chebvander(points, _ANCHORS - 1), thresholds.T)
        return np.asarray(np.maximum(series.T @ chebyshev.chebvander(places, _ANCHORS - 1).T, deductible))

    def _confirmed(self, thresholds: Floats, frequencies: Floats) -> tuple[Floats, Ints]:
        """The reported shares after a few rounds from there, and the nodes at which they are still moving."""
        severity, reported, pending = self._hunger.severity, np.empty(thresholds.shape), np.arange(len(frequencies))
        for count in range(_CONFIRMING):
            policy = self._lemaire.step(thresholds, frequencies[pending])
            reported[:, pending] = shares = severity.survival(policy.reply)
            moving = (np.abs(shares - policy.reported) > _SHIFT * shares + min(count, _JITTER) * self._step).any(axis=0)
            thresholds, pending = policy.reply[:, moving], pending[moving]
            if not len(pending):
                break
        return reported, pending


def _typical_step(severity: Severity) -> float:
    """Of the distribution function: 1 / n for n different amounts, and more where they are heaped."""
    if not isinstance(severity, Empirical):
        return 0.0
    steps = np.unique(severity.amounts, return_counts=True)[1] / len(severity.amounts)
    return float(steps @ steps)


def hunger_work(system: System, hunger: Hunger, frequency: Frequency) -> Work:
    """Finding the reported frequencies at all the nodes of this law."""
    work, nodes = partial(lemaire_work, system, hunger.discount_factor), nodes_for(system.states, frequency)
    if isinstance(frequency, Poisson | Discrete):
        return work(drivers=nodes, rounds=12)
    if (step := _typical_step(hunger.severity)) <= _FINE_STEP:
        return work(drivers=_ANCHORS, rounds=2 * _GUESSING) + work(drivers=nodes, rounds=4 if step else 2)
    # The larger the steps, the more jumps the quadrature must close in on.
    return min(25, 100 * math.sqrt(step)) * work(drivers=nodes, rounds=20)
