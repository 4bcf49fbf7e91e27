"""A network of 10,000 AdEx neurons on the native backend, beside hand-written PyNEST.

It times the simulation phase with all spikes recorded, and takes about two minutes on two idle
cores. Each neuron has 400 excitatory and 100 inhibitory inputs, and Poisson drive. The peer,
peers/pynest_adex.py, draws a wiring of its own.
"""

import argparse
import sys
import time
from statistics import median

import numpy as np
from measuring import PEERS, hardware, measure

import eilab.backends.native as sim

TARGET = 20
CELL = {"cm": 0.2, "tau_m": 20.0, "tau_refrac": 5.0, "tau_w": 500.0}
VOLTAGES = {"v_rest": -65.0, "v_reset": -65.0, "v_thresh": -50.0, "v_spike": -40.0}
POPULATIONS = {  # the share of the neurons, their parameters, the in-degree and the weight in uS
    "excitatory": (0.8, {"delta_T": 2.0, "a": 4.0, "b": 0.02}, 400, 0.001),
    "inhibitory": (0.2, {"delta_T": 1.0, "a": 0.0, "b": 0.0}, 100, 0.005),
}


def build(size, threads):
    sim.setup(timestep=0.1, threads=threads, rng_seed=1)
    rng, populations = np.random.default_rng(1), {}
    for name, (share, own, _, _) in POPULATIONS.items():
        count, cell = round(share * size), sim.EIF_cond_exp_isfa_ista(**CELL, **VOLTAGES, **own)
        start = {"v": rng.uniform(-65, -55, count)}
        populations[name] = sim.Population(count, cell, initial_values=start, label=name)
    for post in populations.values():
        post.inject(sim.PoissonInput(rate=3000.0, weight=0.001))
        for name, (_, _, in_degree, weight) in POPULATIONS.items():
            targets = np.repeat(np.arange(post.size), in_degree)
            sources = rng.integers(populations[name].size, size=len(targets))
            connector = sim.FromArraysConnector(sources, targets, weight, 1.5)
            sim.Projection(populations[name], post, connector, receptor_type=name)
    return list(populations.values())


def time_native(options):
    """The median over several runs of the same stretch, and its firing rates."""
    backend, walls, cpus = sim.simulator.backend, [], []
    for _ in range(options.repeats):
        populations = build(options.size, options.threads)
        probes = [backend.probe_spikes(cells.handle) for cells in populations]
        sim.run(options.warmup)
        for probe in probes:
            probe()
        start, used = time.perf_counter(), time.process_time()
        sim.run(options.duration)
        counts = [len(probe()[0]) for probe in probes]
        walls.append(time.perf_counter() - start)
        cpus.append(time.process_time() - used)
    sizes = [cells.size for cells in populations]
    rates = 1000 * np.divide(counts, sizes) / options.duration
    return {"simulate_s": median(walls), "cpu_s": median(cpus), "rates_hz": rates}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--warmup", type=float, default=200.0, help="ms")
    parser.add_argument("--duration", type=float, default=1000.0, help="ms")
    parser.add_argument("--repeats", type=int, default=3, help="runs of the native backend")
    parser.add_argument("--no-peer", action="store_true", help="time the native backend alone")
    options = parser.parse_args()

    print(hardware())
    results = {"native": time_native(options)}
    if not options.no_peer:
        shared = ("size", "threads", "warmup", "duration")
        words = [f"--{name}={getattr(options, name)}" for name in shared]
        results["PyNEST"] = measure([sys.executable, PEERS / "pynest_adex.py", *words]).result
    print("\n| simulator | E (Hz) | I (Hz) | wall s per s | CPU s per s |\n" + "| --- " * 5 + "|")
    for name, result in results.items():
        costs = (1000 * result[key] / options.duration for key in ("simulate_s", "cpu_s"))
        print("|", name, *(f"| {x:.3g}" for x in (*result["rates_hz"], *costs)), "|")
    if not options.no_peer:
        wall, cpu = (results["PyNEST"][k] / results["native"][k] for k in ("simulate_s", "cpu_s"))
        print(
            f"\nThe native backend's lead: {wall:.3g}x (target {TARGET}x); {cpu:.3g}x in CPU time"
        )


if __name__ == "__main__":
    main()
