import pytest

from bonusmalus.api.models.fit import FrequencyFitRequest

PATH = "/v1/frequency-fit"
ZAIRE = [{"claims": claims, "policies": count} for claims, count in enumerate([3719, 232, 38, 7, 3, 1])]
FLEETS = [*ZAIRE, {"claims": 263, "exposure": 1.5}]
LADDER = {"kind": "ladder", "size": 6, "entry": 6, "first_claim": 2}


@pytest.mark.parametrize("observations", [ZAIRE, FLEETS])
def test_every_fitted_law_is_ready_to_post(client, observations):
    fits = client.post(PATH, json={"observations": observations}).json()["fits"]
    assert list(fits) == ["poisson", "gamma", "inverse_gaussian"]
    for kind, fit in fits.items():
        assert fit["frequency"]["kind"] == kind
        assert set(fit["standard_errors"]) == set(fit["frequency"]) - {"kind"} | {"mean"}
        reply = client.post("/v1/evaluation", json={"system": LADDER, "frequency": fit["frequency"]})
        assert reply.status_code == 200, reply.text


def test_one_observation_has_a_mean_but_no_test(client):
    answer = client.post(PATH, json={"observations": [{"claims": 2, "exposure": 4}]}).json()
    assert (answer["fits"]["poisson"]["mean"], answer["observed"]) == (0.5, [0, 0, 1])
    assert answer["fits"]["poisson"]["chi_square"] == {"statistic": None, "degrees_of_freedom": None, "p_value": None}
    assert {warning["code"] for warning in answer["warnings"]} == {"no_overdispersion"}


@pytest.mark.parametrize(
    ("observations", "pointer", "words"),
    [
        ([{"claims": 0, "policies": 500}], "/observations", "no claim"),
        ([{"claims": 0}, {"claims": 1, "exposure": 0}], "/observations/1/exposure", "no exposure"),
        ([{"claims": 1}, {"claims": True}], "/observations/1/claims", "whole"),
        ([{"claims": 1}, {"claims": -1}], "/observations/1/claims", "-1"),
        ([{"claims": 1.5}], "/observations/0/claims", "whole"),
    ],
)
def test_refusals_name_the_observation(client, observations, pointer, words):
    reply = client.post(PATH, json={"observations": observations})
    (error,) = reply.json()["errors"]
    assert (reply.status_code, error["pointer"]) == (422, pointer)
    assert words in error["detail"]


def test_equal_bare_counts_take_the_memory_of_one():
    rows = [{"claims": 1}, {"claims": 0}, {"claims": 1}, {"claims": 1, "exposure": 2}]
    first, second, third, fourth = FrequencyFitRequest.model_validate({"observations": rows}).observations
    assert first is third
    assert (first.claims, second.claims, fourth.exposure) == (1, 0, 2)
