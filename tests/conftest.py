import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

# Two test workers share two cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_configure(config):
    """Give the run a cache of its own, which its workers inherit: tests that use one model solve it once."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="leadfield-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["LEADFIELD_CACHE"] = folder.name


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LEADFIELD_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
