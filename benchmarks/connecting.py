"""The array connector against PyNN's FromListConnector, on NEST, at 2 million synapses."""

import time

import numpy as np
from measuring import hardware

from eilab.backends import load_backend
from eilab.backends.nest.loading import sim as pynn_nest
from eilab.models.spec.connections import Connections

NEURONS, INDEGREE = 10_000, 200


def seconds_to(connect):
    backend = load_backend("nest")
    backend.setup(0.1, 0.1, 1, 2)
    cells = backend.population("IF_curr_exp", NEURONS, {}, -65.0, "cells")
    start = time.perf_counter()
    connect(backend, cells)
    seconds = time.perf_counter() - start
    backend.close()
    return seconds


def main():
    generator = np.random.default_rng(1)
    sources = np.concatenate([generator.choice(NEURONS, INDEGREE, False) for _ in range(NEURONS)])
    targets = np.repeat(np.arange(NEURONS), INDEGREE)
    weights, delays = generator.random(len(sources)), np.full(len(sources), 0.1)
    rows = np.column_stack([sources, targets, weights, delays])

    def from_arrays(backend, cells):
        backend.connect(cells, cells, Connections(sources, targets, weights, delays, True))

    def from_list(backend, cells):
        connector = pynn_nest.FromListConnector(rows)
        pynn_nest.Projection(cells, cells, connector, receptor_type="excitatory")

    ours, theirs = seconds_to(from_arrays), seconds_to(from_list)
    print(hardware())
    print(f"arrays {ours:.2f} s, FromListConnector {theirs:.1f} s")
    print(f"{theirs / ours:.0f} times as fast (at least 30)")


if __name__ == "__main__":
    main()
