"""Finished replies: in this worker's memory, and optionally in a Redis that replicas share."""

import asyncio
import logging
import re
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from cachetools import LRUCache

from bonusmalus.api._serving.jobs import Reply
from bonusmalus.api.settings import Settings

_T = TypeVar("_T")
_log = logging.getLogger("bonusmalus")

# Python's own bytes for a key and its bookkeeping.
_ENTRY_OVERHEAD = 600
_MAX_SHARED_BYTES = 1024 * 1024
_REDIS_PAUSE_SECONDS = 5.0
# The content's length, then the warning codes.
_SHARED_HEADER = re.compile(rb"\d+( [\w.-]+)*")


class MemoryCache:
    """Least recently used, bounded in bytes.

    It also remembers which key a body had as sent, so that an exact repeat is not even parsed.
    """

    def __init__(self, max_bytes: int) -> None:
        self._entries: LRUCache[str | bytes, Reply | str] = LRUCache(max_bytes, getsizeof=_size)

    def get(self, key: str) -> Reply | None:
        reply = self._entries.get(key)
        return reply if isinstance(reply, Reply) else None

    def get_as_sent(self, spelling: bytes) -> Reply | None:
        key = self._entries.get(spelling)
        return self.get(key) if isinstance(key, str) else None

    def put(self, key: str, spelling: bytes, reply: Reply) -> None:
        # One huge answer should not push out all the others.
        if _size(reply) <= self._entries.maxsize / 2:
            self._entries[key] = reply
            self._entries[spelling] = key


def _size(entry: Reply | str) -> int:
    return _ENTRY_OVERHEAD + (len(entry.content) if isinstance(entry, Reply) else 0)


class SharedCache:
    """Redis, as a convenience only: after any fault or delay it is left alone for a few seconds."""

    def __init__(self, url: str, settings: Settings) -> None:
        from redis.asyncio import Redis  # Only those who use it pay for the import.

        self._redis: Redis = Redis.from_url(url)
        self._timeout, self._ttl = settings.redis_timeout_seconds, settings.redis_ttl_seconds
        self._paused_until = 0.0
        self._writes: set[asyncio.Task[object]] = set()

    async def get(self, key: str) -> Reply | None:
        stored = await self._attempt(lambda: self._redis.get(f"bonusmalus:{key}"))
        if not isinstance(stored, bytes):
            return None
        header, _, content = stored.partition(b"\n")
        if not _SHARED_HEADER.fullmatch(header):
            return None
        length, *codes = header.decode().split(" ")
        return Reply(content, tuple(codes)) if length == str(len(content)) else None

    def put(self, key: str, reply: Reply) -> None:
        """Writes in the background, so that the caller does not wait."""
        if len(reply.content) <= _MAX_SHARED_BYTES:
            stored = " ".join([str(len(reply.content)), *reply.warning_codes]).encode() + b"\n" + reply.content
            write = asyncio.create_task(
                self._attempt(lambda: self._redis.set(f"bonusmalus:{key}", stored, ex=self._ttl))
            )
            self._writes.add(write)
            write.add_done_callback(self._writes.discard)

    async def close(self) -> None:
        await asyncio.gather(*self._writes)
        await self._attempt(self._redis.aclose)

    async def _attempt(self, command: Callable[[], Awaitable[_T]]) -> _T | None:
        if time.monotonic() < self._paused_until:
            return None
        try:
            async with asyncio.timeout(self._timeout):
                return await command()
        except Exception as error:
            self._paused_until = time.monotonic() + _REDIS_PAUSE_SECONDS
            _log.warning("Redis failed (%s); computing without it for now.", type(error).__name__)
            return None
