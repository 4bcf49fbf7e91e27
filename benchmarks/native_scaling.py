"""How the native backend's simulation phase scales with threads and with size.

All networks stay alive in processes of their own and run in short turns, since on a shared machine
speed drifts too much to compare timings that are minutes apart.
"""

import math
import multiprocessing
import time
from statistics import median

from measuring import hardware

from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.protocols.session.building import build_network
from eilab.protocols.session.resources import Observer, Resources

ROUNDS = 15


def modules(count):
    return "modular", {"network.modules": count, "network.density": 0.17 / count}


# The network, the threads, and the ms in a turn.
SIMULATIONS = {
    "modular, 1 thread": (modules(100), 1, 500),
    "modular": (modules(100), 2, 500),
    "1,000 modules": (modules(1000), 2, 50),
    "active-core, 1 thread": (("active-core", {}), 1, 200),
    "active-core": (("active-core", {}), 2, 200),
    "its twin": (("active-core", {}), 1, 200),
}


def serve(pipe, network, threads, turn):
    """Answer each request with the wall seconds per simulated second of one more turn."""
    experiment, backend = read_draft(network[0]).check(network[1]), load_backend("native")
    resources = Resources(backend, threads, math.inf)
    built = build_network(experiment.model, backend.sim, resources, Observer(), 0)
    now = experiment.protocol.warmup
    backend.sim.run_until(now)
    probes = [backend.probe_spikes(cells.handle) for cells in built.populations.values()]
    while pipe.recv():
        start, now = time.perf_counter(), now + turn
        backend.sim.run_until(now)
        assert sum(len(probe()[0]) for probe in probes) > 0
        pipe.send((time.perf_counter() - start) / turn * 1000)


def main():
    pipes = {}

    def take_turn(*names):
        for name in names:
            pipes[name].send(True)
        return max(pipes[name].recv() for name in names)

    for name, simulation in SIMULATIONS.items():
        pipes[name], theirs = multiprocessing.Pipe()
        multiprocessing.Process(target=serve, args=(theirs, *simulation), daemon=True).start()
        take_turn(name)
    rounds = [
        {name: take_turn(name) for name in SIMULATIONS if name != "its twin"}
        | {"two at once": take_turn("active-core, 1 thread", "its twin") / 2}
        for _ in range(ROUNDS)
    ]
    print(hardware())
    for label, slower, faster in (
        ("two threads against one, modular", "modular, 1 thread", "modular"),
        ("two threads against one, active-core", "active-core, 1 thread", "active-core"),
        ("two separate runs at once, active-core", "active-core, 1 thread", "two at once"),
        ("time at ten times the size", "1,000 modules", "modular"),
    ):
        ratios = [each[slower] / each[faster] for each in rounds]
        print(f"{label}: {median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main()
