"""Rules that every combination must keep. EILAB_CASES=FIRST:END runs other cases, or more."""

import json
import math
import os
import re

import numpy as np
import pytest

import eilab
from eilab.experiments.layers import dotted

from . import in_pynn
from .cases import DURATION, WARMUP, Case

CASES = range(*map(int, os.environ.get("EILAB_CASES", "0:16").split(":")))
LEARNING = ("SpikePairRule", "Vogels2011Rule", "HomeostaticScaling")
pytestmark = pytest.mark.parametrize("number", CASES)


def numbers(summary, without=()):
    """A summary's values by dotted key, without its notes and timings."""
    found = {}
    for key, value in dotted(summary):
        if isinstance(value, list) and value and isinstance(value[0], dict):
            found |= numbers({key: dict(enumerate(value))}, without)
        elif not re.search("|".join(("notes$", "note_ids", "^timing_s", *without)), key):
            found[key] = value
    return found


def differences(first, second, rel=1e-6):
    def same(a, b):
        if isinstance(a, list) and isinstance(b, list):
            return len(a) == len(b) and all(map(same, a, b))
        both_numbers = isinstance(a, int | float) and isinstance(b, int | float)
        return math.isclose(a, b, rel_tol=rel, abs_tol=1e-9) if both_numbers else a == b

    keys = first.keys() | second.keys()
    return {k: (first.get(k), second.get(k)) for k in keys if not same(first.get(k), second.get(k))}


def accepted(number, **fixed):
    """The first case from this number's own series that eilab does not refuse, and its run."""
    for attempt in range(40):
        case = Case(number + attempt * 1_000_003, **fixed)
        try:
            return case, case.simulate()
        except eilab.InputError:
            continue
    pytest.fail("40 cases in a row were refused")


def test_a_combination_runs_or_is_refused_by_name(number):
    case = Case(number)
    try:
        summary = case.simulate().summary
    except eilab.InputError as refusal:
        names = (*case.kinds.values(), case.backend, "protocol.", "network")
        assert any(name in str(refusal) for name in names), case
        assert re.search("cannot|no |nothing|lack|needs|ends before", str(refusal)), case
        return
    json.dumps(summary, allow_nan=False)
    assert len(summary["note_ids"]) == len(summary["notes"])
    assert "unknown" not in summary["note_ids"], (case, summary["notes"])
    assert_a_far_prediction_has_a_note(case, summary)


@pytest.mark.long
def test_a_plastic_combination_runs_in_any_pieces_or_is_refused_by_name(number, monkeypatch):
    case = Case(number, spiking=True)
    keys = case.plastic_keys()
    try:
        summary = case.simulate(keys).summary
    except eilab.InputError as refusal:
        names = (*case.kinds.values(), case.backend, "protocol.", "network", "synapses.", "record.")
        assert any(name in str(refusal) for name in names), (case, keys)
        return
    json.dumps(summary, allow_nan=False)
    assert "unknown" not in summary["note_ids"], (case, summary["notes"])
    assert not summary.get("theory", {}).get("rate_hz"), (case, keys)
    if case.backend != "brian2":
        monkeypatch.setattr("eilab.protocols.monitors.recorder._MOST_STEPS_PER_PIECE", 37)
        assert not differences(numbers(summary), numbers(case.simulate(keys).summary)), (case, keys)


@pytest.mark.long
def test_learning_begins_as_the_static_network_would(number):
    case, static = accepted(number, protocol="spontaneous", spiking=True)
    keys = case.plastic_keys()
    linked = [f"synapses.from.{p.source.name}.to.{p.target.name}" for p in case.network().pathways]
    while not any(keys.get(f"{table}.kind") in LEARNING for table in linked):
        keys = case.plastic_keys()
    summary = case.simulate(keys | {"protocol.kind": "learning", "protocol.period": 200}).summary
    json.dumps(summary, allow_nan=False)
    assert "unknown" not in summary["note_ids"], (case, summary["notes"])
    phases = summary["learning"]["phases"]
    assert phases["after"]["rate_hz"] == summary["rate_hz"], (case, keys)
    assert phases["before"]["rate_hz"] == pytest.approx(static.summary["rate_hz"]), (case, keys)


def assert_a_far_prediction_has_a_note(case, summary):
    predicted = summary.get("theory", {}).get("rate_hz") or {}
    for population in case.network().populations if "rate_hz" in summary else ():
        theory, run = predicted.get(population.name), summary["rate_hz"][population.name]
        if theory is not None:
            spikes = max(run, theory) * population.size * summary["duration_ms"] / 1000
            is_far = abs(theory - run) > 0.5 * max(run, theory) and spikes > 100
            assert not is_far or "theory.far-from-run" in summary["note_ids"], (case, theory, run)


