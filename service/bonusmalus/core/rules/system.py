"""A bonus-malus system: its classes, its rules and, optionally, its relativities."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints, normalised
from bonusmalus.core.errors import InvalidInput, Notice, PastLimit, Place
from bonusmalus.core.frequency.outcomes import Outcomes
from bonusmalus.core.ranges import Count, PositiveCount
from bonusmalus.core.result import frame_of
from bonusmalus.core.rules._compiler import Compiled, compiled
from bonusmalus.core.rules._frames import columns_of, table_of
from bonusmalus.core.rules._tables import checked_relativities, position, positions, table_moves, without_repeats
from bonusmalus.core.rules.counting import (
    PLAIN_TYPE,
    ClaimCounter,
    Counters,
    Counting,
    counting,
    plain_counting,
)
from bonusmalus.core.rules.rulebook import Rulebook
from bonusmalus.core.rules.states import MAX_STATES, Machine, States, lists_best_first, table_machine

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_RULEBOOK_CLASSES = 1000


@checked
@dataclass(frozen=True)
class ClaimFreeCap:
    """After `years` claim-free years in a row, nobody is in a class worse than `label`."""

    years: int
    label: str | int


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class System:
    """Build one with `System.table`, `System.ladder` or `System.rulebook`. Classes are indexed in the order listed.

    `moves[i, k]` is the class after k claims from class i; the last column means "or more". Under a rulebook, k is
    a combination of the counters. It ignores what the rules remember, which `states` takes into account.
    """

    labels: tuple[str, ...]
    moves: Ints
    entry: int
    relativities: Floats | None = None
    claim_free_cap: ClaimFreeCap | None = None
    claim_types: Mapping[str, int] | None = None
    """What a claim of each type counts as. Without any there is one type, "claims"."""
    default_type: str | None = None
    """The type that a plain count means."""
    claim_mix: Mapping[str, float] | None = None
    """Each type's share of the frequency: see `with_claim_mix`."""
    _rulebook: "tuple[Compiled, Counters] | None" = None

    def __post_init__(self) -> None:
        size = len(self.labels)
        if np.shape(self.moves)[:-1] != (size,) or not isinstance(self.entry, int | np.integer) or self.entry >= size:
            raise InvalidInput(
                "Give 'moves' a row for each class, and 'entry' as a position. System.table takes labels."
            )
        counted = self._counters
        if self.claim_mix is not None:
            object.__setattr__(self, "claim_mix", counted.shares(self.claim_mix))
        if self.claim_free_cap is not None:
            self.index(self.claim_free_cap.label, at=("claim_free_cap", "class"))
            if self.claim_free_cap.years < 1:
                raise InvalidInput("Give 1 claim-free year or more.", at=("claim_free_cap", "years"))

    @classmethod
    @checked
    def table(
        cls,
        *,
        labels: Sequence[Any],
        rules: Sequence[Any],
        entry: str | int,
        relativities: Sequence[float] | None = None,
        claim_free_cap: ClaimFreeCap | None = None,
        claim_types: Mapping[str, int] | None = None,
        default_type: str | None = None,
    ) -> Self:
        """`rules[i][k]` is the label after k claims from class i; a row's last item means "or more"."""
        labels = tuple(map(str, labels))
        indices = positions(labels)
        return cls(
            labels=labels,
            moves=table_moves(indices, rules),
            entry=position(entry, indices, ("entry",)),
            relativities=checked_relativities(relativities, labels, ("classes", "*", "relativity")),
            claim_free_cap=claim_free_cap,
            claim_types=claim_types,
            default_type=default_type,
        )

    @classmethod
    @checked
    def ladder(
        cls,
        *,
        size: PositiveCount,
        entry: int,
        first_claim: Count,
        further_claim: Count | None = None,
        bonus: PositiveCount = 1,
        first_label: int = 1,
        relativities: Sequence[float] | None = None,
        claim_free_cap: ClaimFreeCap | None = None,
        claim_types: Mapping[str, int] | None = None,
        default_type: str | None = None,
    ) -> Self:
        """Classes numbered from `first_label`, best first.

        A claim-free year moves down `bonus`; N claims move up first_claim + further_claim · (N − 1).
        """
        further = first_claim if further_claim is None else further_claim
        if not first_label <= entry < first_label + size:
            raise InvalidInput(
                f"There is no class {entry}. Choose one from {first_label} to {first_label + size - 1}.",
                at=("entry",),
            )
        further_counts = max(0, math.ceil((size - 1 - first_claim) / further)) if further else 0
        jumps = [-bonus, *(first_claim + further * count for count in range(further_counts + 1))]
        labels = tuple(map(str, range(first_label, first_label + size)))
        return cls(
            labels=labels,
            moves=np.minimum(np.maximum(np.arange(size)[:, None] + jumps, 0), size - 1),
            entry=entry - first_label,
            relativities=checked_relativities(relativities, labels, ("relativities", "*")),
            claim_free_cap=claim_free_cap,
            claim_types=claim_types,
            default_type=default_type,
        )

    @classmethod
    @checked
    def rulebook(
        cls,
        *,
        counters: Mapping[str, ClaimCounter],
        start: Mapping[str, int],
        renewal: Sequence[str],
        class_: str,
        classes: range | Sequence[str | int],
        relativities: Sequence[float] | None = None,
        tables: Mapping[str, Sequence[Any]] | None = None,
        default_type: str | None = None,
    ) -> Self:
        """Rules as a contract states them: `renewal` assigns to the variables of `start`, from the year's `counters`.

        `class_` is an expression in those variables. It gives a number of the range `classes`, or a position in
        the list of labels `classes`.
        """
        if not 1 <= len(classes) <= MAX_RULEBOOK_CLASSES:
            raise InvalidInput(f"Give 1 to {MAX_RULEBOOK_CLASSES:,} classes.", at=("classes",))
        numbered, labels = isinstance(classes, range), tuple(map(str, classes))
        positions(labels)
        levels = checked_relativities(
            relativities, labels, ("classes", "relativities", "*") if numbered else ("classes", "*", "relativity")
        )
        rulebook = Rulebook.checked(
            counters=counters,
            start=start,
            renewal=renewal,
            class_=class_,
            numbers=classes if isinstance(classes, range) else range(len(classes)),
            tables=tables or {},
        )
        types = {name: {name: 1} if (own := counters[name].claim_types) is None else own for name in rulebook.counters}
        counted = counting(
            ((counters[name].up_to, own, ("counters", name, "claim_types")) for name, own in types.items()),
            default_type,
        )
        rules = compiled(rulebook)
        return cls(
            labels=labels,
            moves=rules.moves,
            entry=int(rules.machine.classes[rules.machine.entry]),
            relativities=levels,
            claim_types={name: adds for name, (_, adds) in zip(counted.types, counted.adds, strict=True)},
            default_type=counted.default,
            _rulebook=(rules, counted),
        )

    @classmethod
    @checked
    def from_frame(
        cls,
        frame: Any,
        *,
        entry: str | int | None = None,
        claim_free_cap: ClaimFreeCap | None = None,
        claim_types: Mapping[str, int] | None = None,
        default_type: str | None = None,
    ) -> Self:
        """A rule table from a DataFrame, such as `to_frame` gives.

        The labels are the column "label" or "class", or else the index. The columns 0, 1, 2, … (or "2+", or
        "after_2") hold the class after so many claims. Optional columns are "relativity", in factors;
        "entry", True in the entry class's row; and "claim_free_cap_years", in the row of the cap's class.
        """
        table = table_of(frame)
        if entry is None and table.entry is None:
            raise InvalidInput("Give 'entry', the label of the class in which newcomers start.", at=("entry",))
        if claim_types is None and table.claim_types:
            claim_types, default_type = table.claim_types, default_type or table.default_type
        system = cls.table(
            labels=table.labels,
            rules=table.rules,
            entry=str(table.entry if entry is None else entry),
            relativities=table.relativities,
            claim_free_cap=claim_free_cap or (ClaimFreeCap(*table.cap) if table.cap else None),
            claim_types=claim_types,
            default_type=default_type,
        )
        if system.relativities is not None and system.relativities.min() >= 5:
            raise InvalidInput(
                "Every relativity is 5 or more, so they look like percentages. Divide them by 100.", at=("frame",)
            )
        return system

    def __repr__(self) -> str:
        parts = [f"{self.size} classes from {self.labels[0]!r} to {self.labels[-1]!r}"]
        parts.append(f"entry {self.labels[self.entry]!r}")
        if self.relativities is not None:
            parts.append(f"relativities {self.relativities.min():.4g} to {self.relativities.max():.4g}")
        if cap := self.claim_free_cap:
            parts.append(f"at worst {cap.label!r} after {cap.years} claim-free years")
        if self._rulebook:
            parts.append(f"{len(self._machine.classes):,} states of {', '.join(self.variables)}")
        if len(self.counting.types) > 1:
            mix = self.claim_mix or {self.counting.default: 1}
            parts.append("claims " + ", ".join(f"{name} {mix.get(name, 0):.0%}" for name in self.counting.types))
        parts += [f"warning {notice.code}" for notice in self.warnings]
        return f"<System: {'; '.join(parts)}>"

    def to_frame(self) -> "DataFrame":
        """A row a class, as `from_frame` takes it. Under a rulebook, a row a state. It needs pandas."""
        return frame_of(columns_of(self, self._machine))

    @property
    def size(self) -> int:
        """The number of classes."""
        return len(self.labels)

    @cached_property
    def best_first(self) -> bool:
        """Whether the listing starts at the best class: claim-free years lead towards it, claims away."""
        return lists_best_first(self.moves)

    @cached_property
    def ranks(self) -> Ints:
        """Each class's position counted from the best. It is its own inverse: also the class at each rank."""
        return np.arange(self.size)[:: 1 if self.best_first else -1]

    @property
    def variables(self) -> tuple[str, ...]:
        """A rulebook's variables, in alphabetical order. A table has none."""
        return self._rulebook[0].rulebook.variables if self._rulebook else ()

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What to know of the rules themselves, and of their scale."""
        own, scale = self._rulebook[0].warnings if self._rulebook else (), self.relativities
        best, worst = (0, -1) if self.best_first else (-1, 0)
        if scale is None or scale[best] <= scale[worst] or np.diff(scale[self.ranks]).max() > 0:
            return own
        detail = (
            f"The relativities fall from {scale[best]:g} in the best class, {self.labels[best]!r}, to {scale[worst]:g} "
            f"in the worst, {self.labels[worst]!r}, so claims are rewarded. List them in the order of the classes, and "
            "as premiums, not discounts."
        )
        return (*own, Notice("scale_reversed", detail))

    @property
    def counting(self) -> Counting:
        """The types of claim."""
        return self._counters

    @cached_property
    def states(self) -> States:
        """The Markov chain behind the classes, under the system's claim mix."""
        return chain_of(self, self._needed)

    @checked
    def after(self, claims: Mapping[str, int]) -> Ints:
        """[state]: its successor in `states` after a year with these claims, by type, whatever the claim mix."""
        counts = np.zeros((1, len(self.counting.types)), dtype=np.intp)
        for name, count in claims.items():
            if count < 0:
                raise InvalidInput("Give 0 claims or more of each type.", at=("claims", name))
            counts[0, self.counting.index(name)] = count
        return self._needed.successors[:, self._counters.combinations(counts)[0]]

    def index(self, label: str | int, *, at: Place = ()) -> int:
        """The position of a label in the listing."""
        return position(label, self._indices, at)

    def shares(self, weights: Sequence[float] | Floats, *, at: Place) -> Floats:
        """One weight a class, scaled to add up to 1."""
        if len(weights) != self.size:
            raise InvalidInput(
                f"There are {len(weights)} shares for {self.size} classes. Give one for each class.", at=at
            )
        return normalised(weights, at=at)

    def require_relativities(self, purpose: str) -> Floats:
        """The relativities, or an error that says what they are needed for, such as "A claim threshold"."""
        if self.relativities is None:
            raise InvalidInput(
                f"{purpose} needs the system's relativities. Give one for each class, or derive an optimal "
                "scale first.",
                at=("system",),
            )
        return self.relativities

    def require_one_claim_type(self, purpose: str, *, instead: str) -> None:
        """Refuses a mix of several types for a `purpose`, such as "Lemaire's method". `instead` is the remedy."""
        if self.claim_mix and len(self.claim_mix) > 1:
            raise InvalidInput(
                f"{purpose} takes one type of claim, and 'claim_mix' has {len(self.claim_mix)}. {instead}",
                at=("claim_mix",),
            )

    @checked
    def with_claim_mix(self, claim_mix: Mapping[str, float] | None) -> Self:
        """The same states, where each type of claim has this share of the frequency. Shares are normalised.

        Without a mix, every claim is of the default type.
        """
        shares = None if claim_mix is None else self._counters.shares(claim_mix)
        return self if shares == self.claim_mix else self._changed("states", claim_mix=shares)

    @checked
    def with_relativities(self, relativities: Sequence[float] | Floats | None) -> Self:
        """The same rules under another scale."""
        return self._changed(
            relativities=checked_relativities(relativities, self.labels, ("relativities", "*"), above=-math.inf)
        )

    def _changed(self, *outdated: str, **fields: Any) -> Self:
        """A copy that shares all that is already worked out, but for the `outdated` properties."""
        changed = copy.copy(self)
        vars(changed).update(fields)
        for name in outdated:
            vars(changed).pop(name, None)
        return changed

    @cached_property
    def _counters(self) -> Counters:
        if self._rulebook:
            return self._rulebook[1]
        most = self.moves.shape[1] - 1
        if self.claim_types is None and self.default_type is None:
            return plain_counting(most)
        types = {PLAIN_TYPE: 1} if self.claim_types is None else self.claim_types
        return counting([(most, types, ("claim_types",))], self.default_type)

    @cached_property
    def _machine(self) -> Machine:
        if self._rulebook:
            return self._rulebook[0].machine
        cap = self.claim_free_cap
        return table_machine(self.moves, self.ranks, self.entry, (cap.years, self.index(cap.label)) if cap else None)

    @cached_property
    def _needed(self) -> Machine:
        # Under a cap, most runs of claim-free years change nothing, and need no state of their own.
        machine = self._machine
        return machine.only(machine.reached(machine.fresh), merged=True) if self.claim_free_cap else machine

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}


