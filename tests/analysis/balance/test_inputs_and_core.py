"""Inputs and the core, against dense matrices, loops, closed forms and what the simulator sums."""

import json
from dataclasses import replace

import numpy as np
import pytest

from eilab.analysis.balance import Balance, link_sums
from eilab.analysis.balance.by_degree import degree_edges, rate_by_degree
from eilab.analysis.balance.traces import InputTraces, input_correlations, recorded_traces
from eilab.analysis.settings import Analysis
from eilab.experiments.sources import read_draft
from eilab.models.results.recording import INPUT_KEYS, STATE_INPUT_KEYS, Recording

SMALL = {"network": {"size": 400, "indegree": 20, "min_degree": 20, "exponent": 2}}
SPREAD = {"distribution": "uniform", "low": -40, "high": -20}
THREE = {
    "network.kind": "blocks",
    "network.populations": {
        "A": {"size": 30, "type": "excitatory"},
        "B": {"size": 20, "type": "inhibitory"},
        "C": {"size": 10, "type": "inhibitory"},
    },
    "network.from": {"A": {"indegree": 8}, "B": {"indegree": 4}},
    "network.from.C.to.A.indegree": 3,
    "neuron": {"kind": "IF_curr_delta", "cm": 0.5},
    "synapses.from": {"A": {"weight": 0.5}, "B": {"weight": SPREAD}, "C": {"weight": -1}},
    "drive": {"rate": 1000, "weight": 0.2, "noise": 0.4},
    "drive.to": {"A": {"current": 0.3}, "B": {"current": -0.1}},
}


@pytest.fixture(scope="module")
def measure(simulate):
    def run(source, changes=None):
        experiment = read_draft(source).check(changes)
        recording = simulate(source, changes, "native").recording
        return Balance(recording, experiment.model, experiment.analysis)

    return run


def dense(network):
    """Counts of links and summed weights, as [target, source]."""
    counts, weights = np.zeros((2, network.size, network.size))
    for pathway in network.pathways:
        links = network.connections(pathway, np.arange(pathway.target.size))
        ends = links.targets + pathway.target.first_id, links.sources + pathway.source.first_id
        np.add.at(counts, ends, 1)
        np.add.at(weights, ends, links.weights)
    return counts, weights


def poisson_recording(network, rates, duration):
    generator = np.random.default_rng(1)
    neurons = np.repeat(np.arange(network.size), generator.poisson(rates * duration / 1000))
    stamps = generator.integers(duration * 10, size=len(neurons))
    return Recording.from_stamps(network.populations, 0.1, 0, duration * 10, neurons, stamps)


@pytest.mark.parametrize("links_at_once", [1e7, 1000])
def test_the_core_is_the_subnetwork_of_the_neurons_that_fired(measure, monkeypatch, links_at_once):
    monkeypatch.setattr(link_sums, "_LINKS_AT_ONCE", links_at_once)
    balance = measure("active-core", SMALL | {"protocol.duration": 100})
    counts, fired = dense(balance.network)[0], balance.recording.spike_counts > 0
    core, within = balance.core_summary(), counts[fired][:, fired].sum(axis=1)
    assert counts.max() > 1 and 100 < core["size"] == fired.sum() < 380
    assert np.array_equal(balance.core_degrees[fired], within)
    assert core["k_active"] == pytest.approx(within.mean() / 2)
    assert core["p"] == pytest.approx(np.mean(within / counts[fired].sum(axis=1)))
    assert core["mean_degree"] == pytest.approx(counts[fired].sum() / fired.sum())
    assert core["quiescent_mean_degree"] == pytest.approx(counts[~fired].sum() / (~fired).sum())
    spikes = balance.recording.spike_counts[200:]
    assert core["rate_hz"]["I"] == pytest.approx(10 * spikes.sum() / np.count_nonzero(spikes))


def test_inputs_of_three_populations_follow_eq_13_and_14():
    network = read_draft(THREE).check().model
    balance = Balance(poisson_recording(network, np.arange(60) % 7 * 10, 1000), network)
    rates, weights = balance.recording.spike_counts / 1000, dense(network)[1]
    up = 0.5 * (weights.clip(0) @ rates + 0.2) + np.repeat([0.3, 0, 0], [30, 20, 10])
    down = 0.5 * weights.clip(None, 0) @ rates + np.repeat([0, -0.1, 0], [30, 20, 10])
    sd = 0.5 * np.sqrt((weights**2 @ rates + 0.2**2 + 0.4**2) / 2.5)
    table = balance.table()
    assert table["excitation_na"].to_numpy() == pytest.approx(up)
    assert table["inhibition_na"].to_numpy() == pytest.approx(down)
    assert table["ratio"].to_numpy() == pytest.approx(-up / down)
    assert table["theta"].to_numpy() == pytest.approx((up + down) / sd)
    assert table["threshold_na"].to_numpy() == pytest.approx(0.5 * 15 / 20)
    assert balance.core_summary()["k_active"] == balance.core_degrees[rates > 0].mean() / 3


@pytest.mark.parametrize("kind", ["delta", "exp", "alpha", "biexp"])
def test_independent_sources_give_the_fluctuations_that_theta_assumes(kind):
    network = read_draft(THREE).check({"neuron.kind": f"IF_curr_{kind}"}).model
    recording = poisson_recording(network, np.full(60, 200), 5000)
    balance = Balance(recording, network, Analysis(input_bin=5))
    assert np.mean(balance.traces.net_sd / balance.inputs.sd) == pytest.approx(1, abs=0.02)
    assert balance.traces.net.mean(axis=0) == pytest.approx(balance.inputs.net, rel=0.01)
    assert abs(balance.correlations["active"].at_zero()["ei"]) < 0.04


