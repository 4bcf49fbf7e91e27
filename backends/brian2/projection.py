"""A PyNN projection and connector that hand Brian2 whole arrays."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from pyNN import common

from eilab.backends.brian2.loading import brian2, sim
from eilab.backends.connector import OneUseConnector
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.spec.connections import Connections

_COLUMNS = ("presynaptic_index", "postsynaptic_index", "weight", "delay")


def _waits(delays: Values, timestep: float) -> Values:
    """Brian2's delays in seconds. It delivers after the threshold test, so input is delivered a
    step early, and waits in the target for the step in which it acts."""
    return (np.rint(np.divide(delays, timestep)) - 1) * (timestep / 1000)


def discard(part: Any) -> None:
    """Mark a Brian2 object as used, so that freeing it before any run gives no warning."""
    for each in (part, *part.contained_objects):
        each._network = sim.simulator.state.network.id


class ArrayConnector(OneUseConnector):
    """Makes the given synapses for an `ArrayProjection`, and holds a common value only once."""

    def _make_synapses(self, projection: Any, connections: Connections) -> None:
        network, timestep = sim.simulator.state.network, sim.get_time_step()
        waits = _waits(connections.delays, timestep)
        if np.min(waits) < 0:
            raise ValueError(f"{projection.label}: a delay is shorter than the time step")
        inbox = projection.post.celltype.post_synaptic_variables[projection.receptor_type]
        synapses = brian2.Synapses(
            projection.pre.brian2_group,
            projection.post.brian2_group,
            model="weight : 1" if np.ndim(connections.weights) else "weight : 1 (shared)",
            on_pre=f"{inbox}_post += weight",
            delay=None if np.ndim(waits) else waits * brian2.second,
            clock=network.clock,
            namespace={},
            dtype={"weight": np.float64},
            codeobj_class=brian2.NumpyCodeObject,
        )
        # Brian2 would order the sums by generated names, which depend on earlier runs' garbage.
        synapses.pre.order = len(network.objects)
        network.add(synapses)
        synapses.connect(i=connections.sources, j=connections.targets)
        synapses.variables["weight"].set_value(connections.weights)
        synapses.pre.variables["delay"].set_value(waits)
        projection._brian2_synapses[0][0] = synapses
        projection._n_connections = len(connections)
        projection._varies = bool(np.ndim(connections.weights) and np.ndim(waits))


class ArrayProjection(sim.Projection):
    """Static synapses between two Populations of neurons.

    PyNN's own constructor gives every synapse a weight, a delay and a number among its duplicates,
    which triples the memory and needs a sort of all pairs.
    """

    def __init__(self, pre: Any, post: Any, connections: Connections) -> None:
        if not all(isinstance(cells, sim.Population) for cells in (pre, post)):
            raise TypeError("an ArrayProjection joins two Populations, not views or assemblies")
        connector = ArrayConnector(connections)
        common.Projection.__init__(self, pre, post, connector, receptor_type=connections.receptor)
        self._n_connections, self._varies = 0, False
        self._brian2_synapses: dict[int, dict[int, Any]] = defaultdict(dict)
        connector.connect(self)

    def read(self) -> Connections:
        return self._synapses(self._order())

    def probe(self, rows: IntArray) -> Callable[[], FloatArray]:
        """A function that gives the present weights of these rows of `read`."""
        places = self._order()[rows]
        return lambda: self._column("weight")[places]

    def change(self, new: Connections) -> None:
        if len(new) == 0:
            return
        if not self._varies:
            self._make_varied()
        synapses, order = self._brian2_synapses[0][0], self._order()
        synapses.variables["weight"].get_value()[order] = new.weights
        synapses.pre.variables["delay"].get_value()[order] = _waits(new.delays, sim.get_time_step())

    def _make_varied(self) -> None:
        """Replace synapses that share a weight or delay, and keep the spikes that are under way."""
        old, network = self._brian2_synapses[0][0], sim.simulator.state.network
        ArrayConnector(self._synapses(slice(None))).connect(self)
        new = self._brian2_synapses[0][0]
        new.pre.order = old.pre.order
        new.pre.queue._restore_from_full_state(old.pre.queue._full_state())
        network.remove(old)
        discard(old)

    def _order(self) -> IntArray:
        """The order that sorts Brian2's synapses by source and then by target."""
        return np.lexsort([self._column(name) for name in _COLUMNS[1::-1]])

    def _synapses(self, order: IntArray | slice) -> Connections:
        sources, targets, weights, delays = (self._column(name)[order] for name in _COLUMNS)
        ends = sources.astype(np.int64), targets.astype(np.int64)
        return Connections(*ends, weights, delays, self.receptor_type == "excitatory")

    def _column(self, name: str) -> FloatArray:
        if len(self) == 0:
            return np.empty(0)
        synapses = self._brian2_synapses[0][0]
        if name == "delay":
            waits, timestep = synapses.pre.variables["delay"].get_value(), sim.get_time_step()
            values = (np.rint(waits * 1000 / timestep) + 1) * timestep
        else:
            variable = {"presynaptic_index": "i", "postsynaptic_index": "j"}.get(name, name)
            values = getattr(synapses, variable)[:]
        return np.broadcast_to(values, len(self))

    def _get_attributes_as_list(self, names: list[str]) -> list[tuple[float, ...]]:
        return list(zip(*(self._column(name).tolist() for name in names), strict=True))

    def _unsupported(self, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError("these synapses are fixed; read them with get(..., 'list')")

    # The inherited forms know nothing of the common values, nor of the shortened delay.
    _get_attributes_as_arrays = _set_attributes = _unsupported
    connections = property(_unsupported)
