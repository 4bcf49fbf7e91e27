"""A PyNN connector that hands NEST whole arrays, and the reading and changing of its synapses."""

from operator import itemgetter
from typing import Any

import numpy as np

from eilab.backends.connector import OneUseConnector, require_inside
from eilab.backends.nest.loading import nest, sim
from eilab.backends.nest.ports import Port, ports
from eilab.backends.nest.sources import GivenSources
from eilab.models.core.errors import InputError
from eilab.models.spec.cell_types import RateTanh
from eilab.models.spec.checks import require_signs
from eilab.models.spec.connections import Connections

_SYNAPSES_PER_CALL = 1 << 19
_MOST_SYNAPSE_MODELS = 500  # NEST numbers them in 9 bits
_UNLABELLED = -1
_SYNAPSES_PER_READ = 1 << 16
_COLUMNS = ("source", "target", "receptor", "weight", "delay")


class ArrayConnector(OneUseConnector):
    """Makes the given synapses between two Populations, each rank those onto its own neurons.

    Weights and delays come from the arrays, not from the projection's synapse type. Synapses
    sorted by source are fastest, both to connect and to simulate.
    """

    def _make_synapses(self, projection: Any, connections: Connections) -> None:
        _check(connections, projection)
        if getattr(projection.pre.celltype, "has_states", False):
            connections = _merged(connections, projection.post.size)
        projection.eilab_models = {}
        for port in ports(projection.post, connections.excitatory):
            self._connect_port(projection, connections, port)
        first_source = int(projection.pre.first_id)
        projection._sources.update(range(first_source, first_source + projection.pre.size))
        projection._connections = None
        sim.simulator.state.stale_connection_cache = True

    def _connect_port(self, projection: Any, connections: Connections, port: Port) -> None:
        values = {
            "weight": port.weights(connections.weights, connections.targets),
            "delay": connections.delays,
        }
        if isinstance(projection.post.celltype, RateTanh):
            projection.nest_synapse_model = "rate_connection_instantaneous"
            projection.nest_synapse_label = _UNLABELLED
            per_synapse: dict[str, Any] = {"weight": values["weight"]}
        else:
            per_synapse = _choose_model(projection, values, port.receptor)
        projection.eilab_models[port.receptor] = projection.nest_synapse_model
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


def _merged(connections: Connections, post_size: int) -> Connections:
    """Each pair once, with its summed weight. NEST tells a binary neuron's activation from its
    deactivation by counting spikes, which a second synapse would double."""
    pairs = connections.sources.astype(np.int64) * post_size + connections.targets
    order = np.argsort(pairs, kind="stable")
    repeats = np.diff(pairs[order], prepend=-1) == 0
    if not repeats.any():
        return connections
    starts = np.flatnonzero(~repeats)
    kept, delays = order[starts], connections.delays
    if isinstance(delays, np.ndarray):
        if np.diff(delays[order], prepend=0)[repeats].any():
            raise InputError(
                "NEST cannot link two binary neurons twice with different delays. Use one delay, "
                "a wiring without duplicates, or --backend native."
            )
        delays = delays[kept]
    weights = np.add.reduceat(np.broadcast_to(connections.weights, len(pairs))[order], starts)
    ends = connections.sources[kept], connections.targets[kept]
    return Connections(*ends, weights, delays, connections.excitatory)


def _choose_model(projection: Any, values: dict[str, Any], receptor: int) -> dict[str, Any]:
    """Give the projection a synapse model of its own; return the values that it does not hold.

    That marks the projection's synapses as PyNN's label would, at no cost per synapse, and keeps
    them in a table of their own, which stays sorted. NEST's "hpc" models are smaller but slower.
    """
    # All synapses of a generator must be of one model.
    generated = isinstance(projection.pre, GivenSources)
    if generated or len(nest.synapse_models) >= _MOST_SYNAPSE_MODELS:
        # Sorting a shared table anew would send the spikes that are under way to other targets.
        if not generated and (receptor or nest.biological_time > 0):
            raise InputError("NEST has no room for so many pathways onto these cells.")
        return values | {"synapse_label": projection.nest_synapse_label, "receptor_type": receptor}
    common = {name: float(value) for name, value in values.items() if np.ndim(value) == 0}
    projection.nest_synapse_model = f"eilab_projection_{len(nest.synapse_models)}"
    projection.nest_synapse_label = _UNLABELLED
    nest.CopyModel(
        "static_synapse", projection.nest_synapse_model, common | {"receptor_type": receptor}
    )
    return {name: value for name, value in values.items() if name not in common}


def _check(connections: Connections, projection: Any) -> None:
    """Refuse stray indices and wrong signs, which NEST would take for other cells or receptors."""
    if not all(isinstance(cells, sim.Population) for cells in (projection.pre, projection.post)):
        raise TypeError("an ArrayConnector joins two Populations, not views or assemblies")
    require_inside(connections, projection.pre, projection.post)
    require_signs(connections.weights, connections.excitatory, projection.post)


def read_synapses(projection: Any) -> Connections:
    """This rank's synapses, with PyNN's units and signs."""
    port = ports(projection.post, projection.receptor_type == "excitatory")[0]
    return _find(projection, port)[1]


def change_synapses(projection: Any, new: Connections) -> None:
    """Set weights and delays. PyNN's `set` makes jumps 1000 times too large, and fails with MPI."""
    for port in ports(projection.post, new.excitatory):
        handles, _ = _find(projection, port)
        values = port.weights(new.weights, new.targets), new.delays
        columns = np.column_stack([np.full(len(new), each) for each in values])
        for start in range(0, len(new), _SYNAPSES_PER_READ):
            part = slice(start, start + _SYNAPSES_PER_READ)
            rows = [{"weight": weight, "delay": delay} for weight, delay in columns[part].tolist()]
            nest.ll_api.nestkernel.llapi_set_connection_status(handles[part], rows)


def _find(projection: Any, port: Port) -> tuple[list[Any], Connections]:
    """NEST's handles of the synapses onto one port, and the synapses, by source and target."""
    if isinstance(projection.post.celltype, RateTanh):
        raise InputError("NEST cannot tell the projections of rate units apart once they are made.")
    # A rank without synapses must ask too, since the first question sorts them on all ranks.
    model = getattr(projection, "eilab_models", {}).get(
        port.receptor, projection.nest_synapse_model
    )
    found = nest.GetConnections(synapse_model=model, synapse_label=projection.nest_synapse_label)
    handles = found._datum or []
    table = np.empty((len(handles), len(_COLUMNS)))
    for start in range(0, len(handles), _SYNAPSES_PER_READ):
        part = slice(start, start + _SYNAPSES_PER_READ)
        rows = nest.ll_api.nestkernel.llapi_get_connection_status(handles[part])
        table[part] = list(map(itemgetter(*_COLUMNS), rows))
    order = np.lexsort((table[:, 1], table[:, 0]))
    order = order[table[order, 2] == port.receptor]
    senders, receivers, _, weights, delays = table[order].T
    sources = senders.astype(np.int64) - int(projection.pre.first_id)
    targets = receivers.astype(np.int64) - int(projection.post.first_id)
    weights = weights / port.weights(1.0, targets)
    excitatory = projection.receptor_type == "excitatory"
    handles = [handles[place] for place in order.tolist()]
    return handles, Connections(sources, targets, weights, delays, excitatory)
