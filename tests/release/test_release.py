"""What was released keeps working, and what users stored with it still opens.

`v1/` holds files as version 1 of each format wrote them. Never write them anew. `tests/web` opens the stored links.
"""

import ast
import json
from pathlib import Path

import pytest

import bonusmalus
from bonusmalus.core.severity import Severity
from tests.release.surface import facts

HERE = Path(__file__).parent
RELEASED = set((HERE / "surface.txt").read_text(encoding="utf-8").splitlines())
TABLE = json.loads((HERE / "v1/table.json").read_text())


@pytest.fixture(scope="module")
def today():
    return facts()


def test_every_released_name_field_flag_and_default_is_still_there(today):
    # An argument that was needed may become optional.
    assert sorted(fact for fact in RELEASED - today if " needs " not in fact) == []


def test_nothing_released_needs_a_new_argument_or_field(today):
    owners = {fact.partition(" needs ")[0] for fact in RELEASED}
    asked = [fact for fact in today - RELEASED if " needs " in fact and fact.partition(" needs ")[0] in owners]
    assert sorted(asked) == []


def test_a_severity_law_of_ones_own_needs_no_new_method():
    released = {"cdf", "survival", "partial_mean", "quantile", "expectation", "_mean_excess"}
    assert Severity.__abstractmethods__ <= released


def test_every_released_problem_type_and_warning_code_is_still_in_use():
    texts = {
        node.value
        for path in Path(bonusmalus.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
    }
    assert set((HERE / "codes.txt").read_text().split()) - texts == set()


@pytest.mark.parametrize("name", ["rules.csv", "rules.xlsx"])
def test_an_exported_rule_table_opens_whole(client, name):
    answer = client.post("/v1/import/system", content=(HERE / "v1" / name).read_bytes()).json()
    assert answer["warnings"] == []
    assert {key: answer["system"][key] for key in TABLE} == TABLE


@pytest.mark.parametrize(
    ("name", "variation"), [("table.json", 0.3830502005475792), ("ladder.json", 0.455502946968284)]
)
def test_a_stored_system_gives_the_answer_that_it_gave(client, name, variation):
    system = json.loads((HERE / "v1" / name).read_text())
    frequency = {"kind": "gamma", "shape": 1.5, "rate": 10}
    answer = client.post("/v1/evaluation", json={"system": system, "frequency": frequency}).json()
    assert answer["coefficient_of_variation"] == pytest.approx(variation, abs=1e-9)
