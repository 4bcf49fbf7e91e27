"""The simulations. A step counts as 1 ms."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from eilab.studies.study import StudySweep

COUPLING, DISORDER, SIDE = "neuron.coupling", "network.disorder", "network.side"
RESPONSE, REGIME, PERIOD = "neuron.response", "protocol.regime", "protocol.period"
KIND = "protocol.kind"

HETEROGENEOUS = 0.5
"""The disorder of Fig. 2c, taken also for Figs. 5 and B.2, for which the text gives none."""
SLIGHT = 0.05
SPREAD_COUPLINGS = (1.37, 1.43, 1.49)
SNAPSHOTS = ((1.42, 0), (1.3, HETEROGENEOUS))
SERIES = tuple(product((1.4, 1.6), (0, HETEROGENEOUS)))
"""`SNAPSHOTS` and `SERIES` both hold pairs of coupling and disorder."""
SPECTRA = (0, 0.2, HETEROGENEOUS, 1)

Points = list[dict[str, Any]]


def _steps(first: float, last: float, step: float) -> list[float]:
    return np.arange(first, last + step / 2, step).round(3).tolist()


def _grid(keys: Sequence[str], *values: Sequence[Any]) -> Points:
    return [dict(zip(keys, each, strict=True)) for each in product(*values)]


def _phases(
    side: int,
    couplings: list[float],
    disorders: list[float],
    regular_sides: list[int],
    regular_couplings: list[float],
    tanh_couplings: list[float],
) -> Points:
    """The points for Fig. 2's plane, the regular lattice in more detail, and Fig. A.1."""
    keys, finer = (RESPONSE, SIDE, DISORDER, COUPLING), sorted({*couplings, *regular_couplings})
    return [
        *_grid(keys, ["linear"], [side], disorders, couplings),
        *_grid(keys, ["linear"], regular_sides, [0], finer),
        *_grid(keys, ["tanh"], [side], [0, HETEROGENEOUS], tanh_couplings),
    ]


def _examples(short: int, long: int, spectrum_side: int = 40) -> Points:
    """The runs whose recordings are drawn, and the spectra."""
    keys = (COUPLING, DISORDER, "protocol.warmup", "protocol.duration")
    points = [(*pair, 0, short) for pair in (*SNAPSHOTS, *SERIES)]
    points += [(coupling, SLIGHT, short, long) for coupling in SPREAD_COUPLINGS]
    spectra = _grid((KIND, SIDE, COUPLING, DISORDER), ["stability"], [spectrum_side], [1], SPECTRA)
    return [dict(zip(keys, each, strict=True)) for each in points] + spectra


def _decays(couplings: list[float], runs: int, regular_runs: int) -> Points:
    """The points for the decays. The runs of the one regular lattice differ only in noise."""
    keys = (DISORDER, "protocol.realisations", "protocol.launches", COUPLING)
    return _grid(keys, [1], [runs], [1], couplings) + _grid(
        keys, [0], [1], [regular_runs], couplings
    )


def _scalings(side: int, steps: int, long_side: int, long: int) -> Points:
    """The points for Fig. 5a and b, and for Fig. 5c, whose weights are taken after `long` steps."""
    keys, both = (DISORDER, REGIME, SIDE, PERIOD, "protocol.duration"), [0, HETEROGENEOUS]
    return [
        *_grid(keys, both, ["potentiation", "depression"], [side], [steps], [steps]),
        *_grid(keys, both, ["potentiation"], [long_side], [long - 100], [100]),
    ]


_ONCE = {"sweep.repeats": 1}
_SHORT = _ONCE | {"protocol.warmup": 20, "protocol.duration": 50}

