"""Reshuffling the 32 million synapses of `active-core`, against making them as drawn.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import json
import sys
import time

import numpy as np
import psutil
from measuring import hardware, measure

from eilab.models.wirings.degree_networks.scale_free import ScaleFree

GOALS = (None, 0.3, -0.3)
FULL = {"size": 40_000, "indegree": 400, "min_degree": 380}
TINY = {"size": 400, "indegree": 10, "min_degree": 10}


def wire(sizes, goal):
    settings = ScaleFree(kind="scale-free", exponent=2.6, degree_correlation=goal, **sizes)
    start = time.process_time()
    wiring = settings.realise(1)
    for source in settings.layout():
        for target in settings.layout():
            wiring.links(source, target, np.arange(target.size))
    return {
        "reached": wiring.reached()["degree_correlation"],
        "seconds": time.process_time() - start,
        "estimate_gb": settings.working_bytes() / 1e9,
    }


def one_case(goal):
    wire(TINY, 0.1)  # loads the kernels
    before = psutil.Process().memory_info().rss / 1e9
    print(json.dumps(wire(FULL, goal) | {"before_gb": before}))


def main():
    print(hardware())
    measure([sys.executable, __file__, "null"])  # compiling stays out of the peaks
    cases = {goal: measure([sys.executable, __file__, json.dumps(goal)]) for goal in GOALS}
    for goal, case in cases.items():
        result = case.result
        print(
            f"{'as drawn' if goal is None else goal:>8}: reached {result['reached']:+.6f} in "
            f"{result['seconds']:.1f} CPU s (at most 60), "
            f"{result['seconds'] / cases[None].result['seconds']:.1f} times as drawn; "
            f"{case.peak_gb - result['before_gb']:.2f} GB, estimated {result['estimate_gb']:.2f}"
        )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        one_case(json.loads(sys.argv[1]))
    else:
        main()
