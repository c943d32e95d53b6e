"""Rough seconds on one core for the chain's building blocks, known before any of them runs."""

from bonusmalus.core._mixing import typical_nodes
from bonusmalus.core._stationary import descends_by_one
from bonusmalus.core.frequency import Frequency, Segmented
from bonusmalus.core.system import System


def long_run(system: System, frequency: Frequency) -> float:
    """Mixed stationary shares."""
    states = system.states
    per_cell = 1.5e-9 if descends_by_one(states.successors) else 3e-8
    nodes = typical_nodes(frequency, system.size)
    return per_cell * states.count**2 * nodes + 3e-5 * states.count + _tariff(frequency, nodes)


def years(system: System, frequency: Frequency, count: int, *, portfolios: int = 1) -> float:
    """Mixed shares of so many portfolios, each followed for `count` years."""
    successors = system.states.successors
    moves = int((successors != successors[:, -1:]).sum()) + len(successors)
    nodes = typical_nodes(frequency, system.size)
    per_year = nodes * (moves * (1e-9 + 4e-10 * portfolios) + 1e-8 * len(successors) * portfolios) + 3e-5
    return 6e-8 * nodes * moves + count * per_year + _tariff(frequency, nodes)


def _tariff(frequency: Frequency, nodes: int) -> float:
    return 2e-8 * nodes * len(frequency.means) if isinstance(frequency, Segmented) else 0.0
