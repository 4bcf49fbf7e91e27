"""Theory takes every steady input, declines the rest, and says when a run contradicts it."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfcx

import eilab
from eilab.analysis.measure import Findings
from eilab.analysis.settings import Analysis
from eilab.experiments.sources import read_draft
from eilab.models.results.recording import Recording
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import ParameterChange, StateChange, SynapseChange, Window
from eilab.models.results.trials import Trial

LONE = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 200}, "I": {"size": 100}}},
    "neuron": {"kind": "IF_curr_delta", "cm": 0.5, "tau_refrac": 2},
    "protocol": {"warmup": 100, "duration": 1000},
    "analysis": {"avalanches": False, "balance": False},
}
DRIVE = {"drive": {"rate": 7000, "weight": 0.1}}


def poisson(rate, weight, **keys):
    receptor = "inhibitory" if weight < 0 else "excitatory"
    return {"kind": "poisson", "rate": rate, "weight": weight, "receptor": receptor, **keys}


def siegert(drift, diffusion):
    """The rate of a LONE cell for an input of `drift` mV and `diffusion` mV**2 per ms."""
    mean, sigma = 20 * drift, np.sqrt(20 * diffusion)
    integral = quad(lambda u: erfcx(-u), -mean / sigma, (15 - mean) / sigma)[0]
    return 1000 / (2 + 20 * np.sqrt(np.pi) * integral)


def findings(changes, spikes=None, timeline=(), source=LONE):
    """The findings of 1 s of Poisson spikes at the given rates, in the window from 100 ms."""
    network, generator = read_draft(source).check(changes).model, np.random.default_rng(1)
    rates = np.broadcast_to(0 if spikes is None else spikes, network.size)
    neurons = np.repeat(np.arange(network.size), generator.poisson(rates))
    stamps = generator.integers(1000, 11_000, len(neurons))
    recording = Recording.from_stamps(network.populations, 0.1, 1000, 11_000, neurons, stamps)
    simulation = Simulation(network, [*network.inputs, *timeline, Window(1000, 11_000, 0)])
    return Findings(Results([Trial(recording, {})], [simulation]), Analysis(), 1)


def note_ids(found):
    return [note.id for note in found.finding("theory").notes]


def test_all_steady_inputs_add_up():
    inputs = {
        "more": poisson(2000, 0.3, start=50),
        "inhibition": poisson(1500, -0.4),
        "over": poisson(9000, 0.4, stop=100),
        "later": {"kind": "current", "amplitude": 5, "start": 1100},
        "stepped": {"kind": "step-current", "times": [10, 100], "amplitudes": [2, -0.1]},
        "noisy": {"kind": "noisy-current", "mean": 0.15, "sd": 0.6, "interval": 0.2},
    }
    theory = eilab.predict(LONE | DRIVE, overrides={"inputs": inputs, "drive.noise": 0.3})
    drift = 0.7 + 0.6 - 0.6 + (0.15 - 0.1) / 0.5
    diffusion = 0.07 + 0.18 + 0.24 + 0.3**2 + (0.6 / 0.5) ** 2 * 0.2
    assert theory["rate_hz"]["E"] == pytest.approx(siegert(drift, diffusion), rel=1e-6)


def test_inputs_to_the_same_few_neurons_act_together():
    few = {"neurons": list(range(50))}
    inputs = {"a": poisson(3000, 0.2, **few), "b": {"kind": "current", "amplitude": -0.2, **few}}
    rates = eilab.predict(LONE | DRIVE, overrides={"inputs": inputs})["rate_hz"]
    others, chosen = siegert(0.7, 0.07), siegert(0.7 + 0.6 - 0.4, 0.07 + 0.12)
    assert rates == pytest.approx({"E": 0.25 * chosen + 0.75 * others, "I": others}, rel=1e-6)


def test_each_population_of_a_mixed_network_has_the_rate_of_its_own_cells():
    currents = {"kind": "IF_curr_exp", "tau_syn_E": 0.5, "tau_syn_I": 0.5}
    drive = {"drive.rate": 7000, "drive.to": {"E": {"weight": 0.1}, "I": {"weight": 0.1}}}
    mixed = eilab.predict(LONE | drive, overrides={"neuron.of.I": currents})["rate_hz"]
    pure = eilab.predict(LONE | DRIVE, overrides={"neuron": currents})["rate_hz"]
    assert mixed == pytest.approx({"E": siegert(0.7, 0.07), "I": pure["I"]}, rel=1e-6)
    assert mixed["I"] < 0.9 * mixed["E"]


@pytest.mark.parametrize(
    ("preset", "rate", "weight"), [("active-core-small", 9000, 0.1), ("module", 60, 0.005)]
)
def test_the_other_theories_take_inputs_as_they_take_the_drive(preset, rate, weight):
    drive = {"drive": {"rate": rate, "weight": weight, "scale_with_indegree": False}}
    halves = {"drive.rate": 0, "inputs": {name: poisson(rate / 2, weight) for name in "ab"}}
    alike = {f"drive.to.{name}.rate_factor": 1 for name in "EI"}
    expected, found = (eilab.predict(preset, overrides=each | alike) for each in (drive, halves))
    assert found["rate_hz"] == pytest.approx(expected["rate_hz"], rel=1e-5)


def test_inhibitory_input_acts_in_the_other_theories_as_its_mean_and_variance():
    base = {"drive": {"rate": 9000, "weight": 0.2, "scale_with_indegree": False}}
    inhibited = base | {"inputs.i": poisson(2000, -0.1)}
    cm = read_draft("active-core-small").check().neuron.for_population("E").cm
    same = base | {"drive.current": -0.2 * cm, "drive.noise": np.sqrt(2 * 0.1**2)}
    found, expected = (eilab.predict("active-core-small", overrides=o) for o in (inhibited, same))
    assert found["rate_hz"] == pytest.approx(expected["rate_hz"], rel=1e-5)

    # A steady conductance of 0.01 uS at -80 mV doubles the leak, and moves rest from -60 mV to -70.
    conductance = {"inputs.i": poisson(100, 0.01) | {"receptor": "inhibitory"}}
    leakier = {"neuron": {"tau_m": 10, "v_rest": -70}}
    found, expected = (eilab.predict("module", overrides=o) for o in (conductance, leakier))
    assert found["voltage_mv"] == pytest.approx(expected["voltage_mv"])


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (poisson(100, 0.1, start=300), "starts at 300 ms"),
        (poisson(100, 0.1, modulation=0.5, frequency=10), "varies in time"),
        ({"kind": "sine-current", "amplitude": 0.1, "frequency": 5}, "varies in time"),
        ({"kind": "shared-poisson", "size": 3, "rate": 5, "weight": 0.1}, "shared"),
        ({"kind": "spikes", "times": [99], "weight": 0.1, "delay": 2}, "shared"),
        ({"kind": "noisy-current", "sd": 0.1, "interval": 5}, "holds each value for 5 ms"),
    ],
)
def test_other_inputs_are_declined_with_a_note(table, reason):
    finding = findings(DRIVE | {"inputs.x": table}).finding("theory")
    (note,) = finding.notes
    assert not finding.values and note.id == "theory.declined" and reason in note
    with pytest.raises(eilab.InputError, match=reason):
        eilab.predict(LONE | DRIVE, overrides={"inputs.x": table})


@pytest.mark.parametrize(
    ("change", "declined"),
    [
        (StateChange(5000, "E", "v", -55.0), True),
        (StateChange(1000, "E", "v", -55.0), False),
        (ParameterChange(5000, "E", "tau_m", 10.0), True),
        (SynapseChange(500, "E", "I", "weight"), True),
    ],
)
def test_a_change_in_the_window_is_declined(change, declined):
    assert ("theory.declined" in note_ids(findings(DRIVE, timeline=[change]))) == declined


def test_a_parameter_set_before_the_window_is_taken():
    found = findings(DRIVE, timeline=[ParameterChange(500, "I", "i_offset", 0.1)])
    rates = found.finding("theory").values["theory"]["rate_hz"]
    assert rates == pytest.approx({"E": siegert(0.7, 0.07), "I": siegert(0.9, 0.07)}, rel=1e-6)


def test_cells_without_a_theory_get_no_note():
    sine = {"kind": "sine-current", "amplitude": 0.1, "frequency": 5}
    finding = findings({"neuron.of.I.kind": "IF_cond_exp", "inputs.x": sine}).finding("theory")
    assert not finding.values and not finding.notes


@pytest.mark.parametrize(("factor", "far"), [(1, False), (1.15, False), (1.4, True), (0.7, True)])
def test_a_population_far_from_its_prediction_is_named(factor, far):
    found = findings(DRIVE, siegert(0.7, 0.07) * np.repeat([1, factor], [200, 100]))
    assert note_ids(found) == ["theory.far-from-run"] * far
    assert all("I: " in note and "E: " not in note for note in found.finding("theory").notes)


def test_a_few_spikes_contradict_nothing_but_silence_does():
    weak, rate = {"drive": {"rate": 5700, "weight": 0.1}}, siegert(0.57, 0.057)
    assert rate * 300 < 5 and note_ids(findings(weak)) == []
    assert note_ids(findings(DRIVE)) == ["theory.far-from-run"]


def test_a_late_silence_contradicts_a_prediction_near_the_mean_rate():
    found = findings(DRIVE, siegert(0.7, 0.07))
    spikes = found.recording
    early = spikes.spike_times < 1000
    cut = (spikes.populations, 100, 1100, spikes.spike_neurons[early], spikes.spike_times[early])
    (note,) = (
        Findings.of(Recording.from_spikes(*cut), network=found.network).finding("theory").notes
    )
    assert note.id == "theory.far-from-run" and "fell silent" in note


@pytest.mark.parametrize(("factor", "far"), [(1.05, False), (2, True)])
def test_binary_activity_is_compared_too(factor, far):
    small = {"network": {"size": 2000, "indegree": 20, "min_degree": 25}, "analysis.balance": False}
    found = findings(small, 10, source="active-core-binary")
    predicted = eilab.predict("active-core-binary", overrides=small)["balance"]["activity"]
    shares = [np.full(each.size, predicted[each.name]) for each in found.network.populations]
    found.recording.annotations["activity"] = factor * np.concatenate(shares)
    assert ("theory.far-from-run" in note_ids(found)) == far


def test_a_mixed_network_with_further_inputs_fires_as_predicted(tmp_path):
    changes = {
        "network.from": {"E": {"indegree": 20}, "I": {"indegree": 10}},
        "neuron.of.I": {"kind": "IF_curr_exp", "tau_syn_E": 0.5, "tau_syn_I": 0.5},
        "synapses.from.E.to": {"E": {"weight": 0.1}, "I": {"weight": 0.1}},
        "synapses.from.I.to": {"E": {"weight": -0.3}, "I": {"weight": -0.3}},
        "inputs.noisy": {"kind": "noisy-current", "mean": 0.5, "sd": 0.8, "interval": 0.2},
        "inputs.inhibition": poisson(1000, -0.1, target="E"),
    }
    summary = eilab.run(LONE, overrides=changes, backend="native", threads=1, out=tmp_path).summary
    assert summary["theory"]["rate_hz"] == pytest.approx(summary["rate_hz"], rel=0.05)
    assert "theory.far-from-run" not in summary["note_ids"]
