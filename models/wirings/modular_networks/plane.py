"""Modules as unit squares with unit gaps (Liang, Wang and Zhou 2021, Supplementary Notes I)."""

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.wirings.base import Wiring

PITCH = 2
"""The distance between the centres of neighbouring modules, in module sides."""


def grid_cells(branching: Sequence[int]) -> IntArray:
    """The column and the row of each module, for a branching given from the top down.

    Siblings fill a rectangle row by row, and that rectangle is as nearly square as it can be.
    """
    cells = np.zeros((1, 2), np.int64)
    for count in reversed(branching):
        extent = cells.max(axis=0) + 1
        choices = np.arange(count, 0, -1)
        widths, heights = choices * extent[0], -(-count // choices) * extent[1]
        columns = choices[np.lexsort((widths * heights, np.maximum(widths, heights)))[0]]
        row, column = np.divmod(np.arange(count), columns)
        corners = np.column_stack([column, row]) * extent
        cells = (corners[:, None] + cells).reshape(-1, 2)
    return cells


def deal(population: Population, modules: int) -> IntArray:
    """The module of each neuron: runs of neighbouring ids, whose lengths differ by one at most."""
    return (np.arange(population.size) * modules // population.size).astype(np.int32)


class PlaneWiring(Wiring):
    """A wiring whose populations are dealt into modules, at random places within their squares."""

    def __init__(self, layout: Sequence[Population], branching: Sequence[int], seed: int) -> None:
        self._branching, self._seed = branching, seed
        self._modules = np.concatenate([deal(each, prod(branching)) for each in layout])

    @cached_property
    def _positions(self) -> FloatArray:
        generator = derive_generator(self._seed, "wiring", "positions")
        corners = PITCH * grid_cells(self._branching)[self._modules]
        return corners + generator.random(corners.shape)

    def positions(self) -> FloatArray:
        return self._positions

    def levels(self) -> list[IntArray]:
        depths = range(len(self._branching), 0, -1)
        return [self._modules // prod(self._branching[depth:]) for depth in depths]

    def annotations(self) -> dict[str, NDArray[Any]]:
        x, y = self._positions.T.copy()
        return {"module": self._modules, "x": x, "y": y}
