"""Balance with every kind of input, against dense arrays over time and what the simulator sums."""

import json
from dataclasses import replace

import numpy as np
import pytest

from eilab.analysis.balance.measure import balance_of
from eilab.analysis.measure import Findings
from eilab.analysis.settings import Analysis
from eilab.experiments.sources import read_draft
from eilab.models.results.recording import INPUT_KEYS, INPUT_SIGNALS, Recording, Traces
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import ParameterChange, StateChange, SynapseChange, Window
from eilab.models.results.trials import Trial

LONE = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 4}, "I": {"size": 2}}},
    "neuron": {"kind": "IF_curr_delta", "cm": 0.5},
    "protocol": {"warmup": 100, "duration": 200},
}
TIMED = {
    "sine": {"kind": "sine-current", "amplitude": 0.3, "frequency": 12, "offset": 0.2},
    "pulse": {"kind": "current", "amplitude": -2, "start": 150, "stop": 201, "neurons": [1, 4]},
    "given": {"kind": "spikes", "times": [99.5, 180, 180.5], "weight": 2, "delay": 1},
    "late": {
        "kind": "poisson",
        "rate": 4000,
        "weight": -0.2,
        "receptor": "inhibitory",
        "start": 250,
    },
}
SHARED = {"kind": "shared-poisson", "size": 5, "rate": 200, "weight": 0.4}


def findings(inputs, timeline=(), own_start=100):
    """The findings of neurons that each fire once between 100 and 300 ms of the simulation."""
    network = read_draft(LONE).check({"inputs": inputs}).model
    times = own_start + np.arange(6.0)
    recording = Recording.from_spikes(
        network.populations, own_start, own_start + 200, np.arange(6), times
    )
    simulation = Simulation(network, [*network.inputs, *timeline, Window(1000, 3000, 0)])
    return Findings(Results([Trial(recording, {})], [simulation]), Analysis(), 1)


def in_bins(steps):
    return steps.reshape(-1, 25, *steps.shape[1:]).mean(axis=1)


@pytest.mark.parametrize("own_start", [100, 0, 5000])
def test_timed_inputs_are_in_the_means_the_variances_and_the_traces(own_start):
    steps = np.arange(1000, 3000)[:, None]
    current = np.tile(0.2 + 0.3 * np.sin(2 * np.pi * 12 * steps / 10_000), 6)
    current[:, [1, 4]] -= 2 * ((steps >= 1500) & (steps < 2010))
    given = 0.5 * 2 * np.isin(steps + 1, [1005, 1810, 1815]) / 0.1
    poisson = 0.5 * -0.2 * 4 * (steps >= 2500)
    excites = current.mean(axis=0) > 0
    up, down = given + current * excites, poisson + current * ~excites
    shot_noise = 0.5**2 * (2**2 * 3 / 200 + 0.2**2 * 4 / 4) / 2.5

    balance = findings(TIMED, own_start=own_start).once(balance_of)
    assert excites.sum() == 4
    assert balance.inputs.excitation == pytest.approx(up.mean(axis=0))
    assert balance.inputs.inhibition == pytest.approx(down.mean(axis=0))
    assert balance.inputs.sd**2 == pytest.approx(in_bins(current).var(axis=0) + shot_noise)
    assert balance.traces.t_start == own_start + 2.5
    np.testing.assert_allclose(balance.traces.excitation, in_bins(up)[1:], atol=1e-12)
    np.testing.assert_allclose(balance.traces.inhibition, in_bins(down)[1:], atol=1e-12)


