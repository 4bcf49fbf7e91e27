"""Measures use the weights that the network had while it was recorded."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eilab
from eilab.models.core.populations import Population
from eilab.models.results.timeline import SynapseChange
from eilab.models.results.weight_history import WeightHistory
from eilab.models.results.weights import WeightSnapshot
from eilab.models.spec.connections import Connections
from eilab.models.spec.pathways import Pathway
from eilab.models.spec.plasticity.rules import PairRule

SHORT_TERM = {"synapses.from.I.to.E.kind": "TsodyksMarkramSynapse"}


def learn_then_freeze(session):
    session.sim.run(300)
    session.projections["I", "E"].set(learning=False)
    session.sim.run(20)
    session.record(400)


def scatter(session):
    inhibition = session.projections["I", "E"]
    inhibition.set(weight=-np.linspace(0.5, 2, inhibition.size()))
    session.sim.run(20)
    session.record(400)


def inhibition_from(run, weights):
    """Each E neuron's mean inhibitory current in nA, by brute force."""
    neurons, _ = run.spikes()
    rates = np.bincount(neurons, minlength=250) / run.results.recording.duration
    cm = run.plan.experiment.model.all_parameters()["cm"][:200]
    return cm * np.bincount(weights.target, weights.weight * rates[weights.source], 200)


@pytest.mark.parametrize("protocol", [learn_then_freeze, scatter])
def test_balance_agrees_with_what_the_simulator_summed(in_memory, plastic, protocol, noted):
    run = in_memory({"record.inputs": True} | (plastic if protocol != scatter else {}), protocol)
    rebuilt = run.tables["neurons"].inhibition_na[:200]
    summed = run.results.recording.annotations["input_i_na"][:200]
    np.testing.assert_allclose(rebuilt, inhibition_from(run, run.weights()), rtol=1e-5)
    assert rebuilt.mean() == pytest.approx(summed.mean(), rel=0.02)
    assert -2 < run.weights().weight.mean() < -1  # far from the initial -0.5 or -2.5
    assert run.summary["inputs"]["active"]["theta"] is not None
    assert "theory" not in run.summary and "one by one" in noted(run.summary, "theory.declined")


@pytest.mark.parametrize("protocol", [learn_then_freeze, scatter])
def test_inputs_that_nest_does_not_sum_use_the_weights_of_the_window(in_memory, plastic, protocol):
    keys = {"record.inputs": True} | (plastic if protocol != scatter else {})
    run = in_memory(keys, protocol, backend="nest")
    found = run.results.recording.annotations["input_i_na"][:200]
    known = np.isfinite(found)
    assert known.sum() == 50 and "record.inputs-while-learning" not in run.summary["note_ids"]
    np.testing.assert_allclose(found[known], inhibition_from(run, run.weights())[known], rtol=1e-9)


@pytest.mark.parametrize("short_term", [False, True])
def test_changing_synapses_give_summed_inputs_or_none(in_memory, plastic, short_term):
    keys = SHORT_TERM if short_term else plastic
    bare, recorded = in_memory(keys), in_memory(keys | {"record.inputs": True})
    inhibition = bare.tables["neurons"].inhibition_na
    assert inhibition[:200].isna().all() and inhibition[200:].notna().all()
    assert "balance.partial-inputs" in bare.summary["note_ids"]
    summed = recorded.results.recording.annotations["input_i_na"]
    np.testing.assert_allclose(recorded.tables["neurons"].inhibition_na[:200], summed[:200], 1e-5)
    assert ("weights.learning-while-recorded" in bare.summary["note_ids"]) != short_term


def test_nest_names_what_it_assumes_or_declines(in_memory, plastic, tmp_path):
    run = in_memory(plastic | {"record.inputs": True, "record.weights": 20}, backend="nest")
    both = run.weights()
    both["weight"] = (both.weight + run.weights(20).weight) / 2
    found = run.results.recording.annotations["input_i_na"][:200]
    known = np.isfinite(found)
    np.testing.assert_allclose(found[known], inhibition_from(run, both)[known], rtol=1e-9)
    assert "record.inputs-while-learning" in run.summary["note_ids"]

    everywhere = {"synapses.kind": "TsodyksMarkramSynapse", "record.inputs": True}
    summary = in_memory(everywhere, backend="nest").save(tmp_path / "run").summary
    assert summary["input_i_na"] == {"E": None, "I": None}
    assert {"record.inputs-unknown", "balance.declined"} <= set(summary["note_ids"])
    assert not any(name.startswith("report.") for name in summary["note_ids"])
    with pytest.raises(eilab.InputError, match="input_traces cannot follow the Vogels2011Rule"):
        in_memory(plastic | {"record.input_traces": 2}, backend="nest")


def test_theory_applies_where_learning_never_was_on(in_memory, plastic, tiny):
    def frozen(session):
        session.projections["I", "E"].set(learning=False)
        session.sim.run(20)
        session.record(50)

    summary = in_memory(plastic | {"protocol.warmup": 0}, frozen).summary
    static = eilab.predict(tiny, overrides={"synapses.from.I.weight_factor": 1})
    assert summary["theory"]["rate_hz"] == pytest.approx(static["rate_hz"])


def test_protocols_that_start_anew_or_simulate_nothing_say_so(in_memory, plastic):
    keys = {"protocol.kind": "rewiring", "protocol.rule": "random", "protocol.values": [0, 0.5]}
    run = in_memory(plastic | keys | {"protocol.duration": 50})
    assert "weights.restarted" in run.summary["note_ids"]
    assert set(run.weights(0).weight) == {-0.5} and set(run.weights().simulation) == {1}
    assert set(run.weight_samples.simulation) == {0, 1}
    spectrum = in_memory(plastic | {"protocol.kind": "stability"})
    assert "spectrum.no-plasticity" in spectrum.summary["note_ids"]


_EVENTS = st.lists(st.sampled_from(["run", "run", "on", "off", "keep", "all", "each"]), max_size=14)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(_EVENTS)
def test_the_history_never_gives_a_weight_that_a_synapse_did_not_have(events):
    """One synapse whose weight is new after every step of learning and every `set`."""
    cells, one = Population("E", 0, 1, True), np.zeros(1, int)
    pathway = Pathway(cells, cells, 1.0, 1.0, 1, rule=PairRule(w_max=99))
    timeline, weight, is_on, steps = [], 1.0, True, []  # each step's weight, or None if it learned
    for number, event in enumerate(events, 2):
        now = len(steps)
        if event == "run":
            steps.append(None if is_on else weight)
            weight = float(number) if is_on else weight
        elif event == "keep":
            links = Connections(one, one, np.array([weight]), np.ones(1), True)
            timeline.append(WeightSnapshot(now, "E", "E", links))
        elif event in ("on", "off"):
            is_on = event == "on"
            timeline.append(SynapseChange(now, "E", "E", "learning", float(is_on)))
        else:
            weight = float(number)
            timeline.append(
                SynapseChange(now, "E", "E", "weight", weight if event == "all" else None)
            )
    history = WeightHistory(pathway, timeline)
    kept = {e.links.weights[0] for e in timeline if isinstance(e, WeightSnapshot)}
    for start in range(len(steps)):
        for stop in range(start + 1, len(steps) + 1):
            truth, (found, omitted) = set(steps[start:stop]), history.nearest(start, stop)
            if found.rule is None and not omitted:
                assert truth == {found.weight}
            else:
                assert len(truth) > 1 or not truth <= kept
