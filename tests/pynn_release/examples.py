"""Run the scripts in PyNN's examples/, unedited, with `eilab run`."""

import argparse
import runpy
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

from isolated import check

ARGUMENTS = {"VAbenchmarks.py": [["CUBA"], ["COBA"], ["COBA", "--use-views"]]}
QUICK = {
    "native": (
        *("Izhikevich", "StepCurrentSource", "connections", "gif_neuron", "monolith_vs_composed"),
        *("multi_synapse", "random_numbers", "simpleRandomNetwork", "stochastic_synapses"),
        *("update_spike_source_array", "brunel"),
    ),
    "nest": ("current_injection", "gif_neuron", "small_network", "stochastic_tsodyksmarkram"),
}
_IMPORTED_ONCE = ("eilab.cli", "eilab.backends.native.backend", "elephant", "matplotlib.pyplot")


def outcome(script, backend, arguments):
    Path("Results").mkdir()  # some examples count on it
    options = ["--backend", backend, "--threads", "1", "--out", "run", "--quiet"]
    sys.argv = ["eilab", "run", str(script), *options, "--", backend, *arguments]
    status = 0
    try:
        runpy.run_module("eilab", run_name="__main__")
    except SystemExit as ended:
        status = ended.code
    sys.stdout.flush()
    sys.stderr.flush()
    if not status and Path("run/summary.json").exists():
        return "passed", ""
    last_lines = Path("output.txt").read_text().strip().splitlines()[-4:]
    return "refused" if status == 2 else "failed", " ".join(last_lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the folder of PyNN's source release")
    parser.add_argument("names", nargs="*", help="'all', or some examples. Default: quick ones")
    parser.add_argument("--backends", default="native,nest")
    options = parser.parse_args()
    for name in _IMPORTED_ONCE:
        import_module(name)
    cases = {
        " ".join([script.name, backend, *arguments]): partial(outcome, script, backend, arguments)
        for backend in options.backends.split(",")
        for script in sorted((options.release.resolve() / "examples").glob("*.py"))
        if "all" in options.names or script.stem in (options.names or QUICK[backend])
        for arguments in ARGUMENTS.get(script.name, [[]])
    }
    check(cases, key_of=lambda name: tuple(name.split()[:2]))


if __name__ == "__main__":
    main()
