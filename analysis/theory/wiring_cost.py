"""The expected structure of a modular network (Liang, Wang and Zhou 2021, Supplement I)."""

import math
from functools import cache

import numpy as np

from eilab.analysis.theory.applicability import NoTheory
from eilab.models.wirings import WiringSettings
from eilab.models.wirings.modular_networks.modular import Modular
from eilab.models.wirings.modular_networks.plane import PITCH, grid_cells

LENGTH_WITHIN = (2 + math.sqrt(2) + 5 * math.asinh(1)) / 15
"""The paper's l: the mean distance between two points of a unit square."""

_NODES = 6
_MARGIN_IN_SD = 3


def uniform_modules(wiring: WiringSettings) -> Modular:
    """The wiring, if it has the densities of Eq. 9. Otherwise it raises NoTheory."""
    if not isinstance(wiring, Modular):
        raise NoTheory(f"the network is {wiring.kind}, not modular")
    if wiring.modules == 1:
        return wiring
    if wiring.decay_length is not None:
        raise NoTheory("the theory links all modules alike, and network.decay_length is set")
    others = wiring.module_size - 1
    moved = wiring.density * wiring.rewiring * wiring.module_size * (wiring.modules - 1)
    spread = math.sqrt(others * wiring.density * (1 - wiring.density) + moved)
    if moved and others * wiring.density + moved + _MARGIN_IN_SD * spread > others:
        raise NoTheory("some neurons have more links to rewire than their module has room for")
    return wiring


def densities(
    density: float, modules: int, rewiring: float, module_size: float = math.inf
) -> tuple[float, float]:
    """The density of links within a module, and between two modules (Eq. S1.5 and S1.7).

    Eq. 4 is the limit of large modules; `module_size` allows for the absence of self-links.
    """
    within = density * (1 + (modules - 1) * rewiring / (1 - 1 / module_size))
    return within, density * (1 - rewiring)


def topological_correlation(
    density: float, modules: int = 1, rewiring: float = 0.0, module_size: int = 500
) -> float | None:
    """The expected common sources of two neurons of a module, over their distinct ones.

    Without rewiring it is the paper's p / (2 - p). None where they can have no sources.
    """
    within, between = densities(density, modules, rewiring, module_size)
    mates, outside = module_size - 1, module_size * (modules - 1)
    # A source has a sum of two binomial counts of targets in its module. These are their pairs.
    pairs = (mates * within) ** 2 - density**2 * (mates + outside * rewiring**2)
    common = pairs / mates + outside * between**2
    distinct = 2 * ((mates - 1) * within + outside * between) - common
    return common / distinct if distinct > 0 else None


@cache
def length_between(modules: int) -> float | None:
    """The paper's L: the mean distance between points of different modules. None for one module."""
    if modules == 1:
        return None
    cells = grid_cells([modules])
    side = 2 * (int(cells.max()) + 1)
    # The autocorrelation of the occupied places counts the pairs of modules at each offset.
    occupied = np.zeros((side, side))
    occupied[tuple(cells.T)] = 1
    pairs = np.rint(np.fft.irfft2(np.abs(np.fft.rfft2(occupied)) ** 2))
    pairs[0, 0] = 0
    offsets = PITCH * np.fft.fftfreq(side, 1 / side)

    # Along each axis, two points' places in their squares differ by a triangular distribution.
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    shifts = np.concatenate([nodes - 1, nodes + 1]) / 2
    shares = np.tile(weights, 2) / 2 * (1 - np.abs(shifts))
    across = offsets[:, None] + shifts
    lengths = sum(
        share * np.hypot((offsets + shift)[:, None, None], across) @ shares
        for shift, share in zip(shifts, shares, strict=True)
    )
    return float(np.sum(pairs * lengths) / pairs.sum())


def wiring_cost(modules: int, rewiring: float, module_size: int = 500) -> float:
    """The total length of the links over that before rewiring (Eq. S1.8; at 1, Eq. S1.9)."""
    within = (module_size - 1) * LENGTH_WITHIN
    outside, between = module_size * (modules - 1), length_between(modules) or 0.0
    rewired = outside * (rewiring * LENGTH_WITHIN + (1 - rewiring) * between)
    return (within + rewired) / (within + outside * between)
