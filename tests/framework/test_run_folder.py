import json
import re
import shutil

import numpy as np
import pandas as pd
import pynwb
import pytest
import quantities as pq
from elephant.statistics import mean_firing_rate
from hypothesis import given
from hypothesis import strategies as st
from neo.io import NWBIO

import eilab
from eilab.io.csv_files import read_tables, write_tables
from eilab.io.folders import ResultFolder
from eilab.io.journal import append_piece, read_journal, start_journal
from eilab.models.core.populations import lay_out

FILES = [
    "data.nwb",
    "experiment.toml",
    "provenance.json",
    "report.html",
    "summary.json",
    "tables",
    "timeline.json",
]


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_folder_and_its_summary(tiny_run):
    assert names_in(tiny_run.path) == FILES
    summary = json.loads((tiny_run.path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert [summary[key] for key in ("format", "backend", "neurons", "synapses")] == [
        1,
        "nest",
        250,
        12_500,
    ]
    assert list(summary["timing_s"]) == ["wire", "connect", "simulate", "analyse", "write"]
    trains = tiny_run.to_neo(population="I").segments[0].spiketrains
    rates = [mean_firing_rate(train).rescale("Hz") if len(train) else 0 for train in trains]
    assert summary["rate_hz"]["I"] == pytest.approx(np.mean(rates))
    assert summary["rate_hz"]["I"] > 5


def test_what_is_stored_is_what_was_simulated(tiny_run, tiny, simulate):
    recording = simulate(tiny).recording
    neurons, times = tiny_run.spikes()
    np.testing.assert_array_equal(neurons, recording.spike_neurons)
    np.testing.assert_array_equal(times, recording.spike_times)
    (signal,) = tiny_run.to_neo().segments[0].analogsignals
    np.testing.assert_array_equal(signal.magnitude, recording.voltages.values)
    assert (signal.t_start, signal.sampling_period, signal.units) == (20 * pq.ms, 1 * pq.ms, pq.mV)


def test_pynwb_and_neo_read_ids_populations_and_units(tiny_run):
    path, segment = str(tiny_run.path / "data.nwb"), tiny_run.to_neo().segments[0]
    assert pynwb.validate(path=path) == []
    with pynwb.NWBHDF5IO(path) as file:
        units = file.read().units.to_dataframe()
    assert units.index.tolist() == list(range(250))
    assert units.population.tolist() == ["E"] * 200 + ["I"] * 50
    np.testing.assert_allclose(
        units.spike_times[217], segment.spiketrains[217].rescale("s").magnitude
    )

    theirs = NWBIO(path, "r").read_block().segments[0]
    assert [train.name for train in theirs.spiketrains][199:201] == ["E 199", "I 200"]
    for read, ours in zip(theirs.spiketrains, segment.spiketrains, strict=True):
        np.testing.assert_allclose(read.rescale("ms").magnitude, ours.magnitude)
    assert (read.t_start, read.t_stop) == (0.02 * pq.s, 0.22 * pq.s)
    signal, ours = theirs.analogsignals[0], segment.analogsignals[0]
    np.testing.assert_allclose(signal.rescale("mV").magnitude, ours.magnitude)
    assert signal.annotations["notes"]["neuron_id"] == ours.array_annotations["neuron_id"].tolist()


def test_selections(tiny_run):
    traced = int(
        tiny_run.to_neo(population="I")
        .segments[0]
        .analogsignals[0]
        .array_annotations["neuron_id"][0]
    )
    block = tiny_run.to_neo(neurons=[traced, 3])
    first, second = block.segments[0].spiketrains
    assert first.annotations == {"neuron_id": traced, "population": "I", "indegree": 50}
    neurons, times = tiny_run.spikes()
    np.testing.assert_array_equal(second.magnitude, times[neurons == 3])
    assert block.annotations["backend"] == "nest"
    for selection, message in [
        ({"population": "i"}, "Did you mean I"),
        ({"neurons": [-1]}, "not in the network"),
        ({"population": "I", "neurons": [0]}, "I has 200 to 249"),
        ({"neurons": [True, False]}, "whole numbers"),
    ]:
        with pytest.raises(eilab.InputError, match=message):
            tiny_run.to_neo(**selection)


def test_a_run_folder_repeats_with_its_own_threads(tiny, tiny_run, tmp_path):
    first = eilab.run(tiny, threads=3, seed=9, out=tmp_path / "first")
    again = eilab.run(first.path, out=tmp_path / "again")
    assert (again.provenance["threads"], again.provenance["seed"]) == (3, 9)
    np.testing.assert_array_equal(first.spikes(), again.spikes())
    assert first.summary["spikes"] != tiny_run.summary["spikes"]
    other = eilab.run(first.path, threads=1, out=tmp_path / "other")
    assert "the spikes will differ" in other.summary["notes"][0]


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path):
    name = "<script>$_{$"
    experiment = {
        "description": "<script>alert(1)</script>",
        "network": {"kind": "blocks", "populations": {name: {"size": 9, "type": "excitatory"}}},
        "neuron.kind": "IF_curr_exp",
        "drive": {"rate": 2000, "weight": 0.1},
        "record": {"mean_voltage": True, "inputs": True},
    }
    run = eilab.run(experiment, threads=1, out=tmp_path)
    page = run.report.read_text()
    assert run.summary["notes"] == []
    assert "<script" not in page and "Mean rate, &lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="([^,"]*)', page)) == {"data:image/png;base64"}
    assert page.count("<img") == 9
    assert run.to_neo(population=name).segments[0].analogsignals[1].name == "mean_v"


@pytest.mark.parametrize(
    ("changes", "state"),
    [({"drive.rate": 0}, "silent"), ({"drive.poisson_stop": 80}, "fell silent")],
)
def test_silence_is_reported(changes, state, tiny, tmp_path):
    run = eilab.run(tiny, threads=1, overrides=changes, out=tmp_path)
    note = run.summary["notes"][run.summary["note_ids"].index(f"state.{state.replace(' ', '-')}")]
    assert run.summary["state"] == state and state in note and note in run.report.read_text()
    if state == "silent":
        assert (run.summary["rate_hz"]["E"], run.summary["cv_isi"]) == (0, None)
        assert len(run.to_neo().segments[0].spiketrains) == 250


def test_a_failed_plot_loses_nothing(tiny, tiny_run, tmp_path, monkeypatch):
    monkeypatch.setattr("eilab.analysis.spikes.figures.draw_activity", lambda findings: 1 / 0)
    run = eilab.run(tiny, threads=1, out=tmp_path)
    assert '"Activity" failed: ZeroDivisionError' in run.summary["notes"][-1]
    assert run.summary["rate_hz"] == tiny_run.summary["rate_hz"]


def test_a_failed_analysis_leaves_the_recording(tiny, tiny_run, tmp_path, monkeypatch):
    monkeypatch.setattr("eilab.analysis.spikes.statistics.isi_cvs", lambda *_: 1 / 0)
    with pytest.raises(eilab.RunError, match="ZeroDivisionError"):
        eilab.run(tiny, threads=1, out=tmp_path)
    with pytest.raises(eilab.InputError, match="incomplete: ZeroDivisionError"):
        eilab.load(tmp_path)
    np.testing.assert_array_equal(eilab.load(tmp_path, incomplete=True).spikes(), tiny_run.spikes())


def test_overwriting_removes_outdated_tables_and_leaves_the_users(tmp_path):
    for names in (["old", "both"], ["both"]):
        folder = ResultFolder(tmp_path / "run", "run", overwrite=True, sign="sign")
        (folder.path / "sign").touch()
        write_tables(folder.path / "tables", {name: pd.DataFrame({"n": names}) for name in names})
        (folder.complete() / "tables/mine.csv").write_text("n\nmine")
    tables = read_tables(tmp_path / "run/tables")
    assert {name: list(table["n"]) for name, table in tables.items()} == {
        "both": ["both"],
        "mine": ["mine"],
    }


def test_results_are_replaced_only_when_asked_and_only_by_complete_ones(tiny, tiny_run, tmp_path):
    out = shutil.copytree(tiny_run.path, tmp_path / "run")
    (out / "my notes.txt").touch()
    with pytest.raises(eilab.InputError, match="--overwrite"):
        eilab.run(tiny, seed=2, out=out)
    with pytest.raises(eilab.InputError, match="holds other files"):
        eilab.run(tiny, out=tmp_path, overwrite=True)
    with pytest.raises(eilab.RunError, match=r"runaway.*run-new-"):
        eilab.run(tiny, threads=1, overrides={"protocol.max_rate": 1}, out=out, overwrite=True)
    assert eilab.load(out).summary == tiny_run.summary

    eilab.run(tiny, threads=1, seed=2, out=out, overwrite=True)
    assert eilab.load(out).provenance["seed"] == 2
    assert names_in(out) == sorted([*FILES, "my notes.txt"])


def test_a_later_format_is_refused(tiny_run, tmp_path):
    (tmp_path / "provenance.json").write_text(json.dumps(tiny_run.provenance | {"format": 99}))
    with pytest.raises(eilab.InputError, match="format 99"):
        eilab.load(tmp_path)


@given(lost=st.integers(0, 3 * 40))
def test_a_journal_cut_anywhere_gives_its_whole_pieces(lost, tmp_path_factory):
    path = tmp_path_factory.mktemp("journal") / "spikes.journal"
    start_journal(path, lay_out([("E", 2, True)]), 0.1, 0)
    for reached in (10, 20, 30):  # 40 bytes each
        append_piece(path, np.array([1, 0]), np.array([reached - 3, reached - 7]), reached)
    path.write_bytes(path.read_bytes()[: path.stat().st_size - lost])
    recording, pieces = read_journal(path)[0], (120 - lost) // 40
    assert recording.t_stop == pieces
    assert recording.train(0).tolist() == [0.3, 1.3, 2.3][:pieces]