# What other modules need of a system, and the library does not promise.


def machine_of(system: System) -> Machine:
    """Every state that a policy can be in, and where each year's claims lead from it."""
    return system._machine


def counters_of(system: System) -> Counters:
    return system._counters


def compiled_of(system: System) -> Compiled:
    """Of a rulebook."""
    assert system._rulebook
    return system._rulebook[0]


def chain_of(system: System, machine: Machine) -> States:
    """As `system.states`, for its machine with more states or fewer."""
    if len(machine.classes) > MAX_STATES and system.claim_free_cap:
        raise PastLimit(
            f"This claim-free cap needs more than {MAX_STATES:,} hidden states. Use fewer years or "
            "classes, or a cap nearer the worst class.",
            at=("system", "claim_free_cap"),
        )
    successors, outcomes = machine.successors, Outcomes.of_claims(system.moves.shape[1])
    if system.claim_types is not None:
        outcomes, combinations = system._counters.outcomes(system.claim_mix or {system.counting.default: 1.0})
        successors = successors.take(combinations, axis=1)
        if outcomes.one_count:
            successors = np.ascontiguousarray(without_repeats(successors))
            outcomes = Outcomes.of_claims(successors.shape[1])
    return States(successors, machine.classes, machine.fresh, machine.entry, outcomes)
