"""Plastic synapses on ranks and threads learn as on the native backend."""

import numpy as np
import pytest

pytestmark = pytest.mark.mpi

SCRIPT = """
import sys
import numpy as np
from eilab.backends import load_backend
from eilab.models.core.errors import RunError
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ScalingRule, ShortTermRule

RULES = (
    (PairRule(0.5, 0.05, 10, 20, 0.2, 0.15, 0.5, 1), 0.25),
    (PairRule(-0.5, 0, 10, 20, 0.2, 5), -0.25),
    (InhibitoryRule(-0.5, 0.02), -0.25),
    (ShortTermRule(0.3, 50, 30), 0.25),
    (ScalingRule(40, 100, 15, 0, 0.5), 0.25),
)
found = {}
for name in ("nest", "native"):
    sim = load_backend(name).sim
    sim.setup(0.1, max_delay=3.0, threads=int(sys.argv[1]) if name == "nest" else 1)
    if name == "nest":
        rank = sim.rank()
        assert sim.num_processes() == 2
    rng = sim.NumpyRNG(1)
    many = sim.Population(9, sim.IF_curr_exp(i_offset=np.linspace(1, 3, 9), tau_refrac=1))
    lone = sim.Population(1, sim.IF_curr_exp(i_offset=2))  # one rank has no target
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[[1, 12, 40, 40, 71], [3, 80]]))
    both, delays = many + lone, sim.RandomDistribution("uniform", (0.1, 3), rng)
    made = [
        sim.Projection(
            pre,
            both,
            sim.FixedNumberPreConnector(1, rng=rng),
            sim.synapse_type(rule, weight=weight, delay=delays),
            receptor_type="excitatory" if weight > 0 else "inhibitory",
        )
        for rule, weight in RULES
        for pre in (both, sources)
    ]
    both.record(["spikes", "v"])
    for learning in (False, True):
        sim.run(40)
        for each in made:
            if each.rule.learns:
                each.set(learning=learning)
    made[0].set(weight=np.linspace(0.1, 0.4, 10))
    sim.run(60)
    (segment,) = both.get_data().segments
    found[name + "_v"] = segment.analogsignals[0].magnitude
    found[name + "_spikes"] = np.concatenate([train.magnitude for train in segment.spiketrains])
    found[name + "_weights"] = [each.get("weight", "list") for each in made]
    silent = sim.Population(1, sim.IF_curr_exp())
    sim.Projection(silent, silent, sim.AllToAllConnector(), sim.HomeostaticScaling(weight=1, tau=1))
    try:
        sim.run(500)
    except RunError:
        found[name + "_stop"] = sim.get_current_time()
    sim.end()
np.savez(f"rank{rank}.npz", **found)
"""


@pytest.mark.parametrize("threads", [1, 2])
def test_every_rule_on_two_ranks(mpirun, tmp_path, threads):
    done = mpirun(2, "-c", SCRIPT, threads)
    assert done.returncode == 0, done.stderr
    first, second = (np.load(tmp_path / f"rank{rank}.npz") for rank in range(2))
    for key in first:
        np.testing.assert_array_equal(first[key], second[key])
    assert len(first["nest_spikes"]) > 30 and first["nest_stop"] == 200
    has_learned = (np.abs(first["nest_weights"][..., 2]) != 0.25).any(axis=1)
    assert has_learned.tolist() == [True] * 6 + [False] * 2 + [True] * 2
    for key in ("v", "spikes", "weights"):
        np.testing.assert_allclose(first[f"nest_{key}"], first[f"native_{key}"], atol=1e-5)
