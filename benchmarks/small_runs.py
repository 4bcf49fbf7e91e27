"""One module for 1 s on the native backend: the whole command, and `eilab.simulate` when warm."""

import argparse
import time
from statistics import median

from measuring import EILAB, hardware, measure_run

import eilab

ARGUMENTS = ("module", "--backend", "native", "--threads", 2, "--set", "protocol.duration=1000")


def time_commands(programs, repeats):
    """The median wall time of each program. They take turns, after a run that compiles."""
    rounds = [
        [measure_run(*ARGUMENTS, program=program).seconds for program in programs]
        for _ in range(1 + repeats)
    ]
    return [median(seconds) for seconds in zip(*rounds[1:], strict=True)]


def time_simulate():
    """The seconds of one call with its rates, and those of its simulation phase."""
    start, overrides = time.perf_counter(), {"protocol.duration": 1000}
    run = eilab.simulate("module", backend="native", threads=2, overrides=overrides)
    run.measure("rate_hz")
    return time.perf_counter() - start, run.resources.seconds["simulate"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--old", nargs="+", metavar="WORD", help="the command of release 0.2.0")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    print(hardware())
    ours, *old = time_commands([EILAB, *filter(None, [options.old])], options.repeats)
    print(f"whole command: {ours:.2f} s")
    for seconds in old:
        print(f"0.2.0: {seconds:.2f} s, {seconds / ours:.2f}x as long (at least 2)")
    whole, phase = map(median, zip(*[time_simulate() for _ in range(42)][2:], strict=True))
    print(f"eilab.simulate: {1000 * whole:.1f} ms, of which {1000 * phase:.1f} ms simulating")
    print(f"{whole / phase:.2f}x its simulation phase (at most 2)")


if __name__ == "__main__":
    main()
