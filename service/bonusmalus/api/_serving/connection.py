"""One HTTP connection: uvicorn's, with the limits that it lacks.

As it comes, it waits for ever for headers of any size and for a caller who never reads, and it hangs up on a
caller who is still sending, whose system then throws the refusal away unread.
"""

import asyncio
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import cast

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from bonusmalus.api._serving.problems import Refusal
from bonusmalus.api.settings import Settings

_MAX_HEADER_BYTES = 64 * 1024
# To finish sending what was refused, or to read on in an answer, a caller has this many body time-outs.
_LONG_WAIT = 6


@cache
def _patience() -> float:
    return Settings().body_timeout_seconds


class Connection(HttpToolsProtocol):
    _read_timer: asyncio.TimerHandle | None = None
    _write_timer: asyncio.TimerHandle | None = None
    url = b""
    _header_bytes = 0
    _body_due = _keep_alive = _discarding = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # What a reply sees of the transport, so that its closing is ours.
        outlet = SimpleNamespace(write=transport.write, is_closing=transport.is_closing, close=self._close)
        self._outlet = cast(asyncio.Transport, outlet)
        self._time_reading(_patience(), self._headers_late)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        for timer in (self._read_timer, self._write_timer, self.timeout_keep_alive_task):
            if timer:
                timer.cancel()

    def data_received(self, data: bytes) -> None:
        if self._discarding:
            return
        self._unset_keepalive_if_required()
        self._header_bytes += len(data)
        try:
            try:
                self.parser.feed_data(data)
            except httptools.HttpParserUpgrade as upgrade:
                self._decline_upgrade(data[upgrade.args[0] :])
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            # The parser itself fails on an address as long as the limit.
            if len(self.url) < _MAX_HEADER_BYTES:
                self._refuse("not-json", "The request is not valid HTTP/1.1. Check its headers and its chunks.")
                return
        if self._header_bytes > _MAX_HEADER_BYTES:
            self._refuse("too-large", f"The address and headers are past their limit of {_MAX_HEADER_BYTES:,} bytes.")
        elif not self._read_timer and (self.cycle is None or self.cycle.response_complete):
            self._time_reading(_patience(), self._headers_late)

    def on_headers_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        if self._read_timer:
            self._read_timer.cancel()
            self._read_timer = None
        super().on_headers_complete()
        self.cycle.transport = self._outlet
        # A reply that comes before the end of the body ends the connection.
        self._keep_alive, self.cycle.keep_alive = self.cycle.keep_alive, False
        self._header_bytes, self._body_due = 0, True

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self._body_due:
            self._header_bytes, self._body_due = 0, False
            self.cycle.keep_alive = self._keep_alive and not self.cycle.response_started
            super().on_message_complete()

    def shutdown(self) -> None:
        self._keep_alive = False
        if self._discarding:
            self.transport.close()
        else:
            super().shutdown()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_writing(None)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._write_timer:
            self._write_timer.cancel()

    def _watch_writing(self, unsent_before: int | None) -> None:
        unsent = self.transport.get_write_buffer_size()
        if unsent == unsent_before:
            self.transport.abort()
        else:
            self._write_timer = self.loop.call_later(_LONG_WAIT * _patience(), self._watch_writing, unsent)

    def _decline_upgrade(self, rest: bytes) -> None:
        """Java's client offers HTTP/2 unasked, and the parser then skips the body. Read it again without the offer."""
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.parser.feed_data(b"\r\n".join([*lines, b"", rest]))

    def _time_reading(self, seconds: float, then: Callable[[], None]) -> None:
        if self._read_timer:
            self._read_timer.cancel()
        self._read_timer = self.loop.call_later(seconds, then)

    def _headers_late(self) -> None:
        if self._header_bytes:
            self._refuse("body-timeout", f"The headers did not arrive within {_patience():g} s. Send them at once.")
        else:
            self.transport.close()

    def _refuse(self, kind: str, detail: str) -> None:
        cycle = self.cycle
        answering = cycle is not None and not cycle.response_complete
        if answering:
            cycle.disconnected = True
            cycle.message_event.set()
        if self.transport.is_closing() or self.pipeline or (answering and cycle.response_started):
            self.transport.close()
            return
        response = Refusal(kind, detail).response({"Connection": "close"})
        headers = [b"%s: %s\r\n" % header for header in response.raw_headers]
        self.transport.write(b"".join([STATUS_LINE[response.status_code], *headers, b"\r\n", response.body]))
        self._linger()

    def _close(self) -> None:
        if self._body_due and not self.transport.is_closing():
            self._linger()
        else:
            self.transport.close()

    def _linger(self) -> None:
        """Say no more, but drop what still comes until the caller hangs up."""
        self._discarding = True
        self.pipeline.clear()
        self.transport.write_eof()
        self.flow.resume_reading()
        self._time_reading(_LONG_WAIT * _patience(), self.transport.abort)
