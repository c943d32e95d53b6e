"""Published tables and independently computed figures, over HTTP. The cases are in tests/reference."""

import json
from pathlib import Path

import pytest

FILES = sorted((Path(__file__).parents[1] / "reference").glob("*.json"))
CASES = [
    pytest.param(case, id=f"{file.stem}: {case['name']} ({case['source']})")
    for file in FILES
    for case in json.loads(file.read_text(encoding="utf-8"))
]


def found_at(answer, path):
    """A dotted path, in which * stands for every item of a list."""
    step, _, rest = path.partition(".")
    if not step:
        return answer
    if step == "*":
        return [found_at(item, rest) for item in answer]
    return found_at(answer[int(step) if step.isdigit() else step], rest)


def assert_matches(found, wanted, expectation):
    if isinstance(wanted, list):
        for found_item, wanted_item in zip(found, wanted, strict=True):
            assert_matches(found_item, wanted_item, expectation)
    elif type(wanted) in (int, float):
        tolerance = expectation.get("abs", 0) + expectation.get("rel", 0) * abs(wanted)
        assert found == pytest.approx(wanted, abs=tolerance, rel=0), expectation["path"]
    elif wanted != "any":  # Cells that the source misprints or leaves loose.
        assert found == wanted, expectation["path"]


@pytest.mark.parametrize("case", CASES)
def test_reference_case(client, case):
    body = json.dumps(case["request"]) if "request" in case else case.get("text")
    reply = client.request("GET" if body is None else "POST", case["route"], content=body)
    assert reply.status_code == case.get("status", 200), reply.text
    assert reply.headers["content-type"] == ("application/json" if reply.is_success else "application/problem+json")
    for expectation in case["expect"]:
        found = found_at(reply.json(), expectation["path"])
        if "contains" in expectation:
            assert expectation["contains"].lower() in json.dumps(found).lower()
        else:
            assert_matches(found, expectation["value"], expectation)
