import json
import shutil
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import eilab
from eilab.analysis.avalanches import fit_power_law
from eilab.cli.commands import app
from eilab.io.journal import append_piece, start_journal
from eilab.models.core.populations import lay_out

pytestmark = pytest.mark.usefixtures("unrendered")

FORMAT_1 = Path(__file__).parents[1] / "format_1_run"
FORMAT_2 = FORMAT_1.with_name("format_2_run")
SMALL = {"network.modules": 2, "network.module_size": 25, "protocol.warmup": 10}
WITHOUT_SPIKES = {
    "spectrum": ("dale", {"network.size": 50}),
    "lattice": (
        {
            "network": {"kind": "lattice", "side": 12},
            "neuron": {"kind": "StochasticBinary", "coupling": 1.8},
            "synapses.from": {"E": {"weight": 1}, "I": {"weight": -1}},
            "protocol": {"warmup": 5, "duration": 60},
        },
        {},
    ),
}


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("eilab.reports.run_report.draw_pictures", lambda *_: ([], []))


def numbers(run):
    left_out = ("notes", "note_ids", "timing_s")
    return {key: value for key, value in run.summary.items() if key not in left_out}


def test_a_table_of_a_runs_spikes_gives_the_runs_statistics(tiny_run, tmp_path, undrawn):
    neurons, times = tiny_run.spikes()
    rows = pd.DataFrame({"Time (s)": times / 1000, "Cell": neurons + 1})
    rows.sample(frac=1, random_state=1).to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    flags = ["--start", "20ms", "--stop", "0.22s", "--neurons", "E=200,I=50", "--json", "--quiet"]
    words = ["analyse", str(tmp_path / "a.csv"), "--out", str(tmp_path / "out"), *flags]
    summary = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    assert summary["backend"] is summary["synapses"] is None
    assert not {"theory", "hallmarks", "wiring"} & set(summary)
    shared = set(numbers(tiny_run)) & set(summary) - {"backend", "synapses"}
    assert {"rate_hz", "cv_isi", "correlation", "synchrony", "avalanches"} <= shared
    assert {key: summary[key] for key in shared} == {key: tiny_run.summary[key] for key in shared}
    again = eilab.analyse(tmp_path / "out", out=tmp_path / "again")
    assert numbers(again) == numbers(eilab.load(tmp_path / "out"))
    assert again.summary["notes"][1:] == summary["notes"]
    assert again.summary["note_ids"][1:] == summary["note_ids"]
    assert summary["note_ids"] == ["spikes.grid-found", "spikes.ids-dealt-out"]
    from_nwb = eilab.analyse(tiny_run.path / "data.nwb", out=tmp_path / "nwb")
    assert numbers(from_nwb) == numbers(again)


def test_names_stay_text_in_nwb_neo_and_the_report(tmp_path):
    (path := tmp_path / "a.csv").write_text("AVAL,1,<script>\né,2.5,$a^$\nAVAL,9,<script>\n")
    run = eilab.analyse(path, time_unit="ms", out=tmp_path / "out")
    trains = eilab.load(run.path).to_neo().segments[0].spiketrains
    assert [train.annotations["original_id"] for train in trains] == ["AVAL", "é"]
    trains = neo.NWBIO(str(run.path / "data.nwb")).read_block().segments[0].spiketrains
    assert [train.name for train in trains] == ["<script> AVAL", "$a^$ é"]
    page = run.report.read_text()
    assert "<script>" not in page and "Synapses" not in page and "failed" not in page


@pytest.mark.parametrize(
    "protocol",
    [
        {"duration": 40},
        {"kind": "stimulation", "share": [0.5, 0.2], "trials": 2, "baseline": 5, "duration": 10},
        {"kind": "rewiring", "values": [0, 0.9], "launches": 1, "sustain": 10, "duration": 20},
        {"kind": "hierarchy", "controls": [], "launches": 1, "sustain": 20, "duration": 20}
        | {"trials": 4, "baseline": 2, "response_window": 4, "rest": 2},
    ],
    ids=lambda protocol: protocol.get("kind"),
)
def test_a_run_analysed_again_is_the_run_with_those_settings(protocol, tmp_path, undrawn):
    changes = {"analysis.bin": 0.5, "analysis.correlation_bin": 2, "analysis.avalanche_bin": 0.3}
    setup = SMALL | {"protocol": protocol, "drive.noise_stop": 30}
    run = eilab.run("modular", backend="native", overrides=setup, out=tmp_path / "a")
    other = eilab.analyse(run, overrides=changes, out=tmp_path / "b")
    assert other.summary["synchrony"] != run.summary["synchrony"]
    back = {"analysis.bin": 1, "analysis.correlation_bin": 5, "analysis.avalanche_bin": None}
    again = eilab.analyse(other, overrides=back, out=tmp_path / "c")
    assert numbers(again) == numbers(run)
    assert set(run.summary["notes"]) <= set(again.summary["notes"])
    assert again.tables.keys() == run.tables.keys()
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)
    assert eilab.show(again.path) == eilab.show(run.path)


