"""Claim thresholds for a policyholder who expects no further accident."""

import math
from typing import Annotated

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints
from bonusmalus.core.cost import Work
from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import InvalidInput, Notice
from bonusmalus.core.ranges import Range
from bonusmalus.core.rules.system import System
from bonusmalus.core.thresholds.situation import Situation, Thresholds

_Horizon = Annotated[int, Range(1, at=("method", "horizon"))]


@checked
def claim_free_thresholds(system: System, situation: Situation, *, horizon: _Horizon | None = None) -> Thresholds:
    """Kozubik's rule: Δ = Σ v^(y − 1) · (premium in year y with the claim − without it), no claim following.

    The sum runs over `horizon` years; by default until the two paths meet, or for ever.
    """
    premiums, discount = situation.premiums(system), situation.discount_factor
    claim_free = system.states.successors[:, 0]
    kept, reported = situation.renewals(system, 1)[:, 0]
    np.putmask(reported, absent := system.states.fresh < 0, kept)
    surcharges = np.zeros(system.size)
    # Two paths that have not met after as many years as there are states are both on cycles, and never will.
    years = len(claim_free) if horizon is None else horizon
    for year in range(years):
        check_deadline()
        if not np.count_nonzero(kept != reported):
            break
        surcharges += discount**year * (premiums[reported] - premiums[kept])
        kept, reported = claim_free[kept], claim_free[reported]
    warnings = [*situation.warnings, *system.warnings]
    if horizon is None and (apart := (kept != reported).nonzero()[0]).size:
        never = f"From class {system.labels[apart[0]]!r}, claim-free years never undo a claim"
        if discount == 1:
            raise InvalidInput(
                f"{never}, so the sum has no end. Use a discount factor below 1, or give the method a horizon.",
                at=("discount_factor",),
            )
        levels, swings = _on_cycles(claim_free, np.union1d(kept, reported), premiums, discount)
        endless = (levels[reported] - levels[kept]) / (1 - discount) + (swings[reported] - swings[kept])
        surcharges += discount**years * endless
        warnings.append(Notice("endless_surcharge", f"{never}, so the sum runs for ever. A horizon would end it."))
    if (gains := np.flatnonzero(surcharges < -1e-12 * premiums.max())).size:
        warnings.append(
            Notice(
                "claim_lowers_premiums",
                f"In class {system.labels[gains[0]]!r} a claim lowers the later premiums, so the threshold is below "
                "the deductible. Check the rules and the relativities.",
            )
        )
    amounts = np.where(absent, np.nan, situation.thresholds(surcharges))
    return Thresholds(labels=system.labels, amounts=amounts, warnings=tuple(warnings))


def claim_free_work(system: System, horizon: int | None) -> Work:
    """Paths seldom take more years to meet than there are classes."""
    return Work(calls=50, values=20 * system.size) + min(horizon or system.size, system.size) * Work(calls=4)


def _on_cycles(claim_free: Ints, starts: Ints, premiums: Floats, discount: float) -> tuple[Floats, Floats]:
    """[state]: the present value of going round its cycle for ever is level / (1 − v) + swing.

    Kept apart, two such values can be subtracted without loss however near v is to 1.
    """
    levels, swings = np.zeros(len(premiums)), np.zeros(len(premiums))
    following, log_discount = claim_free.tolist(), math.log(discount)
    for start in starts.tolist():
        check_deadline()
        cycle = [start]
        while following[cycle[-1]] != start:
            cycle.append(following[cycle[-1]])
        levels[start] = math.fsum(premiums[cycle].tolist()) / len(cycle)
        # The deviations add up to 0, so v^j − 1 can stand for v^j.
        swing = np.expm1(np.arange(len(cycle)) * log_discount) @ (premiums[cycle] - levels[start])
        swings[start] = -swing / math.expm1(len(cycle) * log_discount)
    return levels, swings
