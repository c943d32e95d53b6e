"""Comparing two measurements on a machine whose speed drifts."""

import statistics
from collections.abc import Callable


def side_by_side(
    first: Callable[[], float], second: Callable[[], float], rounds: int = 21
) -> tuple[float, float, float]:
    """The median of each, taken in turns, and the median of their ratios, of which both parts met the same speed."""
    pairs = [(first(), second()) for _ in range(rounds)]
    firsts, seconds = zip(*pairs, strict=True)
    return statistics.median(firsts), statistics.median(seconds), statistics.median(one / other for one, other in pairs)
