import os
from importlib import import_module

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start hundreds of commands, which should not each compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests of the numbers in an output folder: drawing takes a second or more each time."""
    for writer in ("clusternash.reports.saved", "clusternash.studies.study"):
        monkeypatch.setattr(import_module(writer), "write_pictures", lambda *_: None)
