"""[inputs.NAME] and mixed cell types, from the tables to the voltages that they give."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eilab
from eilab.experiments.sources import read_draft
from eilab.models.inputs.sources import Current, Input
from eilab.models.inputs.waveforms import Sine, Steps

BACKENDS = ["native", "nest", "brian2"]
SILENT = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 4}, "I": {"size": 2}}},
    "neuron": {"kind": "IF_curr_delta", "cm": 0.5, "tau_m": 10, "v_thresh": 0},
    "protocol": {"warmup": 0, "duration": 40},
    "record": {"interval": 0.1},
}
MIXED = {
    "neuron.of.I.kind": "IF_curr_exp",
    "synapses.from.E.to.I.weight": "100 pA",
    "synapses.from.I.to.I.weight": "-0.1 nA",
    "drive.to.I.weight": 0.1,
}


def voltages(overrides, backend):
    traces = eilab.simulate(SILENT, overrides=overrides, backend=backend).stored[0].voltages
    return traces.times, traces.values + 65


def charging(times, start, amplitude):
    return amplitude * 10 / 0.5 * -np.expm1(-np.maximum(times - start, 0) / 10)


@pytest.mark.parametrize("backend", BACKENDS)
def test_inputs_add_up_on_their_own_neurons_and_in_their_own_spans(backend):
    inputs = {
        "pulse": {"kind": "current", "target": "E", "amplitude": 0.2, "start": 5, "stop": 15},
        "steps": {
            "kind": "step-current",
            "neurons": [1, 4],
            "times": [2, 20],
            "amplitudes": [0.1, -0.1],
        },
        "given": {"kind": "spikes", "neurons": [2, 5], "times": [[10, 30], [12.04]]}
        | {"one_to_one": True, "weight": "-2 mV", "receptor": "inhibitory", "delay": 1, "stop": 25},
    }
    times, found = voltages({"inputs": inputs}, backend)
    expected = np.zeros_like(found)
    expected[:, :4] += (charging(times, 5, 0.2) - charging(times, 15, 0.2))[:, None]
    expected[:, [1, 4]] += (charging(times, 2, 0.1) - charging(times, 20, 0.2))[:, None]
    for neuron, arrival in ((2, 11), (5, 13.1)):
        expected[:, neuron] -= 2 * (times > arrival - 1e-6) * np.exp(-(times - arrival) / 10)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_weight_takes_the_unit_of_its_target(backend):
    spike = {"kind": "spikes", "times": 5, "delay": 1}
    inputs = {
        "e": spike | {"target": "E", "weight": "1 mV"},
        "i": spike | {"target": "I", "weight": "200 pA"},
    }
    times, found = voltages({"inputs": inputs, "neuron.of.I.kind": "IF_curr_exp"}, backend)
    since = np.maximum(times - 6, 0)
    np.testing.assert_allclose(found[:, 0], (times > 5.99) * np.exp(-since / 10), atol=1e-4)
    potential = 0.2 / 0.5 * 10 * (np.exp(-since / 10) - np.exp(-since / 5))
    np.testing.assert_allclose(found[:, 5], potential, atol=1e-4)


def test_each_kind_has_its_own_defaults_and_shares_what_is_given(tiny):
    def synaptic_times(**changes):
        keys = {"neuron.kind": "IF_curr_exp", "neuron.of.I.kind": "IF_curr_alpha"}
        network = (
            read_draft(SILENT).check(keys | {f"neuron.{k}": v for k, v in changes.items()}).model
        )
        return [network.cell_parameters(each)["tau_syn_E"] for each in network.populations]

    assert synaptic_times() == [5, 0.5]
    assert synaptic_times(tau_syn_E=2) == [2, 2]


def test_a_mixed_experiment_with_inputs_is_written_as_it_was_read(tiny):
    weight = {"distribution": "uniform", "low": "10 pA", "high": "20 pA"}
    extra = {"kind": "poisson", "target": "I", "times": [1, 9], "rates": [5, 0], "weight": weight}
    text = eilab.show(tiny, overrides=MIXED | {"inputs.extra": extra})
    assert eilab.show(tomllib.loads(text)) == text
    assert '"0.1 nA"' in text and '"0.5 mV"' in text and '"0.01 nA"' in text


def test_a_later_layer_can_change_an_inputs_kind(tiny):
    base = {"extends": tiny, "inputs": {"x": {"kind": "current", "amplitude": 1, "start": 5}}}
    changed = read_draft(base).check({"inputs.x.kind": "noisy-current", "inputs.x.sd": 2})
    assert (changed.inputs["x"].sd, changed.inputs["x"].start) == (2, 5)


def test_one_to_one_follows_the_order_in_which_the_neurons_are_listed():
    given = {"kind": "spikes", "neurons": [5, 0, 3], "times": [[10], [20], [30]], "weight": 100}
    overrides = {"inputs.x": given | {"one_to_one": True, "delay": 1}}
    neurons, times = eilab.simulate(SILENT, overrides=overrides, backend="native").spikes()
    assert dict(zip(neurons, times, strict=True)) == pytest.approx({5: 11, 0: 21, 3: 31})


CURRENT = {"kind": "current", "amplitude": 1}
STEPS = {"kind": "step-current", "times": [50, 90], "amplitudes": [1, 2]}
POISSON = {"kind": "poisson", "rate": 10, "weight": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neuron.of.I.kind": "IF_cond_exp"}, r"drive\.weight reaches E, .* mV, and I, .* uS"),
        (MIXED | {"synapses.from.E.to.I.weight": "1 nS"}, r"to\.I\.weight is in uS, .* take nA"),
        (MIXED | {"inputs.x": POISSON}, r"inputs\.x\.weight reaches E"),
        ({"neuron.of.I.kind": "RateTanh"}, r"of\.I\.kind cannot be RateTanh beside"),
        ({"neuron.of.I.kind": "IF_cond"}, r"of\.I\.kind cannot be .* Did you mean IF_cond_exp"),
        ({"neuron.of.E.tau_syn_E": 1} | MIXED, r"of\.E\.tau_syn_E is not a parameter"),
        ({"inputs.x": CURRENT | {"target": "PV"}}, r"inputs\.x\.target has 'PV'"),
        ({"inputs.x": CURRENT | {"target": "E", "neurons": 200}}, "200, which is no neuron of E"),
        ({"inputs.x": CURRENT | {"start": 5, "stop": 5}}, r"inputs\.x\.stop must be after"),
        ({"inputs.x": CURRENT | {"amplitude": "1 mV"}}, r"inputs\.x\.amplitude must be a current"),
        ({"inputs.x": CURRENT | {"share": 1e-4}}, "is none of 250 neurons"),
        ({"inputs.x": POISSON | {"weight": -1}}, r"inputs\.x\.weight has the wrong sign"),
        ({"inputs.x": POISSON | {"modulation": 0.5}}, r"inputs\.x\.frequency is missing"),
        (
            {"inputs.x": {"kind": "step-current", "times": [2, 1], "amplitudes": [1, 2]}},
            "must rise",
        ),
        ({"inputs.kind": "current"}, r"name each input, as in \[inputs\.pulse\]"),
    ],
)
def test_what_does_not_fit_is_refused_by_its_key(tiny, changes, message):
    with pytest.raises(eilab.InputError, match=message):
        eilab.show(tiny, overrides=changes)


def test_inputs_are_refused_for_cells_without_a_voltage():
    with pytest.raises(eilab.InputError, match="StochasticBinary cells lack"):
        eilab.show("lattice", overrides={"inputs.x": CURRENT})


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"drive.rate": 0, "drive.current": 1}, "drive.rate_factor"),
        ({"drive.noise_stop": 50}, "drive.noise_stop"),
        ({"drive.to.I.poisson_stop": 1e4}, "drive.to.I.poisson_stop"),
        ({"inputs.late": CURRENT | {"start": 220}}, "inputs.late.start"),
        ({"network.from.I.to.I.indegree": 0, "synapses.from.I.to.I.delay": 2}, "from.I.to.I.delay"),
        ({"inputs.cut": STEPS | {"stop": 70}}, "inputs.cut.times"),
        ({"record.sample": 7}, "record.sample"),
        ({"analysis.avalanche_module_bin": 2}, "analysis.avalanche_module_bin"),
        ({"analysis.field_sigma": 2}, "analysis.field_sigma"),
    ],
)
def test_a_key_without_effect_is_named(tiny, noted, changes, key):
    quick = {"analysis.sample": 4, "protocol.duration": 200}
    summary = eilab.simulate(tiny, overrides=quick | changes, backend="native").summary
    assert key in noted(summary, "settings.no-effect")


def test_the_presets_have_no_key_without_effect():
    for preset in eilab.list_presets():
        assert not [note for note in read_draft(preset).check().model.notes if "no effect" in note]


COURSES = st.one_of(
    st.none(),
    st.builds(
        Sine,
        st.floats(-1, 1),
        st.floats(0, 2),
        st.floats(4, 90),
        st.floats(0, 6),
        st.integers(0, 9),
    ),
    st.lists(st.integers(0, 60), min_size=1, max_size=4, unique=True).map(
        lambda starts: Steps(np.sort(starts), np.array([1.0, 0, 1, -2])[: len(starts)])
    ),
)


@given(COURSES, st.integers(0, 30), st.integers(1, 50), st.integers(0, 50), st.integers(1, 40))
def test_an_inputs_means_are_those_of_its_steps(course, start, length, first, count):
    each = Input("E", Current(1.0, course), start, start + length)
    levels = each.levels(first, first + count)
    for power in (1, 2):
        expected = pytest.approx(np.mean(levels**power), abs=1e-9)
        assert each.mean_level(first, first + count, power) == expected
    steady = each.steady_level(first, first + count)
    assert steady is None or np.all(levels == steady)
    assert steady is not None or np.ptp(levels) > 0 or isinstance(course, Sine)
