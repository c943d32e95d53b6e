"""What every severity law offers."""

from abc import ABC, abstractmethod

import numpy as np

from bonusmalus.core.arguments import checked
from bonusmalus.core.arrays import Floats
from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.ranges import NonNegative

# A share of losses below this counts as none: the formulas need some room above the underflow.
_NO_LOSSES = 1e-250


class Severity(ABC):
    """A law of amounts of 0 or more. Methods that take an array work on each of its amounts."""

    @abstractmethod
    def cdf(self, amounts: Floats) -> Floats:
        """P(X ≤ x)."""

    @abstractmethod
    def survival(self, amounts: Floats) -> Floats:
        """P(X > x)."""

    @abstractmethod
    def partial_mean(self, amounts: Floats) -> Floats:
        """E[X; X ≤ x], which exists even where the mean does not."""

    @abstractmethod
    def quantile(self, probability: float) -> float:
        """The least x with P(X ≤ x) ≥ probability; infinite where there is none."""

    @abstractmethod
    def expectation(self) -> float:
        """EX, or an error where it is infinite."""

    @checked
    def share_above(self, deductible: NonNegative) -> float:
        """P(X > d), or an error where no loss is that large."""
        share = float(self.survival(np.array([deductible], dtype=float))[0])
        if share < _NO_LOSSES:
            raise InvalidInput(
                f"Under this severity no loss exceeds the deductible of {deductible:,.10g}, so nothing would be "
                "reported. Lower the deductible, and check that both are in the same unit of money."
            )
        return share

    @checked
    def mean_excess(self, deductible: NonNegative) -> float:
        """E[X − d | X > d]."""
        return self._mean_excess(deductible, self.share_above(deductible))

    @abstractmethod
    def _mean_excess(self, deductible: float, share: float) -> float:
        """`share` is P(X > d), and above 0."""