def test_an_input_gives_the_same_by_table_by_protocol_and_by_model(number):
    case, _ = accepted(number, protocol="spontaneous", background="current", spiking=True)
    table = case.input_table
    if table["kind"] == "poisson":  # PyNN's calls have no word for a rate that varies
        table = {k: v for k, v in table.items() if k not in ("times", "rates", "modulation")}
        table = {"rate": 300} | {k: v for k, v in table.items() if k != "frequency"}
    tables = case.without_input | {"inputs": {"extra": table}}
    network, recorded = case.network(tables), {"record.inputs": True}
    placed = network.named_inputs["extra"]
    by_table = case.simulate(recorded, tables).summary

    code = in_pynn.as_protocol(table, placed, WARMUP, DURATION)
    custom = {"protocol.kind": "custom", "protocol.code": code, "protocol.warmup": 0}
    by_protocol = case.simulate(recorded | custom, case.without_input).summary
    on_own_clock = ["^last_spike_ms"]
    assert not differences(*(numbers(s, on_own_clock) for s in (by_table, by_protocol))), case

    model = {"kind": "pynn", "model": in_pynn.as_model(network, table, placed)}
    kept = {key: tables[key] for key in ("seed", "protocol", "record", "analysis")}
    by_model = case.simulate(recorded, kept | {"network": model}).summary
    of_the_wiring = ["^theory", "^wiring", "^within_modules"]
    assert not differences(*(numbers(s, of_the_wiring) for s in (by_table, by_model))), case


def fingerprint(run):
    recording = run.stored[0]
    traces = recording.voltages, recording.mean_voltages, *recording.signals.values()
    arrays = [recording.spike_times, *recording.annotations.values()]
    arrays += [each.values for each in traces if each]
    tables = {name: table.to_csv() for name, table in run.tables.items()}
    return numbers(run.summary), [each.tobytes() for each in arrays], tables


OTHER_VALUES = {
    "trial": 1,
    "neuron.tau_m": 12,
    "neuron.of.I.v_reset": -70,
    "neuron.tau_syn_I": 2.5,
    "neuron.tau_rise_E": 0.4,
    "neuron.e_rev_I": -80,
    "neuron.i_offset": 0.1,
    "neuron.b": 0.25,
    "neuron.w_init": 0.2,
    "neuron.of.I.d": 6,
    "neuron.q_sfa": 40,
    "neuron.gbar_K": 5,
    "neuron.threshold": 0.7,
    "neuron.coupling": 0.8,
    "neuron.tau": 2,
    "synapses.weight_factor": 1.5,
    "synapses.from.I.to.I.weight_factor": 3,
    "synapses.from.E.delay": 2,
    "synapses.weight": 0.01,
    "synapses.scale_with_indegree": True,
    "drive.rate_factor": 2,
    "drive.to.I.rate_factor": 0.3,
    "drive.weight": 0.02,
    "drive.poisson_stop": 50,
    "drive.to.I.poisson_stop": 5000,
    "drive.noise_stop": 40,
    "drive.to.E.noise": 1.5,
    "drive.to.I.current": 1.5,
    "drive.indegree_correlation": 0.7,
    "drive.scale_with_indegree": True,
    "inputs.extra.start": 25,
    "inputs.extra.stop": 45,
    "inputs.extra.share": 0.25,
    "inputs.extra.phase": 100,
    "inputs.extra.delay": 3,
    "inputs.extra.offset": 0.2,
    "protocol.warmup": 40,
    "protocol.duration": 60,
    "protocol.launches": 3,
    "protocol.sustain": 30,
    "protocol.silence": 5,
    "protocol.rest": 30,
    "protocol.length": 5,
    "protocol.voltage": -55,
    "protocol.eigenvalues": 3,
    "protocol.iterations": 50,
    "record.voltages": 3,
    "record.interval": 2,
    "record.mean_voltage": True,
    "record.inputs": True,
    "record.sample": 5,
    "record.input_traces": 2,
    "analysis.bin": 2,
    "analysis.count_window": 10,
    "analysis.correlation_bin": 10,
    "analysis.sample": 4,
    "analysis.min_spikes": 500,
    "analysis.field_sigma": 5,
    "analysis.avalanche_bin": 2,
    "analysis.avalanche_threshold": -55,
    "analysis.avalanche_module_bin": 3,
    "analysis.balance": False,
    "analysis.input_bin": 5,
}


