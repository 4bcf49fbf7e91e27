"""Code that the backends share for handing synapses to a simulator as whole arrays."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from pyNN.connectors import Connector

from eilab.backends.offsets import parameter_values
from eilab.models.core.arrays import IntArray, Values
from eilab.models.spec.connections import Connections


def require_inside(connections: Connections, pre: Any, post: Any) -> None:
    """Raise IndexError for a stray index, which could be taken for another population's neuron."""
    for indices, cells in ((connections.sources, pre), (connections.targets, post)):
        if len(indices) and not (indices.min() >= 0 and indices.max() < cells.size):
            raise IndexError(f"an index lies outside {cells.label}, of {cells.size} neurons")


def by_source(links: Connections) -> Connections:
    """The same synapses sorted by source and then by target, each with its weight and delay."""
    order = np.lexsort((links.targets, links.sources))
    weights, delays = (np.full(len(links), each)[order] for each in (links.weights, links.delays))
    return Connections(
        links.sources[order], links.targets[order], weights, delays, links.excitatory
    )


def inactivation_times(post: Any, excitatory: bool, targets: IntArray) -> Values:
    """The tau_psc of a `ShortTermRule` for synapses onto these neurons, in ms. It may be 0."""
    name = "tau_syn_E" if excitatory else "tau_syn_I"
    if name not in post.celltype.default_parameters:
        return 0.0
    times = parameter_values(post, name)
    return float(times[0]) if (times == times[0]).all() else times[targets]


class OneUseConnector(Connector, ABC):
    """A connector that frees its arrays once they are connected, since a projection keeps it."""

    parameter_names = ()

    def __init__(self, connections: Connections) -> None:
        super().__init__()
        self._pending: Connections | None = connections

    def connect(self, projection: Any) -> None:
        connections, self._pending = self._pending, None
        if connections is None:
            raise ValueError(f"a {type(self).__name__} serves one projection")
        if len(connections):
            self._make_synapses(projection, connections)

    @abstractmethod
    def _make_synapses(self, projection: Any, connections: Connections) -> None:
        """Make the synapses, of which there is at least one."""
