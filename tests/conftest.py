import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import settings

import eilab
from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.protocols.base import Observer, Session

# Tests run side by side, and OpenMP threads that spin while they wait would starve each other.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI every backend and MPI must be there, so a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def tiny():
    """The path of a small experiment."""
    return Path(__file__).with_name("tiny.toml")


@pytest.fixture(scope="session")
def tiny_run(tiny, tmp_path_factory):
    """One complete run on NEST. Tests must leave it as it is."""
    return eilab.run(tiny, threads=1, out=tmp_path_factory.mktemp("tiny") / "run")


@pytest.fixture
def command(tmp_path):
    """Runs the eilab command in a folder of the test's own."""

    def run(*arguments, **options):
        words = [sys.executable, "-m", "eilab", *map(str, arguments)]
        return subprocess.run(
            words, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options
        )

    return run


@pytest.fixture(scope="session")
def simulate():
    """Runs an experiment's protocol alone, and gives its Outcome."""

    def run(source, overrides=None, backend="nest", spare_bytes=1e9, observer=None):
        experiment = read_draft(source).check(overrides)
        session = Session(load_backend(backend), 1, spare_bytes, observer=observer or Observer())
        outcome = experiment.protocol.run(experiment.model, experiment.record, session)
        session.backend.close()
        return outcome

    return run


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, process):
        deadline = time.monotonic() + 200
        while not condition():
            assert process.poll() is None, "the process ended early"
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait
