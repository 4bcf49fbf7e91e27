"""A user's wiring goes with the results."""

import tomllib

import numpy as np
import pytest
from scipy import sparse
from typer.testing import CliRunner

import eilab
from eilab.cli.commands import app
from eilab.experiments.sources import read_draft
from eilab.models.spec.weight_matrix import weight_matrix

EXPERIMENT = """
extends = "brunel"
[network]
kind = "edges"
edges = "links.csv"
nodes = "nodes.csv"
weights = "relative"
[protocol]
warmup = 0
duration = 100
[analysis]
avalanches = false
"""


def test_a_run_outlives_its_files(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (home / "worm.toml").write_text(EXPERIMENT)
    (home / "links.csv").write_text("pre,post,count\nAVAL,=1+1,9\n=1+1,é,20\né,AVAL,5\n", "utf-8")
    (home / "nodes.csv").write_text("id,type,module\né,I,m\nAVAL,E,n\n=1+1,E,n\n", "utf-8")
    assert tomllib.loads(eilab.show(home / "worm.toml"))["network"]["edges"] == f"{home}/links.csv"
    first = eilab.run(home / "worm.toml", backend="native", threads=1, out=tmp_path / "first")
    (home / "links.csv").write_text("spoilt")
    (home / "nodes.csv").unlink()
    moved = first.path.rename(tmp_path / "moved")

    run = eilab.load(moved)
    assert [train.name for train in run.to_neo().segments[0].spiketrains] == [
        "E AVAL",
        "E =1+1",
        "I é",
    ]
    assert run.tables["neurons"]["original_id"].tolist() == ["AVAL", "'=1+1", "é"]
    again = eilab.analyse(moved, out=tmp_path / "analysed")
    assert again.summary["hallmarks"] == run.summary["hallmarks"]
    repeated = eilab.run(again.path, out=tmp_path / "repeated")
    assert run.summary["spikes"] > 0
    assert np.array_equal(repeated.spikes(), run.spikes())
    assert repeated.summary["notes"] == run.summary["notes"]


def test_a_sweep_takes_matrices_and_does_not_resume_on_other_ones(tmp_path):
    ring = sparse.csr_array(np.roll(np.eye(5), 1, axis=1))
    (nodes := tmp_path / "nodes.csv").write_text("type\nE\nE\nE\nE\nE\n")
    experiment = {
        "network": {"kind": "edges", "nodes": nodes, "orientation": "source-target"},
        "neuron.kind": "RateTanh",
        "protocol.kind": "stability",
    }
    options = {"over": {"network.edges": [ring, 2 * ring]}, "jobs": 1, "out": tmp_path / "sweep"}
    table = eilab.sweep(experiment, **options).to_frame()
    assert table["spectrum.largest_modulus"].tolist() == pytest.approx([1, 2])
    resumed = eilab.sweep(tmp_path / "sweep", out=tmp_path / "sweep").to_frame()
    assert resumed.equals(table)
    nodes.write_text("type\nE\nE\nE\nE\nI\n")
    with pytest.raises(eilab.InputError, match=r"other settings: network\.nodes was nodes-"):
        eilab.sweep(experiment, **options)


def test_the_command_prints_what_reads_the_wiring_back(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = CliRunner().invoke(app, ["save-wiring", str(tiny), "links.npz"]).stdout
    (tmp_path / "again.toml").write_text(f"extends = {str(tiny)!r}\n{printed}")
    saved, original = (weight_matrix(read_draft(e).check().model)[0] for e in ("again.toml", tiny))
    assert saved.nnz == 250 * 50
    assert (saved != original).nnz == 0
