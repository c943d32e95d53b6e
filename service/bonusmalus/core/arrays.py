"""Array types, and the few ways in which arrays are read and walked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import InvalidInput, Place

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
# Double or extended precision, real or complex: the chain's arithmetic is the same for all.
Numbers = NDArray[Any]


def normalised(weights: Sequence[float] | Floats, *, at: Place) -> Floats:
    """Weights scaled to add up to 1."""
    values = np.asarray(weights, dtype=float)
    if not (values.size and np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InvalidInput("Give weights of 0 or more, at least one of them above 0.", at=at)
    values = values / values.max()  # The sum of huge weights would overflow.
    return np.asarray(values / values.sum())


def nonnegative(**named: ArrayLike) -> list[Floats]:
    """Arguments that hold finite numbers of 0 or more, and broadcast together."""
    arrays: list[Floats] = []
    for name, values in named.items():
        arrays.append(array := np.asarray(values, dtype=float))
        if not 0 <= array.min(initial=0) <= array.max(initial=0) < np.inf:
            raise InvalidInput(f"'{name}' must hold finite numbers of 0 or more.", at=(name,))
        try:
            np.broadcast(*arrays)
        except ValueError:
            raise InvalidInput(
                f"Give '{name}' one number for each count of claims, or one for all.", at=(name,)
            ) from None
    return arrays


def whole_numbers(values: Any) -> Ints:
    """A list of them, which may be written as 2.0."""
    if isinstance(values, np.ndarray) and values.dtype == np.intp:
        return values
    with suppress(TypeError, ValueError, OverflowError), np.errstate(invalid="ignore"):
        given = np.asarray(values)
        if given.ndim and ((whole := given.real.astype(np.intp)) == given).all():
            return whole
    raise InvalidInput("Classes, states, years and claim counts must be lists of whole numbers.")


def by_year(years: Ints) -> Iterator[tuple[Ints | slice, Ints | slice]]:
    """The policies that have a first, second, … year, and its rows. Records of one length need no indexing."""
    longest = int(years.max(initial=0))
    if years.min(initial=longest) == longest:
        yield from ((slice(None), slice(year, len(years) * longest, longest)) for year in range(longest))
        return
    running, first = np.arange(len(years)), np.cumsum(years) - years
    for year in range(longest):
        running = running[years[running] > year]
        yield running, first[running] + year


def blocks(count: int, size: int) -> Iterator[slice]:
    """So many positions, `size` at a time but at least one, with a look at the deadline before each block."""
    size = max(1, size)
    for start in range(0, count, size):
        check_deadline()
        yield slice(start, start + size)


def run_starts(values: Numbers) -> Ints:
    """Where each run of equal values begins."""
    return np.concatenate(([True], values[1:] != values[:-1])).nonzero()[0]
