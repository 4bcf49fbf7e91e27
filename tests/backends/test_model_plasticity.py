"""Users' PyNN models keep their plastic synapses in experiments."""

import numpy as np
import pytest

import eilab
from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.models.results.timeline import SynapseChange
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ScalingRule, ShortTermRule

PAIR = PairRule(1.0, A_plus=0.2, A_minus=0.1)
RULES = {
    ("E", "E"): ShortTermRule(0.3, 40, 20),
    ("E", "I"): ScalingRule(30, 200, 20),
    ("I", "E"): InhibitoryRule(-2.0, 0.05),
    ("I", "I"): None,
}


def model(sim):
    """Deterministic, with every rule, and with two kinds of synapse from the same sources."""
    made = {
        name: sim.Population(size, sim.IF_curr_exp(i_offset=np.linspace(1, 2, size)), label=name)
        for name, size in (("I", 3), ("E", 6))
    }
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[range(3, 200, 7), [20, 90]]))
    links = [(made[pre], made[post], rule) for (pre, post), rule in RULES.items()]
    for pre, post, rule in (*links, (sources, made["E"], PAIR), (sources, made["E"], None)):
        receptor, weight = ("inhibitory", -0.25) if pre is made["I"] else ("excitatory", 0.25)
        synapse = sim.synapse_type(rule, weight=weight, delay=1.0)
        sim.Projection(pre, post, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    return list(made.values())


def tables(**protocol):
    return {"network": {"kind": "pynn", "model": model}, "protocol": {"warmup": 0} | protocol}


def spike_times_of_script(pieces):
    """The model's spikes as a script on NEST. A piece is a duration, and whether it learns."""
    sim = load_backend("nest").sim
    sim.setup(0.1)
    populations = model(sim)
    for each in populations:
        each.record("spikes")
    for duration, learning in pieces:
        for projection in sim.state.projections:
            if projection.rule and projection.rule.learns:
                projection.set(learning=learning)
        sim.run(duration)
    trains = [train for each in populations for train in each.get_data().segments[0].spiketrains]
    sim.end()
    return np.sort(np.concatenate([train.magnitude for train in trains]))


def test_a_plastic_model_fires_as_its_script_does_and_no_measure_takes_it_for_static(noted):
    run = eilab.simulate(tables(duration=200), backend="native", threads=1)
    pathways = run.plan.experiment.model.pathways
    assert {(each.source.name, each.target.name): each.rule for each in pathways} == RULES
    wanted = spike_times_of_script([(200, True)])
    assert len(wanted) > 50
    np.testing.assert_allclose(np.sort(run.stored[0].spike_times), wanted[wanted < 199.95])
    assert "plastic synapses from sources of E" in noted(run.summary, "balance.declined")


def test_the_learning_protocol_also_switches_the_synapses_from_spike_sources(simulate):
    results = simulate(tables(kind="learning", duration=60, period=60), backend="native")
    changes = [e for e in results.simulations[0].timeline if isinstance(e, SynapseChange)]
    assert [(e.step, e.value) for e in changes if e.source == "sources of E"] == [
        *((0, None), (0, 0.0), (600, 1.0), (1200, 0.0))
    ]
    wanted = spike_times_of_script([(60, False), (60, True), (60, False)])
    last = results.recording
    np.testing.assert_allclose(
        np.sort(last.spike_times) - last.t_start,
        wanted[(wanted > 119.95) & (wanted < 179.95)] - 120,
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"synapses.from.E.kind": "StaticSynapse"}, r"from\.E\.kind cannot be given for the model"),
        ({"synapses.from.I.weight_factor": 10}, r"from\.I\.weight_factor does not suit .* w_max"),
    ],
)
def test_keys_that_contradict_a_models_rules_are_refused(changes, message):
    with pytest.raises(eilab.InputError, match=message):
        read_draft(tables()).check(changes)
