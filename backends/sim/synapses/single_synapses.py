"""Reading and assigning the synapses of a projection one at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyNN import common

from eilab.backends.sim.synapses.connectors import Connection


class Rows:
    """A projection's synapses as they are now. Assignments wait here, and are applied together."""

    def __init__(self, projection: Any) -> None:
        self._projection = projection
        self._moment: tuple[int, int] | None = None
        self._columns: dict[str, Any] = {}
        self._assigned: list[str] = []

    def forget(self) -> None:
        self._moment = None

    def column(self, name: str) -> Any:
        state = self._projection._simulator
        if self._moment != (state.segment_counter, state.step):
            self._columns = self._projection._all_columns()
            self._moment = state.segment_counter, state.step
        return self._columns[name]

    def assign(self, row: int, name: str, value: float) -> None:
        valid = self._projection._valid_value(name, value)
        self.column(name)[row] = valid
        if not self._assigned:
            self._projection._simulator.unsettled.append(self._apply)
        if name not in self._assigned:
            self._assigned.append(name)

    def _apply(self) -> None:
        names, self._assigned = self._assigned, []
        self._projection.set(**{name: self._columns[name] for name in names})


class Synapse(common.Connection):
    """One synapse. It also acts as the tuple of its two indices, its weight and its delay."""

    _rows: Rows
    _row: int

    def __init__(self, rows: Rows, row: int) -> None:
        self.__dict__.update(_rows=rows, _row=row)

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["_rows"].column(name)[self._row].item()
        except KeyError:
            raise AttributeError(f"a synapse has no {name}") from None

    def __setattr__(self, name: str, value: float) -> None:
        if name in Connection._fields[:2]:
            raise AttributeError(f"the {name} of a synapse cannot be changed")
        self._rows.assign(self._row, name, value)

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.as_tuple(*Connection._fields))

    def __len__(self) -> int:
        return len(Connection._fields)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def __eq__(self, other: Any) -> bool:
        return np.iterable(other) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(Connection(*self))
