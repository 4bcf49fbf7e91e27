"""Cells other than leaky ones, in experiments, PyNN models, protocols and measures."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import eilab
from eilab.backends import load_backend
from eilab.experiments.layers import nest_keys, overlay
from eilab.experiments.sources import read_draft
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.protocols.session.launches import end_of_drive, quiet_steps

ADEX = "EIF_cond_exp_isfa_ista"
EXAMPLE = Path(__file__).parents[2] / "examples/adapting_cells.toml"
SMALL = {"network.populations.E.size": 80, "network.populations.I.size": 20}
SMALL |= {"protocol.warmup": 0, "protocol.duration": 100, "analysis.avalanches": False}


def tables(kind, **keys):
    """Two unconnected populations. A double underscore in a keyword stands for a dot."""
    network = {"kind": "blocks", "populations": {"E": {"size": 4}, "I": {"size": 2}}}
    protocol = {"kind": "spontaneous", "warmup": 0, "duration": 100}
    base = {"network": network, "neuron": {"kind": kind}, "protocol": protocol}
    return overlay(base, nest_keys({key.replace("__", "."): value for key, value in keys.items()}))


def checked(kind, **keys):
    return read_draft(tables(kind, **keys)).check()


def parameters(experiment, number):
    return experiment.model.cell_parameters(experiment.model.populations[number])


@pytest.mark.parametrize("kind", [k for k, cell in CELL_KINDS.items() if "v" in cell.records])
def test_every_parameter_and_variable_is_a_key_with_pynns_unit(kind):
    cell = CELL_KINDS[kind]
    experiment = checked(kind, **{f"neuron__{key}": 0.5 for key in cell.initial_keys.values()})
    written = experiment.to_tables()["neuron"]
    for name, key in ({key: key for key in cell.defaults} | cell.initial_keys).items():
        assert str(np.ravel(written[key])[0]).partition(" ")[2] == cell.unit(name)
    assert read_draft(experiment.to_tables()).check().to_tables() == experiment.to_tables()
    initial = experiment.model.initial_values(experiment.model.populations[0])
    assert initial == dict.fromkeys(cell.initial_keys, 0.5)


def test_a_key_keeps_the_unit_of_the_kind_that_it_was_written_for():
    mixed = {"neuron__a": 2, "neuron__b": "30 pA", "neuron__of__I__kind": "Izhikevich"}
    experiment = checked(ADEX, **mixed, neuron__of__I__a="100 Hz")
    for each in (experiment, read_draft(experiment.to_tables()).check()):
        assert [parameters(each, n)[key] for n in (0, 1) for key in "ab"] == [2, 0.03, 0.1, 0.2]
    base = tables(ADEX, neuron__a=2, neuron__of__I__kind="EIF_cond_alpha_isfa_ista")
    changed = read_draft(overlay(base, {"neuron": {"kind": "Izhikevich"}})).check()
    assert [parameters(changed, number)["a"] for number in (0, 1)] == [0.02, 2]


KICKS = {"protocol__kind": "stimulation", "protocol__share": 1.0, "protocol__trials": 2}
BOTH = {"neuron__of__E__kind": ADEX, "neuron__of__I__kind": "Izhikevich"}


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("Izhikevich", {"neuron__a": "4 nS"}, "neuron.a must be a rate"),
        ("Izhikevich", {"neuron__tau_m": 10}, "not a parameter of Izhikevich"),
        ("IF_cond_exp", {"neuron__a": 1}, "not a parameter of IF_cond_exp"),
        ("IF_cond_exp", BOTH | {"neuron__a": 1}, "different units"),
        ("Izhikevich", {"neuron__c": 30}, "neuron.c must lie under"),
        (ADEX, {"neuron__v_reset": -30}, "v_reset must lie under v_spike"),
        (ADEX, {"neuron__v_thresh": -30}, "v_thresh must lie at or under v_spike"),
        (ADEX, {"neuron__delta_T": 0.001}, "neuron.delta_T"),
        ("HH_cond_exp", {"neuron__h_init": 1.5}, "h_init must lie between"),
        ("GIF_cond_exp", {"neuron__a_eta": [1]}, "one value for each of tau_eta"),
        ("IF_facets_hardware1", {"drive__current": 1}, r"drive.current .* \[inputs\]"),
        (ADEX, {"record__variables": "u"}, "record.variables has 'u'"),
        (ADEX, {"record__variables": "w", "record__voltages": 0}, "record.voltages"),
        ("HH_cond_exp", KICKS, "protocol.voltage is missing: HH_cond_exp"),
        ("GIF_cond_exp", {"protocol__kind": "relaxation"}, "GIF_cond_exp cells may fire"),
    ],
)
def test_faults_are_refused_by_key(kind, keys, message):
    with pytest.raises(eilab.InputError, match=message):
        checked(kind, **keys)


def test_a_backend_refuses_what_it_lacks_and_names_one_that_has_it():
    with pytest.raises(eilab.InputError, match=r"no GIF_cond_exp cells\. Use --backend nest"):
        load_backend("native").check(checked("GIF_cond_exp").model)
    with pytest.raises(eilab.InputError, match=r"gsyn_exc of HH_cond_exp .* --backend native"):
        load_backend("nest").check(checked("HH_cond_exp", neuron__gsyn_exc_init=0.1).model)


def current_at_which_rest_is_lost(steady_current, jacobian, low, high):
    """Follows the resting states upward in voltage, until an eigenvalue crosses zero."""
    voltage = brentq(lambda v: np.linalg.eigvals(jacobian(v)).real.max(), low, high)
    return steady_current(voltage)


@given(st.floats(-10, 80), st.floats(5, 300), st.floats(0.5, 3))
def test_the_rheobase_of_an_exponential_cell_is_where_rest_turns_unstable(a, tau_w, slope):
    p = CELL_KINDS[ADEX].defaults | {"a": a, "tau_w": tau_w, "delta_T": slope}
    leak = p["cm"] / p["tau_m"]

    def upswing(v):
        return leak * np.exp((v - p["v_thresh"]) / slope)

    expected = current_at_which_rest_is_lost(
        lambda v: (leak + a / 1000) * (v - p["v_rest"]) - slope * upswing(v),
        lambda v: [[(upswing(v) - leak) / p["cm"], -1 / p["cm"]], [a / 1000 / tau_w, -1 / tau_w]],
        *(-90, -40),
    )
    assert CELL_KINDS[ADEX].membrane(p)["rheobase"] == pytest.approx(expected)


@given(st.floats(0.01, 0.3), st.floats(-0.1, 0.3))
def test_the_rheobase_of_izhikevichs_cell_is_where_rest_turns_unstable(a, b):
    expected = current_at_which_rest_is_lost(
        lambda v: (b * v - 0.04 * v**2 - 5 * v - 140) / 1000,
        lambda v: [[0.08 * v + 5, -1], [a * b, -a]],
        *(-90, -40),
    )
    cell = CELL_KINDS["Izhikevich"]
    assert cell.membrane(cell.defaults | {"a": a, "b": b})["rheobase"] == pytest.approx(expected)


@pytest.mark.parametrize("kind", [ADEX, "Izhikevich", "IF_cond_exp_gsfa_grr"])
def test_a_current_counts_as_drive_where_it_keeps_a_cell_firing(kind):
    network = checked(kind).model
    rheobase = float(network.membrane(network.populations[0])["rheobase"])
    assert quiet_steps(network) >= 5000  # ten times the slowest variable's time constant
    for factor in (0.9, 1.1):
        keys = {"drive__current": factor * rheobase, "protocol__warmup": 1000}
        keys |= {"protocol__duration": 1000}
        spikes = eilab.simulate(tables(kind, **keys), backend="native").summary["spikes"]
        assert (spikes > 0) == (factor > 1) == (end_of_drive(checked(kind, **keys).model) is None)


def test_the_default_kick_fires_every_kind_once():
    run = eilab.simulate(tables("IF_cond_exp", **BOTH, **KICKS), backend="native")
    for number, labels in enumerate(run.trials):
        assert sorted(run.spikes(number)[0]) == ([] if labels["sham"] else list(range(6)))


@pytest.mark.parametrize("kind", ["Izhikevich", "HH_cond_exp"])
def test_theory_declines_and_balance_uses_only_a_known_threshold(kind):
    keys = {"drive__current": 0.01, "record__inputs": True}
    run = eilab.simulate(tables(kind, **keys), backend="native")
    assert "theory" not in run.summary
    assert "theory.declined" in run.summary["note_ids"]
    assert ("balance.no-threshold" in run.summary["note_ids"]) == (kind == "HH_cond_exp")
    # Izhikevich's regular-spiking cell starts to fire just under I = 3.8.
    expected = 0.0038 if kind == "Izhikevich" else np.nan
    assert run.tables["neurons"]["threshold_na"][0] == pytest.approx(expected, 0.01, nan_ok=True)


def test_nest_estimates_the_charge_through_alpha_conductances():
    spikes = {"kind": "spikes", "times": [[10.0, 30.0]], "weight": "1 nS"}
    given = tables("IF_cond_alpha", inputs__few=spikes, record__inputs=True)
    # A spike's conductance has the area e tau_syn times its weight, and the cell stays near rest.
    expected = 2 * np.e * 0.3 * 0.001 * 65 / 100
    found = eilab.simulate(given, backend="nest", threads=1).summary["input_e_na"]["E"]
    assert found == pytest.approx(expected, rel=0.002)


def test_variables_are_stored_exported_and_drawn_with_their_units(tmp_path):
    run = eilab.run(EXAMPLE, overrides=SMALL, backend="native", out=tmp_path / "run")
    assert "settings.no-effect" not in run.summary["note_ids"]
    signals = {each.name: each for each in eilab.load(run.path).to_neo().segments[0].analogsignals}
    units = {"v": pq.mV, "w": pq.nA, "u": pq.mV / pq.ms, "gsyn_exc": pq.uS}
    assert {name: each.units for name, each in signals.items()} == units
    assert set(signals["u"].array_annotations["population"]) == {"I"}
    assert signals["w"].magnitude[0] == pytest.approx([0.05] * 10)
    assert signals["u"].magnitude[0] == pytest.approx([-14] * 10)
    assert "State variables" in run.report.read_text()
    for suffix in ("csv", "nwb", "nix", "mat"):
        eilab.export(run, tmp_path / f"out.{suffix}")
    with h5py.File(tmp_path / "out.nwb") as file:
        data = file["acquisition/gsyn_exc/data"]
        assert (data.attrs["unit"], data.attrs["conversion"]) == ("siemens", 1e-6)
        assert np.array_equal(data, signals["gsyn_exc"].magnitude)
    samples = pd.read_csv(next(tmp_path.glob("out*signals*.csv")))
    assert set(samples.query("signal == 'u'")["unit"]) == {"mV/ms"}


@pytest.mark.parametrize("kind", ["GIF_cond_exp", "IF_facets_hardware1", "HH_cond_exp", ADEX])
def test_a_pynn_model_gives_what_the_same_experiment_gives(kind):
    variable = list(CELL_KINDS[kind].initial_keys)[-1]

    def build(sim):
        for label, size, cell in (("E", 4, getattr(sim, kind)()), ("I", 2, sim.Izhikevich(d=4))):
            cells = sim.Population(size, cell, initial_values={"v": -60}, label=label)
            cells.initialize(**({variable: 0.01} if label == "E" else {"u": -10}))
            cells.inject(sim.DCSource(amplitude=1.0 if label == "E" else 0.01))

    keys = {"neuron__v_init": -60, f"neuron__of__E__{variable}_init": 0.01}
    keys |= {"neuron__of__I": {"kind": "Izhikevich", "d": 4, "u_init": -10}}
    for name, amplitude in (("E", 1.0), ("I", 0.01)):
        keys[f"inputs__{name}"] = {"kind": "current", "amplitude": amplitude, "target": name}
    described = tables(kind, **keys, record__variables=[variable, "u"])
    modelled = {key: described[key] for key in ("protocol", "record")}
    modelled["network"] = {"kind": "pynn", "model": build}
    one, other = (eilab.simulate(each, backend="nest", threads=1) for each in (described, modelled))
    assert one.summary["rate_hz"] == other.summary["rate_hz"]
    assert min(one.summary["rate_hz"].values()) > 0
    for name, traces in one.stored[0].signals.items():
        assert traces.values == pytest.approx(other.stored[0].signals[name].values)
    json.dumps(other.summary, allow_nan=False)