@pytest.mark.parametrize("preset", ["active-core-small", "active-core-smooth"])
def test_what_is_rebuilt_from_spikes_is_what_the_simulator_summed(measure, preset):
    record = {"record": {"inputs": True, "input_traces": 200}, "analysis.sample": 400}
    balance = measure(preset, SMALL | record | {"record.interval": 0.5})
    summed = [balance.recording.annotations[key] for key in INPUT_KEYS]
    # A current that flows at either end of the recording counts in one, and not in the other.
    assert balance.inputs.inhibition == pytest.approx(summed[1], rel=0.05)
    means = [balance.inputs.excitation.mean(), balance.inputs.inhibition.mean()]
    assert means == pytest.approx(np.mean(summed, axis=1), rel=0.005)
    rebuilt, real = balance.traces, recorded_traces(balance.recording, balance.outside, 2.5)
    late = real.times >= rebuilt.t_start
    np.testing.assert_allclose(rebuilt.inhibition, real.inhibition[late], atol=5e-3)
    real = replace(real, excitation=real.excitation[late], inhibition=real.inhibition[late])
    assert np.mean(rebuilt.net_sd / real.net_sd) == pytest.approx(1, abs=0.02)
    expected = input_correlations(real, balance.active, 50).at_zero()
    assert balance.correlations["active"].at_zero() == pytest.approx(expected, abs=0.02)


def test_binary_neurons_have_a_core_and_inputs_without_a_unit(measure):
    record = {"record": {"inputs": True, "input_traces": 20}, "drive.activity": 0.3}
    balance = measure("active-core-binary", SMALL | record | {"neuron.of.I.threshold": -3})
    table, annotations = balance.table(), balance.recording.annotations
    assert table["excitation"].to_numpy() == pytest.approx(annotations[STATE_INPUT_KEYS[0]])
    assert table["inhibition"].to_numpy() == pytest.approx(annotations[STATE_INPUT_KEYS[1]])
    always_on = annotations["activity"] == 1
    assert always_on.any() and table["active"][always_on].all()
    assert "rate_hz" not in balance.core_summary() and balance.inputs_summary()["missing"] is None


def test_conductances_say_which_record_key_they_need(measure):
    short = {"protocol": {"warmup": 100, "duration": 200}, "record.mean_voltage": False}
    bare = measure("module", short)
    assert "record.inputs" in bare.hallmarks["balanced_input"].reason
    assert "active" not in bare.inputs_summary() and bare.core_summary()["p"] > 0.5
    means = measure("module", short | {"record.inputs": True})
    assert "record.input_traces" in means.inputs_summary()["missing"]
    assert np.array_equal(means.inputs.excitation, means.recording.annotations[INPUT_KEYS[0]])
    traced = measure("module", short | {"record.input_traces": 30})
    ids, summary = traced.traces.neurons, traced.inputs_summary()
    assert traced.inputs.inhibition[ids] == pytest.approx(means.inputs.inhibition[ids])
    assert summary["bin_ms"] == 2 and summary["active"]["correlation"]["ei"] < 0
    json.dumps(summary, allow_nan=False)


def test_a_cell_that_rests_over_threshold_counts_that_as_excitation(measure):
    cells = {"neuron": {"v_rest": -49, "v_reset": -60, "v_thresh": -50}, "drive.rate": 0}
    balance = measure(THREE, cells | {"synapses.from.A.weight": 0, "protocol.duration": 50})
    assert balance.inputs.in_thresholds()[0, 50:] == pytest.approx(1.1)


def test_cross_correlations_equal_eq_s3_and_s4_pair_by_pair():
    generator = np.random.default_rng(2)
    common = generator.normal(size=(61, 1))
    up = 5 + common[1:] + generator.normal(size=(60, 5))
    down = -5 - 2 * common[:-1] + generator.normal(size=(60, 5))  # follows a bin later
    down[:, 3] = -0.1  # a constant has no correlation
    traces = InputTraces(np.arange(5), 0.0, 2.0, up, down, np.zeros((2, 5)), np.zeros(5))
    found = input_correlations(traces, np.arange(5) < 4, max_lag=6)

    def cc(x, y, lag):
        products = [
            (x[t] - x.mean()) * (y[t + lag] - y.mean()) for t in range(60) if 0 <= t + lag < 60
        ]
        return np.mean(products) / x.std() / y.std()

    cases = [
        (found.ei, [(up[:, i], down[:, i]) for i in range(3)]),
        (found.ee, [(up[:, i], up[:, j]) for i in range(4) for j in range(4) if i != j]),
        (found.ii, [(down[:, i], down[:, j]) for i in range(3) for j in range(3) if i != j]),
    ]
    for curve, pairs in cases:
        expected = [np.mean([cc(*pair, lag) for pair in pairs]) for lag in range(-3, 4)]
        assert curve == pytest.approx(expected)
    assert found.lags[np.argmin(found.ei)] == 2
    assert set(input_correlations(traces, np.zeros(5, bool), 6).at_zero().values()) == {None}


def test_the_fit_finds_an_exponential_and_doubts_what_is_none():
    degrees = np.repeat(np.arange(100, 400), 5)
    edges = degree_edges(degrees, degrees > 0)
    exact = rate_by_degree(degrees, 80 * np.exp(-0.02 * degrees), edges)
    assert (exact.decay, exact.r_squared) == pytest.approx((0.02, 1))
    assert exact.fit() == pytest.approx(exact.rates)
    assert rate_by_degree(degrees, 1 + (degrees - 250.0) ** 2, edges).r_squared < 0.1
    assert rate_by_degree(degrees, 1.0 * (degrees < 140), edges).decay is None
