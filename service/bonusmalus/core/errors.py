"""What can go wrong, and what deserves a word beside an answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

Place = tuple[str | int, ...]


class BonusMalusError(Exception):
    """The root of the tree. The message gives the remedy, and `at` the path to the input at fault."""

    def __init__(self, message: str, *, at: Place = ()) -> None:
        super().__init__(message)
        self.at = at


class InvalidInput(BonusMalusError):
    """An input that has no meaning in the model."""


class NoSolution(BonusMalusError):
    """Valid inputs that no answer satisfies, such as constraints that contradict each other."""


class NotConverged(BonusMalusError):
    """An iteration or an integral missed its tolerance, or left the range of floating point."""


class PastLimit(BonusMalusError):
    """More work or data than the stated limits allow."""


class DeadlineExceeded(BonusMalusError):
    """The computation ran out of time."""


@dataclass(frozen=True)
class Notice:
    """A warning that travels with the answer. Programs read `code`, people `detail`."""

    code: str
    detail: str


@contextmanager
def within(*place: str | int) -> Iterator[None]:
    """Prefix the path of any error raised inside, so that it points into the enclosing input."""
    try:
        yield
    except BonusMalusError as error:
        error.at = (*place, *error.at)
        raise


@contextmanager
def renamed(field: str, *place: str | int) -> Iterator[None]:
    """Point errors at `place`, which is where the input that shared code knows as `field` stands."""
    try:
        yield
    except BonusMalusError as error:
        if error.at[:1] == (field,):
            error.at = (*place, *error.at[1:])
        raise
