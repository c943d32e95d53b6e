"""The mathematics, free of HTTP, files and settings: one module a concept or model.

The names here are the public ones. The severity laws are in `severity`, which has a `Gamma` of its own.
"""

from bonusmalus.core import severity
from bonusmalus.core.alternative import FixedFactors, MartingaleFactors, premium_path, reporting_cost
from bonusmalus.core.bayes import bayes_relativity
from bonusmalus.core.deadline import time_limit
from bonusmalus.core.design import DesignSpace, search_designs
from bonusmalus.core.errors import (
    BonusMalusError,
    DeadlineExceeded,
    InvalidInput,
    NoSolution,
    NotConverged,
    Notice,
    PastLimit,
)
from bonusmalus.core.evaluation import evaluate, stationary_shares
from bonusmalus.core.fit import fit_frequency
from bonusmalus.core.frequency import Discrete, Gamma, InverseGaussian, Poisson, Segmented
from bonusmalus.core.interval import stationary_interval
from bonusmalus.core.lemaire import lemaire_thresholds
from bonusmalus.core.passage import passage_times
from bonusmalus.core.rating import policy_relativities, renew
from bonusmalus.core.relativities import Deductible, ReportedShare, bayes_table
from bonusmalus.core.reserve import Cohort, bonus_components, bonus_reserve, reserve_ledger
from bonusmalus.core.reserve_by_class import class_reserve
from bonusmalus.core.scale import optimal_scale
from bonusmalus.core.scale_terms import (
    AgeWeights,
    Balance,
    CoeneDoray,
    Constraints,
    GivenWeights,
    Norberg,
    OpenPortfolio,
    StationaryWeights,
    Tan,
    YearWeights,
)
from bonusmalus.core.system import ClaimFreeCap, System
from bonusmalus.core.threshold import Situation, claim_free_thresholds

__all__ = [
    "AgeWeights",
    "Balance",
    "BonusMalusError",
    "ClaimFreeCap",
    "CoeneDoray",
    "Cohort",
    "Constraints",
    "DeadlineExceeded",
    "Deductible",
    "DesignSpace",
    "Discrete",
    "FixedFactors",
    "Gamma",
    "GivenWeights",
    "InvalidInput",
    "InverseGaussian",
    "MartingaleFactors",
    "NoSolution",
    "Norberg",
    "NotConverged",
    "Notice",
    "OpenPortfolio",
    "PastLimit",
    "Poisson",
    "ReportedShare",
    "Segmented",
    "Situation",
    "StationaryWeights",
    "System",
    "Tan",
    "YearWeights",
    "bayes_relativity",
    "bayes_table",
    "bonus_components",
    "bonus_reserve",
    "claim_free_thresholds",
    "class_reserve",
    "evaluate",
    "fit_frequency",
    "lemaire_thresholds",
    "optimal_scale",
    "passage_times",
    "policy_relativities",
    "premium_path",
    "renew",
    "reporting_cost",
    "reserve_ledger",
    "search_designs",
    "severity",
    "stationary_interval",
    "stationary_shares",
    "time_limit",
]
