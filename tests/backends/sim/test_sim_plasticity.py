"""The plastic synapse types of the front end: their rules, their refusals and the timeline."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eilab.backends import load_backend
from eilab.backends.sim.synapses import synapse_types
from eilab.models.core.errors import InputError, RunError
from eilab.models.inputs.sources import Input, with_private_trains
from eilab.models.results.timeline import SynapseChange
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ScalingRule, ShortTermRule

POSITIVE = st.floats(0.01, 100)
EXPONENT = st.sampled_from([0.0, 1.0, 0.4])
RULES = st.one_of(
    st.none(),
    st.builds(ShortTermRule, st.floats(0.01, 1), POSITIVE, POSITIVE),
    st.builds(PairRule, *[POSITIVE] * 6, EXPONENT, EXPONENT),
    st.builds(InhibitoryRule, *[POSITIVE] * 5),
    st.builds(ScalingRule, *[POSITIVE] * 4, POSITIVE | st.just(np.inf)),
)


@given(RULES)
def test_the_synapse_type_of_a_rule_describes_that_rule(rule):
    synapse = load_backend("native").sim.synapse_type(rule, delay=1.0)
    assert synapse_types.rule_of(synapse, synapse_types.rule_parameters(synapse, {}, None)) == rule


def all_to_all(sim, synapse, kind="IF_curr_exp", receptor="excitatory"):
    cells = sim.Population(2, getattr(sim, kind)(), label="cells")
    return sim.Projection(cells, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)


@pytest.mark.parametrize(
    ("dependence", "exponents"),
    [
        ("AdditiveWeightDependence", (0, 0)),
        ("MultiplicativeWeightDependence", (1, 1)),
        ("AdditivePotentiationMultiplicativeDepression", (0, 1)),
        ("GutigWeightDependence", (0.5, 0.5)),
    ],
)
def test_a_projection_tells_its_rule_and_its_parameters(native, dependence, exponents):
    mechanism = native.STDPMechanism(
        native.SpikePairRule(11, 12, 0.1, 0.2),
        getattr(native, dependence)(w_min=0.25, w_max=2),
        weight=0.5,
        delay=np.array([[1.0, 2.0], [3.0, 4.0]]),
    )
    projection = all_to_all(native, mechanism)
    assert projection.rule == PairRule(2, 0.25, 11, 12, 0.1, 0.2, *exponents)
    assert projection.get(["delay", "w_max", "A_minus"], "list")[1] == (0, 1, 2.0, 2.0, 0.2)
    assert projection.get("tau_plus", "array").tolist() == [[11, 11], [11, 11]]


def test_saved_synapses_keep_their_rule(native, tmp_path):
    first = all_to_all(native, native.TsodyksMarkramSynapse(U=0.3, tau_rec=50, weight=0.5))
    first.save("all", str(tmp_path / "synapses.txt"))
    saved = native.FromFileConnector(str(tmp_path / "synapses.txt"))
    second = native.Projection(first.pre, first.post, saved, native.TsodyksMarkramSynapse())
    assert second.rule == ShortTermRule(0.3, 50)


@pytest.mark.parametrize(
    ("rule", "kind", "receptor", "weight", "message"),
    [
        (PairRule(1), "IF_curr_exp", "inhibitory", -0.5, "w_max has the wrong sign"),
        (PairRule(-1), "IF_cond_exp", "inhibitory", 0.5, "w_max has the wrong sign"),
        (PairRule(1, -1), "IF_curr_exp", "excitatory", 0.5, "w_min has the wrong sign"),
        (PairRule(0, -1), "IF_curr_delta", "inhibitory", -0.5, "w_max is the strongest"),
        (PairRule(1), "IF_curr_exp", "excitatory", 1.5, "between w_min and w_max"),
        (ScalingRule(w_min=-1), "IF_curr_exp", "inhibitory", -0.5, "between w_min and w_max"),
        (InhibitoryRule(1, 0.1), "IF_cond_exp", "excitatory", 0.5, "must be inhibitory"),
        (InhibitoryRule(1, -0.1), "IF_cond_exp", "inhibitory", 0.5, "eta must be positive"),
        (PairRule(1, tau_minus=0), "IF_curr_exp", "excitatory", 0.5, "tau_minus must be positive"),
        (PairRule(1, A_minus=-1), "IF_curr_exp", "excitatory", 0.5, "A_minus must be at least 0"),
        (PairRule(np.inf), "IF_curr_exp", "excitatory", 0.5, "w_max must be finite"),
        (ShortTermRule(U=0), "IF_curr_exp", "excitatory", 0.5, "U must be above 0"),
        (ShortTermRule(tau_rec=np.nan), "IF_curr_exp", "excitatory", 0.5, "tau_rec must be finite"),
        (ScalingRule(rho=0), "IF_curr_exp", "excitatory", 0.5, "rho must be positive"),
        (
            ScalingRule(interval=0.25),
            "IF_curr_exp",
            "excitatory",
            0.5,
            "whole number of time steps",
        ),
        (ShortTermRule(), "BinaryThreshold", "excitatory", 0.5, "not BinaryThreshold"),
        (ScalingRule(), "RateTanh", "excitatory", 0.5, "not RateTanh"),
    ],
)
def test_an_impossible_rule_is_refused_before_any_synapse_is_made(
    native, rule, kind, receptor, weight, message
):
    with pytest.raises(InputError, match=message):
        all_to_all(native, native.synapse_type(rule, weight=weight), kind, receptor)
    assert not native.state.projections and not native.timeline


def test_what_no_backend_offers_is_refused_by_name(native):
    sim = native
    pair, bounds = sim.SpikePairRule(), sim.AdditiveWeightDependence()
    with pytest.raises(NotImplementedError, match="dendritic_delay_fraction=0 "):
        sim.STDPMechanism(pair, bounds, dendritic_delay_fraction=0)
    with pytest.raises(NotImplementedError, match="Vogels2011Rule with Gutig"):
        sim.STDPMechanism(sim.Vogels2011Rule(), sim.GutigWeightDependence())
    with pytest.raises(InputError, match=r"weight_dependence .* sim\.AdditiveWeightDependence"):
        sim.STDPMechanism(pair)
    for varied in (
        sim.RandomDistribution("uniform", (0.1, 0.5)),
        np.eye(2) / 4 + 0.1,
        "0.1 + d",
    ):
        with pytest.raises(NotImplementedError, match="A_plus that differs between synapses"):
            all_to_all(sim, sim.STDPMechanism(sim.SpikePairRule(A_plus=varied), bounds))
    plastic = all_to_all(sim, sim.STDPMechanism(pair, bounds))
    listed = sim.FromListConnector([(0, 0, 0.1), (0, 1, 0.2)], ["A_plus"])
    with pytest.raises(NotImplementedError, match="A_plus that differs between synapses"):
        sim.Projection(plastic.pre, plastic.post, listed, plastic.synapse_type)
    for name in ("delay", "w_max"):
        with pytest.raises(NotImplementedError, match=f"Setting {name} of SpikePairRule"):
            plastic.set(**{name: 2.0})
    with pytest.raises(InputError, match="between w_min and w_max"):
        plastic.set(weight=2.0, learning=False)
    with pytest.raises(InputError, match="True or False"):
        plastic.set(learning="off")
    for synapse in (sim.StaticSynapse(), sim.TsodyksMarkramSynapse()):
        with pytest.raises(InputError, match="does not learn"):
            all_to_all(sim, synapse).set(learning=False)
    assert all(each.attribute == "added" for each in sim.timeline)


def test_the_timeline_tells_of_rules_and_of_learning(native):
    sim, rule = native, PairRule(1.0)
    cells = sim.Population(2, sim.IF_curr_exp(), label="cells")
    sources = sim.Population(2, sim.SpikeSourcePoisson(), label="sources")
    synapse = sim.synapse_type(rule, weight=0.5)
    inner, outer = (
        sim.Projection(pre, cells, sim.OneToOneConnector(), synapse) for pre in (cells, sources)
    )
    sim.run(1)
    inner.set(learning=False)
    outer.set(learning=True)
    assert [each for each in sim.timeline if isinstance(each, SynapseChange)] == [
        SynapseChange(0, "cells", "cells", "added", rule=rule),
        SynapseChange(0, "sources", "cells", "added", rule=rule),
        SynapseChange(10, "cells", "cells", "learning", 0.0),
        SynapseChange(10, "sources", "cells", "learning", 1.0),
    ]
    # Static one-to-one sources would count as each neuron's own steady drive.
    inputs = [each for each in sim.timeline if isinstance(each, Input)]
    assert [each.source.links.rule for each in with_private_trains(inputs, {"cells": 2}, 0.1)] == [
        rule
    ]


def test_scaled_weights_that_diverge_stop_the_run_and_keep_the_recording(native):
    synapse = native.HomeostaticScaling(weight=0.1, tau=1, interval=5)
    projection = all_to_all(native, synapse)
    projection.post.record("v")
    with pytest.raises(RunError, match="onto cells have diverged: by 15 ms"):
        native.run(100)
    assert len(projection.post.get_data().segments[0].analogsignals[0]) >= 150


def test_scaling_counts_its_first_interval_from_when_it_is_made(native):
    native.run(4)
    projection = all_to_all(native, native.HomeostaticScaling(weight=1.0, tau=100, interval=10))
    native.run(13)
    assert projection[0].weight == pytest.approx(np.exp(0.06))


@pytest.mark.parametrize("name", ["native", "nest", "brian2"])
def test_a_reset_goes_back_to_the_given_weights_and_learns_the_same_again(name):
    sim = load_backend(name).sim
    sim.setup(0.1)
    cells = sim.Population(2, sim.IF_curr_exp(i_offset=[3, 5]))
    made = [
        sim.Projection(cells, cells, sim.AllToAllConnector(), sim.synapse_type(rule, weight=0.5))
        for rule in (PairRule(1.0, A_plus=0.1), ScalingRule(50, 100, 15))
    ]
    learned = []
    for _ in range(2):
        assert all((each.get("weight", "array") == 0.5).all() for each in made)
        sim.run(20)
        learned.append(np.array([each.get("weight", "array") for each in made]))
        sim.reset()
    sim.end()
    assert (learned[0] != 0.5).all()
    np.testing.assert_array_equal(*learned)
