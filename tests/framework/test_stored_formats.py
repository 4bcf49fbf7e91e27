"""Folders that earlier releases wrote. They are never written anew: a new format adds a folder."""

import shutil
from pathlib import Path

import neo
import numpy as np
import pytest

import eilab

FORMAT_1 = Path(__file__).with_name("format_1_run")


def test_format_1_opens_whole():
    run = eilab.load(FORMAT_1)
    segment = run.to_neo().segments[0]
    trains, (voltages, means) = segment.spiketrains, segment.analogsignals
    assert [train.annotations["population"] for train in trains] == ["E"] * 30 + ["I"] * 30
    assert sum(map(len, trains)) == run.summary["spikes"] > 0
    assert max(train.max() for train in trains if len(train)) == run.summary["last_spike_ms"]
    assert (voltages.shape, float(voltages.t_start)) == ((40, 2), 5)
    assert means.magnitude.mean() == pytest.approx(run.summary["group_voltage_mv"]["mean"])
    inputs = [train.annotations["input_i_na"] for train in trains[:30]]
    assert np.mean(inputs) == pytest.approx(run.summary["input_i_na"]["E"])


def test_format_1_repeats_spike_for_spike(tmp_path):
    again = eilab.run(FORMAT_1, out=tmp_path)
    np.testing.assert_array_equal(again.spikes(), eilab.load(FORMAT_1).spikes())


def test_format_2_opens_whole_and_repeats(tmp_path):
    run = eilab.load(FORMAT_1.with_name("format_2_run"))
    segments = run.to_neo().segments
    assert [segment.events[0].labels[0] for segment in segments] == ["sham", "stimulus"]
    assert sum(map(len, segments[0].spiketrains)) == run.summary["spikes"] > 0
    assert sum(train.annotations["stimulated"] for train in segments[1].spiketrains) == 10
    voltages = run.tables["voltage"].query("not sham")["voltage_mv"].tolist()
    assert segments[1].analogsignals[1].magnitude.mean(axis=1) == pytest.approx(voltages)
    np.testing.assert_array_equal(eilab.run(run.path, out=tmp_path).spikes(), run.spikes())
    trains = neo.NWBIO(str(run.path / "data.nwb")).read_block().segments[0].spiketrains
    assert sum(map(len, trains)) == len(run.spikes()[0])


def test_points_that_ran_on_several_ranks_in_the_first_release_are_flagged(tmp_path, noted):
    folder = shutil.copytree(FORMAT_1.with_name("format_1_sweep"), tmp_path / "sweep")
    assert "sweep.stray-links" not in eilab.load_sweep(folder).summary["note_ids"]
    (records,) = folder.glob("records/*")
    records.write_text(records.read_text().replace('"ranks": 1', '"ranks": 2'))
    assert noted(eilab.load_sweep(folder).summary, "sweep.stray-links").startswith("2 of")


def test_a_format_1_sweep_opens_and_resumes_with_its_points(tmp_path, recorded):
    folder = shutil.copytree(FORMAT_1.with_name("format_1_sweep"), tmp_path / "sweep")
    before = eilab.load_sweep(folder).to_frame()
    assert list(before["network.rewiring"]) == [0, 0.9]
    after = eilab.sweep(folder, repeats=2, jobs=1, out=folder).to_frame()
    assert list(after[after["repeat"] == 0]["point"]) == list(before["point"])
    assert len(recorded(folder)) == 4
