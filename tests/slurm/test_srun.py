"""One run on the ranks that srun starts."""

import sys
from pathlib import Path

import pytest

import eilab

pytestmark = pytest.mark.slurm

WITHOUT_MPI = Path(__file__).parents[2] / ".venv/bin/python"


def test_the_pip_wheel_of_nest_refuses(slurm, tiny, tmp_path):
    done = slurm("srun", "-n", 2, WITHOUT_MPI, "-m", "eilab", "run", tiny)
    assert done.returncode == 2
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("error:")]
    assert "install-nest-mpi.sh" in message
    assert not (tmp_path / "runs").exists()


def test_pmix_joins_the_ranks_in_one_run(slurm, tiny, tmp_path):
    done = slurm("srun", "--mpi=pmix", "-n", 2, sys.executable, "-m", "eilab", "run", tiny)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Report:") == 1
    (folder,) = (tmp_path / "runs").iterdir()
    assert eilab.load(folder).provenance["ranks"] == 2


def test_ranks_that_are_not_joined_never_run_as_duplicates(slurm, tiny, tmp_path):
    done = slurm("srun", "--mpi=none", "-n", 2, sys.executable, "-m", "eilab", "run", tiny)
    assert done.returncode != 0
    assert not (tmp_path / "runs").exists()
