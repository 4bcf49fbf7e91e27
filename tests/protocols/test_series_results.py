"""What protocols with trials give when they are stopped, predicted or swept."""

import json

import numpy as np
import pandas as pd
import pytest

import eilab
from eilab.experiments.sources import read_draft
from eilab.io import files
from eilab.io.journal import read_journal
from eilab.io.watching import Watcher
from eilab.protocols.session.session import Session

LATTICE = {"extends": "lattice", "network.side": 10}
MODULES = {
    "extends": "modular",
    "network": {"modules": 2, "module_size": 50, "density": 0.2},
    "protocol": {"kind": "rewiring", "values": [0, 0.5], "warmup": 10, "duration": 20},
    "analysis.avalanches": False,
}


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr("eilab.reports.run_report.draw_pictures", lambda *_: ([], []))


@pytest.fixture
def stopped(monkeypatch, tmp_path):
    """Runs an experiment, and asks it to stop once it starts a simulation beyond so many."""

    def run(experiment, simulations):
        starts, start = [], Session.start

        def counting(*arguments, **keywords):
            starts.append(start(*arguments, **keywords))
            return starts[-1]

        with monkeypatch.context() as patch:
            patch.setattr(Session, "start", counting)
            patch.setattr(
                Watcher, "stop_request", lambda _: "asked to" * (len(starts) > simulations)
            )
            with pytest.raises(eilab.RunError, match="and in tables/ the results so far"):
                eilab.run(experiment, backend="native", out=tmp_path / "cut")
        return eilab.load(tmp_path / "cut", incomplete=True)

    return run


@pytest.mark.parametrize(
    ("protocol", "simulations", "finished"),
    [
        ({"kind": "relaxation", "realisations": 9, "launches": 2}, 7, {"realisations": 3}),
        ({"kind": "relaxation", "realisations": 1, "launches": 9}, 4, {"launches": 4}),
        ({"kind": "stimulation", "activity": [1, 9], "trials": 5}, 8, {"trials": 2}),
        ({"kind": "stimulation", "activity": [1, 9], "trials": 1}, 2, {"activity": 1}),
    ],
)
def test_a_stopped_ensemble_has_the_tables_of_a_smaller_one(
    stopped, protocol, simulations, finished
):
    experiment = LATTICE | {"protocol": protocol | {"duration": 30}}
    cut = stopped(experiment, simulations).tables
    whole = eilab.simulate(experiment, overrides={"protocol": finished}).tables
    assert cut.keys() == whole.keys()
    for name, table in cut.items():
        pd.testing.assert_frame_equal(table, whole[name])


def test_a_stopped_hierarchy_keeps_its_finished_networks(stopped, tmp_path):
    times = {"warmup": 10, "duration": 20, "baseline": 5, "response_window": 5, "rest": 5}
    experiment = MODULES | {"drive": {"rate": 3000, "weight": "5 nS"}}
    experiment["protocol"] = times | {"kind": "hierarchy", "controls": "random", "trials": 4}
    cut = stopped(experiment, 2)
    again = eilab.analyse(cut.path, out=tmp_path / "again")
    whole = eilab.simulate(experiment, backend="native").tables["distances"]
    for run in (cut, again):
        pd.testing.assert_frame_equal(run.tables["distances"], whole.query("network == 'own'"))


def test_a_stopped_stimulation_has_the_tables_of_its_whole_blocks(stopped, tiny, tmp_path):
    protocol = {"kind": "stimulation", "share": [0.1, 0.5], "baseline": 5, "duration": 20}
    experiment = {"extends": str(tiny), "protocol": protocol | {"trials": 4}}
    cut = stopped(experiment, 7)
    again = eilab.analyse(cut.path, out=tmp_path / "again")
    whole = eilab.simulate(experiment, overrides={"protocol.trials": 2}, backend="native").tables
    assert {"responses", "psth"} <= cut.tables.keys()
    for name, table in cut.tables.items():
        for found in (table, again.tables[name]):
            pd.testing.assert_frame_equal(found, whole[name])


@pytest.mark.parametrize("kind", ["stimulation", "rewiring"])
def test_a_stop_before_the_first_trial_keeps_the_warmup(kind, simulate, monkeypatch, tmp_path):
    experiment = MODULES | {"network.rewiring": 0, "protocol": {"kind": kind, "warmup": 1000}}
    journalled = []

    def stop_after_spikes(_):
        journalled.extend(read_journal(path)[0] for path in tmp_path.glob(f"*/{files.JOURNAL}"))
        return "asked to" if journalled and len(journalled[-1].spike_times) else None

    monkeypatch.setattr(Watcher, "stop_request", stop_after_spikes)
    with pytest.raises(eilab.RunError, match=r"The spikes from 0 to [\d.]+ ms are saved\."):
        eilab.run(experiment, backend="native", out=tmp_path / "cut")
    again, kept = eilab.analyse(tmp_path / "cut", out=tmp_path / "again"), journalled[-1]
    plain = {"protocol": {"kind": "spontaneous", "warmup": 0, "duration": kept.t_stop}}
    expected = simulate(experiment | plain, backend="native").recording.spike_times
    np.testing.assert_array_equal(kept.spike_times, expected)
    np.testing.assert_allclose(again.spikes()[1], expected)
    assert not again.trials and again.summary["spikes"] == len(expected)


def test_a_rewiring_is_predicted_at_its_last_step(noted):
    spontaneous = {"network.rewiring": 0.5, "protocol.kind": "spontaneous"}
    predicted, expected = eilab.predict(MODULES), eilab.predict(MODULES, overrides=spontaneous)
    assert noted(predicted.pop("notes"), "theory.last-step")
    assert predicted == {key: value for key, value in expected.items() if key != "notes"}


@pytest.mark.parametrize(
    ("experiment", "key", "value"),
    [
        (MODULES, "network.rewiring", 0.3),
        (LATTICE | {"protocol": {"kind": "rewiring", "rule": "relocation"}}, "network.disorder", 1),
        (
            LATTICE | {"protocol": {"kind": "homeostasis", "potentiation": 1, "depression": 1}},
            "protocol.regime",
            "depression",
        ),
    ],
)
def test_a_setting_that_the_protocol_replaces_is_refused(experiment, key, value):
    with pytest.raises(eilab.InputError, match=f"{key} has no effect"):
        read_draft(experiment).check({key: value})


def test_a_sweep_averages_each_step_over_its_repeats(tmp_path):
    over = {"network.density": [0.1, 0.2], "protocol.launches": [1], "protocol.sustain": [10]}
    sweep = eilab.sweep(MODULES, over=over, repeats=2, jobs=1, backend="native", out=tmp_path)
    means = pd.read_csv(tmp_path / "means.steps.csv").set_index(["network.density", "value"])
    assert means["wiring_cost:n"].tolist() == [2] * 4
    dense = sweep.to_frame().query("`network.density` == 0.2")["rewiring.steps"]
    costs = [json.loads(steps)[1]["wiring_cost"] for steps in dense]
    assert costs[0] != costs[1] and means["wiring_cost"][0.2, 0.5] == pytest.approx(sum(costs) / 2)
