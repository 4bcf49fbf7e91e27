import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eilab

RATES = {"drive.rate": ["1.2 kHz", 1500]}


@pytest.fixture(scope="module")
def on_nest(tiny, tmp_path_factory):
    """From a script with no __main__ guard, which must run only once."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "script.py").write_text(
        f"import eilab\nprint('once')\n"
        f"eilab.sweep({str(tiny)!r}, over={RATES}, repeats=2, jobs=2, out='out')"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\n", "")
    return eilab.load_sweep(folder / "out")


@pytest.fixture
def copy(on_nest, tmp_path):
    return shutil.copytree(on_nest.path, tmp_path / "copy")


def test_the_first_repeat_is_the_plain_run_and_the_others_differ(on_nest, tiny_run):
    table = on_nest.to_frame()
    assert table["drive.rate"].tolist() == [1200, 1200, 1500, 1500]
    assert on_nest.summary["units"] == {"drive.rate": "Hz"}
    expected = pd.json_normalize(tiny_run.summary).iloc[0]
    for key in ("spikes", "rate_hz.E", "cv_isi", "correlation", "theory.rate_hz.I"):
        assert table[key][0] == expected[key]
    assert table["correlation"].is_unique
    assert table["point_seed"][:2].tolist() == table["point_seed"][2:].tolist()


def test_the_files_hold_the_frame_and_its_means(on_nest):
    table = on_nest.to_frame()
    stored = pd.read_csv(on_nest.path / "results.csv")
    pd.testing.assert_frame_equal(stored.dropna(axis=1), table.dropna(axis=1), rtol=1e-12)
    rates, means = table["rate_hz.E"][2:], pd.read_csv(on_nest.path / "means.csv").iloc[1]
    low, high = stats.t.interval(0.95, 1, rates.mean(), stats.sem(rates))
    assert means[["rate_hz.E", "rate_hz.E:ci95", "rate_hz.E:n"]].tolist() == pytest.approx(
        [(low + high) / 2, (high - low) / 2, 2]
    )
    page = on_nest.report.read_text()
    assert 'alt="Curves"' in page and "dashes are the theory" in page
    assert not (on_nest.path / "INCOMPLETE.txt").exists()
    assert not (on_nest.path / "spikes").exists()


def test_more_values_and_repeats_reuse_what_is_there(tiny, copy, recorded, measured):
    before = measured(copy)
    rates = {"drive.rate": ["1.5 kHz", 900, 1200]}
    eilab.sweep(tiny, over=rates, repeats=3, jobs=1, out=copy, overrides={"description": "new"})
    assert len(recorded(copy)) == len(measured(copy)) == 9
    assert all(row in measured(copy) for row in before)


def test_spikes_can_be_asked_for_later_and_other_jobs_give_the_same(on_nest, copy, tiny_run):
    table = eilab.sweep(copy, spikes=True, jobs=1, out=copy).to_frame()
    assert table["correlation"].equals(on_nest.to_frame()["correlation"])
    np.testing.assert_equal(eilab.load(copy / table["run"][0]).spikes(), tiny_run.spikes())
    last = eilab.load(copy / table["run"][3])
    assert last.provenance["seed"] == table["point_seed"][3]
    assert len(last.spikes()[1]) == on_nest.to_frame()["spikes"][3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"overrides": {"neuron.tau_m": 21}}, "neuron.tau_m was 20 ms and is now 21 ms"),
        ({"overrides": {"drive.noise": 1}}, "drive.noise was not set"),
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"threads": 2}, "threads x ranks was 1 and is now 2"),
        ({"backend": "native"}, "backend was nest and is now native"),
        ({"over": {"drive.weight": [1]}}, r"keys was \[drive.rate\] and is now \[drive.weight\]"),
    ],
)
def test_changed_settings_are_refused(tiny, copy, change, message):
    def contents():
        return {file: file.read_bytes() for file in copy.rglob("*") if file.is_file()}

    before = contents()
    with pytest.raises(eilab.InputError, match=message):
        eilab.sweep(tiny, **{"over": RATES, "out": copy} | change)
    assert contents() == before


def test_a_record_cut_short_is_missing_and_a_double_counts_once(copy):
    files = list(copy.glob("records/*"))
    lines = b"".join(file.read_bytes() for file in files).splitlines(keepends=True)
    for file in files:
        file.unlink()
    older = lines[2].replace(b"eilab ", b"eilab 0.0.")
    files[0].write_bytes(b"".join([lines[0], b"\0\0\n", lines[0], lines[1], older, lines[3][:-1]]))
    with pytest.raises(eilab.InputError, match="1 of its 4 points are missing"):
        eilab.load_sweep(copy)
    partial = eilab.load_sweep(copy, incomplete=True)
    assert partial.to_frame()["status"].value_counts().to_dict() == {"done": 3, "missing": 1}
    assert partial.summary["note_ids"][0] == "sweep.mixed-versions"


def test_loading_refuses_what_it_cannot_read(copy, tmp_path):
    description = json.loads((copy / "sweep.json").read_text())
    for content, message in ((description | {"format": 99}, "Upgrade"), ({"format": 1}, "damaged")):
        (copy / "sweep.json").write_text(json.dumps(content))
        with pytest.raises(eilab.InputError, match=message):
            eilab.load_sweep(copy)
    with pytest.raises(eilab.InputError, match="not a sweep's folder"):
        eilab.load_sweep(tmp_path)


def test_text_tables_and_booleans_are_swept_and_text_stays_text(tiny, tmp_path):
    texts = ["=1+1", r"<script>$\x{$"]
    spread = {"distribution": "uniform", "low": 10, "high": "0.03 s"}
    over = {"description": texts, "neuron.tau_m": [20, spread], "record.inputs": [False, True]}
    result = eilab.sweep(tiny, over=over, backend="native", jobs=1, threads=1, out=tmp_path)
    table, page = result.to_frame(), result.report.read_text()
    assert table["description"].unique().tolist() == texts
    assert table["neuron.tau_m"].unique().tolist() == [
        "20 ms",
        '{distribution = "uniform", low = "10 ms", high = "30 ms"}',
    ]
    assert table["input_e_na.E"].notna().equals(table["record.inputs"])
    assert table["spikes"].nunique() == 2
    for name in ("results.csv", "means.csv"):
        assert pd.read_csv(tmp_path / name)["description"][0] == "'=1+1"
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert 'alt="Curves"' in page and "The figure" not in page
    assert "In neuron.tau_m, #1 is 20 ms; #2 is {distribution" in page
