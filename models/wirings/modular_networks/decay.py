"""Modules whose links to each other decay with distance (Liang, Wang and Zhou 2021, Fig. S6)."""

from collections.abc import Sequence

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.wirings.modular_networks.plane import PITCH, PlaneWiring, grid_cells
from eilab.models.wirings.rewired_networks import moves


def probabilities_by_offset(modules: int, density: float, length: float) -> FloatArray:
    """The probability of a link between two modules, by their offset in columns and rows.

    It is `density` within a module. Between modules it is proportional to exp(-D / `length`), with
    D between their centres, and its mean over all pairs of modules is `density` too.
    """
    if modules == 1:
        return np.full((1, 1), density)
    cells = grid_cells([modules])
    extent = cells.max(axis=0) + 1
    distances = PITCH * np.hypot(*np.indices(extent))
    distances[0, 0] = np.inf
    weights = np.exp((PITCH - distances) / length)  # 1 for neighbours, so that not all underflow
    # The grid's autocorrelation counts the pairs at each offset without listing them.
    filled = np.zeros(2 * extent - 1)
    filled[tuple(cells.T)] = 1
    pairs = np.rint(np.fft.ifft2(np.abs(np.fft.fft2(filled)) ** 2).real)
    offsets = [np.abs(np.r_[:side, 1 - side : 0]) for side in extent]
    total = np.sum(pairs * weights[np.ix_(*offsets)])
    probabilities = density * modules * (modules - 1) / total * weights
    probabilities[0, 0] = density
    return probabilities


class DecayingWiring(PlaneWiring):
    """A modular wiring with distance decay. Every rank draws all links, and keeps its own."""

    def __init__(
        self,
        layout: Sequence[Population],
        modules: int,
        probabilities: FloatArray,
        rewiring: float,
        seed: int,
    ) -> None:
        super().__init__(layout, [modules], seed)
        self._cells, self._rewiring = grid_cells([modules]), rewiring
        # A pair that is hit a Poisson count of times with this mean is hit with its probability.
        self._hits = -np.log1p(-probabilities)

    def links(self, source: Population, target: Population, targets: IntArray) -> moves.Links:
        links, modules = self._before_rewiring(source, target), len(self._cells)
        links = moves.into_modules(links, source, target, modules, self._rewiring, self._seed)
        return moves.onto(links, target, targets)

    def _before_rewiring(self, source: Population, target: Population) -> moves.Links:
        generator = derive_generator(self._seed, "wiring", "decay", source.name, target.name)
        senders, receivers = source.size // len(self._cells), target.size // len(self._cells)
        first_targets = np.arange(0, target.size, receivers)
        parts = []
        for module, cell in enumerate(self._cells):
            hits = self._hits[tuple(np.abs(self._cells - cell).T)]
            targets = np.repeat(first_targets, generator.poisson(hits * senders * receivers))
            targets += generator.integers(receivers, size=len(targets))
            sources = module * senders + generator.integers(senders, size=len(targets))
            codes = moves.pack(sources, targets)
            parts.append(moves.distinct(codes[sources != targets] if source == target else codes))
        return moves.unpack(np.concatenate(parts))
