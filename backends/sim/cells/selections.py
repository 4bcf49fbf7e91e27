"""What a Population and its views share: setting, initializing and recording cells."""

from functools import cached_property, partial
from typing import Any
from weakref import ref

import numpy as np
from pyNN import common, errors
from pyNN.parameters import LazyArray, ParameterSpace

from eilab.backends.sim.cells.composed import standard_name
from eilab.backends.sim.recordings.writing import write_block
from eilab.backends.sim.state import State
from eilab.backends.sim.values import all_evaluated, evaluated, rows, shared_or_each
from eilab.models.core.arrays import BoolArray, IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.spec.checks import require_valid_value


class ID(int, common.IDMixin):
    """One cell. It refers to its population weakly, since the population keeps its cells."""

    @classmethod
    def of(cls, population: Any, number: int) -> "ID":
        cell = cls(number)
        object.__setattr__(cell, "_population", ref(population))
        return cell

    @property
    def parent(self) -> Any:
        return self._population()

    def __getattr__(self, name: str) -> Any:
        if name in (
            "_cell",
            "node_collection",
        ):  # a simulator's own, which PyNN takes for parameters
            return getattr(self.parent, name)
        return super().__getattr__(name)

    def __reduce__(self) -> Any:
        return int, (int(self),)


class Recorded:
    """Reading recordings from a Population, a view or an Assembly. All MPI ranks get all data."""

    _simulator: State
    get_data: Any
    get_spike_counts: Any
    size: Any

    def write_data(
        self,
        io: Any,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        annotations: Any = None,
        locations: Any = None,
    ) -> None:
        """Write the recordings to a file, given by name or as a Neo IO. One rank writes."""
        block = self.get_data(variables, clear=clear)
        block.annotate(**(annotations or {}))
        if self._simulator.ranks.is_root:
            write_block(block, io)

    def mean_spike_count(self, gather: bool = True) -> float:
        """The mean count of spikes of the recorded cells."""
        counts = self.get_spike_counts()
        if self.size and not counts:
            raise InputError('these cells have no spike count: call their record("spikes") first')
        return sum(counts.values()) / max(len(counts), 1)


class Selection(Recorded):
    """The cells at `indices` within the Population `whole`."""

    indices: IntArray
    celltype: Any
    recorder: Any
    size: int

    @property
    def whole(self) -> Any:
        raise NotImplementedError

    @property
    def local_size(self) -> int:
        return self.size

    @property
    def _mask_local(self) -> BoolArray:
        return np.ones(self.size, bool)

    @property
    def numbers(self) -> IntArray:
        """The cells' ids as plain integers."""
        return self.indices + int(self.whole.first_id)

    @cached_property
    def all_cells(self) -> Any:
        """An object for each cell. They are made on first use."""
        whole = self.whole
        return np.fromiter((ID.of(whole, n) for n in self.numbers.tolist()), object, self.size)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return ID.of(self.whole, self.indices[index] + int(self.whole.first_id))
        return super().__getitem__(index)  # type: ignore[misc]

    def get(self, parameter_names: Any, gather: bool = False, simplify: bool = True) -> Any:
        """The values of one parameter, or a list with those of several."""
        rename, names = partial(standard_name, self.celltype), parameter_names
        names = rename(names) if isinstance(names, str) else list(map(rename, names))
        return super().get(names, gather, simplify)  # type: ignore[misc]

    def _renamed(self, values: dict[str, Any]) -> dict[str, Any]:
        return {standard_name(self.celltype, name): each for name, each in values.items()}

    def _get_parameters(self, *names: str) -> Any:
        parameters, values = self.whole.parameters, {}
        for name in names:
            if name not in parameters:
                raise errors.NonExistentParameterError(name, self.celltype.kind, list(parameters))
            values[name] = shared_or_each(rows(parameters[name], self.indices))
        return ParameterSpace(values, self.celltype.get_schema(), (self.size,))

    _get_native_parameters = _get_parameters

    def _ascending(self, values: dict[str, Any]) -> tuple[IntArray, dict[str, Any]]:
        order = np.argsort(self.indices, kind="stable")
        return self.indices[order], {name: rows(each, order) for name, each in values.items()}

    def set(self, **parameters: Any) -> None:
        """Set parameters from now on, each to a number, an array, a function or a distribution."""
        state, celltype = self._simulator, self.celltype
        state.require_current(self.whole)
        if self.size and (parameters := self._renamed(parameters)):
            space = ParameterSpace(parameters, celltype.get_schema(), (self.size,), type(celltype))
            values = all_evaluated(space, self.size, state.ranks)
            self.whole.change_parameters(*self._ascending(values))

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables now, and to the same values at each `reset()`.

        A neuron that is set to its threshold or above fires in the next step, unless refractory.
        """
        self._simulator.require_current(self.whole)
        if self.size:
            self.whole.change_state(*self._ascending(self._state_values(initial_values)))

    def _state_values(self, given: dict[str, Any]) -> dict[str, Any]:
        known, found = self.celltype.default_initial_values, {}
        for variable, value in self._renamed(given).items():
            if variable not in known:
                raise InputError(
                    f"{variable} is not a state variable of {self.celltype.kind}. "
                    + (suggest(variable, known) if known else "It has none.")
                )
            lazy = LazyArray(value, shape=(self.size,), dtype=float)
            found[variable] = values = evaluated(lazy, self.size, self._simulator.ranks, variable)
            require_valid_value(variable, values)
        return found

    def _set_cell_initial_value(self, cell: Any, variable: str, value: float) -> None:
        cell.as_view().initialize(**{variable: value})

    def record(
        self,
        variables: Any,
        to_file: Any = None,
        sampling_interval: float | None = None,
        locations: Any = None,
    ) -> None:
        """Record variables from now on. None ends all recording of the whole population."""
        if variables is None:
            self.recorder.reset()
        else:
            self.recorder.record(variables, self.numbers.tolist(), sampling_interval, locations)
        if isinstance(to_file, str):
            self._simulator.write_on_end.append((self, variables, to_file))