def is_fulfilled_anyway(case, run, key):
    """Whether a key may be put to use, and still leave these particular results as they are."""
    protocol = run.plan.experiment.protocol
    recorded = protocol.recorded(run.plan.experiment.record, run.plan.experiment.model)
    if key in ("record.mean_voltage", "record.inputs"):
        return getattr(recorded, key.removeprefix("record.")) or "activity_sd" in run.summary
    if key in ("protocol.launches", "protocol.sustain", "protocol.silence"):
        return "drive.endless" not in run.summary["note_ids"]  # each launch lasts, or none does
    if key == "analysis.min_spikes" and run.summary.get("cv_isi", 0) is None:
        return True
    if key == "analysis.balance":
        return "core" not in run.summary
    if key.startswith(("analysis.", "synapses.")):
        return run.summary.get("spikes", math.inf) < 100
    return dict(dotted(case.tables)).get(key) == OTHER_VALUES[key]


def test_a_key_that_is_accepted_changes_the_result_or_gets_a_note(number):
    case, run = accepted(number)
    before, unnoticed = fingerprint(run), []
    for key in case.random.choice(list(OTHER_VALUES), 5, replace=False).tolist():
        if is_fulfilled_anyway(case, run, key):
            continue
        try:
            changed = case.simulate({key: OTHER_VALUES[key]})
        except eilab.InputError:
            continue
        except eilab.RunError as stop:  # a nanoampere is far too much for some cells
            assert "runaway firing" in str(stop), case
            continue
        is_named = any(key in note for note in changed.summary["notes"])
        is_named |= "spectrum.no-dynamics" in changed.summary["note_ids"]
        unnoticed += [key] if fingerprint(changed) == before and not is_named else []
    assert not unnoticed, case


SAMPLED = ["voltage", "activity_cv", "fitted_to_run", "between_", "^rate_units"]
"""The measures that the manual defines on samples, `record.interval` apart."""


def test_no_measure_depends_on_the_pieces_or_on_the_sampling_interval(number, monkeypatch):
    case, run = accepted(number)
    coarse = case.simulate({"record.interval": 5}).summary
    sampled = SAMPLED + ([] if case.has_voltage else ["stationary", "activity_sd", "state$"])
    assert not differences(numbers(run.summary, sampled), numbers(coarse, sampled)), case
    if "voltage" in coarse.get("stimulation", {}).get("response", {}):
        assert "stimulation.coarse-sampling" in coarse["note_ids"]
    if case.backend != "brian2":  # which takes a third of a second to start each piece
        recorded = {"record.inputs": True}
        whole = case.simulate(recorded).summary
        monkeypatch.setattr("eilab.protocols.monitors.recorder._MOST_STEPS_PER_PIECE", 37)
        assert not differences(numbers(whole), numbers(case.simulate(recorded).summary)), case


def test_the_inputs_that_balance_works_out_are_those_that_the_simulator_summed(number):
    """The native backend adds up every spike that arrives, whatever the timeline says."""
    case, _ = accepted(number, protocol="spontaneous", backend="native", spiking=True)
    longer = {"record.inputs": True, "protocol.duration": 400}
    run = case.simulate(longer)
    recording, neurons, network = run.stored[0], run.tables["neurons"], case.network()
    summed = recording.annotations["input_e_na"] + recording.annotations["input_i_na"]
    for each in network.populations:
        summed[each.ids] += network.membrane(each)["i_offset"]
    table, times = case.input_table, WARMUP + np.arange(4000) / 10
    is_on = (times >= table.get("start", 0)) & (times < table.get("stop", np.inf))
    currents = np.full(len(times), table.get("amplitude", table.get("mean", 0.0)))
    if table["kind"] == "step-current":
        currents = np.r_[0, table["amplitudes"]][np.searchsorted(table["times"], times, "right")]
    if table["kind"] == "sine-current":
        cycles = table["frequency"] * (times - table.get("start", 0)) / 1000 + table["phase"] / 360
        currents *= np.sin(2 * np.pi * cycles)
    for each in network.named_inputs["extra"]:
        population = next(p for p in network.populations if p.name == each.target)
        summed[population.ids][each.neurons] += np.mean(currents * is_on)
    # Balance counts Poisson input as its expectation, so allow five standard errors of the count.
    allowed = {"shared-poisson": 0.12, "poisson": 0.06}.get(table["kind"], 0.03)
    for each in network.populations:
        worked_out = neurons["net_na"].to_numpy()[each.ids]
        assert worked_out.mean() == pytest.approx(summed[each.ids].mean(), abs=allowed), case
