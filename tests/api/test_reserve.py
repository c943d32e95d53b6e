import pytest

BOOK = {"heterogeneity": 0.1, "persistence": [0.9, 0.8]}
COHORTS = [{"age": 5, "premium": 3800, "claims": 3600}]
CLASSES = {
    "system": {"kind": "catalogue", "id": "pzu-2003"},
    "frequency": {"kind": "poisson", "mean": 0.1},
    "age": 5,
    "year_factor": 0.95,
    "persistence": [0.9, 0.8],
    "policies": 1000,
    "base_premium": 500,
}


def test_without_a_variance_there_is_no_exact_reserve(client):
    answer = client.post("/v1/bonus-reserve", json={**BOOK, "cohorts": COHORTS}).json()
    assert answer["exact"] is None
    assert answer["asymptotic"]["run_off"] == pytest.approx([20 * 0.9 / 1.6, 20 * 0.8 / 1.7])


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/bonus-reserve", {**BOOK, "cohorts": COHORTS}),
        ("/v1/bonus-reserve/ledger", {**BOOK, "years": [{"cohorts": COHORTS}] * 3}),
        ("/v1/bonus-reserve/classes", CLASSES),
    ],
)
def test_every_reserve_warns_once_of_rising_persistence(client, path, body):
    answer = client.post(path, json=body | {"persistence": [0.8, 0.9]}).json()
    assert [warning["code"] for warning in answer["warnings"]] == ["persistence_rises"]


@pytest.mark.parametrize(
    ("path", "body", "pointer"),
    [
        (
            "/v1/bonus-reserve/ledger",
            {**BOOK, "years": [{"cohorts": COHORTS}], "discount_factor": 0.97},
            "/discount_factor",
        ),
        (
            "/v1/bonus-reserve/classes",
            CLASSES | {"system": {"kind": "ladder", "size": 5, "entry": 5, "first_claim": 2}},
            "/system",
        ),
        (
            "/v1/bonus-components",
            {"frequency": CLASSES["frequency"], "individual_frequency": 0.1, "year_factors": [1], "claims": 0},
            "/frequency/kind",
        ),
        ("/v1/bonus-reserve", {**BOOK, "cohorts": COHORTS, "mean_claim_amount": 1e308}, ""),
        ("/v1/bonus-reserve/classes", CLASSES | {"policies": 1e300, "base_premium": 1e300}, ""),
    ],
)
def test_refusals_point_at_the_field(client, path, body, pointer):
    reply = client.post(path, json=body)
    assert (reply.status_code, [error["pointer"] for error in reply.json()["errors"]]) == (422, [pointer])


def test_two_hundred_classes_over_two_hundred_years_are_allowed(client):
    ladder = {"kind": "ladder", "size": 200, "entry": 100, "first_claim": 1, "relativities": [0.5] * 100 + [2] * 100}
    large = {"system": ladder, "frequency": {"kind": "gamma", "shape": 1, "rate": 7}, "persistence": [1] * 200}
    reply = client.post("/v1/bonus-reserve/classes", json=CLASSES | large | {"age": 200})
    assert reply.status_code == 200, reply.text
    assert reply.json()["reserve"] > 0
