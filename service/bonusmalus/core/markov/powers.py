"""Σ ages[t] · P^t by few matrix products: cheaper than a walk through the years when every start is wanted.

Nothing here subtracts, so small shares keep their digits.
"""

import math

import numpy as np

from bonusmalus.core.arrays import Floats
from bonusmalus.core.deadline import check_deadline

# Far below any share that counts, and the product of two is still no subnormal number, which would be slow.
_LEAST = 1e-150


def products_needed(ages: Floats) -> int:
    """How many matrix products `mean_power` takes at most."""
    if year := _only_year(ages):
        return max(1, year.bit_length() + year.bit_count() - 2)
    return 2 * math.isqrt(len(ages)) + 2


def mean_power(matrices: Floats, ages: Floats) -> Floats:
    """[frequency, from, to], as `matrices` is. `ages` adds up to 1."""
    result = matrices = _flushed(matrices.copy())
    if year := _only_year(ages):
        for digit in f"{year:b}"[1:]:
            result = _product(result, result)
            if digit == "1":
                result = _product(result, matrices)
        return result
    # Paterson and Stockmeyer: blocks of √T years share the powers within a block, and Horner's rule joins them.
    span = math.isqrt(len(ages))
    powers, result = np.empty((span, *matrices.shape)), np.eye(matrices.shape[1])
    for year in range(span):
        powers[year] = result
        result = _product(result, matrices)
    leap, result = result, np.zeros(matrices.shape)
    for start in reversed(range(0, len(ages), span)):
        block = ages[start : start + span]
        result = _product(result, leap) + np.tensordot(block, powers[: len(block)], axes=1)
    return result


def _only_year(ages: Floats) -> int:
    """The age that everyone has, which squaring reaches; 0 where ages differ."""
    return int(ages.argmax()) if np.count_nonzero(ages) == 1 else 0


def _product(left: Floats, right: Floats) -> Floats:
    check_deadline()
    return _flushed(left @ right)


def _flushed(matrices: Floats) -> Floats:
    matrices *= matrices >= _LEAST
    return matrices
