"""Stochastic binary neurons against a SciPy sparse product with NumPy's random numbers.

    python benchmarks/lattice.py

Both run on one thread, in turns, and are charged their CPU time. eilab's includes all statistics.
"""

import time

import numpy as np
from scipy.sparse import csr_array

from eilab.backends import load_backend
from eilab.experiments.experiment import check_experiment
from eilab.protocols.session.resources import Resources
from eilab.protocols.session.session import Limits, Session

MUST, AIM = 5, 15
WARMUP, ROUNDS, OWN_STEPS, PLAIN_STEPS = 1500, 7, 3000, 200
EXPERIMENT = {
    "network": {"kind": "lattice", "side": 120, "disorder": 0.5},
    "neuron": {"kind": "StochasticBinary", "coupling": 1.42},
    "synapses": {"from": {"E": {"weight": 1}, "I": {"weight": -2.5}}},
}


def input_matrix(network):
    """Eq. 1 of Pretel et al. (2024)."""
    parts = []
    for pathway in network.pathways:
        links = network.connections(pathway, np.arange(pathway.target.size))
        ends = links.targets + pathway.target.first_id, links.sources + pathway.source.first_id
        parts.append((*ends, np.broadcast_to(links.weights, len(links))))
    targets, sources, weights = map(np.concatenate, zip(*parts, strict=True))
    weights = network.neuron.coupling * weights / np.bincount(targets)[targets]
    ends = targets.astype(np.int32), sources.astype(np.int32)
    return csr_array((weights, ends), shape=(network.size, network.size))


def main():
    experiment = check_experiment(EXPERIMENT, "the benchmark")
    network, generator = experiment.model, np.random.default_rng(1)
    recorded = ROUNDS * OWN_STEPS
    limits = Limits(False, WARMUP, WARMUP + recorded, recorded, max_rate=1000, max_delay=0)
    resources = Resources(load_backend("native"), 1, 1e10)
    session = Session(network, experiment.record, limits, resources)
    sim = session.start()
    sim.run(WARMUP)  # a step is 1 ms
    matrix, states = input_matrix(network), session.built.binary.states().astype(float)
    own, plain, activities = [], [], []
    with session.trial() as trial:
        for _ in range(ROUNDS):
            start = time.process_time()
            sim.run(OWN_STEPS)
            own.append((time.process_time() - start) / OWN_STEPS)
            start = time.process_time()
            for _ in range(PLAIN_STEPS):
                states = (generator.random(network.size) < matrix @ states).astype(float)
                activities.append(states.mean())
            plain.append((time.process_time() - start) / PLAIN_STEPS)
    activity = trial.recording.network_activity().mean()
    ratios = np.divide(plain, own)
    print(f"eilab  {1e6 * np.median(own):6.1f} us a step, activity {activity:.4f}")
    print(f"SciPy  {1e6 * np.median(plain):6.1f} us a step, activity {np.mean(activities):.4f}")
    print(
        f"{np.median(ratios):.1f} times as fast ({ratios.min():.1f} to {ratios.max():.1f}); "
        f"must {MUST}, aim {AIM}"
    )


if __name__ == "__main__":
    main()
