"""MPI stays in child processes: a process that has joined MPI cannot start mpirun."""

import os
import subprocess
import sys

import pytest

ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


@pytest.fixture
def start_ranks(tmp_path):
    """Starts Python with these arguments under mpirun."""
    started = []

    def start(ranks, *arguments, python=sys.executable):
        launcher = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", ranks]
        process = subprocess.Popen(
            [str(word) for word in (*launcher, python, *arguments)],
            cwd=tmp_path,
            env=os.environ | ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            process.terminate()
            process.communicate()


@pytest.fixture
def mpirun(start_ranks):
    """Runs to the end; a hang fails the test."""

    def run(*arguments, **options):
        process = start_ranks(*arguments, **options)
        stdout, stderr = process.communicate(timeout=180)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    return run


@pytest.fixture
def run_on(mpirun, tmp_path):
    """`eilab run` on ranks x threads, which must succeed; gives the run folder."""

    def run(ranks, threads, *arguments):
        out = tmp_path / f"{ranks}x{threads}"
        done = mpirun(ranks, "-m", "eilab", "run", *arguments, "--threads", threads, "--out", out)
        assert done.returncode == 0, done.stderr
        return out

    return run
