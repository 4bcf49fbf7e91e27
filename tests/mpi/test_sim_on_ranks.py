"""A PyNN script gives every rank the whole result, and the same one as the native backend."""

import numpy as np
import pytest

pytestmark = pytest.mark.mpi

SCRIPT = """
import numpy as np
from eilab.backends import load_backend

found = {}
for name in ("nest", "native"):
    sim = load_backend(name).sim
    sim.setup(0.1, max_delay=2.0)
    if name == "nest":
        rank = sim.rank()
        assert sim.num_processes() == 2
    rng = sim.NumpyRNG(1)
    offsets = sim.RandomDistribution("uniform", (0.7, 2), rng)
    many = sim.Population(9, sim.IF_curr_exp(i_offset=offsets, tau_refrac=1), label="many")
    lone = sim.Population(1, sim.IF_curr_exp(), label="lone")
    both = many + lone
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[[1, 12], [3]]))
    synapse = sim.StaticSynapse(weight=sim.RandomDistribution("uniform", (0, 1), rng), delay=1)
    inner = sim.Projection(many, both, sim.FixedTotalNumberConnector(30, rng=rng), synapse)
    outer = sim.Projection(sources, both[3:], sim.AllToAllConnector(), synapse)
    own = many.local_indices
    ring = sim.Projection(many, many, sim.FromArraysConnector((own + 1) % 9, own, 0.3, 0.5))
    both.record(["spikes", "v"])
    sim.run(10)
    inner.set(weight=np.linspace(0, 0.5, 30))
    outer.set(weight=2.0)
    ring.set(delay=0.2)
    both[np.array([0, 9])].initialize(v=-50)
    both[np.array([1])].inject(sim.DCSource(amplitude=3, stop=15))
    many[4:5].set(tau_m=5)
    sim.run(10)
    (segment,) = both.get_data().segments
    found[name + "_v"] = segment.analogsignals[0].magnitude
    found[name + "_spikes"] = np.concatenate([train.magnitude for train in segment.spiketrains])
    found[name + "_synapses"] = [
        row for each in (inner, outer, ring) for row in each.get(["weight", "delay"], "list")
    ]
    found[name + "_counts"] = [ring.size(), both.mean_spike_count()]
    shared = [each.source for each in sim.timeline if hasattr(each, "source")]
    found[name + "_listed"] = [len(each.links) for each in shared if hasattr(each, "links")]
    if name == "nest":
        unseeded = sim.RandomDistribution("uniform", (1, 2))
        many.set(cm=unseeded)
        found["unseeded"] = many.get("cm")
    sim.end()
np.savez(f"rank{rank}.npz", **found)
"""


def test_a_script_on_two_ranks(mpirun, tmp_path):
    done = mpirun(2, "-c", SCRIPT)
    assert done.returncode == 0, done.stderr
    first, second = (np.load(tmp_path / f"rank{rank}.npz") for rank in range(2))
    for key in first:
        np.testing.assert_array_equal(first[key], second[key])
    assert len(first["nest_spikes"]) > 2 and first["nest_listed"].tolist() == [12, 2, 12, 2]
    for key in ("v", "spikes", "synapses", "counts", "listed"):
        np.testing.assert_allclose(first[f"nest_{key}"], first[f"native_{key}"], atol=1e-8)
