"""Run PyNN's own scenario tests, unchanged, on the native backend."""

import argparse
import sys
import traceback
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest
from isolated import check

import eilab.backends.native as sim
from eilab.backends.sim.standardmodels import Unavailable


def outcome(test):
    try:
        test(sim)
    except pytest.skip.Exception as reason:
        return "skipped", str(reason)
    except Unavailable as refusal:
        return "refused", str(refusal).split(". ")[0]
    except (Exception, pytest.fail.Exception):
        return "failed", traceback.format_exc()
    return "passed", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the folder of PyNN's source release")
    parser.add_argument("words", nargs="*", help="only the tests whose names have one of these")
    options = parser.parse_args()
    folder = options.release.resolve() / "test" / "system"
    sys.path.insert(0, str(folder))
    # Their decorator only marks them for pytest, so each can be called with any simulator.
    modules = [
        import_module(f"scenarios.{f.stem}") for f in sorted(folder.glob("scenarios/test_*"))
    ]
    cases = {
        f"{module.__name__.split('.')[1]}::{name}": partial(outcome, test)
        for module in modules
        for name, test in vars(module).items()
        if name.startswith("test_") and any(word in name for word in options.words or [""])
    }
    check(cases, key_of=lambda name: (name.split("::")[1], "native"))


if __name__ == "__main__":
    main()
