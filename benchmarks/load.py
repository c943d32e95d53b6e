"""A load generator on bare sockets: a full HTTP client would cost more than the answers that it times."""

import re
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


def request(path: str, body: bytes) -> bytes:
    head = f"POST {path} HTTP/1.1\r\nHost: bench\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    return f"{head}\r\n\r\n".encode() + body


def latencies(
    port: int, requests: Callable[[], bytes], *, expect: bytes, connections: int, seconds: float
) -> list[float]:
    """Keeps one request under way on each connection. Every answer must be a 200 with `expect` in its head."""
    times = []
    with selectors.DefaultSelector() as selector, ExitStack() as stack:
        sent = {}

        def send(connection: socket.socket) -> None:
            message = requests()
            sent[connection] = time.perf_counter()
            connection.sendall(message)

        for _ in range(connections):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=30))
            selector.register(connection, selectors.EVENT_READ)
            send(connection)
        end = time.perf_counter() + seconds
        while sent:
            ready = selector.select(30)
            assert ready, "The server stopped answering."
            for key, _ in ready:
                _receive(key.fileobj, expect)
                now = time.perf_counter()
                times.append(now - sent.pop(key.fileobj))
                if now < end:
                    send(key.fileobj)
    return times


def _receive(connection: socket.socket, expect: bytes) -> None:
    data = connection.recv(1 << 20)
    head, _, body = data.partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 200"), data[:500]
    assert expect in head, head
    missing = int(_LENGTH.search(head)[1]) - len(body)
    while missing > 0:
        chunk = connection.recv(missing)
        assert chunk, "The answer was cut short."
        missing -= len(chunk)
