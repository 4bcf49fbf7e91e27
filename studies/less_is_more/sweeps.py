"""The simulations. Those of the whole network have the paper's 50,000 neurons."""

from collections.abc import Sequence
from typing import Any

from eilab.studies.study import StudySweep

REWIRING, DENSITY, DECAY = "network.rewiring", "network.density", "network.decay_length"
DRIVE = "drive.rate"

RANDOM, MODULAR, FURTHEST = 0.0, 0.995, 0.999
"""The rewiring P_r of the paper's random (RN) and modular (MN) networks, and the highest run."""
CURVE_MODULAR = 0.99
"""The P_r of the MN in the paper's response curves and its avalanches between modules."""
RASTERS = (RANDOM, 0.5, 0.95, MODULAR)
OVERALL_DENSITY, OTHER_DENSITIES, DECAY_LENGTHS = 0.0017, (0.001, 0.0015, 0.002), (1, 5)
WEAK_KICK = 0.01

SPARSE, CRITICAL, DENSE = 0.05, 0.17, 0.29
"""The densities p_c of a single module."""
BACKGROUND, OTHER_DRIVES = 50, (5, 100)
CURRENT_DENSITIES = (SPARSE, CRITICAL, 0.2)
DRIVE_RASTERS = (((0.1, 5), (CRITICAL, 5), (0.2, 5)), tuple((CRITICAL, r) for r in (5, 50, 100)))
"""The density and drive in each panel of Fig. S7a and b."""
SUSTAINED_UNTIL_MS = 1200
"""The time until which activity must last, which is a second after the drive has stopped."""

_DENSITIES = [round(SPARSE + 0.03 * step, 2) for step in range(9)]
_LEAN = {"record.voltages": 0, "analysis.balance": False}
_NO_AVALANCHES = _LEAN | {"analysis.avalanches": False}
_SMALL = {
    "network.modules": 4,
    "network.module_size": 150,
    "drive.noise_stop": 20,
    "protocol.warmup": 30,
    "sweep.repeats": 1,
}
_TINY = _SMALL | {DENSITY: 0.1}
_TINY_STEPS = {"protocol.duration": 100, "protocol.sustain": 100, "protocol.launches": 1}
_TINY_KICKS = _TINY | {"protocol.trials": 2, "protocol.baseline": 20, "protocol.duration": 50}
_KICKS = _NO_AVALANCHES | {
    "protocol.kind": "stimulation",
    "protocol.duration": "250 ms",
    "sweep.repeats": 10,
    "protocol.trials": 10,
}


def _ongoing(long: float, short: float) -> list[dict[str, float]]:
    """The points for ongoing activity. The random network needs only a quarter of the time."""
    spans = dict.fromkeys(RASTERS, short) | {RANDOM: long / 4, CURVE_MODULAR: long, MODULAR: long}
    return [{REWIRING: value, "protocol.duration": spans[value]} for value in sorted(spans)]


def _modules(densities: Sequence[float], long: float, short: float) -> list[dict[str, Any]]:
    """The points for single modules. Other drives need only the rate, at every second density."""
    usual = {DRIVE: BACKGROUND, "protocol.duration": long, "analysis.avalanches": True}
    brief = {"protocol.duration": short, "analysis.avalanches": False}
    return [usual | {DENSITY: density} for density in densities] + [
        brief | {DENSITY: density, DRIVE: drive}
        for drive in OTHER_DRIVES
        for density in densities[::2]
    ]


def _examples(densities: Sequence[float]) -> list[dict[str, float]]:
    pairs = {(density, BACKGROUND) for density in (*densities, *CURRENT_DENSITIES)}
    return [{DENSITY: p, DRIVE: r} for p, r in sorted(pairs.union(*DRIVE_RASTERS))]


