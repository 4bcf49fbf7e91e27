from pathlib import Path

import psutil
import pytest

import eilab

pytestmark = pytest.mark.mpi

EILAB = ("-m", "eilab")
WITHOUT_MPI = Path(__file__).parents[2] / ".venv/bin/python"


def the_error(done):
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("error:")]
    assert "Traceback" not in done.stderr
    return message


def test_bad_input_gives_one_message(mpirun, tiny, tmp_path):
    done = mpirun(3, *EILAB, "run", tiny, "--set", "drive.rte=1")
    assert done.returncode == 2
    assert "drive.rte" in the_error(done)
    assert not (tmp_path / "runs").exists()


def test_a_refusal_by_the_root_alone_ends_all(mpirun, tiny, tmp_path):
    (tmp_path / "mine.txt").touch()
    done = mpirun(2, *EILAB, "run", tiny, "--out", tmp_path)
    assert done.returncode == 2
    assert "holds other files" in the_error(done)


@pytest.mark.parametrize("failing", [[0], [2], [0, 1, 2], [1, 2]])
def test_a_crash_on_any_ranks_ends_all_with_one_message(failing, mpirun, tiny, tmp_path):
    script = f"""
import sys
from eilab.backends.mpi import launched_as
from eilab.cli import main
from eilab.io.watching import Watcher

def fail(self, neurons, stamps, reached):
    if reached > 50 and launched_as()[0] in {failing}:
        raise MemoryError("none left")

Watcher.keep = fail
main()
"""
    done = mpirun(3, "-c", script, "run", tiny, "--out", "run")
    assert done.returncode == 1
    assert "MemoryError: none left" in the_error(done)
    assert not eilab.load(tmp_path / "run", incomplete=True).complete


def test_runaway_firing_stops_all_ranks(mpirun, tiny):
    done = mpirun(2, *EILAB, "run", tiny, "--set", "protocol.max_rate=1")
    assert done.returncode == 1
    assert "runaway" in the_error(done)


@pytest.mark.parametrize("whom", ["mpirun", "the last rank"])
def test_a_terminated_job_keeps_its_spikes(whom, start_ranks, wait_until, tiny, tmp_path):
    process = start_ranks(2, *EILAB, "run", tiny, "--set", "protocol.duration=1e6", "--out", "run")
    journal = tmp_path / "run/spikes.journal"
    wait_until(lambda: journal.exists() and journal.stat().st_size > 20_000, process)
    launcher = psutil.Process(process.pid)
    (launcher if whom == "mpirun" else launcher.children()[-1]).terminate()
    process.communicate(timeout=60)
    assert process.returncode != 0
    run = eilab.load(tmp_path / "run", incomplete=True)
    assert not run.complete
    assert len(run.spikes()[1]) > 1000


def test_a_backend_without_mpi_refuses(mpirun, tiny, tmp_path):
    done = mpirun(2, *EILAB, "run", tiny, "--backend", "native")
    assert done.returncode == 2
    assert "native backend has no MPI" in the_error(done)
    assert not (tmp_path / "runs").exists()


def test_compare_refuses(mpirun, tiny):
    done = mpirun(2, *EILAB, "compare", tiny, "--backends", "nest,native")
    assert done.returncode == 2
    assert "without mpirun" in the_error(done)


@pytest.mark.parametrize("with_mpi4py", [False, True])
def test_the_pip_wheel_of_nest_refuses(with_mpi4py, mpirun, tiny, tmp_path):
    if with_mpi4py:  # the working folder is on the module path
        import mpi4py

        (tmp_path / "mpi4py").symlink_to(Path(mpi4py.__file__).parent)
    done = mpirun(2, *EILAB, "run", tiny, python=WITHOUT_MPI)
    assert done.returncode == 2
    assert "install-nest-mpi.sh" in the_error(done)
    assert ("this NEST sees 1" in done.stderr) == with_mpi4py
    assert not (tmp_path / "runs").exists()
