"""Long-run shares π(λ), for many frequencies at once. Nothing here subtracts, so the smallest keep their digits."""

from functools import cached_property, lru_cache

import numpy as np
import scipy

from bonusmalus.core.arrays import Bools, Floats, Ints, Numbers, blocks
from bonusmalus.core.errors import NotConverged
from bonusmalus.core.frequency.outcomes import STEP
from bonusmalus.core.markov.elimination import Removal, SparseOrder, eliminate, last_first
from bonusmalus.core.markov.year import transitions
from bonusmalus.core.rules.states import States

# How far, in logs, a double may grow between rescalings. It ends at 709.
_HEADROOM = 600.0
# This many times the least double is still far below any share that counts.
_MOST_VISITS = 1e170
# This many flows at a time stay near the processor.
_BLOCK = 1_500_000
# Up to this many states, whole rows and columns are quicker than a search for the best order.
DENSE_STATES = 250


def long_run(states: States, frequencies: Floats, *, slopes: bool = False) -> Numbers:
    """[state, frequency]: the long-run share of time in each state, for someone who starts at entry.

    With `slopes` the result is complex: the imaginary part is dπ / d ln λ.
    """

    def probabilities(nodes: Numbers) -> Numbers:
        return states.outcomes.probabilities(nodes, stepped=slopes)

    # Extended precision has the range for any one frequency; doubles are for the speed that a grid needs.
    extended = frequencies.shape[-1] <= 4
    nodes = frequencies.astype(np.longdouble) if extended else frequencies
    if frequencies.ndim == 1 and climbs(states):
        # Past the headroom everyone is at the top, to within 1e-250.
        shares = _climb(states.successors, probabilities(nodes if extended else np.minimum(nodes, _HEADROOM)))
    else:
        with np.errstate(all="ignore"):
            shares = ends_of(states).shares(probabilities(nodes))
            # More range comes with more precision, and then with the order in which no divisor is tiny.
            for in_order in [False, True][extended:]:
                if (lost := ~np.isfinite(shares).all(axis=0)).any():
                    wider = probabilities(nodes[..., lost].astype(np.longdouble))
                    shares[:, lost] = ends_of(states).shares(wider, in_order=in_order)
    if not np.isfinite(shares).all():
        raise NotConverged(
            "At some of these frequencies the rules' probabilities are too small for floating point. Use a "
            "less extreme frequency.",
            at=("frequency",),
        )
    shares = shares.astype(complex if slopes else float, copy=False)
    return shares.real + 1j * (shares.imag / STEP) if slopes else shares


def closed_sets(successors: Ints) -> list[Ints]:
    """The sets of states that nobody leaves, and in which everyone can reach everyone."""
    _, component = scipy.sparse.csgraph.connected_components(_graph(successors), connection="strong")
    leaky = set(component[(component[successors] != component[:, None]).any(axis=1)].tolist())
    return [np.flatnonzero(component == label) for label in sorted(set(component.tolist()) - leaky)]


def _reachable(successors: Ints, start: int) -> Ints:
    return np.asarray(scipy.sparse.csgraph.breadth_first_order(_graph(successors), start, return_predecessors=False))


def endings(successors: Ints, entry: int) -> list[Ints]:
    """The closed sets that someone can end up in from `entry`."""
    reached = set(_reachable(successors, entry).tolist())
    return [members for members in closed_sets(successors) if members[0] in reached]


def phases(successors: Ints) -> Ints:
    """Each state's place in the cycle that irreducible rules go round; all 0 unless they are periodic."""
    depths = scipy.sparse.csgraph.dijkstra(_graph(successors), indices=[0], unweighted=True)[0].astype(np.intp)
    return np.asarray(depths % np.gcd.reduce((depths[:, None] + 1 - depths[successors]).ravel()))


def climbs(states: States) -> bool:
    """Whether only a claim-free year leads down, by one state, and more claims never do less harm."""
    successors, own = states.successors, np.arange(states.count)
    return bool(
        states.outcomes.one_count
        and (successors[:, 0] == np.maximum(own - 1, 0)).all()
        and (successors[:, 1] >= own).all()
        and (successors[:, 2:] >= successors[:, 1:-1]).all()
    )


def _graph(successors: Ints) -> "scipy.sparse.csr_array[np.float64]":
    count, columns = successors.shape
    edges = (np.repeat(np.arange(count), columns), successors.ravel())
    return scipy.sparse.csr_array((np.ones(successors.size), edges), shape=(count, count))


def _climb(successors: Ints, probabilities: Numbers) -> Numbers:
    """The flow down across each cut equals the flow up: π(k) · P(0 claims) = Σ π(i) · P(i → k or worse).

    This is elimination with nothing left to fill in; the benchmark `numerics` shows what it saves.
    """
    count, nodes = len(successors), probabilities.shape[1]
    odds = np.zeros((len(probabilities) + 1, nodes), dtype=probabilities.dtype)
    np.add.accumulate(probabilities[::-1], out=odds[-2::-1])
    odds /= probabilities[0]
    # claims_needed[k, i]: the fewest claims that take state i beyond k.
    arrivals = np.bincount((successors * count + np.arange(count)[:, None]).ravel(), minlength=count**2)
    claims_needed = arrivals.reshape(count, count).cumsum(axis=0)
    stride = max(1, int(_HEADROOM / (1 - np.log(probabilities[0].real.min()))))
    shares, ones = np.empty((count, nodes), dtype=probabilities.dtype), np.ones(count, dtype=probabilities.dtype)
    shares[0] = 1
    for state in range(1, count):
        climbing = odds.take(claims_needed[state - 1, :state], axis=0)
        climbing *= shares[:state]
        ones[:state].dot(climbing, shares[state])  # The quickest sum of rows.
        if state % stride == 0:
            shares[: state + 1] /= shares[: state + 1].sum(axis=0)
    shares /= shares.sum(axis=0)
    return shares


