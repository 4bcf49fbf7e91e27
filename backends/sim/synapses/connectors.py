"""The connectors that eilab adds to PyNN's, and the evaluation of any connector into arrays."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyNN import connectors, errors
from pyNN.parameters import LazyArray

from eilab.backends.sim.standardmodels import refusal
from eilab.backends.sim.synapses.drawing import ids_of
from eilab.backends.sim.synapses.whole_arrays import Drawn, whole_arrays
from eilab.models.core.arrays import BoolArray, IntArray, Values
from eilab.models.spec.drawn_synapses import DrawnSynapses


class Connection(NamedTuple):
    """A table of synapses, with an array in each field. A weight or a delay may be one number."""

    presynaptic_index: Any
    postsynaptic_index: Any
    weight: Any
    delay: Any

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)


class FromArraysConnector(connectors.Connector):
    """Synapses from whole arrays. A weight or a delay may be one number for all.

    Under MPI, a rank need only be given the synapses onto its own cells.
    """

    parameter_names = ()

    def __init__(
        self, sources: IntArray, targets: IntArray, weights: Values, delays: Values
    ) -> None:
        super().__init__()
        self.table = Connection(np.asarray(sources), np.asarray(targets), weights, delays)
        if any(x.ndim != 1 or (len(x) and x.dtype.kind not in "iu") for x in self.table[:2]):
            raise errors.ConnectionError("sources and targets must be flat arrays of integers")
        if not len(self.table[0]) and not len(self.table[1]):
            self.table = joined([])


class DrawnConnector(connectors.Connector):
    """The static synapses of a pathway between whole populations, which the backend `draws`."""

    parameter_names = ()

    def __init__(self, drawn: DrawnSynapses) -> None:
        super().__init__()
        self.drawn = drawn


def synapses_from(connector: Any, projection: Any) -> tuple[Connection, dict[str, Any]]:
    """The table of synapses that a connector makes, and the other parameters that it evaluated.

    PyNN's connectors give all MPI ranks the same ones.
    """
    state = projection._simulator
    if isinstance(connector, FromArraysConnector):
        return connector.table, {}
    _refuse_the_unsupported(connector, state)
    projection.pieces = []
    rank, state.mpi_rank = state.mpi_rank, 0  # PyNN is to act as on a single process
    try:
        if not all(projection.shape):
            pass
        elif isinstance(connector, connectors.ArrayConnector):
            connector._standard_connect(projection, lambda _=None: _columns(connector, projection))
        elif drawn := whole_arrays(connector, projection):
            projection.pieces.append(drawn)
        else:
            connector.connect(projection)
    finally:
        state.mpi_rank = rank
    table, others = state.ranks.from_root(None if rank else _assembled(projection.pieces))
    del projection.pieces
    _check_connector_was_obeyed(connector, projection, table)
    return table, others


def _assembled(pieces: list[Drawn]) -> tuple[Connection, dict[str, Any]]:
    table = joined([Connection(i, j, v.pop("weight"), v.pop("delay")) for i, j, v in pieces])
    if len(pieces) < 2:
        return table, pieces[0][2] if pieces else {}
    others = {}
    for name in pieces[0][2]:
        columns = [np.ravel(values[name]) for _, _, values in pieces]
        if len(distinct := np.unique(np.concatenate(columns))) == 1:
            others[name] = distinct[0]
        else:
            sized = zip(columns, (len(sources) for sources, _, _ in pieces), strict=True)
            others[name] = np.concatenate([np.broadcast_to(*each) for each in sized])
    return table, others


def _columns(connector: Any, projection: Any) -> Iterator[BoolArray]:
    """The columns of an ArrayConnector as booleans. PyNN takes other numbers for indices."""
    for column in LazyArray(connector.array, projection.shape).by_column():
        column = column.toarray() if hasattr(column, "toarray") else column
        column = np.broadcast_to(np.ravel(column), projection.pre.size)
        if len(others := column[(column != 0) & (column != 1)]):
            raise errors.ConnectionError(
                f"an ArrayConnector takes True and False, or 1 and 0, not {others[0]}. Give "
                "`array != 0`, and give weights to the StaticSynapse"
            )
        yield column != 0


def _refuse_the_unsupported(connector: Any, state: Any) -> None:
    name, backend = type(connector).__name__, state.backend
    if connector.location_selector is not None:
        raise refusal("A location_selector", backend)
    if isinstance(connector, connectors.SmallWorldConnector):
        raise refusal(name, backend)
    if getattr(connector, "distributed", False) and state.ranks.size > 1:
        raise refusal(f"{name} with distributed=True", backend)
    # PyNN accepts these two options, and ignores them.
    is_fixed_total = isinstance(connector, connectors.FixedTotalNumberConnector)
    if is_fixed_total and not connector.with_replacement:
        raise refusal(f"{name} with with_replacement=False", backend)
    is_fixed_number = isinstance(connector, connectors.FixedNumberConnector)
    if is_fixed_number and connector.allow_self_connections == "NoMutual":
        raise refusal(f"{name} with allow_self_connections='NoMutual'", backend)


def _check_connector_was_obeyed(connector: Any, projection: Any, table: Connection) -> None:
    if isinstance(connector, connectors.FromListConnector) and len(connector.conn_list):
        listed = connector.conn_list[:, :2]
        if (listed != np.floor(listed)).any():
            raise errors.ConnectionError("the indices in a connection list must be whole")
        check_range(listed[:, 1], projection.post, "target")  # PyNN drops these silently
    if getattr(connector, "allow_self_connections", True) is False:
        pre, post = ids_of(projection.pre), ids_of(projection.post)
        if (pre[table.presynaptic_index] == post[table.postsynaptic_index]).any():
            raise refusal(
                f"allow_self_connections=False, which PyNN's {type(connector).__name__} "
                "ignores for these cells,",
                projection._simulator.backend,
            )


def check_range(indices: Any, cells: Any, role: str) -> None:
    for index in (indices.min(), indices.max()):
        if not 0 <= index < cells.size:
            raise errors.ConnectionError(
                f"the {role} index {index:g} lies outside {cells.label}, of {cells.size} cells"
            )


def joined(tables: list[Connection]) -> Connection:
    """Several tables of synapses as one."""
    if len(tables) == 1:
        return tables[0]
    if not tables:
        return Connection(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    filled = ([np.broadcast_to(np.ravel(x), len(table[0])) for x in table] for table in tables)
    return Connection(*map(np.concatenate, zip(*filled, strict=True)))
