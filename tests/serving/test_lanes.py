"""Deadlines, the queue, and the death of a heavy process."""

import json
import os
import signal
import sys
from concurrent.futures import FIRST_COMPLETED, wait

import pytest

from tests.servers import wait_until
from tests.serving.rig import HEAVY, log_lines, post_head, probed_service, problem, processes


@pytest.fixture(scope="module")
def rig():
    with probed_service(queue_size=2, deadline_seconds=60, queue_wait_seconds=60) as rig:
        yield rig


@pytest.fixture(scope="module")
def hurried():
    with probed_service(deadline_seconds=0.5) as rig:
        yield rig


def test_cost_chooses_the_lane(rig):
    assert rig.ask("cheap").is_success
    assert rig.runs("cheap")[0] == rig.process.pid
    assert rig.ask("dear", cost=HEAVY).is_success
    assert rig.process.pid not in rig.runs("dear")


@pytest.mark.parametrize("padding", [0, 300_000])
def test_work_past_the_cost_limit_never_starts(rig, padding):
    assert problem(rig.ask("too-dear", cost=6, padding="x" * padding)) == (422, "past-limit")
    assert not rig.runs("too-dear")


def test_a_wrong_estimate_moves_to_the_heavy_lane(rig):
    rig.hold("misjudged")
    reply = rig.ask_later("misjudged")
    wait_until(lambda: len(rig.runs("misjudged")) == 2)
    assert rig.ask("meanwhile").is_success
    rig.release("misjudged")
    assert rig.runs("misjudged") == [rig.process.pid, reply.result().json()["process"]]
    assert reply.result().json()["process"] != rig.process.pid


def test_slow_validation_moves_to_the_heavy_lane(rig):
    assert rig.ask("slow", slow_to_validate=True, padding="x" * 5000).json()["process"] != rig.process.pid


def test_past_the_queue_heavy_requests_get_503_while_others_are_answered(rig):
    running = rig.occupy("running")
    crowd = [rig.ask_later(f"queued{number}", cost=HEAVY) for number in range(3)]
    (refused,), waiting = wait(crowd, return_when=FIRST_COMPLETED)
    assert problem(refused.result()) == (503, "unavailable")
    assert int(refused.result().headers["retry-after"]) > 0
    assert rig.http.get("/health").is_success
    assert rig.http.get("/ready").is_success
    assert rig.ask("beside-the-queue").is_success
    assert not any(reply.done() for reply in (running, *waiting))
    rig.release("running")
    assert [reply.result().status_code for reply in (running, *waiting)] == [200, 200, 200]


def test_queued_work_is_dropped_once_its_caller_has_left(rig):
    running = rig.occupy("ahead")
    body = json.dumps({"name": "abandoned", "cost": HEAVY}).encode()
    with rig.connect(post_head(len(body), "X-Request-ID: abandoned") + body):
        wait_until(lambda: rig.parses("abandoned"))
    rig.http.get("/health")
    rig.release("ahead")
    assert running.result().is_success
    wait_until(lambda: any(line.get("request_id") == "abandoned" for line in log_lines(rig)))
    assert not rig.runs("abandoned")


def test_shared_work_goes_on_while_one_caller_stays(rig):
    rig.occupy("in-front")
    body = json.dumps({"name": "wanted", "cost": HEAVY}).encode()
    with rig.connect(post_head(len(body)) + body):
        wait_until(lambda: rig.parses("wanted"))
        staying = rig.ask_later("wanted", cost=HEAVY)
        wait_until(lambda: len(rig.parses("wanted")) == 2)
    rig.http.get("/health")
    rig.release("in-front")
    assert staying.result().is_success


def test_a_killed_heavy_process_is_replaced_and_its_work_done_again(rig):
    reply = rig.occupy("survivor")
    os.kill(rig.runs("survivor")[0], signal.SIGKILL)
    rig.release("survivor")
    assert reply.result().json()["process"] == rig.runs("survivor")[1]


def test_work_that_kills_its_process_is_refused(rig):
    assert problem(rig.ask("killer", cost=HEAVY, does="die")) == (422, "past-limit")
    assert len(rig.runs("killer")) == 2
    assert rig.ask("after-killer", cost=HEAVY).is_success


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_a_heavy_process_has_a_memory_cap(rig):
    reply = rig.ask("hoarder", cost=HEAVY, does="hoard")
    assert problem(reply) == (422, "past-limit")
    assert "memory" in reply.json()["detail"]


def test_a_full_disk_is_not_the_callers_fault(rig):
    assert problem(rig.ask("full", does="fill-disk")) == (503, "unavailable")


def test_the_deadline_stops_work_that_checks_it(hurried):
    assert problem(hurried.ask("spinner", cost=HEAVY, does="spin")) == (422, "deadline")
    # There is one heavy process, and it is free again.
    following = hurried.ask("after-spinner", cost=HEAVY).json()["process"]
    assert set(processes(hurried)) == {hurried.process.pid, following}


def test_the_deadline_kills_heavy_work_that_never_checks_it(hurried):
    assert problem(hurried.ask("deaf", cost=HEAVY, does="spin-unchecked")) == (422, "deadline")
    assert hurried.runs("deaf")[0] not in processes(hurried)
    assert hurried.ask("after-deaf", cost=HEAVY).is_success


def test_the_deadline_interrupts_quick_work_that_never_checks_it(hurried):
    assert problem(hurried.ask("deaf-and-quick", does="spin-unchecked")) == (422, "deadline")
    # There is one thread for quick work, and it is free again.
    assert hurried.ask("after-deaf-and-quick").is_success
    assert hurried.runs("after-deaf-and-quick")[0] == hurried.process.pid


def test_a_request_does_not_wait_in_the_queue_for_ever():
    with probed_service(queue_wait_seconds=0.1, deadline_seconds=60) as rig:
        rig.occupy("endless")
        assert problem(rig.ask("impatient", cost=HEAVY)) == (503, "unavailable")
        rig.release("endless")
