"""A PyNN connector that hands NEST whole arrays."""

from typing import Any

import numpy as np

from eilab.backends.connector import OneUseConnector
from eilab.backends.nest.loading import nest, sim
from eilab.models.arrays import IntArray, Values
from eilab.models.connections import Connections

_SYNAPSES_PER_CALL = 1 << 19
_MOST_SYNAPSE_MODELS = 500  # NEST numbers them in 9 bits
_UNLABELLED = -1


def nest_weights(weights: Values, post: Any, excitatory: bool) -> Values:
    """PyNN's weights in NEST's units. NEST picks the receptor by the sign alone."""
    if getattr(post.celltype, "voltage_based_synapses", False):
        return weights
    return weights * (-1000.0 if post.conductance_based and not excitatory else 1000.0)


class ArrayConnector(OneUseConnector):
    """Makes the given synapses between two Populations, each rank those onto its own neurons.

    Weights and delays come from the arrays, not from the projection's synapse type. Synapses
    sorted by source are fastest, both to connect and to simulate.
    """

    def _make_synapses(self, projection: Any, connections: Connections) -> None:
        _check(connections, projection)
        weights = nest_weights(connections.weights, projection.post, connections.excitatory)
        per_synapse = _choose_model(projection, {"weight": weights, "delay": connections.delays})
        first_source, first_target = int(projection.pre.first_id), int(projection.post.first_id)
        for start in range(0, len(connections), _SYNAPSES_PER_CALL):
            part = slice(start, start + _SYNAPSES_PER_CALL)
            sources = connections.sources[part].astype(np.int64) + first_source
            targets = connections.targets[part].astype(np.int64) + first_target
            synapse = {
                name: np.full(len(sources), values) if np.ndim(values) == 0 else values[part]
                for name, values in per_synapse.items()
            }
            synapse["synapse_model"] = projection.nest_synapse_model
            nest.Connect(sources, targets, "one_to_one", synapse)
        projection._sources.update(range(first_source, first_source + projection.pre.size))
        projection._connections = None
        sim.simulator.state.stale_connection_cache = True


def _choose_model(projection: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Give the projection a synapse model of its own; return the values that it does not hold.

    That marks the projection's synapses as PyNN's label would, at no cost per synapse, and keeps
    them in a table of their own, which stays sorted. NEST's "hpc" models are smaller but slower.
    """
    if len(nest.synapse_models) >= _MOST_SYNAPSE_MODELS:
        return values | {"synapse_label": projection.nest_synapse_label}
    common = {name: float(value) for name, value in values.items() if np.ndim(value) == 0}
    projection.nest_synapse_model = f"eilab_projection_{projection.nest_synapse_label}"
    projection.nest_synapse_label = _UNLABELLED
    nest.CopyModel("static_synapse", projection.nest_synapse_model, common)
    return {name: value for name, value in values.items() if name not in common}


def _check(connections: Connections, projection: Any) -> None:
    """NEST would take a stray index as another population's neuron, and a stray sign as the other
    receptor."""
    if not all(isinstance(cells, sim.Population) for cells in (projection.pre, projection.post)):
        raise TypeError("an ArrayConnector joins two Populations, not views or assemblies")
    _check_indices(connections.sources, projection.pre)
    _check_indices(connections.targets, projection.post)
    positive = connections.excitatory or projection.post.conductance_based
    if np.any(np.less(connections.weights, 0) if positive else np.greater(connections.weights, 0)):
        raise ValueError(f"{projection.label}: a weight's sign is wrong for its receptor")


def _check_indices(indices: IntArray, population: Any) -> None:
    if len(indices) and not (indices.min() >= 0 and indices.max() < population.size):
        raise IndexError(f"an index lies outside {population.label}, of {population.size} neurons")
