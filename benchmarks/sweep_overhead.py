"""What a sweep adds to each point, and whether that grows with the count of points.

    python benchmarks/sweep_overhead.py [--backend native] [--points 1000 10000]

Every point is a combination of its own, of 50 neurons for 20 ms, on one worker. Its whole time
counts as overhead: checking, wiring, simulating, statistics, theory, storing, table and report.
"""

import argparse
import csv
import tempfile
from pathlib import Path

from measuring import EILAB, hardware, measure

SMALL = {
    "network.populations.E.size": 40,
    "network.populations.I.size": 10,
    "network.from.E.indegree": 4,
    "network.from.I.indegree": 1,
    "protocol.warmup": 0,
    "protocol.duration": 20,
}


def measure_sweep(points, backend, out):
    settings = [f"--set={key}={value}" for key, value in SMALL.items()]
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
    arguments = parser.parse_args()
    print(hardware())
    print("| points | whole | per point | of that, outside the runs | again, all done | peak |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        measure_sweep(2, arguments.backend, Path(folder, "compiling"))
        for points in arguments.points:
            out = Path(folder, str(points))
            first, again = (measure_sweep(points, arguments.backend, out) for _ in range(2))
            outside = first.seconds - seconds_inside_points(out)
            print(
                f"| {points:,} | {first.seconds:.0f} s | {1000 * first.seconds / points:.1f} ms "
                f"| {1000 * outside / points:.1f} ms | {again.seconds:.1f} s "
                f"| {first.peak_gb:.2f} GB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
