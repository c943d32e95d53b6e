"""Labels, rules and relativities as a table states them, checked and turned into positions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bonusmalus.core.arrays import Floats, Ints
from bonusmalus.core.errors import InvalidInput, Place
from bonusmalus.core.rules.counting import listed


def table_moves(indices: Mapping[str, int], rules: Sequence[Any]) -> Ints:
    """[class, claims]: the position of the next class, from the labels' `positions`."""
    labels = list(indices)
    rows = [rule for rule in rules if hasattr(rule, "__len__") and len(rule) > 1]
    if not labels or not len(rules) == len(rows) == len(labels):
        raise InvalidInput(
            "Give each class its next class after no claim and after one claim or more.", at=("classes",)
        )
    width = max(map(len, rules))
    moves = []
    for row, rule in enumerate(rules):
        targets = [indices.get(target, -1) for target in map(str, rule)]
        if -1 in targets:
            claims = targets.index(-1)
            raise InvalidInput(
                f"Class {labels[row]!r} leads to {rule[claims]!r} after {claims} claim(s), but there is "
                f"no such class. Use one of {listed(labels)}.",
                at=("classes", row, "next", claims),
            )
        moves.append(targets + targets[-1:] * (width - len(rule)))
    return without_repeats(np.array(moves))


def positions(labels: Sequence[str]) -> dict[str, int]:
    """Of labels that all differ."""
    indices: dict[str, int] = {}
    for row, label in enumerate(labels):
        if indices.setdefault(label, row) != row:
            raise InvalidInput(
                f"Two classes have the label {label!r}. Give each class its own.", at=("classes", row, "label")
            )
    return indices


def position(label: str | int, indices: Mapping[str, int], at: Place) -> int:
    if (label := str(label)) not in indices:
        raise InvalidInput(f"There is no class {label!r}. Use one of {listed(list(indices))}.", at=at)
    return indices[label]


def without_repeats(moves: Ints) -> Ints:
    """The last column means "or more", so further ones that equal it say nothing."""
    while moves.shape[1] > 2 and (moves[:, -1] == moves[:, -2]).all():
        moves = moves[:, :-1]
    return moves


def checked_relativities(relativities: Any, labels: Sequence[str], at: Place, *, above: float = 0) -> Floats | None:
    """`at` is where a relativity stands in the input, with "*" for its row."""
    if relativities is None:
        return None
    values = np.array(relativities, dtype=float)
    if values.shape != (len(labels),):
        raise InvalidInput(
            f"There are {values.size} relativities for {len(labels)} classes. Give one for each class.",
            at=at[: at.index("*")],
        )
    for row, relativity in enumerate(values.tolist()):
        if not above < relativity < math.inf:
            raise InvalidInput(
                f"The relativity of class {labels[row]!r} must be above 0: it multiplies the base premium.",
                at=tuple(row if step == "*" else step for step in at),
            )
    return values
