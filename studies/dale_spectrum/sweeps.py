"""The matrices and simulations. Each point's `description` names the panel that it is for."""

import math
from collections.abc import Sequence
from typing import Any

from eilab.analysis.theory.disc import Disc, critical_time_constant, sparse_moments
from eilab.studies.study import StudySweep

PANEL, SIZE, SHARE = "description", "network.size", "network.excitatory_share"
DENSITY, ROW_SUM, TAU = "network.density", "network.row_sum", "neuron.tau"
MEAN_E, MEAN_I, SD_E, SD_I = (f"synapses.{key}" for key in ("mean_e", "mean_i", "sd_e", "sd_i"))
KIND, DURATION = "protocol.kind", "protocol.duration"

MEANS_ALONE = "unequal means alone"
BALANCED, INHIBITED, EXCITED = "Balanced", "Inhibition-dominated", "Excitation-dominated"
PROJECTED = {BALANCED: -4, INHIBITED: -6}
"""Fig. 3's inhibitory means, which the paper does not give."""
INITIAL_SD = 0.01
"""The s.d. of the initial state. It is small, so that runs test the stability of rest alone."""

Point = dict[str, Any]


def _matrix(panel: str, size: int, density: float, mean_i: float, sd_i: float) -> Point:
    """A matrix with 80% excitatory columns of mean and s.d. 1, and no condition on the rows."""
    point = {PANEL: panel, SIZE: size, SHARE: 0.8, DENSITY: density, ROW_SUM: "free"}
    return point | {MEAN_E: 1, MEAN_I: mean_i, SD_E: 1, SD_I: sd_i}


def expected_disc(point: Any) -> tuple[Disc, float]:
    """The disc and the outlier, for a point or a row of the table without the sparse condition."""
    mean_e, variance_e = sparse_moments(point[DENSITY], point[MEAN_E], point[SD_E])
    mean_i, variance_i = sparse_moments(point[DENSITY], point[MEAN_I], point[SD_I])
    share = point[SHARE]
    outlier = math.sqrt(point[SIZE]) * (share * mean_e + (1 - share) * mean_i)
    return Disc(share, variance_e, variance_i), outlier


def _discs(
    sizes: tuple[int, int, int],
    densities: Sequence[float],
    few_densities: Sequence[float],
    ratios: Sequence[float] = (3, 4, 5, 8),
) -> list[Point]:
    """The points for the discs. `sizes` are those of Fig. 1, the curves over density, and the
    radial densities.
    """
    single, size, large = sizes
    points = [_matrix("1", single, density, -1, 1) | {SHARE: 0} for density in densities]
    points.append(_matrix("2a", large, 0.99, -4.7, 4.7))
    for q in ratios:
        for panel, mean_i, sd_i in (("2b", -q, q), ("6a", -q, 1), ("6b", -4, q)):
            points += [_matrix(panel, size, density, mean_i, sd_i) for density in densities]
    for panel, mean_i in (("2c", -4), ("6c", -5)):
        points += [_matrix(panel, large, density, mean_i, 4) for density in few_densities]
    points += [_matrix(MEANS_ALONE, large, density, -4, 1) for density in (0.5, 1)]
    points.append(_matrix("3", 100, 1, 0, 1) | {MEAN_E: 0, ROW_SUM: "projection"})
    for mean_i in PROJECTED.values():
        points += [
            _matrix("3", 100, 1, mean_i, 1) | {ROW_SUM: row} for row in ("free", "projection")
        ]
    return points


def _balanced_path(panel: str, size: int, density: float, kappas: Sequence[float]) -> list[Point]:
    return [
        _matrix(panel, size, density, 0 - kappa, 1) | {SHARE: 0.5, MEAN_E: kappa, ROW_SUM: row_sum}
        for kappa in kappas
        for row_sum in ("free", "sparse")
    ]


