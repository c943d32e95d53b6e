"""A real nginx, with the configuration in deploy/, before two replicas."""

import itertools
import os
import re
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.servers import free_port, program, running_service, started, wait_until
from tests.serving.rig import HEAVY, log_lines, post_head, probed_service, problem, read_reply

CONFIGURATION = Path(__file__).parents[2] / "deploy" / "nginx.conf"
EVALUATION = {"system": {"kind": "catalogue", "id": "pzu-2003"}, "frequency": {"kind": "poisson", "mean": 0.1}}


@contextmanager
def gateway(folder, replicas):
    """A client of the gateway, whose base URL has the prefix."""
    port, site = free_port(), CONFIGURATION.read_text()
    addresses = {f"replica-{number}:8000": f"127.0.0.1:{one.port}" for number, one in enumerate(replicas, 1)}
    for shipped, local in {**addresses, "listen 8080": f"listen 127.0.0.1:{port}"}.items():
        assert shipped in site
        site = site.replace(shipped, local)
    paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    # Root's workers would otherwise run as a user who cannot enter the folder.
    user = "user root;" if os.geteuid() == 0 else ""
    (folder / "nginx.conf").write_text(
        f"{user} daemon off; pid nginx.pid; error_log stderr; events {{}} http {{ access_log off; {paths}\n{site} }}"
    )
    with (
        started([program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/bonusmalus", timeout=60, trust_env=False) as http,
    ):
        wait_until(lambda: process.poll() is not None or http.get("/ready").is_success)
        assert process.poll() is None
        yield http


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    program("nginx")
    with (
        running_service(trusted_proxies="127.0.0.1") as one,
        running_service(trusted_proxies="127.0.0.1") as other,
        gateway(tmp_path_factory.mktemp("nginx"), [one, other]) as http,
    ):
        yield http


@pytest.fixture
def probed_site(tmp_path):
    program("nginx")
    with (
        probed_service(trusted_proxies="127.0.0.1", deadline_seconds=60) as one,
        probed_service(trusted_proxies="127.0.0.1", deadline_seconds=60) as other,
        gateway(tmp_path, [one, other]) as http,
    ):
        yield http, [one, other]


def test_routes_work_under_the_prefix(site, client):
    reply = site.post("/v1/evaluation", json=EVALUATION, headers={"X-Request-ID": "quote-17"})
    assert reply.json() == client.post("/v1/evaluation", json=EVALUATION).json()
    assert reply.headers["x-request-id"] == "quote-17"
    assert site.get("/v1/systems/pzu-2003").json()["id"] == "pzu-2003"
    assert problem(site.get("/v1/nowhere")) == (404, "not-found")
    assert site.get("/metrics").status_code == 404


def test_swagger_ui_and_its_files_work_under_the_prefix(site):
    page = site.get("/docs", headers={"X-Forwarded-Prefix": "/the-callers-own"}).text
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert {Path(link).suffix for link in links} >= {".js", ".css", ".json"}
    for link in links:
        assert link.startswith("/bonusmalus/")
        assert site.get(site.base_url.join(link)).status_code == 200, link
    document = site.get("/openapi.json").json()
    assert document["servers"][0] == {"url": "/bonusmalus"}
    assert "/v1/evaluation" in document["paths"]


def test_refusals_of_size_are_problems_whoever_makes_them(site):
    assert problem(site.post("/v1/evaluation", content=bytes(30_000_000))) == (413, "too-large")
    with socket.create_connection(("127.0.0.1", site.base_url.port), timeout=60) as connection:
        connection.sendall(post_head(10**9, path="/bonusmalus/v1/evaluation"))
        assert problem(read_reply(connection)) == (413, "too-large")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_replica_stops_mid_run_and_no_request_fails(probed_site, stop):
    http, replicas = probed_site
    names, statuses, enough = itertools.count(), [], threading.Event()

    def keep_asking():
        while not enough.is_set():
            statuses.append(http.post("/v1/probe", json={"name": str(next(names))}).status_code)

    for replica in replicas:
        replica.hold("long")
    with ThreadPoolExecutor(5) as threads:
        long = threads.submit(http.post, "/v1/probe", json={"name": "long", "cost": HEAVY})
        callers = [threads.submit(keep_asking) for _ in range(4)]
        try:
            stopped = wait_until(lambda: next((replica for replica in replicas if replica.runs("long")), None))
            wait_until(lambda: all(len(log_lines(replica)) > 50 for replica in replicas))
            os.killpg(stopped.process.pid, stop)
            wait_until(stopped.refuses_connections)
            for replica in replicas:
                replica.release("long")
            stopped.process.wait(30)
            so_far = len(statuses)
            wait_until(lambda: len(statuses) > so_far + 100)
        finally:
            enough.set()
    assert [caller.exception() for caller in callers] == [None] * 4
    assert set(statuses) == {200}
    assert long.result().status_code == 200

    for replica in replicas:
        replica.process.terminate()
        replica.process.wait(30)
    reply = http.post("/v1/probe", json={"name": "nobody-left"})
    assert (problem(reply), reply.headers["retry-after"]) == ((503, "unavailable"), "5")
