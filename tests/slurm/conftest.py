"""These tests run under docker/with-slurm.sh, in the environment whose NEST has MPI."""

import os
import subprocess

import pytest

ENVIRONMENT = {
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


@pytest.fixture(autouse=True)
def own_slurm(monkeypatch):
    if not os.environ.get("EILAB_SLURM_ISOLATED"):
        pytest.skip("needs the Slurm of `make test-slurm`, and submits to no other")
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def slurm(tmp_path):
    """Runs one of Slurm's commands."""

    def run(*words):
        words = [str(word) for word in words]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=180)

    return run