@pytest.mark.parametrize(("hold", "start"), [(0.1, 0), (0.7, 0), (10, 3), (1, 200)])
def test_the_variance_of_a_noisy_current_is_that_of_drawn_ones(hold, start):
    noisy = {"kind": "noisy-current", "mean": 0.1, "sd": 0.6, "interval": hold, "start": start}
    inputs = findings({"noisy": noisy}).once(balance_of).inputs
    since = np.arange(1000, 3000) - 10 * start
    draws = np.random.default_rng(1).normal(0, 0.6, (3000, 2000))
    on = (since >= 0)[:, None]
    noise = in_bins(on * draws[np.maximum(since, 0) // round(10 * hold)])
    assert inputs.excitation == pytest.approx(0.1 * on.mean())
    assert inputs.sd**2 == pytest.approx(np.mean(noise**2) + 0.1**2 * on.var(), rel=0.02)


def test_shared_sources_have_a_mean_and_a_variance_but_no_correlation():
    found = findings({"shared": SHARED, "sine": TIMED["sine"]})
    finding, alone = found.finding("balance"), findings({"shared": SHARED}).once(balance_of)
    assert alone.inputs.excitation == pytest.approx(0.5 * 0.4)
    assert alone.traces.net_sd**2 == pytest.approx((0.5 * 0.4) ** 2 / 2.5)
    assert finding.values["inputs"]["active"]["correlation"]["ee"] is None
    assert [note.id for note in finding.notes] == ["balance.shared-sources"]
    ended = findings({"shared": SHARED | {"stop": 50}, "sine": TIMED["sine"]}).finding("balance")
    assert ended.values["inputs"]["active"]["correlation"]["ee"] == pytest.approx(1)
    assert not ended.notes


@pytest.mark.parametrize(
    ("change", "keeps"),
    [
        (StateChange(2000, "E", "v", -55.0), {"active", "core"}),
        (ParameterChange(2000, "E", "i_offset", 1.0), {"core"}),
        (SynapseChange(2000, "E", "I", "weight", 0.1), {"core"}),
        (SynapseChange(500, "E", "I", "added"), set()),
    ],
)
def test_changes_that_would_make_a_number_wrong_leave_it_out(change, keeps):
    finding = findings(TIMED, [change]).finding("balance")
    assert {*finding.values, *finding.values.get("inputs", ())} & {"active", "core"} == keeps
    assert [note.id for note in finding.notes] == ["balance.declined"] * ("active" not in keeps)
    for draw in finding.figures.values():
        assert (draw() is None) or "active" in keeps


def test_a_mixed_network_has_inputs_from_spikes_and_from_records():
    changes = {"neuron.of.I.kind": "IF_cond_exp", "drive.current": 0.45}
    changes["inputs.given"] = TIMED["given"] | {"target": "E"}
    network, recording = read_draft(LONE).check(changes).model, findings({}).recording
    samples = np.random.default_rng(1).random((400, 2))
    signals = {
        name: Traces(np.array([0, 5]), 100.0, 0.5, sign * samples, "nA")
        for name, sign in zip(INPUT_SIGNALS, (1, -1), strict=True)
    }
    balance = Findings.of(replace(recording, signals=signals), network=network).once(balance_of)
    means = np.array([0.5 * 2 * 3 / 200] * 4 + [np.nan, samples[:, 1].mean()])
    np.testing.assert_allclose(balance.inputs.excitation, means + 0.45)
    assert np.array_equal(np.isnan(balance.inputs.theta), np.arange(6) >= 4)
    assert balance.traces.neurons.tolist() == [0, 1, 2, 3, 5]
    recorded = samples[:, 1].reshape(-1, 5).mean(axis=1)[-len(balance.traces.times) :]
    np.testing.assert_allclose(balance.traces.inhibition[:, 4], -recorded)
    assert balance.traces.times[balance.traces.excitation[:, 0].argmax()] == 180

    bare = Findings.of(recording, network=network)
    inputs = json.loads(json.dumps(bare.finding("balance").values, allow_nan=False))["inputs"]
    assert np.array_equal(np.isnan(bare.once(balance_of).inputs.net), np.arange(6) >= 4)
    assert inputs["active"]["net"] > 0 and "record.inputs" in inputs["missing"]
    assert [note.id for note in bare.finding("balance").notes] == ["balance.partial-inputs"]
    assert all(draw() for draw in list(bare.finding("balance").figures.values())[:3])


def test_a_mixed_network_has_the_inputs_that_the_simulator_summed(simulate):
    changes = {
        "network.populations": {"E": {"size": 40}, "I": {"size": 10}},
        "network.from": {"E": {"indegree": 10}, "I": {"indegree": 5}},
        "neuron.of.I.kind": "IF_cond_exp",
        "synapses.from.E.to": {"E": {"weight": 0.2}, "I": {"weight": 0.002}},
        "synapses.from.I.to": {"E": {"weight": -0.5}, "I": {"weight": 0.005}},
        "drive.current": 0.45,
        "inputs.given": TIMED["given"] | {"target": "E"},
        "inputs.sine": TIMED["sine"] | {"offset": 0, "frequency": 20},
        "record": {"inputs": True, "input_traces": 40, "interval": 0.5},
    }
    network = read_draft(LONE).check(changes).model
    recording = simulate(LONE, changes, "native").recording
    found = Findings.of(recording, network=network)
    assert not found.finding("balance").notes
    balance = found.once(balance_of)
    excitation, inhibition = (recording.annotations[key] for key in INPUT_KEYS)
    assert inhibition.max() < 0
    assert balance.inputs.excitation.mean() == pytest.approx(excitation.mean() + 0.45, rel=0.005)
    assert np.array_equal(balance.inputs.inhibition[40:], inhibition[40:])
    assert np.array_equal(np.isnan(balance.inputs.theta), np.arange(50) >= 40)
    summed = recording.signals[INPUT_SIGNALS[1]].values.reshape(-1, 5, 50).mean(axis=1)
    np.testing.assert_allclose(balance.traces.inhibition, summed[1:], atol=1e-5)
