"""Sweeps that are killed, and workers that die."""

import json
import random
import signal
import time

import psutil
import pytest

import eilab

TAUS = {"neuron.tau_m": [10, 15, 20, 25]}
FLAGS = ("--over=neuron.tau_m=10,15,20,25", "--backend=faulty-native", "--threads=1")


def wait_for_the_end_of(processes):
    def running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(running, processes)):
        assert time.monotonic() < deadline, "a worker outlived its parent"
        time.sleep(0.05)


@pytest.mark.long
def test_a_sweep_killed_at_random_moments_ends_as_an_undisturbed_one(
    tiny, tmp_path, faults, start_command, wait_until, recorded, measured
):
    calm = eilab.sweep(
        tiny, over=TAUS, repeats=4, backend="faulty-native", jobs=1, out=tmp_path / "calm"
    )
    words, kept = ("sweep", tiny, *FLAGS, "--repeats=4"), []

    def found(pattern):
        return list(tmp_path.glob(f"runs/tiny-sweep-*/{pattern}"))

    def progressed():
        return found("records") and len(recorded(found("records")[0].parent)) > min(len(kept), 15)

    def all_recorded():
        return len(recorded(folder)) == 16

    moments = (lambda: found(".lock"), progressed, progressed, all_recorded)
    for moment, jobs in zip(moments, (1, 2, 1, 1), strict=True):
        process = start_command(*words, f"--jobs={jobs}")
        wait_until(moment, process)
        workers = psutil.Process(process.pid).children(recursive=True)
        time.sleep(random.uniform(0, 0.15))
        process.kill()
        process.wait()
        wait_for_the_end_of(workers)
        folder = found(".lock")[0].parent
        assert set(kept) <= set(recorded(folder))
        kept = recorded(folder)

    process = start_command(*words, "--json")
    stdout, stderr = process.communicate()
    assert process.returncode == 0, stderr
    assert stderr.startswith("16 points (4 combinations x 4 repeats), 16 of them done")
    assert json.loads(stdout)["folder"] == str(folder)
    assert len(recorded(folder)) == 16
    assert measured(folder) == measured(calm.path)
    for name in ("means.csv", "report.html"):
        assert (folder / name).read_bytes() == (calm.path / name).read_bytes()


@pytest.mark.long
def test_failed_points_are_recorded_the_rest_go_on_and_a_second_go_mends_them(
    tiny, tmp_path, faults, command, recorded, simulate
):
    for value, fault in ((25, "segfault once"), (15, "kill"), (20, "raise")):
        (faults / str(value)).write_text(fault)
    done = command("sweep", tiny, *FLAGS, "--jobs=1", "--out=out")
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("error: 2 of the points failed")
    first = eilab.load_sweep(tmp_path / "out")
    table = first.to_frame()
    assert table["status"].tolist() == ["done", "failed", "failed", "done"]
    assert table["error"].dropna().tolist() == [
        "its worker died 3 times (SIGKILL, as when memory runs out)",
        "ArithmeticError: <b>broken</b>",
    ]
    assert table["rate_hz.E"].isna().tolist() == [False, True, True, False]
    assert "Segmentation fault" in (first.path / "logs/workers.log").read_text()
    assert "2 of 4 points failed" in first.report.read_text()
    assert "&lt;b&gt;broken" in first.report.read_text()

    for value in ("15", "20"):
        (faults / value).unlink()
    mended = eilab.sweep(first.path, jobs=1, spikes=False, out=first.path).to_frame()
    assert mended["status"].tolist() == ["done"] * 4
    assert len(recorded(first.path)) == 4
    calm = simulate(tiny, {"neuron.tau_m": 25}, backend="native").recording
    assert mended["spikes"][3] == len(calm.spike_times) > 0


def test_a_sweep_whose_every_point_runs_away_still_has_a_table(tiny, tmp_path):
    over = {"protocol.max_rate": [1, 2]}
    result = eilab.sweep(tiny, over=over, backend="native", jobs=1, out=tmp_path)
    assert result.summary["failed"] == 2
    assert result.to_frame()["error"].str.startswith("runaway firing").all()
    assert "runaway firing" in result.report.read_text()


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_running_sweep_holds_its_folder_and_its_workers_end_with_it(
    tiny, tmp_path, faults, start_command, wait_until, ending
):
    (faults / "15").write_text("hang")
    process, out = start_command("sweep", tiny, *FLAGS, "--jobs=1", "--out=out"), tmp_path / "out"
    wait_until(lambda: (faults / "15.struck").exists() and list(out.glob("records/*")), process)
    with pytest.raises(eilab.InputError, match="in use by another run, sweep"):
        eilab.sweep(tiny, over=TAUS, backend="faulty-native", out=out)
    (worker,) = psutil.Process(process.pid).children()
    process.send_signal(ending)
    _, stderr = process.communicate()
    wait_for_the_end_of([worker])
    if ending == signal.SIGINT:
        assert process.returncode == 1
        assert stderr.endswith("the same command does the rest.\n")
    assert (out / "INCOMPLETE.txt").exists() and not (out / "results.csv").exists()
    assert eilab.load_sweep(out, incomplete=True).summary["done"] == 1


def test_workers_that_cannot_start_end_the_sweep(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "not a number")
    with pytest.raises(eilab.RunError, match="the workers do not start"):
        eilab.sweep(tiny, repeats=50, backend="native", out=tmp_path / "out")
