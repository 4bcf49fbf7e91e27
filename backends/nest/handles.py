"""Reading and setting the synapses of one NEST model, in the order of their sources and targets."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from eilab.backends.nest.loading import nest
from eilab.models.core.arrays import FloatArray, IntArray, Values

UNLABELLED = -1
_SYNAPSES_PER_CALL = 1 << 12


class Handles:
    """NEST's handles of this rank's synapses with one model, label and receptor.

    Finding them is slow, so they can be kept, all of them or only some `rows`. All ranks must make
    this object together, since the first question after new connections sorts them on all ranks.
    """

    def __init__(
        self, model: str, receptor: int, label: int = UNLABELLED, rows: IntArray | None = None
    ) -> None:
        self._query = {"synapse_model": model, "synapse_label": label}
        self._receptor, self._rows = receptor, rows
        self._find()

    def _find(self) -> None:
        handles = nest.GetConnections(**self._query)._datum or []
        table = _status(handles, ("source", "target", "receptor", "weight", "delay"))
        order = np.lexsort((table[:, 1], table[:, 0]))
        order = order[table[order, 2] == self._receptor]
        order = order if self._rows is None else order[self._rows]
        self._handles = [handles[place] for place in order.tolist()]
        self.senders, self.receivers = table[order, :2].astype(np.int64).T
        self.found_weights, self.delays = table[order, 3:].T

    def get(self, *names: str) -> FloatArray:
        """The present values of some attributes, with a row for each attribute."""
        table = _status(self._handles, ("target", *names))
        # New connections make NEST sort its tables, which may shuffle the synapses of a source.
        if not np.array_equal(table[:, 0], self.receivers):
            self._find()
            table = _status(self._handles, ("target", *names))
        return table[:, 1:].T

    def set(self, values: Mapping[str, Values]) -> None:
        """Set attributes, straight after the handles were found or `get` has checked them."""
        columns = np.column_stack([np.full(len(self._handles), each) for each in values.values()])
        for start in range(0, len(columns), _SYNAPSES_PER_CALL):
            part = slice(start, start + _SYNAPSES_PER_CALL)
            rows = [dict(zip(values, row, strict=True)) for row in columns[part].tolist()]
            nest.ll_api.nestkernel.llapi_set_connection_status(self._handles[part], rows)


def _status(handles: Sequence[Any], names: Sequence[str]) -> FloatArray:
    table = np.empty((len(handles), len(names)))
    for start in range(0, len(handles), _SYNAPSES_PER_CALL):
        part = slice(start, start + _SYNAPSES_PER_CALL)
        rows = nest.ll_api.nestkernel.llapi_get_connection_status(handles[part])
        table[part] = list(map(itemgetter(*names), rows))
    return table
