"""The simulation phase of `brunel` on NEST against a hand-written PyNEST script, on two threads."""

import argparse
import sys
from statistics import median

from measuring import PEERS, hardware, measure, measure_run

VARIANTS = {
    "PyNEST, min_delay of one step": ("--drive-delay", 0.1),
    "PyNEST, static_synapse_hom_w": ("--synapse", "static_synapse_hom_w"),
    "PyNEST, static_synapse_hom_w_hpc": ("--synapse", "static_synapse_hom_w_hpc"),
}


def time_peer(warmup, duration, *options):
    script = [sys.executable, PEERS / "pynest_brunel.py", "--threads", 2, *options]
    result = measure([*script, "--warmup", warmup, "--duration", duration]).result
    return result["warmup_s"] + result["simulate_s"]


def time_eilab(warmup, duration):
    spans = ("--set", f"protocol.warmup={warmup}", "--set", f"protocol.duration={duration}")
    summary = measure_run("brunel", "--backend", "nest", "--threads", 2, *spans).result
    return summary["timing_s"]["simulate"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warmup", type=float, default=201.0, help="ms, a multiple of 1.5")
    parser.add_argument("--duration", type=float, default=999.0, help="ms, a multiple of 1.5")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--variants", action="store_true", help="try other settings of NEST too")
    options = parser.parse_args()

    spans, peers = (options.warmup, options.duration), {"PyNEST": ()}
    peers |= VARIANTS if options.variants else {}
    rounds = [
        [time_eilab(*spans), *(time_peer(*spans, *each) for each in peers.values())]
        for _ in range(options.repeats)
    ]
    ours, *theirs = map(median, zip(*rounds, strict=True))
    print(hardware())
    for name, seconds in zip(("eilab", *peers), (ours, *theirs), strict=True):
        print(f"{name}: {seconds:.2f} s")
    print(f"time {ours / theirs[0]:.2f} of PyNEST's (at most 1.1)")


if __name__ == "__main__":
    main()
