"""The cortical microcircuit on the native backend, beside release 0.2.0 and NEST.

Release 0.2.0 has no fixed totals. For that comparison, both get probabilities with the same
expected totals. It takes one minute alone, and two more with --old.
"""

import argparse
import os
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w
from measuring import hardware, measure, run_command

import eilab

PRESET = tomllib.loads(eilab.show("microcircuit"))
POPULATIONS = PRESET["network"]["populations"]


def with_probabilities():
    """The tables in the form that 0.2.0 reads."""
    tables = tomllib.loads(tomli_w.dumps(PRESET))
    tables = {name: tables[name] for name in ("seed", "network", "neuron", "synapses", "drive")}
    for population in tables["network"]["populations"].values():
        del population["full_scale_rate"]
    for source, outgoing in tables["network"]["from"].items():
        tables["synapses"]["from"][source]["delay"]["min"] = "0.1 ms"
        for target, rule in outgoing["to"].items():
            pairs = POPULATIONS[source]["size"] * POPULATIONS[target]["size"]
            rule["probability"] = rule.pop("total") / pairs
    return tables


def python_of(old, folder):
    """The words that start the old release, given its interpreter or its checkout."""
    if not old.is_dir():
        return ["env", "-u", "PYTHONPATH", old]
    (package := folder / "eilab").mkdir()
    for name in ("analysis", "backends", "models", "protocols", "studies"):
        (package / name).symlink_to(old.resolve() / name)
    for entry in (old.resolve() / "framework").iterdir():
        (package / entry.name).symlink_to(entry)
    return ["env", f"PYTHONPATH={folder}", sys.executable]


def timed(name, experiment, *settings, duration, threads, backend="native", python=None):
    """Print a row. Gives seconds per simulated second, the whole time, and the peak memory."""
    warmup = min(500, duration / 2)
    settings = (*settings, f"protocol.warmup={warmup}", f"protocol.duration={duration - warmup}")
    options = ("--backend", backend, "--threads", threads, *(f"--set={x}" for x in settings))
    with run_command(experiment, *options) as command:
        measured = measure([*python, *command[1:]] if python else command)
    seconds = measured.result["timing_s"]
    cost = seconds["simulate"] / duration * 1000
    if name:
        rates = measured.result["rate_hz"].values()
        building = seconds.get("wire", 0) + seconds["connect"]
        row = f"{cost:.2f} | {building:.1f} | {measured.seconds:.1f} | {measured.peak_gb:.2f}"
        print(f"| {name} | {row} | {' '.join(f'{rate:.3g}' for rate in rates)} |", flush=True)
    return cost, measured.seconds, measured.peak_gb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--old", type=Path, help="the checkout of release 0.2.0, or its python")
    parser.add_argument("--nest", type=float, metavar="SCALE", help="also NEST, at this scale")
    parser.add_argument("--duration", type=float, default=3000, help="in ms, with the warm-up")
    parser.add_argument("--nest-duration", type=float, default=400)
    parser.add_argument("--threads", type=int, default=min(2, os.cpu_count()))
    parser.add_argument("--peers-only", action="store_true", help="leave out the preset's rows")
    options = parser.parse_args()
    common = {"duration": options.duration, "threads": options.threads}

    print(hardware(), end="\n\n")
    print("| run | s per simulated s | building (s) | whole command (s) | peak (GB) | rates (Hz) |")
    print("| --- " * 6 + "|")
    timed(None, "microcircuit", "network.scale=0.1", duration=200, threads=options.threads)
    if not options.peers_only:  # the run above has compiled the kernels
        timed("Poisson drive", "microcircuit", **common)
        timed("direct current", "microcircuit", "drive.as_current=true", **common)
    if options.nest:
        scale, short = f"network.scale={options.nest}", common | {"duration": options.nest_duration}
        for backend in ("native", "nest"):
            timed(
                f"scale {options.nest:g}, {backend}",
                "microcircuit",
                scale,
                backend=backend,
                **short,
            )
    if options.old:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "circuit.toml")).write_text(tomli_w.dumps(with_probabilities()))
            python = python_of(options.old, Path(folder))
            small = [f"network.populations.{name}.size=200" for name in POPULATIONS]
            for each in (None, python):
                timed(None, file, *small, duration=200, threads=options.threads, python=each)
            new = timed("probabilities", file, **common)
            old = timed("probabilities, 0.2.0", file, python=python, **common)
        print(
            f"\nAgainst 0.2.0: simulation {old[0] / new[0]:.1f}x (must 4x), whole command", end=" "
        )
        print(f"{old[1] / new[1]:.1f}x (must 3x, aim 6x), in {new[2]:.2f} GB (must 3, aim 2.3).")


if __name__ == "__main__":
    main()
