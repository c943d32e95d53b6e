"""The one form that all rules compile to: states, where each leads in a year, and the class of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bonusmalus.core.arrays import Bools, Ints, Numbers, run_starts
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.frequency.outcomes import Outcomes

MAX_STATES = 4000


@dataclass(frozen=True, eq=False)
class States:
    """A system's Markov chain. States run from the best class to the worst, however the system lists its classes."""

    successors: Ints
    """[state, outcome]: the state a year on."""
    classes: Ints
    """[state]: the class, as listed, that the state belongs to."""
    fresh: Ints
    """[class]: its state with no claim-free year behind it, or its least, which is also its first; −1 without any."""
    entry: int
    outcomes: Outcomes
    """What the columns of `successors` stand for, and how likely each is."""

    @property
    def count(self) -> int:
        return len(self.classes)

    def by_class(self, values: Numbers) -> Numbers:
        """Sums along the first axis, from states to classes in the order listed."""
        firsts = self._firsts
        sums = np.zeros((len(self.fresh), *values.shape[1:]), dtype=values.dtype)
        sums[self.classes[firsts]] = values if len(firsts) == self.count else np.add.reduceat(values, firsts, axis=0)
        return sums

    @cached_property
    def _firsts(self) -> Ints:
        return run_starts(self.classes)


@dataclass(frozen=True, eq=False)
class Machine:
    """The rules alone, before any claim mix: every state, in the order of `States`, under every year's counters."""

    successors: Ints
    """[state, combination of the counters]"""
    classes: Ints
    fresh: Ints
    entry: int
    values: Ints
    """[state, variable]: what it remembers. For a table, that is its claim-free years, up to those of its cap."""

    def find(self, values: Ints) -> Ints:
        """[row]: a rulebook's state with these values, or −1."""
        weights, keys, order = self._keys
        states = order[np.minimum(np.searchsorted(keys, values @ weights), len(keys) - 1)]
        if (differs := self.values.take(states, axis=0) != values).any():
            states[differs.any(axis=1)] = -1
        return states

    @cached_property
    def _keys(self) -> tuple[Ints, Ints, Ints]:
        """Weights whose sums, wrapping at 64 bits, tell the states apart; those sums sorted; and their states."""
        random = np.random.default_rng(0)
        while True:
            weights = random.integers(2**63, size=self.values.shape[1:])
            keys, order = np.unique(self.values @ weights, return_index=True)
            if len(keys) == len(self.values):
                return weights, keys, order

    def reached(self, starts: Ints) -> Bools:
        """[state]: whether some history leads there from one of `starts`."""
        seen, latest = np.zeros(len(self.classes), dtype=bool), starts
        while len(latest):
            seen[latest] = True
            following = np.zeros_like(seen)
            following[self.successors[latest]] = True
            latest = np.flatnonzero(following & ~seen)
        return seen

    def only(self, kept: Bools, *, merged: bool = False) -> "Machine":
        """Without the other states, to which none of these leads. `merged` keeps one state of each future."""
        states = np.flatnonzero(kept)
        number = np.cumsum(kept) - 1
        if merged:
            _, firsts, future = np.unique(self.futures[states], return_index=True, return_inverse=True)
            number[states] = np.argsort(np.argsort(firsts))[future]
            states = states[np.sort(firsts)]
        return Machine(
            number[self.successors[states]],
            self.classes[states],
            np.where(self.fresh < 0, -1, number[self.fresh]),
            int(number[self.entry]),
            self.values[states],
        )

    @cached_property
    def futures(self) -> Ints:
        """[state]: equal where every history gives the same classes from now on (Moore's refinement)."""
        telling = self.successors[:, (self.successors != self.successors[self.fresh[self.classes]]).any(axis=0)]
        futures, count = self.classes, 0
        while True:
            check_deadline()
            if telling.shape[1] == 1:
                keys = futures * (len(futures) + len(self.fresh)) + futures[telling[:, 0]]
            else:
                rows = np.ascontiguousarray(np.column_stack((futures, futures[telling])))
                keys = rows.view(f"V{rows[0].nbytes}").ravel()
            distinct = np.sort(keys)
            distinct = distinct[run_starts(distinct)]
            futures = np.searchsorted(distinct, keys)
            if len(distinct) == count:
                return futures
            count = len(distinct)

    @cached_property
    def remembering(self) -> Bools:
        """[class]: whether its states differ in their futures, so that the class alone does not tell a renewal."""
        differs = np.zeros(len(self.fresh), dtype=bool)
        differs[self.classes[self.futures != self.futures[self.fresh[self.classes]]]] = True
        return differs


def lists_best_first(moves: Ints) -> bool:
    """From `moves[class, year's claims]`: claim-free years lead towards the best class, and claims away."""
    claim_free = moves[:, 0]
    direction = np.sign(claim_free - np.arange(len(moves))).sum()
    if direction == 0:
        direction = np.sign(claim_free[:, None] - moves[:, 1:]).sum()
    return bool(direction <= 0)


def table_machine(moves: Ints, ranks: Ints, entry: int, cap: tuple[int, int] | None) -> Machine:
    """A state for each class and each run of claim-free years, up to the years of the `cap`: (years, class).

    A claim ends the run. Once the run has the cap's years, a class worse than the cap's becomes the cap's.
    """
    ranked = ranks[moves[ranks]]
    if cap is None:
        return Machine(ranked, ranks, ranks, int(ranks[entry]), np.zeros((len(ranks), 1), dtype=np.intp))
    years, worst = cap[0], ranks[cap[1]]
    rank, run = np.divmod(np.arange(len(ranks) * (years + 1)), years + 1)
    successors, longer = (ranked * (years + 1))[rank], np.minimum(run + 1, years)
    claim_free = np.where(longer == years, np.minimum(ranked[rank, 0], worst), ranked[rank, 0])
    successors[:, 0] = claim_free * (years + 1) + longer
    return Machine(successors, ranks[rank], ranks * (years + 1), int(ranks[entry]) * (years + 1), run[:, None])
