"""A time limit that long loops obey. Without `time_limit` there is none."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bonusmalus.core.arguments import checked
from bonusmalus.core.cost import Work
from bonusmalus.core.errors import DeadlineExceeded, PastLimit

_expiry: ContextVar[float] = ContextVar("expiry", default=math.inf)


@checked
@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Make computations inside raise `DeadlineExceeded` after this many seconds."""
    token = _expiry.set(min(_expiry.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _expiry.reset(token)


def check_deadline() -> None:
    """Call once per round of any loop whose length the input decides."""
    if time.monotonic() > _expiry.get():
        raise DeadlineExceeded("The computation ran out of time. Ask for less, or allow more time.")


def check_time_for(work: Work, remedy: str) -> None:
    """Call before work whose size shows only once the data are read, so that it is refused and not cut off."""
    check_deadline()
    if work.seconds > (left := _expiry.get() - time.monotonic()):
        raise PastLimit(f"This would take about {math.ceil(work.seconds):,} s, and {left:,.0f} s are left. {remedy}")
