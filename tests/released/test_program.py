"""A program and a backend that were written for 0.2.0 run unchanged, and find what they found."""

import importlib
import shutil
import sys

import pytest

import eilab

from . import pinning

NAMES_IN_0_2_0 = """Check Comparison CustomProtocol EilabError Export InputError Reproduction Run
RunError SavedWiring Slurm Spikes Sweep analyse compare doctor export list_presets load load_sweep
predict reproduce run save_wiring show sweep"""
MODULES = ("program_for_0_2_0", "backend_for_0_2_0")

# Release 0.2.0 gave these.
EXPECTED = {
    "asking": {
        "presets": {
            "active-core": True,
            "active-core-binary": True,
            "active-core-small": True,
            "active-core-smooth": True,
            "brunel": True,
            "dale": True,
            "hierarchy": True,
            "lattice": True,
            "modular": True,
            "module": True,
        },
        "shown": [5, "2000 Hz", "20 mV"],
        "predicted": {"E": 39.8080331, "I": 39.8080331},
        "slurm": [4, 2, {"partition": "cpu"}],
        "bad input": ["InputError"],
        "runaway": ["RunError"],
    },
    "running": {
        "kinds": [True, True, True],
        "files": [True, True, True],
        "provenance": {"backend": "native", "seed": 3, "threads": 1, "ranks": 1},
        "rate": {"E": 39.75, "I": 36.0},
        "spikes": [195, 4575, 13765.5],
        "trials": [],
        "table": 39.0,
        "trains": [[40, "I", 3], [41, "I", 4], [42, "I", 4]],
        "export": ["CSV", 40, 159, 0, ["v"]],
        "companions": ["spikes.about.json", "spikes.neurons.csv", "spikes.signals.csv"],
        "saved": ["edges", True],
        "own rate": {"E": 39.75, "I": 36.0},
    },
    "sweeping": {
        "kind": [True, True],
        "summary": {
            "keys": ["drive.rate"],
            "units": {"drive.rate": "Hz"},
            "points": 2,
            "done": 2,
            "failed": 0,
            "missing": 0,
        },
        "rows": [
            [1000.0, "p5014d7f318d55f71-0", 23.5416667],
            [1500.0, "pf1af6a3c29373105-0", 64.1666667],
        ],
        "table": 22.5833333,
        "spikes": 757,
    },
    "comparing": {
        "kind": [True, True],
        "agree": False,
        "verdicts": {"rate_hz": "differ", "cv_isi": "agree", "correlation": "agree"},
    },
    "checking": {"kinds": True, "statuses": True, "native": ["ok"]},
    "reproducing": {"kind": [True, True], "verdicts": ["partly"], "has notes": True},
    "own_code": {
        "custom": {
            "times": {"began": 20.0, "ended": 110.0, "restarted": 20.0},
            "change_hz": -12.9333333,
            "during": {
                "is_spikes": 1,
                "count": 67,
                "sum_of_ids": 1462,
                "start": 80.0,
                "stop": 110.0,
                "size": 50,
                "rate_i": 36.6666667,
                "train": 372.8,
                "in_module_1": 34,
            },
            "again": 42,
        },
        "measures": {
            "describe": {
                "is_spikes": 1,
                "count": 144,
                "sum_of_ids": 3503,
                "start": 20.0,
                "stop": 70.0,
                "size": 50,
                "rate_i": 42.0,
                "train": 215.9,
                "in_module_1": 79,
            }
        },
        "trials": [
            {"trial": 0, "label": "before", "start_ms": 20.0},
            {"trial": 1, "label": "during", "start_ms": 80.0},
            {"trial": 2, "label": "again", "start_ms": 20.0},
        ],
        "second": 2181.0,
    },
    "outside_backend": {
        "name": ["outside", "outside"],
        "spikes": 99,
        "same as native": True,
        "noisy": {"E": 28.75, "I": 33.0},
        "voltage": 13.4472375,
        "response": 896.0,
        "bursts": ["InputError"],
        "long step": ["InputError"],
    },
    "pynn_script": {"trains": [[27.8, 55.7], [31.4, 57.7]], "voltage": -57.1306132},
    "avalanches": {
        "found": [598, 1917.0],
        "fit": [2.08012039, True, None],
        "sample": 1.97445803,
        "drawn": True,
        "voltage": 44.2405418,
        "between": 4.0,
    },
    "balance_theory": {
        "by degree": {
            "degree": 1580.4546,
            "rate_hz": 609.454431,
            "with_spread_hz": 666.742544,
            "printed_hz": 750.220775,
            "asymptote_hz": 221.317737,
            "active_share": 25.0743016,
        },
        "others": {
            "counts": 225.0,
            "printed_core_degrees": 0.061654688,
            "core_degrees": 0.0636708354,
            "voltages": -55.0,
        },
        "density": 0.035249072,
        "warnings": [0, 1],
    },
    "field_theory": {
        "point": [9.90677085, 11.3272527, 0.133923955, 20.7920082],
        "shapes": [[2, 300, 2, 2], [2, 300, 2, 2]],
        "means": [-66.8775883, 11.0020888],
        "measures": [0.0963560383, 252.737685, 1061.27462],
        "rates": [2.73131145, 2.68018232, 2.9],
        "signal": 10,
        "distribution": 69.3673059,
    },
    "structure": {
        "costs": {
            "own": 0.388774273,
            "rewired": 0.479759104,
            "flat": 0.398289609,
            "random": 0.992439237,
        },
        "size": 50000,
    },
}
LONG = ("sweeping", "reproducing")


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Installs the program, and plugs in the backend by an entry point."""
    site = tmp_path / "site"
    info = site / "outside-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outside\nVersion: 1.0\n")
    entry = "outside = backend_for_0_2_0:OutsideBackend"
    (info / "entry_points.txt").write_text(f"[eilab.backends]\n{entry}\n")
    for name in MODULES:
        shutil.copy(pinning.HERE / f"{name}.py", site)
    monkeypatch.syspath_prepend(site)
    yield importlib.import_module(MODULES[0])
    for name in MODULES:
        sys.modules.pop(name, None)


def test_every_public_name_is_still_there():
    names = set(NAMES_IN_0_2_0.split())
    assert names <= set(eilab.__all__)
    assert all(callable(getattr(eilab, name)) for name in names)


@pytest.mark.parametrize(
    "part", [pytest.param(p, marks=pytest.mark.long) if p in LONG else p for p in EXPECTED]
)
def test_the_program_finds_what_it_found(part, program, tmp_path):
    if part in ("avalanches", "reproducing"):
        found = getattr(program, part)(tmp_path)
    else:
        with pinning.without_figures():
            found = getattr(program, part)(tmp_path)
    pinning.assert_as_pinned(
        {part: pinning.flatten(EXPECTED[part])}, {part: pinning.flatten(found)}
    )
