"""The range of a number, stated in its annotation. `checked` enforces it."""

import math
from typing import Annotated, NamedTuple

from bonusmalus.core.errors import Place


class Range(NamedTuple):
    """Within all of these bounds, and never ∞. `hint` ends the error; `at` is its place, if not the argument."""

    least: float = -math.inf
    most: float = math.inf
    above: float | None = None
    below: float = math.inf
    hint: str = ""
    at: Place = ()

    def holds(self, number: float) -> bool:
        return self.least <= number <= self.most and number < self.below and (self.above is None or number > self.above)

    def __repr__(self) -> str:
        if math.isfinite(self.most - self.least):
            return f"from {self.least:g} to {self.most:g}"
        bounds = zip((self.least, self.above, self.most, self.below), _WORDS, strict=True)
        return " and ".join(words.format(end) for end, words in bounds if end not in (None, -math.inf, math.inf))


_WORDS = "{:g} or more", "above {:g}", "at most {:g}", "below {:g}"

Positive = Annotated[float, Range(above=0)]
NonNegative = Annotated[float, Range(0)]
Share = Annotated[float, Range(0, 1, hint="0.8 is 80 per cent.")]
PositiveShare = Annotated[float, Range(above=0, most=1)]
Count = Annotated[int, Range(0)]
PositiveCount = Annotated[int, Range(1)]
