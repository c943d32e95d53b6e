"""The reserve for unearned bonuses under an ordinary class system (the extension that Welten's §11 suggests)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.cost import Work
from bonusmalus.core.discounting import discount_warnings
from bonusmalus.core.errors import Notice
from bonusmalus.core.frequency.laws import Frequency
from bonusmalus.core.frequency.mixing import mix, typical_nodes
from bonusmalus.core.frequency.variation import chance_changes
from bonusmalus.core.markov.work import years_work
from bonusmalus.core.markov.year import Year, starting_shares
from bonusmalus.core.ranges import Count, NonNegative, Positive, Share
from bonusmalus.core.reserves._care import persistence_warnings, year_factor_warnings
from bonusmalus.core.reserves._run_off import in_force, present_value
from bonusmalus.core.result import Result
from bonusmalus.core.rules.care import system_warnings
from bonusmalus.core.rules.states import States
from bonusmalus.core.rules.system import System


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ClassReserve(Result):
    reserve: float
    run_off: Floats
    """[u − 1]: the premium lost in the u-th following year, undiscounted."""
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        return {"year": range(1, len(self.run_off) + 1), "run_off": self.run_off}


@checked
def class_reserve(
    system: System,
    frequency: Frequency,
    *,
    age: Count,
    year_factor: NonNegative,
    persistence: Sequence[Share],
    policies: NonNegative,
    base_premium: Positive,
    discount_factor: Positive = 1.0,
) -> ClassReserve:
    """The premium lost because policies `age` years after entry lived one year at the frequency yΛ instead of Λ.

    Year u loses r_u · policies · base premium · E[e P(Λ)^age (P(Λ) − P(yΛ)) P(Λ)^(u−1) C], e being the entry class.
    """
    relativities = system.require_relativities("A class reserve")
    shares = in_force(persistence)
    lost = _lost_relativity(system.states, relativities, frequency, age, year_factor, len(shares))
    run_off = shares * lost * policies * base_premium + 0.0
    warnings = (
        *persistence_warnings(shares),
        *discount_warnings(discount_factor),
        *year_factor_warnings(year_factor),
        *system_warnings(system, frequency),
    )
    return ClassReserve(reserve=present_value(run_off, discount_factor), run_off=run_off, warnings=warnings)


def class_reserve_work(system: System, frequency: Frequency, years: int) -> Work:
    """`years` is the age and the run-off together. One number a year needs no more nodes than a small system does."""
    return years_work(system, frequency, years) * (typical_nodes(frequency, 1) / typical_nodes(frequency, system.size))


def _lost_relativity(
    states: States, relativities: Floats, frequency: Frequency, age: int, year_factor: float, years: int
) -> Floats:
    """The difference itself is carried through the years and integrated, so that its error is relative to it."""
    spread, size = float(np.ptp(relativities)), min(1.0, abs(year_factor - 1) * min(1.0, frequency.mean))
    if not (spread and size):
        return np.zeros(years)
    levels = (relativities[states.classes] - relativities.min()) / spread
    # The changes in probability add up to 0: what an outcome gains, the last one loses.
    origins, counts = np.nonzero(states.successors != states.successors[:, -1:])
    targets = np.concatenate([states.successors[origins, counts], states.successors[origins, -1]])
    moves = scipy.sparse.csr_array(
        (np.repeat([1.0, -1.0], len(origins)), (targets, np.tile(np.arange(len(origins)), 2))),
        shape=(states.count, len(origins)),
    )

    def lost(nodes: Floats) -> Floats:
        year, shares = Year(states, nodes, negligible=1e-18), starting_shares(states, len(nodes))
        for _ in range(age):
            shares = year(shares)
        difference = moves @ (shares[origins] * (chance_changes(states.outcomes, nodes, year_factor) / size)[counts])
        return np.array([levels @ later for later in year.history(difference, years - 1)])

    return np.asarray(mix(frequency, lost, footprint=years + 6 * states.successors.size)[0] * size * spread)
