"""The simulations, all of 10,000 neurons."""

from eilab.studies.study import StudySweep

TARGET = "synapses.from.I.to.E.rho"

_COMMON = {"record.voltages": 0, "analysis.avalanches": False}
_TINY = {
    "network.populations.E.size": 160,
    "network.populations.I.size": 40,
    "network.from.E.probability": 0.5,
    "network.from.I.probability": 0.5,
    "protocol.duration": "100 ms",
    "protocol.period": "200 ms",
    "protocol.phase.after.duration": "100 ms",
    "sweep.repeats": 2,
}

SWEEPS = {
    "balancing": StudySweep(
        "vogels",
        full=_COMMON
        | {"sweep.repeats": 10, "sweep.spikes": True, "protocol.phase.after.duration": "10 s"},
        default={"sweep.repeats": 5},
        smaller="Balancing has 5 networks, and with --full 10.",
        tiny=_TINY,
    ),
    "targets": StudySweep(
        "vogels",
        full=_COMMON
        | {
            f"sweep.over.{TARGET}": [3, 5, 10, 20, 40],
            "sweep.repeats": 10,
            "protocol.period": "60 s",
            "protocol.measurements": 4,
        },
        default={"sweep.repeats": 3, "protocol.period": "20 s"},
        smaller="Each target has 3 networks that learn for 20 s, and with --full 10 for 60 s.",
        tiny=_TINY | {f"sweep.over.{TARGET}": [3, 10, 40]},
    ),
    "assembly": StudySweep(
        "vogels-assembly",
        full=_COMMON | {"sweep.repeats": 10, "protocol.period": "60 s"},
        default={"sweep.repeats": 5, "protocol.period": "20 s"},
        smaller="The assembly has 5 networks and learns for 20 s, and with --full 10 and 60 s.",
        tiny=_TINY | {"network.populations.cued.size": 10, "network.populations.uncued.size": 30},
    ),
}
