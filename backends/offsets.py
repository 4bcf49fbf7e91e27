"""Currents and parameters for simulators that keep them in a PyNN cell type."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from eilab.backends.base import Population
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.inputs.agenda import Ended, Task, level_changes
from eilab.models.inputs.sources import Current, Input
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS


class OffsetCurrents:
    """Injects currents by adding them to `i_offset`, with a halt at each change.

    `set_offsets` is given a population, some of its neurons and their new offsets in nA.
    """

    def __init__(self, set_offsets: Callable[[Population, IntArray, FloatArray], None]) -> None:
        self._set_offsets = set_offsets
        self._flowing: dict[object, tuple[Population, IntArray, float]] = {}

    def inject(self, given: Input, population: Population) -> Task:
        assert isinstance(given.source, Current)
        key, indices = object(), np.arange(population.size)[given.neurons]
        with suppress(Ended):
            for step in level_changes(given):
                yield step
                amplitude = given.source.amplitude * float(given.levels(step, step + 1)[0])
                self._flowing[key] = population, indices, amplitude
                self.renew(population, indices)
            yield given.stop
        if self._flowing.pop(key, None):
            self.renew(population, indices)

    def renew(self, population: Population, indices: IntArray) -> None:
        """Sum the offsets anew from the cells' own, so that no rounding is left behind."""
        offsets = parameter_values(population, "i_offset")
        for target, reached, amplitude in self._flowing.values():
            if target is population:
                offsets[reached] += amplitude
        if len(indices):
            self._set_offsets(population, indices, offsets[indices])


def parameter_values(population: Population, name: str) -> FloatArray:
    """A new array with each neuron's value of a parameter, as its cell type holds or implies it."""
    space = population.celltype.parameter_space
    if name not in space.keys():  # noqa: SIM118
        given = {key: parameter_values(population, key) for key in space.keys()}  # noqa: SIM118
        implied = CELL_KINDS[type(population.celltype).__name__].membrane(given)
        return np.full(population.size, implied[name], float)
    values = space[name]
    values.shape = (population.size,)
    return np.full(population.size, values.evaluate(simplify=True), float)


def update_parameters(
    population: Population, indices: IntArray, values: Mapping[str, Values]
) -> None:
    """Give some neurons new parameters in their cell type. The simulator is not told."""
    for name, value in values.items():
        changed = parameter_values(population, name)
        changed[indices] = value
        population.celltype.parameter_space.update(**{name: changed})
