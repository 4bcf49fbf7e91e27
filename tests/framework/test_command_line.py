import json
import os
import pty
import resource
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import eilab


def test_run_prints_json_alone_on_standard_output(command, tiny, tiny_run, tmp_path):
    done = command("run", tiny, "--threads", 1, "--json")
    assert done.returncode == 0
    assert done.stderr.split() == ["Connecting", "Simulating", "Saving", "Analysing"]
    printed = json.loads(done.stdout)
    assert printed["rate_hz"] == tiny_run.summary["rate_hz"]
    assert eilab.load(printed["folder"]).path.parent == tmp_path / "runs"


def test_a_terminal_gets_a_bar_with_the_time_left(tiny, tmp_path):
    reader, writer = pty.openpty()
    words = [
        sys.executable,
        "-m",
        "eilab",
        "run",
        tiny,
        "--threads=1",
        "--set=protocol.duration=4s",
    ]
    process = subprocess.Popen(
        words,
        cwd=tmp_path,
        stderr=writer,
        stdout=subprocess.PIPE,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(writer)
    shown = b""
    with suppress(OSError):
        while piece := os.read(reader, 4096):
            shown += piece
    assert b"Report: runs/tiny-" in process.communicate()[0]
    assert b"Simulating" in shown and b"left" in shown and "━".encode() in shown


def test_list_show_and_doctor(command):
    assert {"active-core", "active-core-small", "brunel"} <= set(command("list").stdout.split())
    shown = command("show", "brunel", "--set", "protocol.duration=1.5 s", "--seed", 4).stdout
    tables = tomllib.loads(shown)
    assert (tables["protocol"]["duration"], tables["seed"]) == ("1500 ms", 4)
    done = command("doctor", "--json")
    status = {check["name"]: check["status"] for check in json.loads(done.stdout)}
    assert done.returncode == 0
    assert [status[name] for name in ("nest", "brian2", "native", "neuron")] == ["ok"] * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["brunel", "--set", "drive.rat=1"], "Did you mean drive.rate?"),
        (["brunel", "--backend", "nets"], "Did you mean nest?"),
        (["brunel", "--threads", 0], "threads must be a whole number"),
        (["missing.toml"], "no file or folder missing.toml"),
        (["active-core", "--set", "network.size=2e9"], "not enough memory"),
        (["brunel", "--set", "synapses.delay=1e6 s"], "not enough memory"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(arguments, message, command, tmp_path):
    done = command("run", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("error: ") and message in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_task_of_srun_without_mpi_refuses_but_a_batch_script_runs(command, tiny, tmp_path):
    task = {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
    done = command("run", tiny, env=os.environ | task | {"SLURM_STEP_NUM_TASKS": "4"})
    assert done.returncode == 2 and "4 ranks were started" in done.stderr
    assert list(tmp_path.iterdir()) == []
    assert command("run", tiny, "--threads=1", env=os.environ | task).returncode == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_run_that_is_cut_off_keeps_its_spikes(number, tiny, tiny_run, wait_until, tmp_path):
    words = [
        "run",
        tiny,
        "--threads=1",
        "--set=protocol.duration=1e6",
        "--out",
        tmp_path,
        "--quiet",
    ]
    process = subprocess.Popen([sys.executable, "-m", "eilab", *words], stderr=subprocess.PIPE)
    journal = tmp_path / "spikes.journal"
    try:
        wait_until(lambda: journal.exists() and journal.stat().st_size > 1e5, process)
        with pytest.raises(eilab.InputError, match="in use by another run"):
            eilab.run(tiny, out=tmp_path, overwrite=True)
        process.send_signal(number)
        message = process.communicate(timeout=100)[1].decode()
    finally:
        process.kill()
    if number != signal.SIGKILL:
        assert process.returncode == 1 and message.count("\n") == 1 and "are saved" in message
        assert (tmp_path / "data.nwb").exists()
    assert (tmp_path / "INCOMPLETE.txt").exists() and not (tmp_path / "summary.json").exists()
    with pytest.raises(eilab.InputError, match="incomplete"):
        eilab.load(tmp_path)
    run = eilab.load(tmp_path, incomplete=True)
    neurons, times = run.spikes()
    np.testing.assert_array_equal([neurons[times < 220], times[times < 220]], tiny_run.spikes())
    assert run.to_neo(neurons=[0]).annotations["complete"] is False


@pytest.mark.parametrize(
    ("room", "file"), [(5_000, "spikes.journal"), (100_000, "data.nwb"), (450_000, "report.html")]
)
def test_a_run_without_room_on_disk_never_looks_complete(
    room, file, command, tiny, tiny_run, tmp_path
):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = command("run", tiny, "--threads=1", "--out=run", "--quiet", preexec_fn=limit_file_size)
    assert done.returncode == 1 and done.stderr.startswith(f"error: could not write run/{file}")
    assert not any((tmp_path / "run" / name).exists() for name in ("summary.json", "report.html"))
    run = eilab.load(tmp_path / "run", incomplete=True)
    assert not run.complete
    if file != "spikes.journal":
        np.testing.assert_array_equal(run.spikes(), tiny_run.spikes())


def test_show_writes_utf8_in_any_locale(command):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = command("show", "brunel", "--set=description=Zo\u00eb", env=ascii_only)
    assert tomllib.loads(done.stdout)["description"] == "Zo\u00eb"


def test_help_imports_nothing_heavy():
    script = "import sys, eilab.cli.commands; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "nest", "numba", "pynwb", "pydantic", "matplotlib"} & set(modules)


@pytest.mark.parametrize("backend", ["nest", "brian2", "native"])
def test_a_quiet_run_of_the_example_prints_no_warnings(backend, command):
    example = Path(__file__).parents[2] / "examples/three_populations.toml"
    done = command(
        *("run", example, "--backend", backend, "--threads=1", "--quiet", "--json"),
        "--set=protocol={warmup=20, duration=50}",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["rate_hz"]["pyramidal"] > 0
