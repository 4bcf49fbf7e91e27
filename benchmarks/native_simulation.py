"""Time the native backend's simulation phase after the warm-up, as the peers do. Prints JSON.

All spikes are recorded and fetched. Thread counts take turns, so that a machine whose speed drifts
treats them alike.
"""

import argparse
import json
import math
import time
from statistics import median

from eilab.backends import load_backend
from eilab.experiments.layers import parse_assignments
from eilab.experiments.sources import read_draft
from eilab.protocols.session.building import build_network
from eilab.protocols.session.resources import Observer, Resources


def time_once(experiment, threads):
    """Wall seconds per simulated second, and what was simulated."""
    backend, protocol = load_backend("native"), experiment.protocol
    resources = Resources(backend, threads, math.inf)
    built = build_network(experiment.model, backend.sim, resources, Observer(), 0)
    backend.sim.run_until(protocol.warmup)
    probes = [backend.probe_spikes(cells.handle) for cells in built.populations.values()]
    backend.sim.run_until(protocol.warmup)  # loads the recording stage
    start = time.perf_counter()
    backend.sim.run_until(protocol.warmup + protocol.duration)
    spikes = sum(len(probe()[0]) for probe in probes)
    seconds, simulated = time.perf_counter() - start, protocol.duration / 1000
    backend.close()
    rate = spikes / experiment.model.size / simulated
    return seconds / simulated, {"synapses": built.synapses, "rate_hz": rate}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    experiment = read_draft(options.experiment).check(parse_assignments(options.set))
    timings = {threads: [] for threads in options.threads}
    for _ in range(options.repeats):
        for threads, seconds in timings.items():
            cost, simulated = time_once(experiment, threads)
            seconds.append(cost)
    spread = {k: {"median": median(x), "least": min(x), "most": max(x)} for k, x in timings.items()}
    print(json.dumps({"seconds_per_second": spread, **simulated}))


if __name__ == "__main__":
    main()
