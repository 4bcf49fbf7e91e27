"""The connectors that this simulator adds to PyNN's, or replaces."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyNN import connectors, errors

from eilab.models.core.arrays import IntArray, Values


class Connection(NamedTuple):
    """One synapse, to read; `Projection.set` changes synapses. Inside, a table of such columns."""

    presynaptic_index: Any
    postsynaptic_index: Any
    weight: Any
    delay: Any

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)


class FromArraysConnector(connectors.Connector):
    """Synapses from whole arrays. A weight or a delay may be one number for all."""

    parameter_names = ()

    def __init__(
        self, sources: IntArray, targets: IntArray, weights: Values, delays: Values
    ) -> None:
        super().__init__()
        self.table = Connection(np.asarray(sources), np.asarray(targets), weights, delays)
        if any(x.ndim != 1 or (len(x) and x.dtype.kind not in "iu") for x in self.table[:2]):
            raise errors.ConnectionError("sources and targets must be flat arrays of integers")

    def connect(self, projection: Any) -> None:
        projection.tables.append(self.table)


class OneToOneConnector(connectors.OneToOneConnector):
    """Connects cell i to cell i. PyNN's own tries all pairs, and fails on a single cell."""

    def connect(self, projection: Any) -> None:
        def sources_by_target(mask: Any = None) -> Iterator[IntArray]:
            return iter(np.arange(min(projection.shape))[:, np.newaxis])

        self._standard_connect(projection, sources_by_target)
