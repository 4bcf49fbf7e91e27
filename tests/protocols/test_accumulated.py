"""Mean voltages and inputs: accumulated by the native backend, from a sample on the others."""

import numpy as np
import pytest

from eilab.models.results.recording import INPUT_KEYS

BACKENDS = ["nest", "brian2", "native"]
WEIGHTS = {
    "IF_curr_delta": (0.2, -0.8),
    "IF_curr_exp": (0.05, -0.1),
    "IF_curr_alpha": (0.02, -0.04),
    "IF_cond_exp": (0.001, 0.006),
}


def network(kind):
    """`quiet` has the input of the rest, but never fires."""
    synaptic = {} if kind == "IF_curr_delta" else {"tau_syn_E": 2, "tau_syn_I": 4}
    quiet = {"size": 30, "type": "excitatory"}
    return {
        "network.kind": "blocks",
        "network.populations": {"E": {"size": 40}, "I": {"size": 20}, "quiet": quiet},
        "network.from": {"E": {"indegree": 20}, "I": {"indegree": 10}},
        "neuron": {"kind": kind, "cm": 0.5, "of": {"quiet": {"v_thresh": 500}}, **synaptic},
        "synapses.from": {"E": {"weight": WEIGHTS[kind][0]}, "I": {"weight": WEIGHTS[kind][1]}},
        "drive": {"rate": 9000, "weight": WEIGHTS[kind][0]},
        "protocol": {"warmup": 100, "duration": 600},
        "record": {"inputs": True, "sample": 25, "voltages": 30},
    }


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("backend", BACKENDS)
def test_the_net_input_equals_the_leak(backend, kind, simulate):
    recording = simulate(network(kind), backend=backend).recording
    excitation, inhibition = (recording.annotations[key][60:] for key in INPUT_KEYS)
    measured = np.isfinite(excitation)
    assert measured.sum() == (30 if backend == "native" else 25)
    voltages = recording.voltages.values[:, -30:][:, measured]
    leak = 0.5 * ((voltages.mean(axis=0) + 65) / 20 + (voltages[-1] - voltages[0]) / 600)
    excitation, inhibition = excitation[measured], inhibition[measured]
    assert inhibition.mean() < -0.2 * excitation.mean() < 0
    # 135,000 drive spikes differ from their expected count by 0.3%.
    assert abs(np.mean(excitation + inhibition - leak)) < 0.012 * excitation.mean()


@pytest.mark.parametrize("backend", BACKENDS)
def test_mean_voltages_of_modules_equal_those_of_their_neurons(backend, simulate):
    changes = {
        "network": {"modules": 3, "module_size": 20, "density": 0.1},
        "protocol": {"warmup": 10, "duration": 30},
        "record": {"mean_voltage": True, "voltages": 100},
    }
    results = simulate("modular", changes, backend)
    recording, means = results.recording, results.recording.mean_voltages
    modules = recording.annotations["module"]
    expected = [recording.voltages.values[:, modules == m].mean(axis=1) for m in range(3)]
    np.testing.assert_allclose(means.values, np.transpose(expected), atol=1e-4)
    assert (means.labels[2], means.t_start) == ("module 2", 10)
    assert [note.id for note in results.notes] == ["settings.no-effect"]  # of drive.noise_stop


def test_a_sample_is_weighted_by_its_populations_size(simulate, noted):
    changes = {
        "network": {"modules": 2, "module_size": 20, "density": 0},
        "neuron": {"v_rest": -60, "of": {"I": {"v_rest": -70}}},
        "drive.noise": 0,
        "protocol": {"warmup": 0, "duration": 3},
        "record": {"mean_voltage": True, "sample": 2},
    }
    results = simulate("modular", changes)
    np.testing.assert_allclose(results.recording.mean_voltages.values, np.full((3, 2), -62))
    assert noted(results.notes, "record.sampled-voltages")
