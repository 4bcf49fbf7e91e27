"""What the whole-array connectors of NEST and Brian2 share."""

from abc import ABC, abstractmethod
from typing import Any

from pyNN.connectors import Connector

from eilab.models.spec.connections import Connections


class OneUseConnector(Connector, ABC):
    """Lets go of its arrays once they are connected, since a projection keeps its connector."""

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
        """There is at least one."""
