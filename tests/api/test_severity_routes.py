"""The routes for relativities, claim thresholds and the alternative system, over HTTP."""

import pytest

GAMMA = {"kind": "gamma", "shape": 1.1, "rate": 8}
NO_MEAN = {"kind": "pareto", "shape": 0.9, "scale": 100}
OPEN_TABLE = {"kind": "table", "points": [{"amount": 0, "cdf": 0}, {"amount": 9, "cdf": 0.9}]}
LEMAIRE = {"kind": "lemaire", "frequency": {"kind": "poisson", "mean": 0.2}, "severity": NO_MEAN}
MARTINGALE = {"kind": "martingale", "critical_value": 400, "epsilon": 0.05}
BODIES = {
    "relativities": {"frequency": GAMMA},
    "claim-threshold": {
        "system": {"kind": "catalogue", "id": "pzu-2003"},
        "base_premium": 1000,
        "discount_factor": 0.9,
    },
    "claim-threshold/alternative": {"malus_factor": 0.3, "bonus_factor": 0.1, "discount_factor": 1, "horizon": 3},
    "alternative-premiums": {"initial_premium": 500, "claims": [0]},
}


def post(client, route, **fields):
    return client.post(f"/v1/{route}", json=BODIES[route] | fields)


@pytest.mark.parametrize(
    ("route", "fields", "pointer", "words"),
    [
        ("relativities", {"deductible": {}}, "/deductible", "either"),
        ("relativities", {"deductible": {"amount": 1, "reported_share": 0.5}}, "/deductible", "not both"),
        ("relativities", {"deductible": {"reported_share": 0.5, "type": "franchise"}}, "/deductible", "only with"),
        ("relativities", {"deductible": {"amount": 5}, "severity": NO_MEAN}, "/severity/shape", "no finite mean"),
        ("relativities", {"severity": OPEN_TABLE}, "/severity/points/1/cdf", "largest"),
        ("relativities", {"severity": {"kind": "empirical", "amounts": [1, -1]}}, "/severity/amounts/1", "0 or more"),
        ("relativities", {"severity": {"kind": "lognormal", "meanlog": 900, "sdlog": 1}}, "/severity/meanlog", "log"),
        (
            "relativities",
            {"deductible": {"amount": 5}, "severity": {"kind": "empirical", "amounts": [1, 5]}},
            "/deductible/amount",
            "no loss exceeds",
        ),
        ("claim-threshold", {"loss": {"class": "14", "amount": 1}}, "/loss/class", "no class"),
        ("claim-threshold", {"method": LEMAIRE, "discount_factor": 1}, "/discount_factor", "below 1"),
        ("claim-threshold", {"method": LEMAIRE | {"frequency": GAMMA}}, "/method/frequency", "one policyholder"),
        ("claim-threshold", {"method": LEMAIRE | {"severity": OPEN_TABLE}}, "/method/severity/points/1/cdf", "End"),
        ("claim-threshold/alternative", {"bonus_factor": 1}, "/bonus_factor", "below 1"),
        ("claim-threshold/alternative", {"bonus_factor": [0.1, 0]}, "/bonus_factor/1", "above 0"),
        (
            "alternative-premiums",
            {"factors": MARTINGALE | {"annual_claims": NO_MEAN}},
            "/factors/annual_claims/shape",
            "no finite mean",
        ),
    ],
)
def test_a_refusal_points_at_the_field(client, route, fields, pointer, words):
    reply = post(client, route, **fields)
    assert reply.status_code == 422
    (error,) = reply.json()["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


@pytest.mark.parametrize("method", [{"kind": "claim_free"}, LEMAIRE])
def test_a_loss_is_reported_only_above_the_threshold(client, method):
    threshold = post(client, "claim-threshold", method=method).json()["classes"][4]["threshold"]
    for amount, report in ((threshold, False), (threshold + 0.01, True)):
        answer = post(client, "claim-threshold", method=method, loss={"class": 5, "amount": amount}).json()
        assert answer["decision"] == {"report": report, "threshold": threshold}


def test_spelled_out_defaults_share_a_cache_entry(client):
    post(client, "claim-threshold", base_premium=77)
    spelled = post(client, "claim-threshold", base_premium=77, deductible={"amount": 0}, method={"kind": "claim_free"})
    assert spelled.headers["x-cache"] == "hit"
    severity = {"kind": "exponential", "mean": 77}
    post(client, "relativities", severity=severity, deductible={"amount": 7})
    spelled = post(client, "relativities", severity=severity, deductible={"amount": 7, "type": "straight"})
    assert spelled.headers["x-cache"] == "hit"


@pytest.mark.parametrize(
    "frequency",
    [
        GAMMA,
        {"kind": "inverse_gaussian", "mean": 0.1, "variance": 0.02},
        {"kind": "discrete", "points": [{"mean": 0.05, "weight": 4}, {"mean": 0.5, "weight": 1}]},
    ],
)
def test_two_hundred_years_and_claims_are_allowed(client, frequency):
    answer = post(client, "relativities", frequency=frequency, years=200, claims=200, counted="all").json()
    assert answer["relativities"][200][200] > 1 > answer["relativities"][200][0]
