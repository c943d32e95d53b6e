"""With this folder on PYTHONPATH, every process of a server has the probes for its only routes."""

from pathlib import Path

from bonusmalus.api import models

models.__path__[:] = [str(Path(__file__).with_name("routes"))]
