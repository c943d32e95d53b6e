"""The law of a loss amount X.

Each tail has its own formula, never 1 − the other, so a share of 1e-100 is as exact as one of 0.5.
"""

from bonusmalus.core.severity._law import Severity
from bonusmalus.core.severity._observed import Empirical, Table
from bonusmalus.core.severity._parametric import Exponential, Gamma, Lognormal, Pareto, Weibull

__all__ = ["Empirical", "Exponential", "Gamma", "Lognormal", "Pareto", "Severity", "Table", "Weibull"]
