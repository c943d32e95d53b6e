"""The terms on which a scale is optimal: criterion, class weights, constraints and balance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from bonusmalus.core.arguments import checked
from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.ranges import Range


@checked
@dataclass(frozen=True, kw_only=True)
class CoeneDoray:
    """Stay close to the Bayes table: minimise Σ over cells of f_l (C_l − Bayes relativity)².

    A cell (t, N) is t − 1 claim-free years from entry and then N claims; l is the class in which it ends.
    `years` defaults to the claim-free years from entry to the best class.
    """

    years: Annotated[int, Range(1, at=("criterion",))] | None = None
    claims: Annotated[int, Range(0, at=("criterion",))] = 4


@dataclass(frozen=True)
class Norberg:
    """Predict the policyholder's risk: minimise E(Θ − C_L)²."""


@dataclass(frozen=True)
class Tan:
    """Norberg's error in claims rather than factors: minimise E[μ²(Θ − C_L)²], μ being the a priori mean."""


Criterion = CoeneDoray | Norberg | Tan


@dataclass(frozen=True)
class StationaryWeights:
    """The long-run shares."""


@checked
@dataclass(frozen=True)
class YearWeights:
    """The shares this many years after entry."""

    year: Annotated[int, Range(0, at=("weights", "year"))]


@checked
@dataclass(frozen=True)
class GivenWeights:
    """One share a class, in the order listed; normalised."""

    shares: Sequence[float]


@checked
@dataclass(frozen=True)
class AgeWeights:
    """`shares[t]` of the portfolio entered t years ago (Borgan, Hoem and Norberg); normalised."""

    shares: Sequence[float]


Weights = StationaryWeights | YearWeights | GivenWeights | AgeWeights


@checked
@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Bounds and steps are factors. Steps are differences between neighbouring classes."""

    monotone: bool = False
    entry_at_base: bool = False
    cap: float | None = None
    floor: float | None = None
    min_bonus_step: Annotated[float, Range(0, at=("constraints", "min_bonus_step"))] | None = None
    min_malus_step: Annotated[float, Range(0, at=("constraints", "min_malus_step"))] | None = None
    linear: bool = False


@checked
@dataclass(frozen=True, kw_only=True)
class Balance:
    """How the mean relativity compares with a target: 1 (`base`), the portfolio's risk ratio (`risk`), or a number."""

    kind: Literal["none", "at_least", "exact", "penalty"] = "none"
    weight: Annotated[float, Range(0, at=("balance", "weight"))] | None = None
    target: Literal["base", "risk"] | Annotated[float, Range(above=0, at=("balance", "target"))] = "base"

    def __post_init__(self) -> None:
        if self.kind == "penalty" and self.weight is None:
            raise InvalidInput("A penalty needs a weight of 0 or more, such as 1.", at=("balance", "weight"))
        if self.kind != "penalty" and self.weight is not None:
            raise InvalidInput(
                "Only a penalty has a weight. Remove it, or set the kind to 'penalty'.", at=("balance", "weight")
            )


@checked
@dataclass(frozen=True, kw_only=True)
class OpenPortfolio:
    """Whoever reaches a class priced above `exit_above` leaves, and `entry_rate` newcomers join each year."""

    exit_above: float
    year: Annotated[int, Range(0, at=("open_portfolio",))]
    entry_rate: Annotated[float, Range(0, at=("open_portfolio",))] = 0.0
    min_retention: Annotated[float, Range(most=1, hint="0.8 is 80 per cent.", at=("open_portfolio",))] = 0.0


_COENE_DORAY = Constraints(monotone=True, entry_at_base=True), Balance(kind="at_least")
_FREE = Constraints(), Balance()


def published_form(criterion: Criterion) -> tuple[Constraints, Balance]:
    """The constraints and balance with which the criterion's authors state it."""
    return _COENE_DORAY if isinstance(criterion, CoeneDoray) else _FREE
