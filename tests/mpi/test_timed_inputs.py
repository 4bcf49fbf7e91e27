"""Timed inputs, spike sources and changes in mid-run give the same on 2 ranks as on 2 threads."""

import numpy as np
import pytest

pytestmark = pytest.mark.mpi

SCRIPT = """
import sys
import numpy as np
from eilab.backends import load_backend
from eilab.models.inputs.sources import Input, Poisson
from eilab.models.inputs.waveforms import Sine, Steps

sim = load_backend("nest").sim
sim.setup(0.1, max_delay=2.0, rng_seed=1, threads=int(sys.argv[1]))
groups = [
    sim.Population(size, cell(i_offset=2.0), initial_values={"v": np.linspace(-65, -51, size)})
    for cell, size in [(sim.IF_curr_delta, 9), (sim.IF_cond_exp, 1), (sim.IF_curr_biexp, 5)]
]
poisson = sim.Population(3, sim.SpikeSourcePoisson(rate=2e3))
given = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.5, 3.0, 9.0]))
projections = [
    sim.Projection(pre, post, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.01, delay=0.5))
    for pre in (*groups, poisson, given)
    for post in groups
]
for population in (*groups, poisson, given):
    population.record("spikes")
for trial in range(3):
    now, step = sim.get_current_time(), sim.step
    window = {"start": now + 0.1 * trial, "stop": now + 3.0}
    for group in groups:
        some, weight = group[trial % group.size :: 2], 0.01 if group.conductance_based else -0.1
        rates = np.linspace(1e3, 2e4, some.size)
        brake = sim.PoissonInput(rate=rates, weight=weight, receptor_type="inhibitory", **window)
        some.inject(brake)
        some.inject(sim.ACSource(amplitude=1.0, frequency=300.0, **window))
        some.inject(sim.NoisyCurrentSource(mean=0.1, stdev=1.0, dt=0.2, **window))
        group.inject(sim.VoltageNoise(sigma=0.5, **window))
        for course in (Sine(1.0, 1.0, 9.0), Steps(step + np.arange(9), np.arange(9.0))):
            sim.add_input(Input(group.label, Poisson(2e3, 0.01, course=course), step, step + 20))
    sim.run(2.0)
    for group in groups:
        group.record("v")
        group[:1].set(tau_m=10.0 + trial, i_offset=3.0)
        group[-1:].initialize(v=-40.0)
    for projection in projections:
        projection.set(weight=np.linspace(0, 0.02, projection.size()), delay=0.1 * (trial + 1))
    poisson[1:].set(rate=1e3 * trial)
    given.set(spike_times=[now + 2.1, now + 3.5])
    sim.run(2.0)
    sim.Projection(groups[0], groups[0], sim.OneToOneConnector(), sim.StaticSynapse(weight=0.1))

found = {"synapses": np.vstack([each.get(["weight", "delay"], "list") for each in projections])}
for place, population in enumerate((*groups, poisson, given)):
    segment = population.get_data().segments[0]
    found[f"spikes {place}"] = np.array(segment.spiketrains.multiplexed)
    for signal in segment.analogsignals:
        found[f"v {place}"] = signal.magnitude[20:]
if sim.rank() == 0:
    np.savez(sys.argv[2], **found)
sim.end()
"""


def test_two_ranks_equal_two_threads(mpirun, tmp_path):
    for ranks in (2, 1):
        done = mpirun(ranks, "-c", SCRIPT, 2 // ranks, f"{ranks}.npz")
        assert done.returncode == 0, done.stderr
    one, other = np.load(tmp_path / "2.npz"), np.load(tmp_path / "1.npz")
    assert len(one) == len(other) == 9
    for key, values in one.items():
        assert values.size > 4 and np.isfinite(values).all(), key
        np.testing.assert_allclose(values, other[key], rtol=0, atol=1e-9, err_msg=key)
