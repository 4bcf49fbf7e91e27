"""A PyNN projection and connector that hand Brian2 whole arrays."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyNN import common

from eilab.backends.brian2.loading import brian2, sim
from eilab.backends.connector import OneUseConnector
from eilab.models.core.arrays import FloatArray
from eilab.models.spec.connections import Connections


class ArrayConnector(OneUseConnector):
    """Makes the given synapses for an `ArrayProjection`, and holds a common value only once."""

    def _make_synapses(self, projection: Any, connections: Connections) -> None:
        network, timestep = sim.simulator.state.network, sim.get_time_step()
        # Brian2 delivers after the threshold test. Input is therefore delivered a step early, and
        # waits in the target for the step in which it acts.
        waits = (np.rint(np.divide(connections.delays, timestep)) - 1) * (timestep / 1000)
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


class ArrayProjection(sim.Projection):
    """Static synapses between two Populations.

    PyNN's own constructor gives every synapse a weight, a delay and a number among its duplicates,
    which triples the memory and needs a sort of all pairs.
    """

    def __init__(self, pre: Any, post: Any, connections: Connections) -> None:
        if not all(isinstance(cells, sim.Population) for cells in (pre, post)):
            raise TypeError("an ArrayProjection joins two Populations, not views or assemblies")
        connector = ArrayConnector(connections)
        common.Projection.__init__(self, pre, post, connector, receptor_type=connections.receptor)
        self._n_connections = 0
        self._brian2_synapses: dict[int, dict[int, Any]] = defaultdict(dict)
        connector.connect(self)

    def _column(self, name: str) -> FloatArray:
        if len(self) == 0:
            return np.empty(0)
        synapses = self._brian2_synapses[0][0]
        if name == "delay":
            values = synapses.pre.variables["delay"].get_value() * 1000 + sim.get_time_step()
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