class Irreducible:
    """Rules under which every state leads to every other. `rows` are the states whose probabilities they take."""

    def __init__(self, successors: Ints, rows: Ints) -> None:
        self.successors, self._rows = successors, rows

    @cached_property
    def sparse(self) -> SparseOrder:
        return SparseOrder(self.successors)

    @cached_property
    def _worst_first(self) -> list[Removal]:
        leads = np.zeros((len(self.successors), len(self.successors), 1), dtype=bool)
        leads[np.arange(len(leads))[:, None], self.successors] = True
        removals = []
        for removal in last_first(leads, keep=1):
            leads[removal.shortcuts] |= leads[removal.arrivals][:, None]
            removals.append(removal)
        return removals

    def shares(self, probabilities: Numbers, in_order: bool) -> Numbers:
        """π; NaN at frequencies for which this precision has too little range."""
        if probabilities.ndim == 3:
            probabilities = probabilities[:, self._rows]
        dense = in_order or len(self.successors) <= DENSE_STATES
        block = _BLOCK // len(self.successors) ** 2 if dense else 3 * _BLOCK // self.sparse.size
        parts = blocks(probabilities.shape[-1], block)
        return np.hstack([self._some(probabilities[..., part], dense) for part in parts])

    def _some(self, probabilities: Numbers, dense: bool) -> Numbers:
        """π(k) = Σ π(i) P(i, k) / L(k), over the states i that outlast k in the elimination."""
        flows = transitions(self.successors, probabilities) if dense else self.sparse.flows(probabilities)
        removals = eliminate(flows, self._worst_first if dense else self.sparse)
        extended = flows.real.dtype != np.float64
        shares = np.zeros((len(self.successors), flows.shape[-1]), dtype=flows.dtype)
        shares[0] = 1
        for removal in reversed(removals):
            np.einsum("im,im->m", shares[removal.sources], flows[removal.arrivals], out=shares[removal.state])
            if extended and shares[removal.state].real.max() > 1e30:
                shares /= shares.sum(axis=0)
        if not extended:
            shares[:, ~_underflow_is_harmless(flows.real, removals)] = np.nan
        total: Numbers = shares / shares.sum(axis=0)
        return total


def _underflow_is_harmless(flows: Floats, removals: list[Removal]) -> Bools:
    """[frequency]: a flow that underflowed counts at most as often as a state is visited on the way to the first."""
    divisors = np.array([np.ones(flows.shape[-1]), *(flows[removal.exits].sum(axis=0) for removal in removals)])
    # The product of the divisors is a quick bound on those visits, and mostly close enough.
    if (harmless := -np.log(divisors).sum(axis=0) < _HEADROOM).all():
        return np.asarray(harmless)
    visits = np.zeros(divisors.shape)
    for removal, divisor in zip(removals[::-1], divisors[:0:-1], strict=True):
        visits[removal.state] = 1 / divisor + np.einsum("im,im->m", visits[removal.sources], flows[removal.arrivals])
    return np.asarray(harmless | (visits.max(axis=0) < _MOST_VISITS))


class Ends:
    """The rules as irreducible `parts`: each of their `endings`, and last the way into them, if there are several."""

    def __init__(self, successors: Ints, entry: int) -> None:
        self._count, self._ends = len(successors), endings(successors, entry)
        self.parts = [Irreducible(np.searchsorted(members, successors[members]), members) for members in self._ends]
        if len(self._ends) > 1:
            # Send whoever arrives back to entry: each set is then visited as often as it is ended up in.
            transient = np.setdiff1d(_reachable(successors, entry), np.concatenate(self._ends))
            number = np.zeros(len(successors), dtype=np.intp)
            number[transient] = np.arange(len(transient))
            for position, members in enumerate(self._ends):
                number[members] = len(transient) + position
            restarts = np.full((len(self._ends), successors.shape[1]), number[entry])
            rows = np.append(transient, [members[0] for members in self._ends])
            self.parts.append(Irreducible(np.vstack([number[successors[transient]], restarts]), rows))

    def shares(self, probabilities: Numbers, *, in_order: bool = False) -> Numbers:
        """Each closed set's own shares, times the chance of ending up in it."""
        own = [part.shares(probabilities, in_order) for part in self.parts]
        arrivals = own[-1][-len(self._ends) :] if len(own) > 1 else np.ones(1)
        shares = np.zeros((self._count, probabilities.shape[-1]), dtype=probabilities.dtype)
        for members, within, chance in zip(self._ends, own, arrivals / arrivals.sum(axis=0), strict=False):
            shares[members] = within * chance
        return shares


@lru_cache(maxsize=4)
def ends_of(states: States) -> Ends:
    """Kept, since a request comes back for them with every batch of frequencies."""
    return Ends(states.successors, states.entry)
