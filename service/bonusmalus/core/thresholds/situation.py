"""The loss below which a policyholder does better to pay it themselves.

In every class it is d + v^(1 − τ) · Δ, where Δ is what one more claim costs, valued at the next renewal.
`claim_free` and `lemaire` each have their own Δ.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats, Ints
from bonusmalus.core.discounting import discount_warnings
from bonusmalus.core.errors import Notice
from bonusmalus.core.ranges import Count, NonNegative, Positive, PositiveShare, Share
from bonusmalus.core.result import Result
from bonusmalus.core.rules.system import System


@checked
@dataclass(frozen=True, kw_only=True)
class Situation:
    """The policy's terms, and the moment of the loss."""

    base_premium: Positive
    discount_factor: PositiveShare
    deductible: NonNegative = 0.0
    """Straight, per claim."""
    elapsed: Share = 0.0
    """The part of the policy year that has passed."""
    claims_so_far: Count = 0
    """Reported this year, before the loss in question."""
    claim_type: str | None = None
    """That of the loss. It and all other claims are otherwise of the default type, or the claim mix's only one."""

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The likely slips in these terms."""
        warnings = discount_warnings(self.discount_factor)
        if 0 < self.deductible < 1 and self.base_premium >= 100:
            detail = (
                f"The deductible is {self.deductible:g}, beside a base premium of {self.base_premium:,.10g}. Give it "
                "in money, not as a share of the loss or the premium."
            )
            warnings += (Notice("unusual_deductible", detail),)
        return warnings

    def premiums(self, system: System) -> Floats:
        """The yearly premium in each state of the system's chain."""
        return self.base_premium * system.require_relativities("A claim threshold")[system.states.classes]

    def renewals(self, system: System, counts: int) -> Ints:
        """[kept or reported, further claims, class]: next year's state, for so many `counts` of further claims."""
        states, mix, claims = system.states, system.claim_mix or {}, min(self.claims_so_far, 2**31)
        if self.claim_type is None and len(mix) <= 1:
            after = states.successors.T.take(np.arange(claims, claims + counts + 1), axis=0, mode="clip")
            both = np.array([after[:-1], after[1:]])
        else:
            usual = next(iter(mix)) if len(mix) == 1 else system.counting.default
            loss = usual if self.claim_type is None else self.claim_type
            system.counting.index(loss, at=("claim_type",))
            years = [Counter({usual: claims + further}) for further in range(counts)]
            both = np.array([[system.after(year + Counter({loss: one})) for year in years] for one in (0, 1)])
        return both.take(states.fresh, axis=2)

    def thresholds(self, surcharges: Floats) -> Floats:
        """d + v^(1 − τ) · Δ."""
        return self.deductible + math.pow(self.discount_factor, 1 - self.elapsed) * surcharges


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Thresholds(Result):
    """By class, in its least state; NaN for a class that cannot be reached. Report a loss that exceeds the amount."""

    labels: tuple[str, ...]
    amounts: Floats
    warnings: tuple[Notice, ...]

    def _columns(self) -> Mapping[str, Any]:
        return {"class": self.labels, "threshold": self.amounts}
