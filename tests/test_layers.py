"""Imports point one way: cli → api → files → core."""

import subprocess
import sys

import pytest

PROBE = """
import importlib, pkgutil, sys
package = importlib.import_module(sys.argv[1])
for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
WEB = {"fastapi", "starlette", "pydantic", "uvicorn", "httpx", "bonusmalus.api", "bonusmalus.cli"}


@pytest.mark.parametrize(
    ("layer", "above"),
    [("core", WEB | {"bonusmalus.files"}), ("files", WEB), ("api", {"bonusmalus.cli", "bonusmalus.client"})],
)
def test_a_layer_loads_nothing_above_it(layer, above):
    loaded = set(subprocess.check_output([sys.executable, "-c", PROBE, f"bonusmalus.{layer}"], text=True).split())
    assert "bonusmalus.core.errors" in loaded
    assert not loaded & above
