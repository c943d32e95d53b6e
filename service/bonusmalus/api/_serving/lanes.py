"""Where work runs, never on the event loop.

Quick work shares one thread and has a short time limit. Heavy work queues for a process of its own, which
cannot hold the server's interpreter lock and can be killed at the deadline.
"""

import asyncio
import signal
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import anyio
import anyio.to_process

from bonusmalus.api._route import routes
from bonusmalus.api._serving import jobs
from bonusmalus.api._serving.problems import Refusal
from bonusmalus.api.settings import Settings

_T = TypeVar("_T")

QUICK_COST = 0.02
_QUICK_SECONDS = 0.25
_QUICK_QUEUE = 512
# A job that notices the deadline itself keeps its process, so the kill comes a little later.
_KILL_GRACE = 0.3


class Lanes:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="quick")
        self._quick_jobs = self._heavy_jobs = 0
        self._turns = asyncio.Semaphore(settings.heavy_processes)
        self._processes = anyio.CapacityLimiter(settings.heavy_processes)

    async def warm_up(self) -> None:
        await asyncio.gather(asyncio.wrap_future(self._thread.submit(jobs.warm_up)), self._start_process())

    async def quick(self, job: Callable[..., _T], *args: Any) -> _T:
        """Raises `TooSlow` if the job turns out not to be quick: a wrong estimate blocks nobody for long."""
        if self._quick_jobs >= _QUICK_QUEUE:
            raise _overloaded()
        seconds = min(_QUICK_SECONDS, self._settings.deadline_seconds)
        self._quick_jobs += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, jobs.guarded, seconds, job, *args)
        except Refusal as refusal:
            if refusal.kind == "deadline" and seconds == _QUICK_SECONDS:
                raise jobs.TooSlow from None
            raise
        finally:
            self._quick_jobs -= 1

    async def heavy(self, job: Callable[..., _T], *args: Any) -> _T:
        settings = self._settings
        if self._heavy_jobs >= settings.heavy_processes + settings.queue_size:
            raise _overloaded()
        self._heavy_jobs += 1
        try:
            try:
                await asyncio.wait_for(self._turns.acquire(), settings.queue_wait_seconds)
            except TimeoutError:
                raise _overloaded() from None
            try:
                return await self._run(job, args)
            finally:
                self._turns.release()
        finally:
            self._heavy_jobs -= 1

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _run(self, job: Callable[..., _T], args: tuple[Any, ...]) -> _T:
        seconds = self._settings.deadline_seconds
        # A process that dies once may have been killed from outside; twice, and the request is the cause.
        for _ in range(2):
            try:
                await self._start_process()
                with anyio.fail_after(seconds + _KILL_GRACE):
                    return await self._in_process(_work, seconds, job, *args)
            except TimeoutError:
                raise jobs.past_deadline(seconds) from None
            except anyio.BrokenWorkerProcess:
                continue
        raise jobs.out_of_memory()

    async def _start_process(self) -> None:
        """Starting takes a second, which must not count against a deadline."""
        await self._in_process(_prepare_process, self._settings.heavy_memory_bytes)

    async def _in_process(self, function: Callable[..., _T], *args: Any) -> _T:
        return await anyio.to_process.run_sync(function, *args, cancellable=True, limiter=self._processes)


def _overloaded() -> Refusal:
    return Refusal("unavailable", "Too many requests are waiting. Try again after the time in Retry-After.")


@cache
def _prepare_process(memory_bytes: int) -> None:
    # A signal to the whole process group must not cut short what the server is waiting to finish.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    routes()
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > memory_bytes:
            resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, hard))


def _work(seconds: float, job: Callable[..., _T], *args: Any) -> _T:
    _die_after(seconds + 2)
    try:
        return jobs.guarded(seconds, job, *args)
    except Refusal:
        raise
    except Exception as error:
        # Pickling drops the traceback, which the log needs.
        error.add_note("".join(traceback.format_tb(error.__traceback__)))
        raise
    finally:
        _die_after(0)


def _die_after(seconds: float) -> None:
    """Ends this process even if the server that should do so has itself been killed. 0 calls it off."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds)
