"""What a sweep adds to each point, and whether that grows with the count of points.

    python benchmarks/sweep_overhead.py [--backend native] [--points 1000 10000] [--usual 200]

Every point is a combination of its own, and runs on one worker. Its whole time counts as overhead:
checking, wiring, simulating, statistics, storing, table and report. The least points have no
theory, so that 10,000 are quick; the usual ones have it, and a full sample for the correlations.
"""

import argparse
import csv
import tempfile
from pathlib import Path

from measuring import EILAB, hardware, measure

_SPARSE = {"network.from.E.indegree": 4, "network.from.I.indegree": 1, "protocol.warmup": 0}
KINDS = {
    "least": _SPARSE
    | {
        "network.populations.E.size": 16,
        "network.populations.I.size": 4,
        "neuron.kind": "IF_cond_exp",
        "synapses.from.E.weight": "1 nS",
        "synapses.from.I.weight": "1 nS",
        "drive.weight": "1 nS",
        "neuron.e_rev_E": "60 mV",
        "protocol.duration": 10,
        "record.voltages": 0,
    },
    "usual": _SPARSE
    | {
        "network.populations.E.size": 200,
        "network.populations.I.size": 50,
        "protocol.duration": 50,
    },
}


def measure_sweep(kind, points, backend, out):
    settings = [f"--set={key}={value}" for key, value in KINDS[kind].items()]
    over = f"--over=drive.rate_factor=linear:2:4:{points}"
    flags = [f"--backend={backend}", "--jobs=1", "--threads=1", "--json", "--quiet", "--out", out]
    return measure([*EILAB, "sweep", "brunel", over, *settings, *flags])


def seconds_inside_points(out):
    with (out / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return sum(float(row[key]) for row in rows for key in row if key.startswith("timing_s."))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--backend", default="native")
    parser.add_argument("--points", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--usual", type=int, default=200)
    arguments = parser.parse_args()
    print(hardware())
    print("| points | whole | per point | of that, outside the runs | again, all done | peak |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:  # compiling stays out of the timings
            measure_sweep(kind, 2, arguments.backend, Path(folder, kind))
        cases = [("least", points) for points in arguments.points] + [("usual", arguments.usual)]
        for kind, points in cases:
            out = Path(folder, f"{kind}-{points}")
            first, again = (measure_sweep(kind, points, arguments.backend, out) for _ in range(2))
            outside = first.seconds - seconds_inside_points(out)
            print(
                f"| {points:,} {kind} | {first.seconds:.0f} s "
                f"| {1000 * first.seconds / points:.1f} ms "
                f"| {1000 * outside / points:.1f} ms | {again.seconds:.1f} s "
                f"| {first.peak_gb:.2f} GB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
