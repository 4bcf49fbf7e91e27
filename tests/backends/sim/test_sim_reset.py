"""`reset` on every backend, of which only the native one can turn back its own clock."""

import numpy as np
import pytest


def test_a_reset_repeats_a_run_with_nothing_left_over_and_undoes_learning(sim):
    cells = sim.Population(3, sim.IF_cond_exp(i_offset=[1.5, 2, 2.5], tau_refrac=3))
    cells.initialize(v=[-52, -55, -60], gsyn_exc=0.01)
    cells.set(tau_m=15)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 8.0, 14.5]))
    rule = sim.STDPMechanism(
        sim.SpikePairRule(A_plus=0.2), sim.AdditiveWeightDependence(0, 0.1), weight=0.05, delay=1
    )
    learns = sim.backend.name != "neuron"
    rule = rule if learns else sim.StaticSynapse(delay=1)
    learning = sim.Projection(source, cells, sim.AllToAllConnector(), rule)
    learning.set(weight=[0.04, 0.05, 0.06])
    static = sim.Projection(cells, cells, sim.AllToAllConnector(), sim.StaticSynapse(delay=4))
    static.set(weight=0.01)
    cells[1:].inject(sim.StepCurrentSource(times=[2, 12], amplitudes=[1, -1]))
    cells.record(["v", "spikes"])
    learned = []
    for _ in range(2):
        sim.run(15)
        learned.append(learning.get("weight", "list", with_address=False))
        sim.reset()
        assert sim.get_current_time() == 0
        assert learning.get("weight", "array")[0] == pytest.approx([0.04, 0.05, 0.06])
    assert learned[0] == pytest.approx(learned[1])
    assert (abs(learned[0][0] - 0.04) > 1e-3) == learns
    first, second = cells.get_data().segments
    assert first.analogsignals[0].magnitude == pytest.approx(second.analogsignals[0].magnitude)
    times = [each.spiketrains.multiplexed[1].magnitude.tolist() for each in (first, second)]
    assert times[0] == times[1] and len(times[0]) > 3


def test_a_reset_brings_new_noise_that_follows_from_the_seed(sim, integrators):
    found = []
    for _ in range(2):
        sim.setup(0.1, rng_seed=3)
        cells = integrators(sim, 4)
        cells.inject(sim.PoissonInput(rate=5000, weight=1))
        for _ in range(2):
            sim.run(2)
            sim.reset()
        found.append([each.analogsignals[0].magnitude for each in cells.get_data().segments])
    assert np.array_equal(*found)
    assert not np.array_equal(*found[0]) and np.all(np.array(found)[:, :, -1] > 0)
