"""What a year can bring, and how likely each outcome is: the only place that knows that claims are Poisson.

Everything here keeps the precision given and subtracts nothing, so a chance of 1e-200 is as exact as one of 0.5.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
import scipy

from bonusmalus.core.arrays import Numbers

# The complex step: small enough to be exact, large enough not to underflow.
STEP = 1e-20


def claim_probabilities(frequencies: Numbers, columns: int) -> Numbers:
    """[claims, frequency]: e^−λ λ^k / k!; the last row is "or more"."""
    last = columns - 1
    terms = np.empty((columns, len(frequencies)), dtype=frequencies.dtype)
    terms[0] = np.exp(-frequencies)
    terms[1:] = frequencies / np.arange(1, columns)[:, None]
    np.multiply.accumulate(terms, out=terms)
    doubles = frequencies.astype(float, copy=False)
    tail = scipy.special.gammainc(last, doubles)
    if frequencies.dtype != doubles.dtype:
        # The survival function has only a double's range; below it, scale the first term of the tail.
        tiny = tail < 1e-290
        tail = np.where(tiny, terms[last] * scipy.special.hyp1f1(1, columns, np.where(tiny, doubles, 0)), tail)
    terms[last] = tail
    return terms


def _stepped_probabilities(frequencies: Numbers, columns: int) -> Numbers:
    """The claim probabilities at λ·exp(i·STEP), whose imaginary part carries the derivative in ln λ."""
    terms = claim_probabilities(frequencies, columns + 1)
    derivatives = (np.arange(columns)[:, None] - frequencies) * terms[:-1]
    derivatives[-1] = (columns - 1) * terms[-2]
    terms[-2] += terms[-1]
    stepped: Numbers = terms[:-1] + 1j * STEP * derivatives
    return stepped


@dataclass(frozen=True)
class Tally:
    """A yearly sum over claims, which stops at `up_to`. Claims of each type arrive independently."""

    up_to: int
    types: tuple[tuple[int, float], ...] = ((1, 1.0),)
    """What a claim of each type adds, from 1, and the type's share of the frequency, above 0."""

    def probabilities(self, frequencies: Numbers, stepped: bool) -> Numbers:
        """[sum, frequency]"""
        law = _stepped_probabilities if stepped else claim_probabilities
        (adds, share), *others = self.types
        counts = law(share * frequencies, math.ceil(self.up_to / adds) + 1)
        if adds == 1 and not others:
            return counts
        rest = np.zeros((self.up_to + 1, len(frequencies)), dtype=counts.dtype)
        rest[0] = 1
        if others:
            rest = Tally(self.up_to, tuple(others)).probabilities(frequencies, stepped)
        tails, sums = np.cumsum(rest[::-1], axis=0)[::-1], np.zeros_like(rest)
        for claims, chance in enumerate(counts):
            added = min(claims * adds, self.up_to)
            sums[added:-1] += chance * rest[: self.up_to - added]
            sums[-1] += chance * tails[self.up_to - added]
        return sums


@dataclass(frozen=True)
class Outcomes:
    """Every combination of some tallies, numbered as `numpy.ravel_multi_index` does. Outcome 0 counts nothing."""

    tallies: tuple[Tally, ...]

    @classmethod
    def of_claims(cls, columns: int) -> Self:
        """Outcome k is k claims, and the last is "or more"."""
        return cls((Tally(columns - 1),))

    @property
    def one_count(self) -> bool:
        """Whether outcome k is k claims at the whole frequency."""
        return len(self.tallies) == 1 and self.tallies[0].types == ((1, 1.0),)

    def probabilities(self, frequencies: Numbers, *, stepped: bool = False) -> Numbers:
        """[outcome, …as `frequencies`]. With `stepped` they are complex: the imaginary part is STEP · d / d ln λ."""
        return reduce(
            lambda left, right: (left[:, None] * right).reshape(-1, frequencies.size),
            (tally.probabilities(frequencies.ravel(), stepped) for tally in self.tallies),
        ).reshape(-1, *frequencies.shape)

    def given_claims(self, counts: int) -> Numbers:
        """[claims, outcome]: the law of the outcome in a year with exactly 0, 1, … claims, of all types together."""
        shape = [tally.up_to + 1 for tally in self.tallies]
        sums, outcomes = np.indices(shape).reshape(len(shape), -1), np.arange(math.prod(shape))
        steps = [
            (share, outcomes + np.minimum(adds, tally.up_to - sums[axis]) * math.prod(shape[axis + 1 :]))
            for axis, tally in enumerate(self.tallies)
            for adds, share in tally.types
        ]
        if (uncounted := 1 - sum(share for share, _ in steps)) > 1e-12:
            steps.append((uncounted, outcomes))
        laws = np.eye(1, len(outcomes)).repeat(counts, axis=0)
        for claims in range(1, counts):
            laws[claims] = sum(share * np.bincount(after, laws[claims - 1], len(outcomes)) for share, after in steps)
        return laws
