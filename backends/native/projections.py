"""PyNN's Projection, held as one pathway for each pair of populations that it joins."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyNN import common, connectors, errors
from pyNN.parameters import ParameterSpace
from pyNN.space import Space
from pyNN.standardmodels import check_weights

from eilab.backends.native import simulator
from eilab.backends.native.cells import require, shared_or_each
from eilab.backends.native.connectors import Connection, FromArraysConnector
from eilab.backends.native.populations import Population, by_population
from eilab.backends.native.standardmodels import StaticSynapse, refusal
from eilab.backends.native.synapses import Pathway
from eilab.models.core.arrays import IntArray, Values

_LONGEST_DELAY_STEPS = 2**31 - 1


class Projection(common.Projection):
    __doc__ = common.Projection.__doc__
    _simulator = simulator
    _static_synapse_class = StaticSynapse

    def __init__(
        self,
        presynaptic_neurons: Any,
        postsynaptic_neurons: Any,
        connector: Any,
        synapse_type: Any = None,
        source: Any = None,
        receptor_type: str | None = None,
        space: Any = None,
        label: str | None = None,
    ) -> None:
        pre, post = presynaptic_neurons, postsynaptic_neurons
        if not getattr(post, "receptor_types", True):
            raise errors.ConnectionError(f"{post.label} holds spike sources, which take no input")
        space = space or Space()
        super().__init__(pre, post, connector, synapse_type, source, receptor_type, space, label)
        self._refuse_the_unsupported()
        self._pathways: list[Pathway] = []
        self.tables: list[Connection] = []
        """What the connector has made so far."""
        connector.connect(self)
        table = _joined(self.tables)
        del self.tables
        self._check_connector_was_obeyed(table)
        self._store(table)
        if isinstance(connector, FromArraysConnector):  # do not keep its arrays alive
            self._connector = FromArraysConnector(*_joined([]))

    def _refuse_the_unsupported(self) -> None:
        connector, kind = self._connector, type(self.synapse_type)
        name = type(connector).__name__
        if not isinstance(self.synapse_type, StaticSynapse):
            raise refusal(f"{kind.__module__}.{kind.__name__}")
        for parameter, _ in self.synapse_type.parameter_space.items():
            self._require_attribute(parameter)
        if self.source not in (None, "spikes"):
            raise refusal(f"A Projection from source={self.source!r}")
        if connector.location_selector is not None:
            raise refusal("A location_selector")
        if isinstance(connector, connectors.SmallWorldConnector):
            raise refusal(name)
        # PyNN accepts these two options, and ignores them.
        is_fixed_total = isinstance(connector, connectors.FixedTotalNumberConnector)
        if is_fixed_total and not connector.with_replacement:
            raise refusal(f"{name} with with_replacement=False")
        is_fixed_number = isinstance(connector, connectors.FixedNumberConnector)
        if is_fixed_number and connector.allow_self_connections == "NoMutual":
            raise refusal(f"{name} with allow_self_connections='NoMutual'")

    def _require_attribute(self, name: str) -> None:
        if name not in ("weight", "delay"):
            raise errors.NonExistentParameterError(name, "StaticSynapse", ["weight", "delay"])

    def _check_connector_was_obeyed(self, table: Connection) -> None:
        connector = self._connector
        if isinstance(connector, connectors.FromListConnector) and len(connector.conn_list):
            listed = connector.conn_list[:, :2]
            if (listed != np.floor(listed)).any():
                raise errors.ConnectionError("the indices in a connection list must be whole")
            _check_range(listed[:, 1], self.post, "target")  # PyNN drops these silently
        if getattr(connector, "allow_self_connections", True) is False:
            pre, post = (side.all_cells.astype(np.int64) for side in (self.pre, self.post))
            if (pre[table.presynaptic_index] == post[table.postsynaptic_index]).any():
                raise refusal(
                    f"allow_self_connections=False, which PyNN's {type(connector).__name__} "
                    "ignores for these cells,"
                )

    def _convergent_connect(
        self,
        presynaptic_indices: Any,
        postsynaptic_index: Any,
        location_selector: Any = None,
        **attributes: Any,
    ) -> None:
        sources = np.asarray(presynaptic_indices, np.int64).ravel()
        targets = np.full(len(sources), postsynaptic_index)
        self.tables.append(Connection(sources, targets, attributes["weight"], attributes["delay"]))

    def _store(self, table: Connection) -> None:
        """Check synapses, and put them in place of the present ones."""
        pre_sides, post_sides = by_population(self.pre), by_population(self.post)
        sources, targets, weights, delays = table
        for name, column in zip(table._fields, table, strict=True):
            if np.ndim(column) and np.shape(column) != (len(sources),):
                raise errors.ConnectionError(
                    f"there are {len(sources)} synapses, and {np.size(column)} values of {name}"
                )
        pathways = []
        if len(sources):
            _check_range(sources, self.pre, "source")
            _check_range(targets, self.post, "target")
            weights = np.asarray(weights, float)
            require(np.isfinite(weights), "a weight", weights, "finite")
            if not all(getattr(side.celltype, "signed", False) for side, _, _ in post_sides):
                check_weights(weights, self)
            steps = self._delays_in_steps(delays)
            for pre, from_pre, pre_indices in _split(sources, self.pre, pre_sides):
                rest = [_rows(column, from_pre) for column in (targets, weights, steps)]
                for post, to_post, post_indices in _split(rest[0], self.post, post_sides):
                    if len(post_indices):
                        _require_alike(pre, post)
                        ends = pre_indices[to_post], post_indices
                        values = _rows(rest[1], to_post), _rows(rest[2], to_post)
                        receptor = self.receptor_type
                        pathways.append(Pathway(pre.cells, post.cells, receptor, *ends, *values))
        network = simulator.state.network
        if network.clock.step and any(each.pre.has_states for each in pathways):
            raise refusal("Making or changing the synapses of binary neurons in mid-run")
        if self._pathways:  # their place decides the order of sums
            place = network.pathways.index(self._pathways[0])
            network.pathways[place : place + len(self._pathways)] = pathways
        else:
            network.pathways += pathways
        self._pathways = pathways
        network.clock.plan_is_stale = True

    def _delays_in_steps(self, delays: Values) -> IntArray:
        state = simulator.state
        clock, delays = state.network.clock, shared_or_each(delays)
        require(np.isfinite(delays), "a delay", delays, "finite")
        longest = state.delay_limit or _LONGEST_DELAY_STEPS * clock.dt
        steps = clock.nearest_steps(delays)
        least, most = clock.nearest_steps([state.min_delay, longest])
        outside = (steps < least) | (steps > min(most, _LONGEST_DELAY_STEPS))
        if outside.any():
            raise errors.ConnectionError(
                f"the delay {np.ravel(delays)[np.argmax(outside)]} ms lies outside min_delay and "
                f"max_delay, {state.min_delay:g} to {longest:g} ms"
            )
        return steps

    def _table(self) -> Connection:
        """All synapses, by source and then target, with the indices that `pre` and `post` use."""
        places = []
        for side in (self.pre, self.post):
            by_cells = {}
            for population, indices, where in by_population(side):
                by_cells[population.cells] = np.empty(population.size, np.int64)
                by_cells[population.cells][indices] = where
            places.append(by_cells)
        dt = simulator.state.dt
        table = _joined(
            [
                Connection(
                    places[0][p.pre][p.sources],
                    places[1][p.post][p.targets],
                    p.weights,
                    p.delays * dt,
                )
                for p in self._pathways
            ]
        )
        order = np.lexsort((table.postsynaptic_index, table.presynaptic_index))
        return Connection(*(np.broadcast_to(column, order.shape)[order] for column in table))

    def __len__(self) -> int:
        return sum(map(len, self._pathways))

    def __iter__(self) -> Iterator[Connection]:
        return map(Connection, *(column.tolist() for column in self._table()))

    def __getitem__(self, index: int | slice) -> Any:
        chosen = [column[index].tolist() for column in self._table()]
        return list(map(Connection, *chosen)) if isinstance(index, slice) else Connection(*chosen)

    @property
    def connections(self) -> Iterator[Connection]:
        return iter(self)

    def _get_attributes_as_list(self, names: list[str]) -> list[tuple[Any, ...]]:
        return list(zip(*(x.tolist() for x in self._table().as_tuple(*names)), strict=True))

    def _get_attributes_as_arrays(
        self, names: list[str], multiple_synapses: str = "sum"
    ) -> list[Any]:
        table = self._table()
        places = table.presynaptic_index * self.post.size + table.postsynaptic_index
        pairs, firsts, counts = np.unique(places, return_index=True, return_counts=True)
        arrays = []
        for values in table.as_tuple(*names):
            array = np.full(self.shape, np.nan)
            if multiple_synapses in ("first", "last"):
                array.flat[pairs] = values[firsts + (multiple_synapses == "last") * (counts - 1)]
            else:
                combine: Any = {"sum": np.add, "min": np.minimum, "max": np.maximum}
                array.flat[pairs] = combine[multiple_synapses].reduceat(values, firsts)
            arrays.append(array)
        return arrays

    def set(self, **attributes: Any) -> None:
        """Set `weight` or `delay` as in PyNN. A list follows the order of `get(format="list")`."""
        table = self._table()
        changes: dict[str, Values] = {}
        for name, value in attributes.items():
            self._require_attribute(name)
            if isinstance(value, list | np.ndarray) and np.ndim(value) == 1:
                changes[name] = np.asarray(value, float)
            else:
                space = ParameterSpace({name: value}, self.synapse_type.get_schema(), self.shape)
                changes[name] = _at_synapses(self._handle_distance_expressions(space)[name], table)
        self._store(table._replace(**changes))

    def initialize(self, **initial_values: Any) -> None:
        for name in initial_values:
            raise errors.NonExistentParameterError(name, "the state of StaticSynapse", [])


def _at_synapses(lazy: Any, table: Connection) -> Values:
    """Evaluate a lazy matrix target by target, as PyNN's connectors do."""
    if lazy.is_homogeneous:
        return float(lazy.evaluate(simplify=True))
    sources, targets = table[:2]
    values = np.empty(len(sources))
    order = np.argsort(targets, kind="stable")
    present, starts = np.unique(targets[order], return_index=True)
    for target, rows in zip(present.tolist(), np.split(order, starts[1:]), strict=False):
        values[rows] = np.ravel(lazy[sources[rows], target])
    return values


