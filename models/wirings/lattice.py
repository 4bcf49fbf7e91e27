"""E and I neurons on a torus, on a grid or moved off it (Pretel et al. 2024, Fig. 1)."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import PositiveCount, SettingError, Share
from eilab.models.wirings.base import Wiring, WiringSettings

_GRIDS = {"E": (1, 0.0), "I": (2, 0.5)}
"""The spacing of each population's grid, and its offset along both axes."""
_SLACK = 1 + 1e-12
"""A factor on the radius, so that rounding never excludes a grid point on the circle."""
_LINKS_AT_ONCE = 2**20

Radius = Annotated[float, Field(gt=0)]


class Lattice(WiringSettings):
    """E neurons at (i, j) and I neurons at (2i + 0.5, 2j + 0.5), each moved to a random place with
    the probability `disorder`. A neuron links to all others within its own radius."""

    described_as = "a lattice"

    side: PositiveCount = 120
    """The side L of the torus, which must be even. There are L² neurons in E and L²/4 in I."""
    disorder: Share = 0.0
    """The probability that a neuron is moved to a uniformly random place."""
    radius_e: Radius = 3.4
    """How far an E neuron's links reach, in grid spacings."""
    radius_i: Radius = 2.3
    """How far an I neuron's links reach, in grid spacings."""

    @model_validator(mode="after")
    def _check_side(self) -> Self:
        if self.side % 2:
            raise SettingError(
                "side", f"must be even, for one I neuron to every 2 x 2 E neurons, not {self.side}"
            )
        return self

    def layout(self) -> tuple[Population, ...]:
        return lay_out([("E", self.side**2, True), ("I", self.side**2 // 4, False)])

    def reach(self, source: Population) -> float:
        """The source's radius, capped at the torus's side, which exceeds every distance on it."""
        return min(self.radius_e if source.excitatory else self.radius_i, self.side) * _SLACK

    def expected_links(self, source: Population, target: Population) -> float:
        both_stay = (1 - self.disorder) ** 2
        pairs = source.size * (target.size - (source == target))
        at_random = pairs * _share_within(self.reach(source) / self.side)
        return both_stay * self._links_on_grid(source, target) + (1 - both_stay) * at_random

    def _links_on_grid(self, source: Population, target: Population) -> int:
        """The count of a pathway's links without disorder.

        Every neuron of the smaller population sees the same grid of the other, so one is counted.
        """
        centre, around = sorted((source, target), key=lambda population: population.size)
        gaps = np.abs(_grid_line(around, self.side) - _GRIDS[centre.name][1])
        squares = np.sort(np.minimum(gaps, self.side - gaps) ** 2)
        within = np.searchsorted(squares, self.reach(source) ** 2 - squares, side="right").sum()
        return centre.size * (int(within) - (source == target))

    def realise(self, seed: int) -> "LatticeWiring":
        return LatticeWiring(self, seed)


def _share_within(radius: float) -> float:
    """The share of a torus of side 1 that lies within a distance of a point."""
    if radius**2 >= 0.5:
        return 1.0
    if radius <= 0.5:
        return math.pi * radius**2
    segment = radius**2 * math.acos(0.5 / radius) - 0.5 * math.sqrt(radius**2 - 0.25)
    return math.pi * radius**2 - 4 * segment


def _grid_line(population: Population, side: int) -> FloatArray:
    spacing, offset = _GRIDS[population.name]
    return np.arange(0, side, spacing) + offset


class LatticeWiring(Wiring):
    """A lattice whose ids run along x, then y.

    With one seed, a higher disorder moves the same neurons to the same places, and others too.
    """

    def __init__(self, settings: Lattice, seed: int) -> None:
        self._settings, self._layout = settings, settings.layout()
        lines = [_grid_line(population, settings.side) for population in self._layout]
        grid = np.concatenate([np.dstack(np.meshgrid(x, x)).reshape(-1, 2) for x in lines])
        generator = derive_generator(seed, "wiring", "positions")
        self._relocated = generator.random(len(grid)) < settings.disorder
        elsewhere = generator.random(grid.shape) * settings.side % settings.side
        self._positions = np.where(self._relocated[:, None], elsewhere, grid)
        self._indegrees: dict[tuple[Population, Population], IntArray] = {}

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from scipy.spatial import KDTree

        settings = self._settings
        index = KDTree(self._positions[target.ids][targets], boxsize=settings.side)
        per_source = settings.expected_links(source, target) / source.size
        block, found = max(1, int(_LINKS_AT_ONCE / max(per_source, 1))), []
        for first in range(0, source.size, block):
            senders = KDTree(self._positions[source.ids][first:][:block], boxsize=settings.side)
            near = senders.sparse_distance_matrix(
                index, settings.reach(source), output_type="ndarray"
            )
            pairs = np.sort(((near["i"].astype(np.int64) + first) << 32) + targets[near["j"]])
            pre, post = (pairs >> 32).astype(np.int32), (pairs & (2**32 - 1)).astype(np.int32)
            kept = pre != post if source == target else slice(None)
            found.append((pre[kept], post[kept]))
        sources, reached = map(np.concatenate, zip(*found, strict=True))
        if len(targets) == target.size:
            self._indegrees[source, target] = np.bincount(reached, minlength=target.size)
        return sources, reached

    def positions(self) -> FloatArray:
        return self._positions

    def period(self) -> float:
        return float(self._settings.side)

    def annotations(self) -> dict[str, NDArray[Any]]:
        x, y = self._axes
        return {"x": x, "y": y, "relocated": self._relocated}

    @cached_property
    def _axes(self) -> FloatArray:
        return self._positions.T.copy()

    def reached(self) -> dict[str, float | None]:
        degrees = np.zeros(len(self._positions), np.int64)
        for source in self._layout:
            for target in self._layout:
                if (source, target) not in self._indegrees:
                    self.links(source, target, np.arange(target.size))
                degrees[target.ids] += self._indegrees[source, target]
        return {
            "indegree_mean": float(degrees.mean()),
            "indegree_sd": float(degrees.std()),
            "without_inputs": int(np.count_nonzero(degrees == 0)),
        }
