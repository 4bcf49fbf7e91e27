import csv
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings

import eilab
from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.models.core.notes import id_of, stored_notes
from eilab.protocols.session.resources import Observer, Resources
from eilab.protocols.session.session import Limits, Session

# Tests run side by side, and OpenMP threads that spin while they wait would starve each other.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A protocol takes many seconds on Brian2, which starts each piece of a run anew."""
    for item in items:
        if item.path.parent.name == "protocols" and "[brian2" in item.name:
            item.add_marker(pytest.mark.long)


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
    """Runs an experiment's protocol alone, and gives its Results."""

    def run(source, overrides=None, backend="nest", spare_bytes=1e9, observer=None):
        experiment = read_draft(source).check(overrides)
        resources = Resources(
            load_backend(backend), 1, spare_bytes, observer=observer or Observer()
        )
        return experiment.protocol.carry_out(experiment.model, experiment.record, resources)

    return run


@pytest.fixture(scope="session")
def conclude():
    """Simulates an experiment, and gives the Finding of its protocol's own measure."""

    def run(source, overrides=None, backend="native"):
        findings = eilab.simulate(source, overrides=overrides, backend=backend, threads=1).findings
        found = findings.all(lambda measure: measure.leads)
        (values,) = found.values.values()
        return replace(found, values=values, notes=[*findings.results.notes, *found.notes])

    return run


@pytest.fixture
def start_session():
    """Builds an experiment's network in a Session, for the test to act on as a protocol would."""
    started = []

    def start(experiment, backend="native", threads=1):
        resources = Resources(load_backend(backend), threads, 1e9)
        limits = Limits(
            has_trials=False,
            trial_start=0,
            simulated=1000,
            recorded=1000,
            max_rate=1000,
            max_delay=0,
        )
        started.append(Session(experiment.model, experiment.record, limits, resources))
        started[-1].start()
        return started[-1]

    yield start
    for session in started:
        session.finish()


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, process):
        deadline = time.monotonic() + 200
        while not condition():
            assert process.poll() is None, "the process ended early"
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait


@pytest.fixture
def faults(tmp_path, monkeypatch):
    """Plugs in faulty_backends.py, here and in child processes, and gives its folder of faults."""
    site, folder = tmp_path / "site", tmp_path / "faults"
    info = site / "faulty-1.0.dist-info"
    info.mkdir(parents=True)
    folder.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1.0\n")
    entries = (f"faulty-{name} = faulty_backends:{name}\n" for name in ("native", "nest"))
    (info / "entry_points.txt").write_text("[eilab.backends]\n" + "".join(entries))
    (site / "faulty_backends.py").symlink_to(Path(__file__).with_name("faulty_backends.py"))
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.setenv("FAULTS", str(folder))
    return folder


@pytest.fixture
def start_command(tmp_path):
    """As `command`, but gives the process at once, and kills it at the end of the test."""
    started = []

    def start(*arguments):
        words = [sys.executable, "-m", "eilab", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        # A shell's background job would hand on its deafness to Ctrl-C.
        listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        started.append(subprocess.Popen(words, cwd=tmp_path, text=True, preexec_fn=listen, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def recorded():
    """The names of a sweep's finished points, as often as each was recorded."""
    from eilab.sweeps.records import RecordReader

    return lambda folder: [r["point"] for r in RecordReader(folder).read_new() if "summary" in r]


@pytest.fixture(scope="session")
def measured():
    """A sweep's results.csv as text, without the columns of wall time."""

    def read(folder):
        with (folder / "results.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        return [[cell for cell in row.items() if "timing_s" not in cell[0]] for row in rows]

    return read


@pytest.fixture(scope="session")
def noted():
    """Gives the text of the notes with an id, among notes or in a summary; "" if there is none."""

    def text(notes, id):
        notes = stored_notes(notes) if isinstance(notes, dict) else notes
        return " ".join(note for note in notes if id_of(note) == id)

    return text