def _joined(tables: list[Connection]) -> Connection:
    if len(tables) == 1:
        return tables[0]
    if not tables:
        return Connection(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    filled = ([np.broadcast_to(np.ravel(x), len(table[0])) for x in table] for table in tables)
    return Connection(*map(np.concatenate, zip(*filled, strict=True)))


def _require_alike(pre: Population, post: Population) -> None:
    if pre.cells.has_states != post.cells.has_states:
        raise errors.ConnectionError(
            f"{pre.label} cannot reach {post.label}: binary neurons link only to each other"
        )


def _check_range(indices: Any, cells: Any, role: str) -> None:
    for index in (indices.min(), indices.max()):
        if not 0 <= index < cells.size:
            raise errors.ConnectionError(
                f"the {role} index {index:g} lies outside {cells.label}, of {cells.size} cells"
            )


def _rows(column: Any, rows: Any) -> Any:
    return column[rows] if np.ndim(column) else column


def _split(
    places: IntArray, side: Any, sides: list[tuple[Population, IntArray, IntArray]]
) -> Iterator[tuple[Population, Any, IntArray]]:
    """For each population of one side: the rows that refer to it, and their indices in it."""
    if isinstance(side, Population):
        yield side, slice(None), places
        return
    for population, indices, where in sides:
        lookup = np.full(side.size, -1)
        lookup[where] = indices
        found = lookup[places]
        rows = found >= 0
        yield population, rows, found[rows]
