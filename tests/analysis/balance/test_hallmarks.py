"""Each verdict, on networks that have the hallmark and on networks that lack it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import eilab
from eilab.analysis.balance import hallmarks, linear_response
from eilab.analysis.balance.measure import balance_of
from eilab.analysis.measure import Findings
from eilab.experiments.sources import read_draft

OF_ONE_RUN = ("balanced_input", "irregular", "stationary", "heterogeneous")
BALANCE_FIGURES = ("Balance", "Input over time", "Correlation of inputs", "Active core")
SMALL = {"network": {"size": 400, "indegree": 20, "min_degree": 25}, "protocol.duration": 300}
WEAK = {"E": {"weight": 0.1}, "I": {"to": {"E": {"weight": -0.1}, "I": {"weight": -0.1}}}}
MEAN_DRIVEN = SMALL | {"synapses.from": WEAK, "drive": {"rate": 0, "current": 1.5}}


@pytest.fixture(scope="module")
def findings(simulate):
    def run(preset, changes):
        experiment = read_draft(preset).check(changes | {"analysis.avalanches": False})
        recording = simulate(preset, changes, "native").recording
        return Findings.of(recording, experiment.analysis, experiment.seed, experiment.model)

    return run


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "yes yes yes yes"),
        (MEAN_DRIVEN, "no no yes no"),
        (MEAN_DRIVEN | {"neuron.v_init": -70}, "no no no no"),
        (SMALL | {"drive.rate": 0}, "undecided undecided undecided undecided"),
    ],
    ids=["balanced", "mean-driven and regular", "synchronous", "silent"],
)
def test_verdicts(findings, changes, expected):
    found = findings("active-core-small", changes)
    summary = json.loads(json.dumps(found.all().values, allow_nan=False))["hallmarks"]
    assert [summary[key]["verdict"] for key in OF_ONE_RUN] == expected.split()
    assert all(
        (each["verdict"] == "undecided") == bool(each["reason"]) for each in summary.values()
    )
    assert "sweep drive.rate" in summary["linear_response"]["reason"]
    drawn = [found.all().figures[title]() is not None for title in BALANCE_FIGURES]
    assert drawn == [found.once(balance_of).active.any()] * 4


def test_a_network_whose_drive_stops_is_not_stationary(findings):
    found = findings("active-core-small", SMALL | {"drive.poisson_stop": 350})
    stationary = found.once(balance_of).hallmarks["stationary"]
    assert stationary.holds is False and stationary.values["drift"] == pytest.approx(-2, abs=0.05)


def test_the_switch_leaves_it_all_out(findings):
    found = findings("active-core-small", SMALL | {"analysis.balance": False})
    assert not {"hallmarks", "inputs", "core"} & found.all().values.keys()
    assert all(title not in found.all().figures for title in BALANCE_FIGURES)


@pytest.mark.parametrize(("depth", "holds"), [(0, True), (0.2, True), (0.8, False)])
def test_fluctuation_is_that_of_the_rate_without_counting_noise(from_trains, poisson, depth, holds):
    generator, trains = np.random.default_rng(3), [poisson(80, 8000) for _ in range(100)]
    kept = [t[2 * generator.random(len(t)) < 1 + depth * np.sin(t / 8)] for t in trains]
    found = hallmarks.stationary(from_trains(kept, t_stop=8000), 1.0)
    assert found.values["fluctuation"] ** 2 == pytest.approx(depth**2 / 2, abs=0.02)
    assert found.holds is holds


@pytest.mark.parametrize(("cv", "holds"), [(0.01, False), (0.3, False), (1, True)])
def test_spread_is_that_of_the_rates_even_for_sparse_bursts(from_trains, poisson, cv, holds):
    rates = np.random.default_rng(4).gamma(1 / cv**2, 3 * cv**2, 4000)
    bursts = [np.repeat(poisson(rate, 1000), 3) for rate in rates]
    found = hallmarks.heterogeneous(from_trains(bursts))
    assert found.values["spread"] ** 2 == pytest.approx(cv**2, rel=0.1, abs=0.03)
    assert found.holds is holds


def test_rates_that_end_halfway_are_not_called_alike(from_trains, poisson):
    trains = [poisson(rate, 450) for rate in np.random.default_rng(4).exponential(20, 500)]
    found = hallmarks.heterogeneous(replace(from_trains(trains), t_stop=1000))
    assert found.holds is None and found.values["spread"] is None


def test_binary_neurons_that_differ_by_chance_are_not_heterogeneous(from_trains):
    generator = np.random.default_rng(5)
    updates = generator.random((500, 5000)) < 0.01
    latest = np.maximum.accumulate(np.where(updates, np.arange(5000), 0), axis=1)
    states = np.take_along_axis(generator.random((500, 5000)) < 0.1, latest, axis=1)
    recording = from_trains([np.flatnonzero(np.diff(row * 1) > 0) / 5 for row in states])
    activity = states.mean(axis=1)
    found = hallmarks.heterogeneous(replace(recording, annotations={"activity": activity}))
    assert activity.std() / activity.mean() > 0.5 and found.holds is False


def test_a_handful_of_spikes_decides_nothing(from_trains, poisson):
    recording = from_trains([poisson(1, 1000) for _ in range(20)])
    for found in (hallmarks.stationary(recording, 1.0), hallmarks.heterogeneous(recording)):
        assert found.holds is None and "counting noise" in found.reason


def test_linear_response():
    drives = np.array([5.0, 10, 15, 20, 30])
    line = linear_response(np.tile(drives, 2), np.append(2 * drives + 1, 2 * drives + 3))
    assert line.holds and line.values == pytest.approx({"slope": 2, "intercept": 2, "deviation": 0})
    for rates in (drives**2, np.minimum(drives, 15), 40 - drives, 0 * drives):
        assert linear_response(drives, rates).holds is False
    assert linear_response(drives, [1, 2, np.nan, np.nan, 6]).holds is None
    assert linear_response(drives + 100, drives).holds is None


@pytest.mark.long
def test_a_sweep_over_the_drive_judges_the_response(tmp_path):
    over = {"drive.rate": [10, 20, 30, 40], "neuron.tau_refrac": [0, 30]}
    quick = SMALL | {"analysis": {"avalanches": False, "balance": False}, "protocol.duration": 3000}
    eilab.sweep(
        "active-core-small", over=over, overrides=quick, backend="native", jobs=1, out=tmp_path
    )
    page = (tmp_path / "report.html").read_text()
    assert "yes at neuron.tau_refrac (ms) = 0 (deviation" in page
    assert "no at neuron.tau_refrac (ms) = 30 (deviation" in page


def test_a_binary_run_reports_activity_and_keeps_a_table_of_neurons(tmp_path):
    changes = SMALL | {"drive.activity": 0.3}
    run = eilab.run(
        "active-core-binary", overrides=changes, backend="native", threads=1, out=tmp_path
    )
    table, summary, page = run.tables["neurons"], run.summary, run.report.read_text()
    assert summary["activity"] == pytest.approx(table["activity"].mean())
    assert summary["active_fraction"] == table["active"].mean() == summary["core"]["size"] / 400
    assert "Hallmarks of balance" in page and "need record.input_traces" in page
    assert " nA" not in page and not any("failed" in note for note in summary["notes"])
