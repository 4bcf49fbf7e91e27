"""The active-core network in plain PyNEST: wire, connect, simulate. Prints JSON."""

import argparse
import json
import os
import time

import numpy as np

os.environ["PYNEST_QUIET"] = "1"
import nest

N, K, K0, K1, GAMMA, NU0 = 40_000, 400, 380, 4553, 2.6, 15.0
CHUNK = 1_000_000


def draw_degrees(rng, count):
    low, high = K0 ** (1 - GAMMA), K1 ** (1 - GAMMA)
    return np.rint((low + rng.random(count) * (high - low)) ** (1 / (1 - GAMMA))).astype(int)


def wire(rng, indegrees, first_source):
    """The configuration model for the links from one population."""
    targets = np.repeat(np.arange(1, N + 1), indegrees)
    shares = draw_degrees(rng, N // 2).cumsum()
    outdegrees = np.diff(np.rint(shares * (len(targets) / shares[-1])).astype(int), prepend=0)
    sources = np.repeat(np.arange(N // 2) + first_source, outdegrees)
    rng.shuffle(sources)
    return sources, targets


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--warmup", type=float, default=200.0, help="ms")
    parser.add_argument("--duration", type=float, default=1000.0, help="ms")
    options = parser.parse_args()

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=options.threads, rng_seed=1)
    rng, unit = np.random.default_rng(1), 15 / np.sqrt(K)
    start = time.perf_counter()
    cell = {"tau_m": 20.0, "t_ref": 0.0, "E_L": -70.0, "V_reset": -70.0, "V_th": -55.0}
    cells = nest.Create("iaf_psc_delta", N, cell)
    cells.V_m = nest.random.uniform(-70.0, -55.0)

    degrees, synapses = draw_degrees(rng, N), 0
    from_e = (degrees + rng.integers(2, size=N)) // 2
    for indegrees, first, onto_e, onto_i in (
        (from_e, 1, unit, unit),
        (degrees - from_e, N // 2 + 1, -2 * unit, -1.8 * unit),
    ):
        sources, targets = wire(rng, indegrees, first)
        synapses += len(sources)
        for at in range(0, len(sources), CHUNK):
            pre, post = sources[at : at + CHUNK], targets[at : at + CHUNK]
            weights = np.where(post <= N // 2, onto_e, onto_i)
            synapse = {"weight": weights, "delay": np.full(len(pre), 0.1)}
            nest.Connect(pre, post, "one_to_one", synapse)
        del sources, targets, pre, post
    for part, rate in ((cells[: N // 2], NU0 * K), (cells[N // 2 :], 0.8 * NU0 * K)):
        drive = nest.Create("poisson_generator", params={"rate": rate})
        nest.Connect(drive, part, syn_spec={"weight": unit, "delay": 0.1})
    recorder = nest.Create("spike_recorder", params={"start": options.warmup})
    nest.Connect(cells, recorder, syn_spec={"delay": 0.1})

    built = time.perf_counter()
    nest.Simulate(options.warmup)
    warm = time.perf_counter()
    nest.Simulate(options.duration)
    result = {
        "build_s": built - start,
        "warmup_s": warm - built,
        "simulate_s": time.perf_counter() - warm,
        "synapses": synapses,
        "rate_hz": recorder.n_events / N / options.duration * 1000,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
