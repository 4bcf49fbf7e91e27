"""NEURON's mechanisms are compiled once, into the cache, or the error says what is missing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from eilab.backends import load_backend
from eilab.backends.neuron.mechanisms import cache_folder, compiled
from eilab.models.core.errors import InputError

MECHANISM = "NEURON { ARTIFICIAL_CELL Quiet }\nNET_RECEIVE (weight) { }\n"
COMPILE_AND_LOAD = """
import sys
from pathlib import Path
from neuron import h
from eilab.backends.neuron.mechanisms import compiled

h.nrn_load_dll(str(compiled(Path(sys.argv[1]), "9")))
h.Quiet()
"""


@pytest.fixture
def sources(tmp_path, monkeypatch):
    monkeypatch.setenv("EILAB_CACHE", str(tmp_path / "Ann's cache"))
    monkeypatch.delenv("CXX", raising=False)
    (tmp_path / "quiet.mod").write_text(MECHANISM)
    return tmp_path


@pytest.mark.long
def test_two_processes_compile_once_without_the_venv_on_the_path(sources, monkeypatch):
    monkeypatch.setenv("PATH", os.defpath)
    command = [sys.executable, "-c", COMPILE_AND_LOAD, sources]
    both = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    said = "".join(process.communicate()[1] for process in both)
    assert [process.returncode for process in both] == [0, 0], said
    assert said.count("Compiling") == 1

    monkeypatch.setenv("PATH", "")
    assert compiled(sources, "9").parent == sources / "Ann's cache" / "neuron"
    with pytest.raises(InputError, match="compiler"):
        compiled(sources, "10")
    (sources / "quiet.mod").write_text(MECHANISM + ": changed")
    with pytest.raises(InputError, match="compiler"):
        compiled(sources, "9")


def test_without_a_compiler_the_command_says_what_to_install(sources, command, tiny):
    done = command("run", tiny, "--backend", "neuron", env=os.environ | {"PATH": ""})
    assert done.returncode == 2
    assert "apt install g++ make" in " ".join(done.stderr.split())
    assert not (sources / "runs").exists()


def test_a_failed_compilation_is_reported_and_leaves_no_library(sources, monkeypatch):
    monkeypatch.setenv("CXX", "false")
    with pytest.raises(InputError, match="false did not compile"):
        compiled(sources, "9")
    assert not list(cache_folder().rglob("*.so"))


def test_a_cache_that_cannot_be_written_is_named(sources):
    cache_folder().touch()
    with pytest.raises(InputError, match="Set EILAB_CACHE"):
        compiled(sources, "9")


def test_the_mechanisms_come_from_the_cache_and_not_from_site_packages():
    load_backend("neuron")
    loaded = Path("/proc/self/maps").read_text()
    assert str(cache_folder().resolve() / "neuron") in loaded
    assert "libnrnmech" not in loaded


@pytest.mark.long
def test_the_workers_of_a_sweep_load_it_and_follow_the_drive(command, tiny, tmp_path, measured):
    options = "--backend=neuron", "--over=drive.rate_factor=2,3", "--jobs=2", "--out=sweep"
    done = command("sweep", tiny, *options)
    assert done.returncode == 0, done.stderr
    low, high = (float(dict(row)["rate_hz.E"]) for row in measured(tmp_path / "sweep"))
    assert 0 < low < high