@pytest.mark.parametrize("case", ["spectrum", "lattice"])
def test_runs_without_spikes_give_their_numbers_again(case, tmp_path, undrawn):
    preset, setup = WITHOUT_SPIKES[case]
    run = eilab.run(preset, overrides=setup, out=tmp_path / "a")
    again = eilab.analyse(run, overrides={"analysis.max_lag": 9}, out=tmp_path / "b")
    assert numbers(again) == numbers(run)
    assert again.tables.keys() == run.tables.keys()


def test_format_1_gives_its_numbers_again(tmp_path, undrawn):
    again, before = numbers(eilab.analyse(FORMAT_1, out=tmp_path)), numbers(eilab.load(FORMAT_1))
    # Release 0.2.0 and earlier took synchrony over only the neurons that fired.
    corrected = pytest.approx(before["synchrony"] * before["active_fraction"] ** 0.5)
    assert {key: again[key] for key in before} == before | {"synchrony": corrected}


def test_a_python_file_is_not_run_and_results_are_kept_only_if_they_hold(tmp_path, undrawn):
    folder = shutil.copytree(FORMAT_2, tmp_path / "run")
    (folder / "model.py").write_text("raise SystemExit")
    text = (folder / "experiment.toml").read_text()
    (folder / "experiment.toml").write_text(text.replace("modules = 2", 'build = "model.py:f"'))
    same, before = eilab.analyse(folder, out=tmp_path / "a"), eilab.load(FORMAT_2)
    assert same.summary["stimulation"] == before.summary["stimulation"]
    assert same.summary["rate_hz"] == before.summary["rate_hz"]
    assert "psth" in same.tables and (same.path / "model.py").exists()
    other = eilab.analyse(folder, overrides={"analysis.bin": 5}, out=tmp_path / "b")
    assert "stimulation" not in other.summary and not other.tables
    assert any(
        note.startswith("Left out") and "stimulation" in note for note in other.summary["notes"]
    )


def test_a_killed_run_is_analysed_as_far_as_it_went(tmp_path, undrawn):
    (folder := tmp_path / "run").mkdir()
    for name in ("experiment.toml", "provenance.json"):
        shutil.copy(FORMAT_1 / name, folder)
    journal = folder / "spikes.journal"
    start_journal(journal, lay_out([("E", 30, True), ("I", 30, False)]), 0.1, 50)
    append_piece(journal, np.array([0, 1, 2, 40]), np.array([10, 60, 70, 80]), 150)
    run = eilab.analyse(folder, out=tmp_path / "out")
    assert run.summary["rate_hz"] == pytest.approx({"E": 2 / 30 / 0.01, "I": 1 / 30 / 0.01})
    assert "INCOMPLETE" in run.summary["notes"][1]
    assert run.spikes()[1].tolist() == [6, 7, 8]


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (FORMAT_1, {"out": FORMAT_1, "overwrite": True}, "among the results"),
        (FORMAT_1 / "data.nwb", {"out": FORMAT_1, "overwrite": True}, "among the results"),
        (FORMAT_1, {"overrides": {"bin": 2}}, "Did you mean analysis.bin"),
        (FORMAT_1, {"overrides": {"analysis.bin": 0.25}}, "whole number of time steps"),
        (FORMAT_1, {"stop": "1 s"}, "only --set applies"),
        (FORMAT_1 / "data.nwb", {"stop": 10}, "--stop needs a unit"),
        (FORMAT_1 / "data.nwb", {"neurons": 10**12}, "from 1 to 10,000,000"),
        (FORMAT_1 / "data.nwb", {"stop": "1e9 s", "start": 0}, "over 10.8 bins"),
        (FORMAT_2 / "data.nwb", {}, "Choose one with --trial"),
        ([FORMAT_1 / "data.nwb"] * 2, {}, "given twice"),
    ],
)
def test_bad_requests_write_nothing(source, arguments, message, tmp_path):
    with pytest.raises(eilab.InputError, match=message):
        eilab.analyse(source, **{"out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("step", "offset", "width"), [(40, 0, 40), (40, 20, 40), (40, 13, 40), (1000 / 30, 0, 33.33)]
)
def test_avalanches_of_frames_do_not_depend_on_their_time_stamps(tmp_path, step, offset, width):
    generator, counts, sizes = np.random.default_rng(2), [0, 0], []
    for _ in range(400):
        generations = [1]
        while generations[-1]:
            generations.append(generator.poisson(0.95 * generations[-1]))
        counts += generations
        sizes.append(sum(generations))
    frames = np.repeat(np.arange(len(counts)), counts)
    neurons = np.concatenate([np.arange(count) for count in counts])
    table = pd.DataFrame({"neuron": neurons, "time_ms": np.round(frames * step + offset, 3)})
    table.to_csv(tmp_path / "frames.csv", index=False)
    run = eilab.analyse(
        tmp_path / "frames.csv",
        start="0 ms",
        stop=f"{2 * len(counts) * step} ms",
        overrides={"analysis.avalanche_bin": width},
        out=tmp_path / "run",
    )
    found = run.summary["avalanches"]
    assert found["count"] == len(sizes)
    assert found["size_exponent"] == pytest.approx(fit_power_law(np.array(sizes), seed=1).exponent)
