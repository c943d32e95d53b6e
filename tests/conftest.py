import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings

from bonusmalus.api.app import create_app
from bonusmalus.api.settings import Settings
from tests.servers import running_service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """The app in this process."""
    with TestClient(create_app(Settings(access_log=False))) as client:
        yield client


@pytest.fixture(scope="session")
def service():
    """`bonusmalus serve` on a free port, with default settings."""
    with running_service() as service:
        yield service
