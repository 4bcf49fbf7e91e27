"""MPI ranks against threads on `active-core`, or with --memory, memory per rank against size.

Run it with a Python whose NEST has MPI.
"""

import argparse

from measuring import compile_kernels, hardware, measure_in_turns, measure_run, run_command

from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.runs.memory import estimate_bytes

MEASURED = [(10_000, (1, 2, 4)), (100_000, (1, 2, 4))]
ESTIMATED = [(100_000, (16,)), (1_000_000, (4, 16, 64))]


def mpirun(ranks, *options):
    return ["mpirun", "-n", ranks, *options]


def compare_with_threads():
    with (
        run_command("active-core", "--threads", 2) as with_threads,
        run_command("active-core", "--threads", 1, launcher=mpirun(2)) as with_ranks,
    ):
        threads, ranks = measure_in_turns(with_threads, with_ranks)
    for name, run in (("1 rank x 2 threads", threads), ("2 ranks x 1 thread", ranks)):
        print(f"{name}: {run.seconds:.1f} s, {run.peak_gb:.2f} GB")
    print(f"spikes: {threads.result['spikes']} and {ranks.result['spikes']}")
    print(f"time {ranks.seconds / threads.seconds:.2f} of the threads' (at most 1.15)")
    print(f"peak memory per rank {ranks.peak_gb / threads.peak_gb:.2f} (at most 0.65)")


def tabulate_memory():
    peaks = {}
    brief = ["--set", "protocol.warmup=0", "--set", "protocol.duration=2", "--threads", 1]
    for size, counts in MEASURED:
        for ranks in counts:
            launcher = mpirun(ranks, "--oversubscribe")
            run = measure_run(
                "active-core", f"--set=network.size={size}", *brief, launcher=launcher
            )
            peaks[size, ranks] = f"{run.peak_gb:.2f}"
    backend = load_backend("nest")  # only now: a process that has joined MPI cannot start mpirun
    print("neurons, ranks, measured GB, estimated GB")
    for size, counts in MEASURED + ESTIMATED:
        experiment = read_draft("active-core").check({"network.size": size})
        for ranks in counts:
            estimate = estimate_bytes(experiment, backend, ranks) / 1e9
            print(f"{size}, {ranks}, {peaks.get((size, ranks), '-')}, {estimate:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true")
    options = parser.parse_args()
    compile_kernels()
    print(hardware())
    tabulate_memory() if options.memory else compare_with_threads()


if __name__ == "__main__":
    main()
