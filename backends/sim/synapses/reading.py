"""Reading the synapses of a projection: as lists, as matrices, or one by one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eilab.backends.sim.state import State
from eilab.backends.sim.synapses.connectors import Connection, joined
from eilab.backends.sim.synapses.parts import Part, places_in
from eilab.backends.sim.synapses.single_synapses import Rows, Synapse
from eilab.models.core.arrays import IntArray
from eilab.models.spec.connections import Connections


class Readable:
    """The half of a Projection that reads. Every MPI rank gets the synapses of all."""

    pre: Any
    post: Any
    shape: Any
    parts: list[Part]
    _simulator: State
    _rows: Rows
    _rule_parameters: dict[str, Any]
    """Each parameter of the rule, or None if it differs between the synapses."""

    def _read(self) -> tuple[Connection, IntArray, list[Connections]]:
        """The synapses of all ranks, by source and then target, indexed as in `pre` and `post`.

        Also gives the rows in it of this rank's synapses, and those synapses, part by part.
        """
        state = self._simulator
        pre, post = places_in(self.pre, state), places_in(self.post, state)
        own = [part.read() for part in self.parts]
        tables = [
            Connection(pre[part.pre][c.sources], post[part.post][c.targets], c.weights, c.delays)
            for part, c in zip(self.parts, own, strict=True)
            if len(c)
        ]
        by_rank = state.ranks.collect(joined(tables))
        table, first = joined(by_rank), sum(len(each[0]) for each in by_rank[: state.ranks.rank])
        order = np.lexsort((table.postsynaptic_index, table.presynaptic_index))
        own_rows = np.empty_like(order)
        own_rows[order] = np.arange(len(order))
        table = Connection(*(np.broadcast_to(column, order.shape)[order] for column in table))
        return table, own_rows[first : first + sum(map(len, own))], own

    def _get_attributes_as_list(self, names: list[str]) -> list[tuple[Any, ...]]:
        return list(zip(*(x.tolist() for x in self._columns(names)), strict=True))

    def _columns(self, names: list[str]) -> list[Any]:
        """Each synapse's value of some attributes, which may be parameters of the rule."""
        table, own_rows, own = self._read()

        def column(name: str) -> Any:
            if name not in self._rule_parameters:
                return getattr(table, name)
            values = np.full(len(table[0]), self._rule_parameters[name], float)
            if self._rule_parameters[name] is None:
                held = np.concatenate([np.full(len(c), getattr(c.rule, name)) for c in own])
                for chosen, share in self._simulator.ranks.collect((own_rows, held)):
                    values[chosen] = share
            return values

        return list(map(column, names))

    def _get_attributes_as_arrays(
        self, names: list[str], multiple_synapses: str = "sum"
    ) -> list[Any]:
        sources, targets, *columns = self._columns([*Connection._fields[:2], *names])
        places = sources * self.post.size + targets
        pairs, firsts, counts = np.unique(places, return_index=True, return_counts=True)
        arrays = []
        for values in columns:
            array = np.full(self.shape, np.nan)
            if multiple_synapses in ("first", "last"):
                array.flat[pairs] = values[firsts + (multiple_synapses == "last") * (counts - 1)]
            else:
                combine: Any = {"sum": np.add, "min": np.minimum, "max": np.maximum}
                array.flat[pairs] = combine[multiple_synapses].reduceat(values, firsts)
            arrays.append(array)
        return arrays

    def _all_columns(self) -> dict[str, Any]:
        names = [*Connection._fields, *self._rule_parameters]
        return dict(zip(names, self._columns(names), strict=True))

    def __iter__(self) -> Iterator[Synapse]:
        return iter(self[:])

    def __getitem__(self, index: int | slice) -> Any:
        chosen = range(len(self._rows.column("weight")))[index]
        if isinstance(chosen, int):
            return Synapse(self._rows, chosen)
        return [Synapse(self._rows, row) for row in chosen]

    @property
    def connections(self) -> Iterator[Synapse]:
        return iter(self)