SWEEPS = {
    "rewiring": StudySweep(
        "modular",
        full=_LEAN
        | {
            "protocol.kind": "rewiring",
            "protocol.values": [0, 0.3, 0.5, 0.7, 0.9, 0.95, 0.98, 0.99, MODULAR, 0.998, FURTHEST],
            "protocol.launches": 1,
            "sweep.repeats": 100,
        },
        default={
            "protocol.values": [0, 0.5, 0.9, 0.95, 0.99, MODULAR, FURTHEST],
            "protocol.launches": 3,
            "sweep.repeats": 5,
        },
        smaller="The rewiring has 7 steps and 5 networks, each launched 3 times; the paper has "
        "100 networks.",
        tiny=_TINY | _TINY_STEPS | {"protocol.values": [RANDOM, MODULAR, FURTHEST]},
    ),
    "ongoing": StudySweep(
        "modular",
        full=_NO_AVALANCHES
        | {
            "record.mean_voltage": True,
            "sweep.spikes": True,
            "sweep.points": _ongoing(40_000, 500),
            "sweep.repeats": 10,
        },
        default={"sweep.points": _ongoing(10_000, 500), "sweep.repeats": 3},
        smaller="Avalanches in the modular network come from 3 networks for 10 s, and with --full "
        "10 for 40 s.",
        tiny=_TINY | {"sweep.points": _ongoing(400, 100)},
    ),
    "weak-kicks": StudySweep(
        "modular",
        full=_KICKS
        | {
            "protocol.share": WEAK_KICK,
            f"sweep.over.{REWIRING}": [RANDOM, 0.5, 0.9, 0.95, 0.98, 0.99, MODULAR, FURTHEST],
        },
        default={
            f"sweep.over.{REWIRING}": [RANDOM, 0.9, 0.99, MODULAR],
            "sweep.repeats": 5,
            "protocol.trials": 20,
            "protocol.rest": "50 ms",
        },
        smaller="The 100 kicks of 1% are given at 4 steps of rewiring, and follow one another in "
        "5 networks; with --full each has a launch of its own.",
        tiny=_TINY_KICKS | {f"sweep.over.{REWIRING}": [RANDOM, MODULAR], "sweep.repeats": 2},
    ),
    "kicks": StudySweep(
        "modular",
        full=_KICKS
        | {
            "protocol.share": [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1],
            f"sweep.over.{REWIRING}": [RANDOM, CURVE_MODULAR],
        },
        default={
            "sweep.repeats": 5,
            "protocol.trials": 8,
            "protocol.warmup": "400 ms",
            "protocol.rest": "150 ms",
        },
        smaller="The response curves have 40 trials of each strength, which follow one another in "
        "5 networks; the paper has 100 realisations.",
        tiny=_TINY_KICKS | {"protocol.share": [0.01, 0.1, 1], "protocol.rest": 10},
    ),
    "variants": StudySweep(
        "modular",
        full=_NO_AVALANCHES
        | {
            "protocol.kind": "rewiring",
            "protocol.values": [RANDOM, 0.5, 0.9, 0.95, 0.99, MODULAR, FURTHEST],
            "protocol.launches": 1,
            "sweep.points": [{DENSITY: density} for density in OTHER_DENSITIES]
            + [{DECAY: length} for length in DECAY_LENGTHS],
            "sweep.repeats": 100,
        },
        default={
            "protocol.values": [RANDOM, 0.9, 0.99, FURTHEST],
            "protocol.duration": "700 ms",
            "protocol.launches": 2,
            "sweep.repeats": 3,
        },
        smaller="Other densities and distances have 4 steps and 3 networks, each launched twice; "
        "the paper has 100 networks.",
        tiny=_SMALL | _TINY_STEPS | {"protocol.values": [RANDOM, FURTHEST]},
    ),
    "module": StudySweep(
        "module",
        full=_LEAN
        | {
            "analysis.correlation_bin": "1 ms",
            "sweep.points": _modules(_DENSITIES, 20_000, 5000),
            "sweep.repeats": 100,
        },
        default={"sweep.points": _modules(_DENSITIES, 10_000, 2000), "sweep.repeats": 20},
        smaller="The single module has 20 wirings for 10 s, and with --full 100 for 20 s.",
        tiny={
            "sweep.points": _modules((SPARSE, CRITICAL, DENSE), 200, 50),
            "sweep.repeats": 1,
            "protocol.warmup": 50,
        },
    ),
    "module-alone": StudySweep(
        "module",
        full=_NO_AVALANCHES
        | {
            "record.mean_voltage": False,
            "drive.poisson_stop": "200 ms",
            "protocol.warmup": SUSTAINED_UNTIL_MS,
            "protocol.duration": "100 ms",
            f"sweep.over.{DENSITY}": _DENSITIES,
            "sweep.repeats": 100,
        },
        default={"sweep.repeats": 40},
        smaller="Sustained activity in a module is tested on 40 wirings; the paper has 100.",
        tiny={f"sweep.over.{DENSITY}": [SPARSE, DENSE], "sweep.repeats": 1},
    ),
    "module-examples": StudySweep(
        "module",
        full=_NO_AVALANCHES
        | {
            "record.input_traces": 10,
            "sweep.spikes": True,
            "sweep.points": _examples(_DENSITIES),
            "sweep.repeats": 15,
        },
        default={"sweep.repeats": 5},
        smaller="A module's currents and frequencies come from 5 wirings, and with --full 15.",
        tiny={
            "sweep.points": _examples((SPARSE, DENSE)),
            "sweep.repeats": 1,
            "protocol.warmup": 50,
            "protocol.duration": 200,
        },
    ),
}
