"""Input over time: summed by the native backend, rebuilt or sampled on the others."""

from datetime import datetime

import numpy as np
import pytest

import eilab
from eilab.experiments.sources import read_draft
from eilab.io.nwb import write_nwb
from eilab.io.nwb_reading import read_nwb
from eilab.models.results.input_currents import InputCurrents, Pulses
from eilab.models.results.recording import INPUT_KEYS, INPUT_SIGNALS, STATE_INPUT_KEYS

WEIGHTS = {
    "IF_curr_delta": (0.2, -0.8),
    "IF_curr_exp": (0.05, -0.1),
    "IF_curr_alpha": (0.02, -0.04),
    "IF_curr_biexp": (0.2, -0.8),
    "IF_cond_exp": (0.001, 0.006),
}
CURRENTS = list(WEIGHTS)[:-1]


def between(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def network(kind):
    """Nothing in it is random once it is built, so all backends give the same spikes."""
    synaptic = {} if kind == "IF_curr_delta" else {"tau_syn_E": between(2, 3), "tau_syn_I": 4}
    up, down = WEIGHTS[kind]
    return {
        "network.kind": "blocks",
        "network.populations": {"E": {"size": 40}, "I": {"size": 20}},
        "network.from": {"E": {"indegree": 20}, "I": {"indegree": 10}},
        "neuron": {"kind": kind, "cm": 0.5, "v_init": between(-65, -50), **synaptic},
        "synapses.from.E": {"weight": between(0, 2 * up), "delay": between(0.1, 2)},
        "synapses.from.I.weight": down,
        "drive.current": between(0.7, 1),
        "protocol": {"warmup": 10, "duration": 40.3},
        "record": {"input_traces": 7, "inputs": True, "voltages": 7},
    }


def traces(recording):
    return np.stack([recording.signals[name].values for name in INPUT_SIGNALS], axis=1)


@pytest.mark.parametrize(
    ("backend", "kind"),
    [*(("nest", kind) for kind in WEIGHTS), ("brian2", "IF_curr_exp"), ("brian2", "IF_cond_exp")],
)
def test_every_backend_gives_the_traces_that_the_native_one_sums(backend, kind, simulate):
    summed, results = (
        simulate(network(kind), backend="native"),
        simulate(network(kind), {}, backend),
    )
    expected, found = traces(summed.recording), traces(results.recording)
    assert expected.shape == (41, 2, 14) and results.notes == []
    assert expected[:, 0].mean() > 0.02 and expected[:, 1].mean() < -0.02
    if kind == "IF_cond_exp":  # the integrators differ, so a few spikes move by a step
        assert np.abs(found - expected).mean() < 0.02 * np.abs(expected).mean()
    else:
        np.testing.assert_allclose(found, expected, atol=1e-5)
    signal, voltages = results.recording.signals["input_e"], results.recording.voltages
    assert signal.unit == "nA" and np.array_equal(signal.labels, voltages.labels)
    assert np.array_equal(signal.times, voltages.times)


@pytest.mark.parametrize(
    ("backend", "kind"), [("native", "IF_curr_alpha"), ("nest", "IF_cond_exp")]
)
def test_traces_average_to_the_mean_inputs(backend, kind, simulate):
    drive = {"drive.rate": 2000, "drive.weight": WEIGHTS[kind][0]}
    recording = simulate(network(kind), drive, backend).recording
    means = np.average(traces(recording), axis=0, weights=[1] * 40 + [0.3])
    ids = recording.signals["input_e"].labels
    np.testing.assert_allclose(means, [recording.annotations[key][ids] for key in INPUT_KEYS], 1e-5)


@pytest.mark.parametrize("kind", CURRENTS)
def test_a_poisson_drive_has_the_mean_and_variance_of_shot_noise(kind, simulate):
    drive = {"drive.rate": 3000, "drive.weight": 0.1, "synapses.from.E.weight": 0}
    changes = drive | {"record.input_traces": 40, "protocol": {"warmup": 30, "duration": 1500}}
    excitation = traces(simulate(network(kind), changes, "native").recording)[:, 0]
    pulses = Pulses.of(read_draft(network(kind)).check(changes).model, np.arange(60))
    assert np.mean(excitation.mean(axis=0) / pulses.charge[0]) == pytest.approx(0.3, rel=0.01)
    assert np.mean(excitation.var(axis=0) / pulses.variance(1)[0]) == pytest.approx(0.03, rel=0.04)


def test_nest_says_that_it_gives_the_expectation_of_the_drive(simulate, noted):
    drive = {"drive.rate": 3000, "drive.weight": 0.1, "drive.poisson_stop": 30}
    results = simulate(network("IF_curr_delta"), drive | {"synapses.from.E.weight": 0})
    expected = np.repeat([3 * 0.1 * 0.5, 0], [20, 21])
    np.testing.assert_allclose(traces(results.recording)[:, 0, 3], expected)
    assert noted(results.notes, "record.expected-drive")


@pytest.mark.parametrize("backend", ["nest", "native"])
def test_a_drive_stimulus_is_in_the_traces_and_the_means_of_its_own_neurons(backend, simulate):
    pulse = {"stimulus": "drive", "rate": "1000 kHz", "weight": 0.01, "length": 5, "share": 0.5}
    times = {"warmup": 10, "baseline": 2, "duration": 10, "trials": 1}
    changes = {"protocol": {"kind": "stimulation"} | pulse | times, "record.input_traces": 40}
    changes["synapses.from.E.weight"] = 0
    results = simulate(network("IF_curr_delta"), changes, backend)
    sham, driven = (trial.recording for trial in results.trials)
    assert not traces(sham)[:, 0].any() and not sham.annotations["input_e_na"].any()

    # 1,000 spikes in each ms, of 0.01 mV on 0.5 nF, are 5 nA. They arrive one step late.
    course = 5 * np.array([0, 0, 0.9, 1, 1, 1, 1, 0.1, 0, 0, 0, 0])
    chosen, excitation = driven.annotations["stimulated"], traces(driven)[:, 0]
    means = driven.annotations["input_e_na"]
    assert chosen.sum() == 30 and not excitation[:, ~chosen].any() and not means[~chosen].any()
    # Four s.d. of the count of 3,000 spikes in the last step, and of all 150,000.
    np.testing.assert_allclose(excitation[:, chosen].mean(axis=1), course, rtol=4 / 3000**0.5)
    assert means[chosen].mean() == pytest.approx(course.mean(), rel=4 / 150_000**0.5)


@pytest.mark.parametrize("name", ["nest", "native"])
def test_windows_hold_their_own_steps_wherever_the_pieces_end(name, simulate, start_session):
    source = network("IF_curr_alpha")
    steps = {"protocol": {"warmup": 0, "duration": 50}, "record.interval": 0.1}
    whole = traces(simulate(source, steps, "native").recording)
    session = start_session(read_draft(source).check(), name)
    for start, first, end in ((105, 110, 200), (200, 200, 333), (400, 400, 500)):
        session.sim.run_until(start / 10)
        with session.trial() as trial:
            for reached in (start, start + 2, start + 13, end):
                session.sim.run_until(reached / 10)
        recording = trial.recording
        expected = [whole[at : min(at + 10, end)].mean(axis=0) for at in range(first, end, 10)]
        np.testing.assert_allclose(traces(recording), expected, atol=1e-5)
        assert recording.signals["input_i"].t_start == first / 10


@pytest.mark.parametrize("backend", ["nest", "native"])
def test_binary_neurons_turn_on_only_while_their_input_is_over_threshold(backend, simulate):
    changes = {
        "network": {"size": 400, "indegree": 20, "min_degree": 25},
        "drive.activity": 0.3,
        "protocol": {"warmup": 0, "duration": 100},
        "record": {"input_traces": 200, "inputs": True, "interval": 0.1},
    }
    recording = simulate("active-core-binary", changes, backend).recording
    inputs, neurons = traces(recording), recording.spike_neurons
    at_activation = inputs.sum(axis=1)[np.rint(recording.spike_times * 10).astype(int) - 1, neurons]
    assert len(neurons) > 200 and np.all(at_activation > np.where(neurons < 200, 1, 0.7))
    means = [recording.annotations[key] for key in STATE_INPUT_KEYS]
    np.testing.assert_allclose(inputs.mean(axis=0), means, atol=1e-9)
    assert recording.signals["input_e"].unit == "dimensionless"


def test_without_spikes_or_links_there_is_no_input():
    lone = {"network.kind": "blocks", "network.populations.E.size": 3, "neuron.kind": "IF_curr_exp"}
    currents = InputCurrents(read_draft(lone).check().model, np.arange(2))
    inputs = currents.advance(np.empty(0, int), np.empty(0, int), 5, [])
    assert inputs.shape == (5, 2, 2) and not inputs.any()


def test_nwb_keeps_the_traces(simulate, tmp_path):
    recording = simulate(network("IF_cond_exp"), backend="native").recording
    write_nwb(tmp_path / "data.nwb", recording, "traces", datetime.now().astimezone())
    np.testing.assert_allclose(traces(read_nwb(tmp_path / "data.nwb")), traces(recording), 1e-6)


def test_the_interval_must_be_whole_steps():
    source = network("IF_cond_exp")
    with pytest.raises(eilab.InputError, match=r"record\.interval of 0\.25 ms"):
        read_draft(source).check({"record.voltages": 0, "record.interval": 0.25})
