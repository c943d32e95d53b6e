"""Receives request bodies within limits of size and time. Large ones go to disk, and so hold no memory."""

import asyncio
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

from starlette.requests import Request

from bonusmalus.api._serving.problems import Refusal
from bonusmalus.api.settings import Settings

_IN_MEMORY = 256 * 1024
# A sender must keep up this many bytes a second, so that a trickle cannot hold a connection for ever.
_MIN_RATE = 32 * 1024


class Spool:
    """The disk space that a worker's bodies share."""

    def __init__(self, settings: Settings) -> None:
        self.free = settings.max_spool_bytes
        self.timeout = settings.body_timeout_seconds


class Body:
    """One request's body. `close` gives its space back."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._memory = b""
        self._path: Path | None = None
        self._on_disk = 0
        self.size = 0
        self.digest = hashlib.sha256()

    @property
    def content(self) -> bytes | Path:
        return self._path or self._memory

    async def receive(self, request: Request, limit: int) -> None:
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and int(declared) > limit:
            raise _too_large(limit)
        clock, patience = asyncio.get_running_loop().time, self._spool.timeout
        began = clock()
        try:
            async with asyncio.timeout_at(began + patience) as timeout:
                while await self._receive_part(request, limit):
                    timeout.reschedule(min(clock(), began + self.size / _MIN_RATE) + patience)
        except TimeoutError:
            detail = f"The body stalled after {self.size:,} bytes. Send it whole, without a pause of {patience:g} s."
            raise Refusal("body-timeout", detail) from None

    def to_disk(self) -> Path:
        """The body as a file, in a folder of its own."""
        if len(self._memory) > self._spool.free:
            raise no_room()
        try:
            # Named after the worker, so that the supervisor can clear up after one that was killed.
            self._path = self._path or Path(tempfile.mkdtemp(prefix=f"bonusmalus-{os.getpid()}-")) / "body"
            with self._path.open("ab") as file:
                file.write(self._memory)
        except OSError as error:
            raise no_room() from error
        self._spool.free -= len(self._memory)
        self._on_disk += len(self._memory)
        self._memory = b""
        return self._path

    def close(self) -> None:
        self._memory = b""
        if self._path is not None:
            shutil.rmtree(self._path.parent, ignore_errors=True)
            self._spool.free += self._on_disk
            self._path, self._on_disk = None, 0

    async def _receive_part(self, request: Request, limit: int) -> bool:
        """Whether more is to come."""
        message = await request.receive()
        if message["type"] != "http.request":
            raise Refusal("body-timeout", "The connection closed before the body was whole.")
        chunk, more = message.get("body", b""), bool(message.get("more_body"))
        self.size += len(chunk)
        if self.size > limit:
            raise _too_large(limit)
        self.digest.update(chunk)
        self._memory += chunk
        if len(self._memory) > _IN_MEMORY or (self._path and not more):
            self.to_disk()
        return more


def _too_large(limit: int) -> Refusal:
    return Refusal("too-large", f"The body is past this route's limit of {limit:,} bytes. Send it in parts.")


def no_room() -> Refusal:
    return Refusal("unavailable", "There is no room for another large body right now. Try again shortly.")
