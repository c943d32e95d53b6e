"""What the reserves share: the policies that stay in force, and discounting."""

from collections.abc import Sequence

import numpy as np

from bonusmalus.core.arrays import Floats
from bonusmalus.core.errors import InvalidInput


def in_force(persistence: Sequence[float]) -> Floats:
    """r₁, r₂, …"""
    if not len(persistence):
        raise InvalidInput("Give the share still in force for at least one year.", at=("persistence",))
    return np.array(persistence, dtype=float)


def present_value(run_off: Floats, discount_factor: float) -> float:
    """Σ v^u · run_off[u − 1]."""
    return float(run_off @ discount_factor ** np.arange(1.0, len(run_off) + 1))
