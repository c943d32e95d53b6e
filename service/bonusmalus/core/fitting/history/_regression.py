"""Poisson regression on pooled cells, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from bonusmalus.core.arrays import Floats, Ints, blocks
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import NotConverged

_BLOCK = 65_536
_RIDGES = (0, *np.logspace(-12, 12, 25))


@dataclass(frozen=True, eq=False)
class Design:
    """The matrix X: first its dense columns, and then the factors' levels, which are never dense."""

    numbers: Floats
    levels: Any
    """A `csr_array`."""

    @property
    def width(self) -> int:
        return int(self.numbers.shape[1] + self.levels.shape[1])

    def times(self, coefficients: Floats) -> Floats:
        """X b"""
        dense = self.numbers.shape[1]
        return np.asarray(self.numbers @ coefficients[:dense] + self.levels @ coefficients[dense:])

    def stays_above(self, coefficients: Floats, least: float) -> bool:
        """Whether no row of X b is below `least`. The columns' ranges mostly tell, without a pass over the rows."""
        ranges, factors = self._ranges
        dense = self.numbers.shape[1]
        worst = (ranges * coefficients[:dense]).min(axis=0).sum()
        worst += np.minimum(np.sort(coefficients[dense:])[:factors], 0).sum()
        return bool(worst >= least or self.times(coefficients).min() >= least)

    @cached_property
    def _ranges(self) -> tuple[Floats, int]:
        """Each dense column's ends, and the most levels that a row has."""
        return np.array([self.numbers.min(axis=0), self.numbers.max(axis=0)]), int(np.diff(self.levels.indptr).max())

    def totals(self, weights: Floats | Ints) -> Floats:
        """X′ w"""
        return np.concatenate([weights @ self.numbers, self.levels.T @ weights])

    def gram(self, weights: Floats) -> Floats:
        """X′ diag(w) X, in blocks of rows so that no copy is as large as X."""
        dense, gram = self.numbers.shape[1], np.zeros((self.width, self.width))
        for rows in blocks(len(weights), _BLOCK):
            weighted, levels = self.numbers[rows] * weights[rows, None], self.levels[rows]
            gram[:dense, :dense] += self.numbers[rows].T @ weighted
            if levels.nnz:
                gram[dense:, :dense] += levels.T @ weighted
                gram[dense:, dense:] += (levels.T @ (scipy.sparse.diags_array(weights[rows]) @ levels)).toarray()
        gram[:dense, dense:] = gram[dense:, :dense].T
        return gram

    def mixed(self, mixture: Any) -> Self:
        """P X, for a sparse P whose columns are the rows of X."""
        return type(self)(mixture @ self.numbers, mixture @ self.levels)

    def beside(self, column: Floats | Ints, rows: Ints) -> Self:
        """These rows, with a further column in front."""
        return type(self)(np.column_stack([column, self.numbers[rows]]), self.levels[rows])


class Slopes(NamedTuple):
    score: Floats
    information: Floats


class Maximum(NamedTuple):
    at: Floats
    value: float
    information: Floats
    last_step: Floats
    """Next to nothing, unless the likelihood only levels off as some coefficient runs away."""


def maximise(
    value: Callable[[Floats], float],
    slopes: Callable[[Floats], Slopes],
    start: Floats,
    *,
    beyond: Callable[[Floats], bool] = lambda _: False,
) -> Maximum:
    """Newton's method, with steps halved until they climb. It stops early at a point that is `beyond` its range."""
    at, height, stride = start, value(start), 5.0
    for _ in range(200):
        check_deadline()
        score, information = slopes(at)
        step = _newton_step(score, information)
        length = longest = stride / max(stride, np.abs(step).max())
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            while not (reached := value(at + length * step)) >= height - 1e-12 * (1 + abs(height)) and length > 1e-12:
                length /= 2
        if length <= 1e-12:
            break
        at, height = at + length * step, reached
        # A long leap may land where the means underflow, so the stride grows only as it proves itself.
        stride *= 2 if length == longest < 1 else 1
        if score @ step < 1e-7 or beyond(at):
            return Maximum(at, height, information, step)
    raise NotConverged(
        "The fit did not settle. Look for extreme values in the exposure and the numeric columns, or use fewer "
        "tariff columns."
    )


def _newton_step(score: Floats, information: Floats) -> Floats:
    """Where the likelihood is not concave, the diagonal is raised until the step climbs."""
    if np.isfinite(information).all() and np.isfinite(score).all():
        diagonal = np.diag(np.abs(information.diagonal()) + 1e-300)
        for ridge in _RIDGES:
            factor, failed = scipy.linalg.lapack.dpotrf(information + ridge * diagonal)
            if not failed:
                return np.asarray(scipy.linalg.lapack.dpotrs(factor, score)[0])
    return np.full(len(score), np.nan)


def poisson_regression(design: Design, claims: Floats, volume: Floats, *starts: Floats) -> Maximum:
    """Maximises Σ (n x·b − volume · exp(x·b)), from the likeliest start."""
    observed = design.totals(claims)

    def value(coefficients: Floats) -> float:
        return float(observed @ coefficients - volume @ np.exp(design.times(coefficients)))

    def slopes(coefficients: Floats) -> Slopes:
        means = volume * np.exp(design.times(coefficients))
        return Slopes(observed - design.totals(means), design.gram(means))

    with np.errstate(over="ignore"):
        start = max(starts, key=value)
    return maximise(value, slopes, start)


def regression_work(design: Design) -> Work:
    """Newton's method takes about five steps."""
    terms = design.numbers.size + design.levels.nnz
    return 5 * Work(calls=100, elements=12 * terms + 10 * design.width**2, products=design.width**3 / 3)


def runs_away(design: Design, maximum: Maximum) -> bool:
    """Whether some rows' mean was still falling towards 0 when the likelihood stopped rising."""
    return bool(np.abs(design.times(maximum.last_step)).max() > 0.3)


def aliased(gram: Floats, tolerance: float = 1e-10) -> list[int]:
    """The columns that are combinations of earlier ones: a Cholesky factorisation that skips them."""
    factor, failed = scipy.linalg.lapack.dpotrf(gram)
    if not failed and (factor.diagonal() ** 2 > tolerance * gram.diagonal()).all():
        return []  # As nearly always, and LAPACK is many times quicker.
    factor, skipped = np.zeros_like(gram), []
    for column in range(len(gram)):
        rest = gram[column:, column] - factor[column:, :column] @ factor[column, :column]
        if rest[0] > tolerance * gram[column, column]:
            factor[column:, column] = rest / np.sqrt(rest[0])
        else:
            skipped.append(column)
    return skipped
