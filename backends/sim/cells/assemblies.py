"""PyNN's Assembly, and the division of any cells by the Population that they belong to."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyNN import common, network

from eilab.backends.sim.cells.selections import Recorded, Selection
from eilab.backends.sim.recordings.spike_lists import chained, give_to
from eilab.backends.sim.state import State
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError


class Assembly(Recorded, common.Assembly):
    __doc__ = common.Assembly.__doc__
    _simulator: Any = None

    def _insert(self, element: Any) -> None:
        # PyNN's test for overlap makes an object for every cell.
        if not isinstance(element, common.BasePopulation):
            raise TypeError(f"argument is a {type(element).__name__}, not a Population.")
        if not isinstance(element, Selection):
            raise InputError(f"{element.label} was made by another simulator")
        related = [each for each in self.populations if each.whole is element.whole]
        if element is element.whole:
            overlaps = any(each is element for each in related)
        else:
            overlaps = any(np.isin(element.indices, each.indices).any() for each in related)
        if overlaps:
            logging.getLogger("PyNN").warning("The Assembly has cells of %s already", element.label)
        else:
            self.populations.append(element)
            self._simulator = element._simulator

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return super().__getitem__(range(self.size)[index])
        # PyNN looks for a negative index in the first population.
        places = np.arange(self.size)[list(index) if isinstance(index, tuple) else index]
        return super().__getitem__(places) if len(places) else type(self)(self.populations[0][:0])

    @property
    def receptor_types(self) -> list[str]:
        # PyNN takes the first for excitatory, yet orders them by chance.
        first, *others = (population.receptor_types for population in self.populations)
        return [name for name in first if all(name in names for names in others)]

    @property
    def position_generator(self) -> Any:
        # PyNN's gives the transpose of what its distances expect.
        positions = self.positions.T
        return lambda index: positions[index]

    def _shares(self, values: dict[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Each member with its part of the arrays that have a value for every cell."""
        spanning = [name for name, value in values.items() if self._spans(name, value)]
        start = 0
        for each in self.populations:
            yield each, values | {n: values[n][start : start + each.size] for n in spanning}
            start += each.size

    def _spans(self, name: str, value: Any) -> bool:
        if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
            return False
        is_one_train = name == "spike_times" and len(value) and np.isscalar(value[0])
        return len(value) == self.size and not is_one_train

    def set(self, **parameters: Any) -> None:
        """Set parameters from now on. An array has one value for each cell of the Assembly."""
        for each, own in self._shares(parameters):
            each.set(**own)

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables now. An array has one value for each cell of the Assembly."""
        for each, own in self._shares(initial_values):
            each.initialize(**own)

    def get_data(
        self,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        annotations: Any = None,
    ) -> Any:
        """The recordings of all members as one Neo Block."""
        # Neo's merging of spike trains takes a time that grows with the square of their count.
        blocks = [each.get_data(variables) for each in self.populations]
        for each in self.populations if clear else ():
            each.recorder.clear()
        merged, offset, trains = blocks[0], 0, defaultdict(list)
        for block, member in zip(blocks, self.populations, strict=True):
            for segment in block.segments:
                trains[segment.name].append(segment.spiketrains)
                give_to(segment, [])
                for signal in segment.analogsignals:
                    signal.array_annotations["channel_index"] += offset
                    signal.segment = None  # or Neo would not merge it with another's
                segment.block = merged
            offset += member.size
        for block in blocks[1:]:
            merged.merge(block)
        for segment in merged.segments:
            give_to(segment, chained(trains[segment.name]))
            for signal in segment.analogsignals:
                signal.segment = segment
        merged.name, merged.description = self.label, self.describe()
        merged.annotate(**(annotations or {}))
        return merged

    def inject(self, current_source: Any) -> None:
        current_source.inject_into(self)


class Network(network.Network):
    __doc__ = network.Network.__doc__

    @property
    def sim(self) -> Any:
        # PyNN's looks for the package in which the class Population is defined.
        return next(iter(self.populations))._sim


def by_population(cells: Any, state: State) -> list[tuple[Any, IntArray, IntArray]]:
    """Each Population among some cells, with their indices in it and their places among `cells`."""
    if isinstance(cells, common.Assembly):
        selections = cells.populations
    elif isinstance(cells, common.BasePopulation):
        selections = [cells]
    else:
        selections = [cell.as_view() for cell in cells]
    found: dict[Any, list[tuple[IntArray, IntArray]]] = {}
    start = 0
    for selection in selections:
        state.require_current(getattr(selection, "whole", selection))
        places = np.arange(start, start + selection.size)
        found.setdefault(selection.whole, []).append((selection.indices, places))
        start += selection.size
    return [
        (population, np.concatenate([i for i, _ in pieces]), np.concatenate([p for _, p in pieces]))
        for population, pieces in found.items()
    ]