SWEEPS = {
    "phases": StudySweep(
        "lattice",
        full={
            "sweep.points": _phases(
                120,
                _steps(1.22, 1.7, 0.01),
                [SLIGHT, *_steps(0.1, 1, 0.1)],
                [30, 60, 120],
                _steps(1.3, 1.56, 0.005),
                _steps(1.2, 2, 0.02),
            ),
            "sweep.repeats": 100,
            "protocol.warmup": "10 s",
            "protocol.duration": "100 s",
        },
        default={
            "sweep.points": _phases(
                60,
                _steps(1.22, 1.7, 0.03),
                [SLIGHT, 0.2, HETEROGENEOUS, 1],
                [30, 60, 120],
                _steps(1.3, 1.56, 0.01),
                _steps(1.2, 2, 0.08),
            ),
            "sweep.repeats": 4,
            "protocol.warmup": "2 s",
            "protocol.duration": "4 s",
        },
        smaller="Figs. 2, A.1 and D.4 have 4 networks for 4,000 steps, where the paper has 100 for "
        "100,000. The critical points are of the paper's side 120, but the phase diagrams of side "
        "60.",
        tiny=_SHORT
        | {"sweep.points": _phases(10, list(SPREAD_COUPLINGS), [1], [8, 10], [1.2], [1.4, 2])},
    ),
    "examples": StudySweep(
        "lattice",
        full={"sweep.points": _examples(1000, 100_000), "sweep.spikes": True, "sweep.repeats": 3},
        default={"sweep.points": _examples(1000, 10_000)},
        smaller="The single neurons' activities of Fig. 2d are means over 10,000 steps.",
        tiny=_ONCE | {SIDE: 10, "sweep.points": _examples(20, 50, 10)},
    ),
    "decay": StudySweep(
        "lattice",
        full={
            "protocol.kind": "relaxation",
            "protocol.duration": "100 s",
            "sweep.points": _decays(_steps(1.24, 1.32, 0.01), 100, 1000),
        },
        default={
            "protocol.duration": "10 s",
            "sweep.points": _decays(_steps(1.24, 1.32, 0.01), 20, 500),
        },
        smaller="Fig. 3 has 20 networks for 10,000 steps, and with --full 100 for 100,000. "
        "The regular lattice has 500 runs, since few do not reach its exponential tail.",
        tiny=_SHORT | {SIDE: 10, "sweep.points": _decays([1.24, 1.32], 5, 5)},
    ),
    "response": StudySweep(
        "lattice",
        full={
            "protocol.kind": "stimulation",
            "protocol.stimulus": "steady",
            "protocol.activity": np.geomspace(1e-4, 100, 49).round(8).tolist(),
            "protocol.trials": 1,
            "protocol.warmup": "5 s",
            "protocol.duration": "5 s",
            f"sweep.over.{DISORDER}": [0, HETEROGENEOUS, 1],
            f"sweep.over.{COUPLING}": _steps(1.2, 1.6, 0.01),
            "sweep.repeats": 10,
        },
        default={
            SIDE: 60,
            "protocol.activity": np.geomspace(1e-3, 100, 21).round(8).tolist(),
            "protocol.warmup": "500 ms",
            "protocol.duration": "500 ms",
            f"sweep.over.{COUPLING}": _steps(1.2, 1.6, 0.025),
            "sweep.repeats": 3,
        },
        smaller="Fig. 4 has 3 networks of side 60 and 500 steps at each drive, and with --full 10 "
        "of side 120 and 5,000.",
        tiny=_SHORT
        | {
            SIDE: 10,
            "protocol.activity": [0.01, 1, 100],
            f"sweep.over.{DISORDER}": [0, 1],
            f"sweep.over.{COUPLING}": [1.35, 1.55],
        },
    ),
    "scaling": StudySweep(
        "lattice",
        full={
            COUPLING: 1.4,
            "protocol.kind": "homeostasis",
            "sweep.points": _scalings(120, 100_000, 120, 1_000_000),
            "sweep.repeats": 10,
        },
        default={"sweep.points": _scalings(60, 30_000, 60, 1_000_000), "sweep.repeats": 3},
        smaller="Fig. 5 has 3 networks of side 60, measured for 30,000 steps after 30,000, where "
        "the paper has 10 of side 120 and 100,000. The weights are after the paper's million "
        "steps.",
        tiny=_ONCE | {"sweep.points": _scalings(10, 50, 10, 300)},
    ),
}
