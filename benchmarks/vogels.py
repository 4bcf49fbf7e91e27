"""The preset `vogels` while it learns: native, beside hand-written PyNEST and Brian2 standalone.

All three simulate the same wiring from the same voltages, first without learning and then, timed,
with it. All record every spike. It needs Brian2, a C++ compiler and two idle cores.

PyNEST takes most of the time, about five minutes. `--warmup 200 --duration 2000 --no-tuned` is a
short run. Brian2's mean weight includes the postsynaptic spikes since each source's last spike,
which NEST and the native backend apply at the next one.
"""

import argparse
import math
import sys
import time
from statistics import median

import numpy as np
from measuring import PEERS, hardware, measure

from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.protocols.session.building import build_network
from eilab.protocols.session.resources import Observer, Resources


def native_once(network, threads, warmup, duration):
    backend = load_backend("native")
    sim = backend.sim
    built = build_network(network, sim, Resources(backend, threads, math.inf), Observer(), 0)
    plastic, populations = built.projections["I", "E"], built.populations.values()
    plastic.set(learning=False)
    sim.run(warmup)
    plastic.set(learning=True)
    probes = [backend.probe_spikes(cells.handle) for cells in populations]
    backend.run_until(warmup)  # loads the recording stage
    start = time.perf_counter()
    sim.run(duration)
    counts = [len(probe()[0]) for probe in probes]
    seconds = time.perf_counter() - start
    result = {
        "simulate_s": seconds,
        "rates_hz": np.divide(counts, [cells.size for cells in populations]) / duration * 1000,
        "weight_ns": 1000 * np.mean(plastic.get("weight", "list", with_address=False)),
    }
    backend.close()
    return result


def time_native(options):
    """The result on one and on two threads, which take turns. The first round compiles."""
    network = read_draft("vogels").check({"neuron.v_init": "-60 mV"}).model  # as in the peers
    stretch = options.warmup, options.duration
    rounds = [
        {threads: native_once(network, threads, *stretch) for threads in (1, 2)}
        for _ in range(1 + options.repeats)
    ]
    return {
        threads: result | {"simulate_s": median(each[threads]["simulate_s"] for each in rounds[1:])}
        for threads, result in rounds[0].items()
    }


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warmup", type=float, default=1000.0, help="ms without learning")
    parser.add_argument("--duration", type=float, default=9000.0, help="ms of learning")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-nest", action="store_true", help="leave out PyNEST")
    parser.add_argument("--no-brian2", action="store_true", help="leave out Brian2")
    parser.add_argument("--no-tuned", action="store_true", help="leave out the tuned Brian2")
    options = parser.parse_args()
    print(hardware(), end="\n\n")
    native = time_native(options)

    def report(name, threads, result):
        seconds, (rate_e, rate_i) = result["simulate_s"], result["rates_hz"]
        numbers = rate_e, rate_i, result["weight_ns"], seconds / options.duration * 1000
        lead = seconds / native[threads]["simulate_s"]
        print_row(name, threads, *(f"{x:.3g}" for x in numbers), f"{lead:.3g}x")

    def peer(name, threads, script, *more):
        stretch = "--warmup", options.warmup, "--duration", options.duration
        command = [sys.executable, PEERS / script, "--threads", threads, *stretch, *more]
        report(name, threads, measure(command).result)

    header = "simulator", "threads", "E (Hz)", "I (Hz)", "weight (nS)", "s per s", "native's lead"
    print_row(*header)
    print_row(*["---"] * len(header))
    for threads, result in native.items():
        report("native", threads, result)
    if not options.no_brian2:
        peer("Brian2", 2, "brian2_vogels.py")
        for threads in () if options.no_tuned else (2, 1):
            peer("Brian2, tuned", threads, "brian2_vogels.py", "--tuned")
    if not options.no_nest:
        peer("PyNEST", 2, "pynest_vogels.py")


if __name__ == "__main__":
    main()
