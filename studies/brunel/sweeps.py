"""The simulations, all of the paper's 12,500 neurons."""

from eilab.studies.study import StudySweep

G = "synapses.from.I.weight_factor"
DRIVE = "drive.rate_factor"

REGULAR, FAST, ASYNCHRONOUS, SLOW = (
    "Synchronous regular",
    "Fast oscillation",
    "Asynchronous irregular",
    "Slow oscillation",
)
STATES: dict[str, dict[str, float]] = {
    REGULAR: {G: 3, DRIVE: 2},
    FAST: {G: 6, DRIVE: 4},
    ASYNCHRONOUS: {G: 5, DRIVE: 2},
    SLOW: {G: 4.5, DRIVE: 0.9},
}
"""The states in the four panels of the paper's Fig. 8."""

_COMMON = {"record.voltages": 0, "protocol.warmup": "500 ms"}
_TINY = {
    "network.populations.E.size": 160,
    "network.populations.I.size": 40,
    "network.from.E.indegree": 40,
    "network.from.I.indegree": 10,
    "protocol.warmup": "50 ms",
    "protocol.duration": "200 ms",
}

SWEEPS = {
    "states": StudySweep(
        "brunel",
        full=_COMMON
        | {"sweep.points": list(STATES.values()), "sweep.repeats": 10, "protocol.duration": "2 s"},
        default={"sweep.repeats": 5, "protocol.duration": "1 s"},
        smaller="Each state has 5 networks for 1 s, and with --full 10 for 2 s.",
        tiny=_TINY | {"sweep.repeats": 2},
    ),
    "examples": StudySweep(
        "brunel",
        full=_COMMON
        | {"sweep.points": list(STATES.values()), "sweep.spikes": True, "protocol.duration": 200},
        tiny=_TINY,
    ),
    "plane": StudySweep(
        "brunel",
        full=_COMMON
        | {
            f"sweep.over.{G}": "linear:2:8:13",
            f"sweep.over.{DRIVE}": [0.9, 1, 1.5, 2, 2.5, 3, 3.5, 4],
            "sweep.repeats": 5,
            "protocol.duration": "1 s",
        },
        default={
            f"sweep.over.{G}": [3, 4, 4.5, 5, 6, 7, 8],
            f"sweep.over.{DRIVE}": [1, 2, 3, 4],
            "sweep.repeats": 3,
            "protocol.warmup": "200 ms",
            "protocol.duration": "500 ms",
        },
        smaller="The plane has 7 x 4 values and 3 networks for 0.5 s, and with --full 13 x 8 "
        "values and 5 networks for 1 s.",
        tiny=_TINY | {f"sweep.over.{G}": [3, 5], f"sweep.over.{DRIVE}": [2, 4], "sweep.repeats": 2},
    ),
}
