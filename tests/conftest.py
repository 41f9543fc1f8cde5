import functools
import inspect
import os
import re
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and paco-ooc respects that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@functools.cache
def starts_ranks(test):
    return bool(re.search(r"on_ranks\(|run_on\(|ranks=\w|launched\(", inspect.getsource(test)))


def pytest_collection_modifyitems(items):
    for item in items:
        if starts_ranks(item.function):
            item.add_marker("mpi")


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("PACO_OOC_SAMPLES")
    if not folder:
        pytest.skip("set PACO_OOC_SAMPLES to the folder of public sample files")
    return Path(folder)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder as the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
