"""API keys, CORS, forwarded headers, request ids, logs and metrics."""

import httpx
import pytest
from fastapi.testclient import TestClient

from bonusmalus.api.app import create_app
from bonusmalus.api.settings import Settings
from tests.serving.rig import HEAVY, log_lines, logged, metric, probed_service, problem

ORIGIN = "https://pricing.example.com"
KEY = {"X-API-Key": "first-key"}


@pytest.fixture(scope="module")
def rig():
    with probed_service(api_keys="first-key, second-key", cors_origins=ORIGIN, trusted_proxies="127.0.0.1") as rig:
        rig.http.headers.update(KEY)
        yield rig


@pytest.fixture
def stranger(rig):
    with httpx.Client(base_url=rig.url, trust_env=False) as http:
        yield http


@pytest.mark.parametrize("key", [None, "", "first", "first-key2", "FIRST-KEY", "first-key, second-key", "é".encode()])
def test_a_wrong_key_gets_not_even_a_cached_answer(rig, stranger, key):
    assert rig.ask("guarded").is_success
    headers = {} if key is None else {"X-API-Key": key}
    assert problem(stranger.post("/v1/probe", json={"name": "guarded"}, headers=headers)) == (401, "unauthorized")


def test_every_key_works(stranger):
    assert stranger.post("/v1/probe", json={"name": "keyed"}, headers={"X-API-Key": "second-key"}).is_success


def test_what_needs_no_key(stranger):
    statuses = {"/health": 200, "/ready": 200, "/docs": 200, "/openapi.json": 200, "/metrics": 401, "/%761/probe": 401}
    assert {path: stranger.get(path).status_code for path in statuses} == statuses


@pytest.mark.parametrize("path", ["/v1/probe", "/pricing/v1/probe"])
def test_a_prefix_does_not_open_the_api(stranger, path):
    headers = {"X-Forwarded-Prefix": "/pricing"}
    assert stranger.post(path, json={"name": "prefixed"}, headers=headers).status_code == 401
    assert stranger.post(path, json={"name": "prefixed"}, headers=headers | KEY).status_code == 200


def test_cors_allows_only_the_listed_origins(stranger):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "content-type, x-api-key"}
    preflight = stranger.options("/v1/probe", headers={"Origin": ORIGIN, **asking})
    assert (preflight.status_code, preflight.headers["access-control-allow-origin"]) == (200, ORIGIN)
    refusal = stranger.post("/v1/probe", headers={"Origin": ORIGIN})
    assert (refusal.status_code, refusal.headers["access-control-allow-origin"]) == (401, ORIGIN)
    assert "X-Cache" in refusal.headers["access-control-expose-headers"]
    other = stranger.options("/v1/probe", headers={"Origin": "https://other.example.com", **asking})
    assert "access-control-allow-origin" not in other.headers


def test_cors_is_off_by_default(client):
    assert "access-control-allow-origin" not in client.get("/health", headers={"Origin": ORIGIN}).headers


@pytest.mark.parametrize(
    ("trusted", "peer", "believed"),
    [("10.1.0.0/16", "10.1.2.3", True), ("10.1.0.0/16", "10.2.0.1", False), ("", "127.0.0.1", False)],
)
def test_forwarded_headers_count_only_from_trusted_addresses(capsys, trusted, peer, believed):
    # In process: the addresses are only labels.
    client = TestClient(create_app(Settings(trusted_proxies=trusted)), client=(peer, 1))
    page = client.get("/docs", headers={"X-Forwarded-For": "192.0.2.9, 192.0.2.1", "X-Forwarded-Prefix": "/pricing"})
    assert ("/pricing/openapi.json" in page.text) == believed
    assert f'"client": "{"192.0.2.1" if believed else peer}"' in capsys.readouterr().out


@pytest.mark.parametrize("prefix", ["//example.com", "/a'<b>", "/..", "pricing"])
def test_a_prefix_that_is_no_plain_path_is_ignored(stranger, prefix):
    assert "'/openapi.json'" in stranger.get("/docs", headers={"X-Forwarded-Prefix": prefix}).text


@pytest.mark.parametrize("path", ["/openapi.json", "/pricing/openapi.json"])
def test_root_path_works_whether_or_not_the_gateway_strips_it(path):
    client = TestClient(create_app(Settings(root_path="/pricing/", access_log=False)))
    assert client.get(path).json()["servers"][0] == {"url": "/pricing"}


def test_request_ids(rig):
    reply = rig.http.post("/v1/probe", json={"name": "traced"}, headers={"X-Request-ID": "quote-17"})
    line = logged(rig, reply)
    assert (line["request_id"], line["method"], line["path"], line["status"]) == ("quote-17", "POST", "/v1/probe", 200)
    made = {rig.http.get("/no", headers={"X-Request-ID": id}).headers["x-request-id"] for id in ("", 'a"b', "x" * 200)}
    assert [len(id) for id in made] == [32, 32, 32]


@pytest.mark.parametrize("cost", [0, HEAVY])
def test_a_fault_is_logged_with_its_place(rig, cost):
    reply = rig.ask("faulty", does="raise", cost=cost)
    assert problem(reply) == (500, "internal")
    assert "faulty" not in reply.text
    logged(rig, reply)
    fault = next(line for line in log_lines(rig) if line.get("request_id") == reply.headers["x-request-id"])
    assert fault["error"] == "KeyError"
    assert "probe.py" in fault["traceback"]


def test_logs_hold_no_body_query_or_key(rig):
    replies = [
        rig.ask("confidential"),
        rig.ask("confidential", does="raise"),
        rig.ask("confidential", does="raise", cost=HEAVY),
        rig.ask("confidential", size="confidential"),
        rig.http.post("/v1/probe?table=confidential", content="confidential"),
        rig.http.get('/line%0Abreak"'),
    ]
    for reply in replies:
        logged(rig, reply)
    assert all({"time", "level", "message"} <= line.keys() for line in log_lines(rig))
    assert "confidential" not in rig.log.read_text()
    assert "first-key" not in rig.log.read_text()


def test_metrics_name_routes_and_never_a_callers_path(rig):
    before = rig.http.get("/metrics").text
    rig.ask("counted")
    rig.http.get("/health")
    rig.http.get("/made-up-path")
    after = rig.http.get("/metrics").text
    assert "made-up-path" not in after
    for route in ("/v1/probe", "/health", "other"):
        for name in ("bonusmalus_requests_total", "bonusmalus_request_seconds_count"):
            assert metric(after, name, route=route) - metric(before, name, route=route) == 1
