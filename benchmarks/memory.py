"""The estimate of memory beside the peak of the whole command, for each preset."""

import argparse

from measuring import hardware, measure_run

import eilab
from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.runs.memory import estimate_bytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=list(eilab.list_presets()))
    parser.add_argument("--backend", default="native")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    print(hardware(), "\n\n| preset | estimate (GB) | peak (GB) | ratio | wall (s) |")
    print("| --- " * 5 + "|")
    for preset in options.presets:
        estimate = estimate_bytes(read_draft(preset).check(), load_backend(options.backend)) / 1e9
        run = measure_run(preset, "--backend", options.backend, "--threads", options.threads)
        row = (
            f"{estimate:.2f} | {run.peak_gb:.2f} | {estimate / run.peak_gb:.2f} | {run.seconds:.0f}"
        )
        print(f"| `{preset}` | {row} |", flush=True)


if __name__ == "__main__":
    main()
