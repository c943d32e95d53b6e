import os
import signal
from contextlib import contextmanager

import pytest
import redis

from tests.servers import free_port, program, started, wait_until
from tests.serving.rig import HEAVY, log_lines, probed_service


@contextmanager
def running_redis(port, folder):
    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", folder]
    with started(command) as process, redis.Redis("127.0.0.1", port, retry=None) as store:

        def answers():
            try:
                return store.ping()
            except redis.ConnectionError:
                return False

        wait_until(answers)
        yield process, store


def replica(port, timeout):
    return probed_service(redis_url=f"redis://127.0.0.1:{port}/0", redis_timeout_seconds=timeout)


def complaints(rig):
    return [line["message"] for line in log_lines(rig) if line["level"] != "info"]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    port = free_port()
    with (
        running_redis(port, tmp_path_factory.mktemp("redis")) as (_, store),
        replica(port, 30) as one,
        replica(port, 30) as other,
    ):
        yield store, one, other


@pytest.mark.parametrize("fields", [{}, {"cost": HEAVY}, {"padding": "x" * 300_000}], ids=["quick", "heavy", "large"])
def test_replicas_share_answers(shared, fields):
    store, one, other = shared
    store.flushdb()
    computed = one.ask("shared", **fields)
    (key,) = wait_until(store.keys)
    fetched = other.ask("shared", **fields)
    assert (computed.headers["x-cache"], fetched.headers["x-cache"]) == ("miss", "hit")
    assert fetched.content == computed.content
    assert not other.runs("shared")
    assert 0 < store.ttl(key) <= 86_400


@pytest.mark.parametrize("damage", [slice(-1), slice(1, None), slice(0)])
def test_a_damaged_entry_is_computed_again(shared, damage):
    store, one, other = shared
    store.flushdb()
    one.ask(name := os.urandom(8).hex())
    (key,) = wait_until(store.keys)
    store.set(key, damaged := store.get(key)[damage])
    assert other.ask(name).headers["x-cache"] == "miss"
    wait_until(lambda: store.get(key) != damaged)


def test_redis_down_then_back_then_slow(tmp_path):
    program("redis-server")
    port = free_port()
    with replica(port, 0.3) as rig:
        assert [rig.ask("down").headers["x-cache"] for _ in range(2)] == ["miss", "hit"]
        assert len(complaints(rig)) == 1

        with running_redis(port, tmp_path) as (process, store):
            wait_until(lambda: rig.ask(os.urandom(8).hex()).is_success and store.keys())

            before = len(complaints(rig))
            process.send_signal(signal.SIGSTOP)
            assert [rig.ask(f"slow{number}").json()["name"] for number in range(3)] == ["slow0", "slow1", "slow2"]
            assert "TimeoutError" in complaints(rig)[before]
            assert rig.http.get("/ready").is_success

            rig.process.terminate()
            assert rig.process.wait(30) == 0
            process.send_signal(signal.SIGCONT)
