"""How the yearly Poisson claim frequency Λ is spread over a portfolio."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, normalised
from bonusmalus.core.errors import InvalidInput, Place
from bonusmalus.core.ranges import Positive
from bonusmalus.core.result import Brief

MIN_MEAN, MAX_MEAN = 1e-100, 1000.0
# Of EΛ² / Var Λ, which is a gamma's shape.
MIN_SHAPE, MAX_SHAPE = 1e-6, 1e12


@checked
@dataclass(frozen=True)
class Poisson:
    """Everyone has the same frequency."""

    mean: float

    def __post_init__(self) -> None:
        check_mean(self.mean, ("mean",))


@checked
@dataclass(frozen=True, kw_only=True)
class Gamma:
    """Λ is gamma, so that the claim count is negative binomial."""

    shape: float
    rate: Positive

    def __post_init__(self) -> None:
        _check_shape(self.shape, ("shape",))
        check_mean(self.mean, ())

    @classmethod
    @checked
    def from_counts(cls, *, mean: float, count_variance: float) -> Self:
        """The gamma under which a year's claim count has this mean and variance."""
        if count_variance <= mean:
            raise InvalidInput(
                f"The count variance ({count_variance:g}) must exceed the mean ({mean:g}). These counts show "
                "no differences between policyholders: use the kind 'poisson'."
            )
        rate = mean / (count_variance - mean)
        check_mean(mean, ("mean",))
        _check_shape(mean * rate, ("count_variance",))
        return cls(shape=mean * rate, rate=rate)

    @property
    def mean(self) -> float:
        return self.shape / self.rate


@checked
@dataclass(frozen=True, kw_only=True)
class InverseGaussian:
    """Λ is inverse Gaussian: a heavier tail than the gamma of the same mean and variance."""

    mean: float
    variance: Positive

    def __post_init__(self) -> None:
        check_mean(self.mean, ("mean",))
        _check_shape(self.mean**2 / self.variance, ("variance",))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Groups(Brief):
    means: Sequence[float]
    weights: Sequence[float]

    def _check(self, field: str) -> None:
        if len(self.means) != len(normalised(self.weights, at=(field,))):
            raise InvalidInput("Give one weight for each mean.", at=(field,))
        for row, mean in enumerate(self.means):
            check_mean(mean, (field, row, "mean"))

    @cached_property
    def support(self) -> tuple[Floats, Floats]:
        """The means that carry weight, and their shares of the portfolio."""
        shares = normalised(self.weights, at=())
        return np.asarray(self.means, dtype=float)[shares > 0], shares[shares > 0]

    @cached_property
    def mean(self) -> float:
        means, shares = self.support
        return float(means @ shares)


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Discrete(_Groups):
    """A few kinds of policyholder, whom the insurer cannot tell apart. Weights are normalised."""

    def __post_init__(self) -> None:
        self._check("points")


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Segmented(_Groups):
    """Λ = μ · Θ: a tariff cell's a priori mean times a gamma factor of mean 1 and this shape."""

    shape: float

    def __post_init__(self) -> None:
        self._check("segments")
        _check_shape(self.shape, ("shape",))


Frequency = Poisson | Gamma | InverseGaussian | Discrete | Segmented


def is_mixed(frequency: Frequency) -> bool:
    """Whether policyholders differ."""
    return bool(np.ptp(frequency.support[0])) if isinstance(frequency, Discrete) else not isinstance(frequency, Poisson)


def check_mean(mean: float, at: Place) -> None:
    if not MIN_MEAN <= mean <= MAX_MEAN:
        raise InvalidInput(
            f"The mean frequency is {mean:g}; it must be from {MIN_MEAN:g} to {MAX_MEAN:g} claims a year.",
            at=at,
        )


def _check_shape(shape: float, at: Place) -> None:
    if not MIN_SHAPE <= shape <= MAX_SHAPE:
        remedy = (
            "Use a law with less spread."
            if shape < MIN_SHAPE
            else "For a portfolio without differences, use the kind 'poisson'."
        )
        raise InvalidInput(
            f"The shape (the squared mean of the frequency over its variance) is {shape:g}; it must be from "
            f"{MIN_SHAPE:g} to {MAX_SHAPE:g}. {remedy}",
            at=at,
        )
