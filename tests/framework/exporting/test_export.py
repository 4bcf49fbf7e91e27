import json
import resource
import shutil
import signal
from contextlib import contextmanager
from itertools import count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from typer.testing import CliRunner

import eilab
from eilab.cli.commands import app
from eilab.io.exports.names import distinct_names, hdf5_name, matlab_name
from eilab.io.journal import append_piece, start_journal
from eilab.io.progress import ProgressDisplay
from eilab.models.core.errors import InputError, RunError
from eilab.models.core.populations import lay_out
from eilab.models.results.recording import Recording

SUFFIXES = [".csv", ".h5", ".mat", ".nix", ".nwb"]


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("selection", "ids"),
    [
        ({"neurons": "3-4, 0,3"}, [0, 3, 4]),
        ({"neurons": np.array([2, 1])}, [1, 2]),
        ({"population": "a/b,a_b"}, [2, 3]),
        ({"modules": "1-2"}, [1, 3, 4]),
        ({"modules": 1, "population": ["=1+1"]}, [1]),
        ({"names": "@A1,<script>", "neurons": 4}, [0, 1, 4]),
    ],
)
def test_a_selection(runs, tmp_path, selection, ids):
    result = eilab.export(runs["awkward"], tmp_path / "a.mat", **selection)
    assert loadmat(result.path)["neurons"]["neuron_id"].item().ravel().tolist() == ids
    assert result.spikes == np.isin(runs["awkward"].spikes()[0], ids).sum()
    assert f"{len(ids)} of the run's 5 neurons" in result.notes[0]


@pytest.mark.parametrize(
    ("file", "selection", "message"),
    [
        ("a.xlsx", {}, r"must give the format: \.csv"),
        ("nowhere/a.csv", {}, "there is no folder"),
        ("a" * 300 + ".csv", {}, "too long"),
        ("a.csv", {"neurons": "0-1000000000000"}, "no neuron 1000000000000: this run has 0 to 4"),
        ("a.csv", {"neurons": range(10**12)}, "no neuron 5"),
        ("a.csv", {"neurons": [-1]}, "no neuron -1"),
        ("a.csv", {"neurons": "3-1"}, "rising ranges"),
        ("a.csv", {"neurons": [True, False]}, "whole numbers"),
        ("a.csv", {"neurons": []}, "selects nothing"),
        ("a.csv", {"neurons": 0, "population": "a_b"}, "neuron 0 is not in the chosen"),
        ("a.csv", {"population": "a_c"}, "Did you mean a_b"),
        ("a.csv", {"population": "a_b", "modules": 0}, "no neuron is in"),
        ("a.csv", {"names": "AVAL"}, "no neuron is called 'AVAL'"),
        ("a.csv", {"modules": 3}, "no module 3"),
        ("a.csv", {"trials": 3}, "no trial 3"),
    ],
)
def test_a_bad_request_writes_nothing(runs, tmp_path, file, selection, message):
    with pytest.raises(InputError, match=message):
        eilab.export(runs["awkward"], tmp_path / file, **selection)
    assert not contents(tmp_path)


def test_only_overwrite_replaces_and_no_old_companion_stays(runs, tmp_path):
    eilab.export(runs["format 2"], tmp_path / "a.csv")
    (tmp_path / "a.csv").unlink()
    with pytest.raises(InputError, match=r"a\.neurons\.csv exists.*--overwrite"):
        eilab.export(runs["format 1"], tmp_path / "a.csv")
    result = eilab.export(runs["format 1"], tmp_path / "a.csv", overwrite=True)
    assert {result.path, *result.companions} == set(tmp_path.iterdir())
    assert set(contents(tmp_path)) == {"a.csv", "a.neurons.csv", "a.signals.csv", "a.about.json"}


