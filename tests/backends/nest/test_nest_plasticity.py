"""What is particular to plastic synapses on NEST."""

import numpy as np
import pytest

from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.models.core.errors import InputError
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ScalingRule, ShortTermRule


@pytest.fixture
def sim():
    sim = load_backend("nest").sim
    sim.setup(0.1, max_delay=5.0)
    yield sim
    sim.end()


def project(sim, pre, post, rule, weight, receptor="excitatory"):
    synapse = sim.synapse_type(rule, weight=weight, delay=1.0)
    return sim.Projection(pre, post, sim.AllToAllConnector(), synapse, receptor_type=receptor)


def test_two_postsynaptic_traces_in_one_population_are_refused(sim):
    cells = sim.Population(2, sim.IF_cond_exp(), label="E")
    project(sim, cells, cells, PairRule(1, tau_minus=30), 0.5)
    with pytest.raises(InputError, match=r"onto E need the same tau_minus .* 20 and 30 ms"):
        project(sim, cells, cells, InhibitoryRule(1, 0.1), 0.5, "inhibitory")
    project(sim, cells, cells, InhibitoryRule(1, 0.1, tau=30), 0.5, "inhibitory")
    pair = {"kind": "SpikePairRule", "w_max": "100 nS", "tau_minus": 30}
    changes = {f"synapses.from.E.to.E.{key}": value for key, value in pair.items()}
    with pytest.raises(InputError, match="onto E need the same tau_minus"):
        sim.backend.check(read_draft("vogels").check(changes).model)


def test_a_given_spike_that_cannot_be_relayed_in_time_is_refused(sim):
    cells = sim.Population(1, sim.IF_curr_delta(tau_m=1e9, v_rest=0, v_thresh=1e9))
    cells.initialize(v=0.0)
    cells.record("v")
    sources = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.1]))
    with pytest.raises(InputError, match=r"spike at 0\.1 ms through plastic synapses"):
        project(sim, sources, cells, PairRule(2), 1.0)
    sources.set(spike_times=[0.2, 5.1, 7])
    project(sim, sources, cells, PairRule(2), 1.0)
    project(sim, sources, cells, None, 10.0)
    sim.run(5)
    with pytest.raises(InputError, match=r"add or remove a spike at 5\.1 ms"):
        sources.set(spike_times=[8])
    sources.set(spike_times=[5.1, 5.2, 8])
    sim.run(5)
    jumps = np.diff(cells.get_data().segments[0].analogsignals[0].magnitude[:, 0])
    assert (np.flatnonzero(jumps > 0.1) + 1).tolist() == [12, 61, 62, 90]
    np.testing.assert_allclose(jumps[jumps > 0.1], 11)


def test_kept_handles_follow_their_synapses_when_nest_sorts_them_anew(sim):
    cells = sim.Population(30, sim.IF_curr_exp())
    weights = np.linspace(0.1, 1, 900)
    made = [
        project(sim, cells, cells, rule, weights.reshape(30, 30))
        for rule in (PairRule(1), ScalingRule(tau=10, interval=1))
    ]
    probes = [sim.backend.probe_weights(each.parts[0].handle, np.arange(900)) for each in made]
    for _ in range(2):
        sim.run(1)
        project(sim, cells, cells, None, 0.5)
    sim.run(1)
    np.testing.assert_allclose(probes[0](), weights)
    np.testing.assert_allclose(probes[1](), weights * np.exp(0.3))


def test_cells_with_two_ports_learn_and_fire_as_on_the_native_backend():
    """NEST needs two synapses of opposite sign for each link, scaled by the target's parameters."""
    found = []
    for name in ("nest", "native"):
        sim = load_backend(name).sim
        sim.setup(0.1, max_delay=5.0)
        cell = sim.IF_curr_biexp(i_offset=[1.5, 2, 3], cm=[0.8, 1, 1.1], tau_syn_E=[3, 4, 5])
        cells = sim.Population(3, cell)
        cells.record("v")
        made = [
            project(sim, cells, cells, PairRule(2, 0.2, A_plus=0.2, A_minus=0.3), 1.0),
            project(sim, cells, cells, InhibitoryRule(-2, 0.1), -1.0, "inhibitory"),
            project(sim, cells, cells, ShortTermRule(), 1.0),
            project(sim, cells, cells, ScalingRule(50, 100, 80), -0.5, "inhibitory"),
        ]
        sim.run(40)
        made[0].set(learning=False)
        made[1].set(weight=-0.25)
        sim.run(40)
        weights = [each.get("weight", "array") for each in made]
        found.append((weights, cells.get_data().segments[0].analogsignals[0].magnitude))
        sim.end()
    assert np.ptp(found[0][0][0]) > 0.1
    for on_nest, on_native in zip(*found, strict=True):
        np.testing.assert_allclose(on_nest, on_native, atol=1e-5)
