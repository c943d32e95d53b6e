"""The manual stays true: its worked requests give the answers shown, and its links lead somewhere."""

import json
import re
import shlex
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WORKED = re.compile(r"```sh\n(curl -s [^`]*? -d '[^`]*?)```\s*```json\n([^`]*?)```")
REQUESTS = [
    pytest.param(command, shown, id=f"{page.name} {number}")
    for page in PAGES
    for number, (command, shown) in enumerate(WORKED.findall(page.read_text(encoding="utf-8")), start=1)
]


def assert_shown(shown, found):
    """A page may leave out fields and the ends of lists, and round numbers."""
    if isinstance(shown, dict):
        for name, value in shown.items():
            assert_shown(value, found[name])
    elif isinstance(shown, list):
        assert len(found) >= len(shown) > 0 or found == shown
        for value, item in zip(shown, found, strict=False):
            assert_shown(value, item)
    elif isinstance(shown, Decimal):
        assert found == pytest.approx(float(shown), abs=0.5001 * 10 ** shown.as_tuple().exponent, rel=1e-9)
    else:
        assert found == (pytest.approx(shown, rel=1e-9) if type(shown) is int else shown)


@pytest.mark.parametrize(("command", "shown"), REQUESTS)
def test_a_worked_request_gives_the_answer_shown(client, command, shown):
    words = shlex.split(command.replace("\\\n", " "))
    path = next(word for word in words if "localhost:8000" in word).partition("localhost:8000")[2]
    assert_shown(json.loads(shown, parse_float=Decimal), client.post(path, content=words[words.index("-d") + 1]).json())


def test_the_readme_and_each_model_page_have_a_worked_request():
    for page in [ROOT / "README.md", *(ROOT / "docs" / "models").glob("*.md")]:
        assert WORKED.search(page.read_text(encoding="utf-8")), page.name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"({page.relative_to(ROOT)})" in PAGES[0].read_text(encoding="utf-8")