def _homotopy(
    sizes: tuple[int, int],
    growing: Sequence[int],
    densities: Sequence[float],
    kappas: Sequence[float],
) -> list[Point]:
    """The points for the local outliers.

    `sizes` are those of Figs. 4b and 5, and `growing` are those of Fig. 4c. kappa is in units of
    the excitatory s.d., and so equals `mean_e`.
    """
    points = [each for size in growing for each in _balanced_path("4c", size, 0.5, (0, 0.5, 1))]
    for density in densities:
        points += _balanced_path("4b", sizes[0], density, kappas)
        points += [
            _matrix("5", sizes[1], density, 0 - 5 * kappa, 4) | {MEAN_E: kappa, ROW_SUM: row_sum}
            for kappa in kappas
            for row_sum in ("free", "partial")
        ]
    return points


def _onset(size: int, ratios: Sequence[float], duration: float) -> list[Point]:
    """The points for each matrix's spectrum, and for runs at multiples of its predicted tau."""
    points = []
    for matrix in (
        _matrix(BALANCED, size, 0.2, -4, 4) | {ROW_SUM: "sparse"},
        _matrix(INHIBITED, size, 0.2, -8, 4),
        _matrix(EXCITED, size, 0.2, -1, 1),
    ):
        disc, outlier = expected_disc(matrix)
        critical = critical_time_constant(disc.radius, outlier) or math.inf
        points.append(matrix | {KIND: "stability"})
        points += [
            matrix | {KIND: "spontaneous", TAU: round(ratio * critical, 4), DURATION: duration}
            for ratio in ratios
        ]
    return points


_TENTHS = [step / 10 for step in range(11)]
_FULL = {"protocol.method": "full", "sweep.repeats": 100}
_TINY = {"sweep.repeats": 2}

SWEEPS = {
    "discs": StudySweep(
        "dale",
        full=_FULL
        | {
            "sweep.points": _discs(
                (5000, 2000, 2000), [*_TENTHS[1:-1], 0.99], (0.1, 0.5, 0.9, 0.99)
            )
        },
        default={
            "sweep.points": _discs((500, 500, 1000), (0.1, 0.3, 0.5, 0.75, 0.99), (0.1, 0.5, 0.99)),
            "sweep.repeats": 10,
        },
        smaller="Figs. 1, 2 and 6 have 10 matrices of 500 neurons at five densities (1,000 for "
        "radial densities), where the paper has 100 or more, of 5,000 in Fig. 1 and else of 2,000.",
        tiny=_TINY | {"sweep.points": _discs((60, 60, 60), (0.5, 0.99), (0.5,), (8,))},
    ),
    "homotopy": StudySweep(
        "dale",
        full=_FULL
        | {
            "sweep.points": _homotopy((2000, 1000), (2000, 5000, 10_000), (0.1, 0.5, 0.99), _TENTHS)
        },
        default={
            "sweep.points": _homotopy(
                (500, 500), (250, 500, 1000), (0.1, 0.5, 0.99), (0, 0.25, 0.5, 0.75, 1)
            ),
            "sweep.repeats": 8,
        },
        smaller="Figs. 4 and 5 have 8 matrices of 500 neurons (250 to 1,000 in Fig. 4c), where "
        "the paper has up to 250, of 2,000 in Fig. 4b, up to 10,000 in 4c and 1,000 in 5.",
        tiny=_TINY | {"sweep.points": _homotopy((40, 40), (20, 40), (0.5, 0.99), (0, 1))},
    ),
    "onset": StudySweep(
        "dale",
        full={
            "protocol.timestep": "0.02 ms",
            "protocol.warmup": "50 ms",
            "neuron.initial_sd": INITIAL_SD,
            "sweep.points": _onset(2000, (0.6, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.25, 1.6, 2.5), 400),
            "sweep.repeats": 20,
        },
        default={
            "sweep.points": _onset(300, (0.6, 0.8, 0.95, 1.1, 1.4, 2.5), 100),
            "sweep.repeats": 6,
            "protocol.timestep": "0.1 ms",
        },
        smaller="The onset has 6 networks of 300 units for 100 ms, and with --full 20 of 2,000 "
        "for 400 ms.",
        tiny=_TINY
        | {
            "sweep.points": _onset(40, (0.6, 2.5), 20),
            "protocol.warmup": 2,
            "protocol.timestep": 0.1,
        },
    ),
}
