"""Runs the tutorial's own code blocks, in order, and compares what they print with what it shows."""

import json
import re
import shlex
import shutil
from pathlib import Path

from bonusmalus.cli import main

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"```(python|sh)\n(.*?)```\n(?:```text\n(.*?)```)?", re.DOTALL)


def test_the_tutorial_goes_from_files_to_a_rated_book(service, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(DOCS / "tutorial", tmp_path / "tutorial"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    names = {}
    for language, code, shown in BLOCK.findall((DOCS / "tutorial.md").read_text(encoding="utf-8")):
        if language == "python":
            exec(code.replace("http://127.0.0.1:8000", service.url), names)
        else:
            for program, *words in map(shlex.split, code.splitlines()):
                assert (program, main(words)) == ("bonusmalus", 0)
        assert capsys.readouterr().out == shown
    names["client"].close()
    assert json.loads(Path("fit.json").read_text()) == names["fit"].model_dump(mode="json")
    assert Path("rated-again.csv").read_bytes() == Path("rated.csv").read_bytes()