def test_no_runs_own_file_is_a_target(runs, tmp_path):
    run = shutil.copytree(runs["format 2"].path, tmp_path / "run")
    (run / "edges.csv").write_text("source,target\n")
    (tmp_path / "link.nwb").symlink_to(run / "data.nwb")
    before = contents(run)
    for target in ("run/tables/../data.nwb", "run/edges.csv", "run/tables/new.csv", "link.nwb"):
        with pytest.raises(InputError, match="run's own"):
            eilab.export(run, tmp_path / target, overwrite=True)
    with pytest.raises(InputError, match="run's own"):
        eilab.export(runs["format 1"], run / "data.nwb", overwrite=True)
    assert contents(run) == before
    assert eilab.export(run, run / "new.h5").path.exists()


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_or_ctrl_c_leaves_the_earlier_file(runs, tmp_path, monkeypatch, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"earlier")
    with pytest.raises(RunError, match=f"could not write {path}"), files_limited_to(200):
        eilab.export(runs["awkward"], path, overwrite=True)
    monkeypatch.setattr(ProgressDisplay, "begin", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(RunError, match="Ctrl-C"):
        eilab.export(runs["sampled"], path, overwrite=True)
    assert contents(tmp_path) == {path.name: b"earlier"}


def test_a_killed_run_needs_the_flag_and_is_marked(runs, tmp_path):
    run = tmp_path / "run"
    run.mkdir()
    shutil.copy(runs["format 1"].path / "provenance.json", run)
    (run / "INCOMPLETE.txt").write_text("This was cut off.\n")
    start_journal(run / "spikes.journal", lay_out([("E", 2, True)]), 0.1, 0)
    append_piece(run / "spikes.journal", np.array([1]), np.array([3]), 10)
    with pytest.raises(InputError, match=r"This was cut off\. .*--incomplete"):
        eilab.export(run, tmp_path / "a.csv")
    for suffix in SUFFIXES:
        result = eilab.export(run, tmp_path / f"a{suffix}", incomplete=True)
        marked = result.companions[-1] if result.companions else result.path
        assert b"INCOMPLETE RUN: This was cut off." in marked.read_bytes()
    assert pd.read_csv(tmp_path / "a.csv").to_numpy().tolist() == [[1, 0.3, "E", "incomplete run"]]


def test_a_run_that_simulates_nothing_has_only_its_neurons(store, tmp_path):
    nothing = np.empty(0, np.int64)
    run = store(Recording.from_stamps(lay_out([("E", 3, True)]), 1.0, 0, 0, nothing, nothing))
    for suffix in (".csv", ".mat", ".nwb"):
        assert eilab.export(run, tmp_path / f"a{suffix}").spikes is None
    assert list(pd.read_csv(tmp_path / "a.csv")["neuron_id"]) == [0, 1, 2]
    for suffix, reason in ((".h5", "only spikes"), (".nix", "has neither")):
        with pytest.raises(InputError, match=reason):
            eilab.export(run, tmp_path / f"a{suffix}")
    assert set(contents(tmp_path)) == {"a.csv", "a.about.json", "a.mat", "a.nwb"}


def test_the_command_tells_the_time_of_nix_from_the_first_trains(runs, tmp_path, monkeypatch):
    # The 2 trains that are timed take 100 s on this clock, and 3 are left.
    monkeypatch.setattr("eilab.io.exports.to_nix._PIECES_TIMED", 2)
    monkeypatch.setattr("eilab.io.exports.to_nix.monotonic", count(0, 100).__next__)
    words = ["export", str(runs["format 2"].path), str(tmp_path / "a.NIX"), "--trials", "1"]
    words += ["--neurons", "10-13", "--neurons", "20", "--json"]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert "about 0:02:30 for 5 trains" in result.stderr
    assert json.loads(result.stdout).items() >= {"format": "NIX", "neurons": 5, "trials": 1}.items()


@given(st.lists(st.text("a_2/ .é", max_size=3) | st.sampled_from(["end", "a" * 70]), unique=True))
def test_mended_names_are_legal_and_distinct(names):
    fields = distinct_names(names, matlab_name, ["a"]).values()
    assert len(set(fields) - {"a", "end"}) == len(names)
    assert all(e.isascii() and e.isidentifier() and e[0] != "_" and len(e) < 64 for e in fields)
    groups = distinct_names(names, hdf5_name).values()
    assert len(set(groups) - {"", "."}) == len(names)
    assert "/" not in "".join(groups)
