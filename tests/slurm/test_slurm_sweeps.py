"""Sweeps as job arrays. They start from the command line, so that MPI stays out of this process."""

import json

import pytest

import eilab
from eilab.sweeps.slurm import job_name
from eilab.sweeps.slurm_queue import job_states

pytestmark = pytest.mark.slurm

OVER = "--over=neuron.tau_m=10,15,20,25"
FAULTY = (OVER, "--backend=faulty-native")


def states(folder):
    return sorted(job.state for job in job_states(job_name(folder)).values())


def test_an_array_gives_the_local_table_and_text_stays_out_of_the_shell(
    command, tiny, tmp_path, measured
):
    out = tmp_path / 'it\'s $(touch hit) "here"'
    words = ("sweep", tiny, OVER, "--backend=native", "--set=description=$(touch hit)")
    done = command(*words, "--slurm", "--pack=2", "--sbatch=comment=a `touch hit`", "--out", out)
    assert done.returncode == 0, done.stderr
    assert states(out) == ["COMPLETED"] * 2
    assert command(*words, "--jobs=1", "--out=local").returncode == 0
    assert measured(out) == measured(tmp_path / "local")
    assert not (tmp_path / "hit").exists()


def test_points_on_two_ranks_equal_those_on_two_threads_though_a_rank_crashes(
    command, tiny, tmp_path, faults, measured
):
    (faults / "15").write_text("segfault once")
    words = ("sweep", tiny, OVER, "--backend=faulty-nest", "--spikes")
    done = command(*words, "--slurm", "--ranks=2", "--out=ranks")
    assert done.returncode == 0, done.stderr
    assert (faults / "15.struck").exists()
    assert states(tmp_path / "ranks") == ["COMPLETED"]  # short points share a task
    for run in (tmp_path / "ranks/spikes").iterdir():
        assert eilab.load(run).provenance["ranks"] == 2
    assert command(*words, "--threads=2", "--out=threads").returncode == 0
    assert measured(tmp_path / "ranks") == measured(tmp_path / "threads")


def test_jobs_outlive_a_killed_command_and_the_next_one_waits_for_them(
    command, start_command, wait_until, tiny, tmp_path, faults, recorded
):
    (faults / "15").write_text("wait")
    words, out = ("sweep", tiny, *FAULTY, "--out=out"), tmp_path / "out"
    first = start_command(*words, "--slurm")
    wait_until((faults / "15.struck").exists, first)
    first.kill()
    first.wait()
    local = command(*words)
    assert local.returncode == 2 and "in use by Slurm jobs" in local.stderr

    second = start_command(*words, "--slurm")
    assert any("Waiting for the Slurm jobs" in line for line in second.stderr)
    (faults / "15").unlink()
    assert second.wait(120) == 0
    assert len(recorded(out)) == 4
    assert states(out) == ["COMPLETED"]


def test_what_a_killed_task_left_is_submitted_again_until_it_gets_nowhere(
    command, tiny, tmp_path, faults, recorded
):
    (faults / "15").write_text("kill the parent once")
    (faults / "25").write_text("kill the parent")
    done = command("sweep", tiny, *FAULTY, "--slurm", "--pack=3", "--out=out")
    assert done.returncode == 1
    table = eilab.load_sweep(tmp_path / "out").to_frame()
    assert table["status"].tolist() == ["done", "done", "done", "failed"]
    assert table["error"][3].startswith("its Slurm task ended as FAILED")
    assert (tmp_path / "out" / table["error"][3].split()[-1]).exists()
    assert len(recorded(tmp_path / "out")) == 3


def test_a_point_that_meets_the_time_limit_fails_and_the_rest_go_on(
    start_command, wait_until, slurm, tiny, tmp_path, faults
):
    (faults / "10").write_text("hang")
    out = tmp_path / "out"
    words = ("sweep", tiny, "--over=neuron.tau_m=10,15", "--backend=faulty-native")
    process = start_command(*words, "--slurm", "--out", out)
    wait_until((faults / "10.struck").exists, process)
    (job,) = job_states(job_name(out))
    assert slurm("scontrol", "update", f"JobId={job}", "EndTime=now+1").returncode == 0
    assert process.wait(150) == 1
    table = eilab.load_sweep(out).to_frame()
    assert table["status"].tolist() == ["failed", "done"]
    assert "TIMEOUT" in table["error"][0]


def test_cancelled_jobs_stay_cancelled(start_command, wait_until, slurm, tiny, tmp_path, faults):
    (faults / "15").write_text("hang")
    out = tmp_path / "out"
    process = start_command("sweep", tiny, *FAULTY, "--slurm", "--out", out)
    wait_until(lambda: (faults / "15.struck").exists() and list(out.glob("records/*")), process)
    slurm("scancel", "--name", job_name(out))
    _, stderr = process.communicate(timeout=120)
    assert process.returncode == 1 and "were cancelled" in stderr
    assert states(out) == ["CANCELLED"]
    assert eilab.load_sweep(out, incomplete=True).summary["missing"] == 3


def test_an_array_that_is_held_says_why_and_can_be_cancelled(start_command, slurm, tiny, tmp_path):
    flags = ("--backend=native", "--slurm", "--pack=1", "--sbatch=hold", "--out=out")
    process = start_command("sweep", tiny, OVER, *flags)
    assert any("JobHeld" in line for line in process.stderr)
    slurm("scancel", "--name", job_name(tmp_path / "out"))
    assert process.wait(120) == 1
    assert eilab.load_sweep(tmp_path / "out", incomplete=True).summary["missing"] == 4


@pytest.mark.parametrize(
    ("flag", "message"), [("--sbatch=partition=nowhere", "partition"), ("--out=100%j", "patterns")]
)
def test_what_slurm_cannot_take_is_bad_input(command, tiny, flag, message):
    done = command("sweep", tiny, OVER, "--backend=native", "--slurm", "--quiet", flag)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert message in line


def test_a_study_runs_on_slurm(command):
    done = command("reproduce", "brunel", "--tiny", "--figure=plane", "--slurm", "--json")
    assert done.returncode == 0, done.stderr
    assert "Slurm job" in done.stderr
    assert [entry["figure"] for entry in json.loads(done.stdout)["claims"]] == ["plane"]
