"""PyNN's Population, PopulationView and Assembly."""

from functools import cached_property
from typing import Any

import numpy as np
from pyNN import common, errors
from pyNN.parameters import ArrayParameter, LazyArray, ParameterSpace

from eilab.backends.native import simulator
from eilab.backends.native.cells import require, shared_or_each
from eilab.backends.native.recording import Recorder
from eilab.backends.native.standardmodels import refusal
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError, suggest


class Assembly(common.Assembly):
    __doc__ = common.Assembly.__doc__
    _simulator = simulator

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


class _Selection:
    """What a Population and its views share: they are `indices` within the Population `whole`."""

    _simulator = simulator
    _assembly_class = Assembly
    whole: Any
    indices: IntArray
    celltype: Any
    size: int

    @property
    def local_size(self) -> int:
        return self.size

    def _get_view(self, selector: Any, label: str | None = None) -> "PopulationView":
        return PopulationView(self, selector, label)

    def _get_parameters(self, *names: str) -> Any:
        parameters = self.whole.cells.parameters
        values = {}
        for name in names:
            if name not in parameters:
                kind = type(self.celltype).__name__
                raise errors.NonExistentParameterError(name, kind, list(parameters))
            value = parameters[name]
            values[name] = _compact(value[self.indices]) if np.ndim(value) else value
        return ParameterSpace(values, self.celltype.get_schema(), (self.size,))

    _get_native_parameters = _get_parameters

    def _set_parameters(self, parameter_space: Any) -> None:
        simulator.state.require_current(self.whole)
        cells = self.whole.cells
        changes = {}
        for name, values in _evaluated(parameter_space, self.size).items():
            merged = np.full(cells.size, cells.parameters[name])
            merged[self.indices] = values
            changes[name] = _compact(merged)
        cells.set_parameters(changes)

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables now, and to the same values at each `reset()`."""
        whole, known = self.whole, self.celltype.default_initial_values
        simulator.state.require_current(whole)
        for variable, given in initial_values.items():
            if variable not in known:
                raise InputError(
                    f"{variable} is not a state variable of {type(self.celltype).__name__}. "
                    + (suggest(variable, known) if known else "It has none.")
                )
            values = LazyArray(given, shape=(self.size,), dtype=float).evaluate(simplify=True)
            if variable.startswith("gsyn"):
                require(values >= 0, variable, values, "at least 0")
            whole.cells.set_state(variable, self.indices, values)
            merged = np.zeros(whole.size)
            if variable in whole.initial_values:
                merged[:] = whole.initial_values[variable].evaluate(simplify=True)
            merged[self.indices] = values
            whole.initial_values[variable] = LazyArray(_compact(merged), shape=(whole.size,))

    def _set_cell_initial_value(self, cell: Any, variable: str, value: float) -> None:
        cell.as_view().initialize(**{variable: value})


class PopulationView(_Selection, common.PopulationView):
    __doc__ = common.PopulationView.__doc__

    def __init__(self, parent: Any, selector: Any, label: str | None = None) -> None:
        super().__init__(parent, selector, label)
        self.whole = parent.whole
        self.indices = parent.indices[self.mask]


class Population(_Selection, common.Population):
    __doc__ = common.Population.__doc__
    _recorder_class = Recorder

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        state = simulator.state
        self.network = state.network
        try:
            super().__init__(*arguments, **keywords)
        except BaseException:
            state.recorders.discard(getattr(self, "recorder", None))
            raise
        self.forget_ids()
        state.populations.append(self)
        state.network.groups.append(self.cells)
        state.next_id += self.size

    def _create_cells(self) -> None:
        if not hasattr(self.celltype, "engine"):
            kind = type(self.celltype)
            raise refusal(f"{kind.__module__}.{kind.__name__}")
        require(0 < self.size < 2**30, "a Population's size", self.size, "from 1 to 2**30 - 1")
        self.whole, self.indices = self, np.arange(self.size)
        self._mask_local = np.ones(self.size, bool)
        values = _evaluated(self.celltype.native_parameters, self.size)
        parameters = {name: _compact(value) for name, value in values.items()}
        self.cells = self.celltype.engine(self.network.clock, int(self.size), parameters)
        self._id_class = type("ID", (simulator.ID,), {"parent": self})
        # PyNN's constructor needs only the first and the last.
        first = simulator.state.next_id
        self.all_cells = self._id_class(first), self._id_class(first + self.size - 1)

    @cached_property
    def all_cells(self) -> Any:
        """An object for each cell, made only for those who ask."""
        numbers = range(self.first_id, self.last_id + 1)
        return np.fromiter(map(self._id_class, numbers), object, self.size)

    def forget_ids(self) -> None:
        """The garbage collector cannot see into an array, so these would keep the network alive."""
        self.__dict__.pop("all_cells", None)

    def restore_initial_values(self) -> None:
        for variable, values in self.initial_values.items():
            self.cells.set_state(variable, slice(None), values.evaluate(simplify=True))


def _evaluated(parameter_space: Any, size: int) -> dict[str, Any]:
    """Floats, as one or an array; sequences always as an array of one for each cell."""
    parameter_space.shape = (size,)
    values = {}
    for name, value in parameter_space.evaluate(simplify=True).items():
        if isinstance(value, ArrayParameter):
            values[name] = np.empty(size, object)
            values[name].fill(value)
        elif isinstance(np.ravel(value)[0], ArrayParameter):
            values[name] = np.array(value)
        else:
            values[name] = np.array(value, float)
    return values


def _compact(values: Any) -> Any:
    return values if values.dtype == object else shared_or_each(values)


def by_population(cells: Any) -> list[tuple[Population, IntArray, IntArray]]:
    """Each Population among some cells, with their indices in it and their places among `cells`."""
    if isinstance(cells, common.Assembly):
        selections = cells.populations
    elif isinstance(cells, common.BasePopulation):
        selections = [cells]
    else:
        selections = [cell.as_view() for cell in cells]
    found: dict[Population, list[IntArray]] = {}
    start = 0
    for selection in selections:
        simulator.state.require_current(getattr(selection, "whole", selection))
        places = np.arange(start, start + selection.size)
        found.setdefault(selection.whole, []).append(np.stack([selection.indices, places]))
        start += selection.size
    joined = {population: np.hstack(pieces) for population, pieces in found.items()}
    return [(population, both[0], both[1]) for population, both in joined.items()]
