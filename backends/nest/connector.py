"""A PyNN connector that hands NEST whole arrays, and the reading and changing of its synapses."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eilab.backends.connector import OneUseConnector, require_inside
from eilab.backends.nest.handles import UNLABELLED, Handles
from eilab.backends.nest.limits import check_links
from eilab.backends.nest.loading import nest, sim
from eilab.backends.nest.ports import Port, ports
from eilab.backends.nest.sources import GivenSources
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.spec.checks import require_signs
from eilab.models.spec.connections import Connections
from eilab.models.spec.neurons.cell_types import RateTanh

_SYNAPSES_PER_CALL = 1 << 19
MOST_SYNAPSE_MODELS = 500  # NEST numbers them in 9 bits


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
            projection.nest_synapse_label = UNLABELLED
            per_synapse: dict[str, Any] = {"weight": values["weight"]}
        else:
            per_synapse = _choose_model(projection, values, port.receptor)
        projection.eilab_models[port.receptor] = projection.nest_synapse_model
        firsts = int(projection.pre.first_id), int(projection.post.first_id)
        connect_arrays(connections, *firsts, projection.nest_synapse_model, per_synapse)


def connect_arrays(
    links: Connections, first_source: int, first_target: int, model: str, values: Mapping[str, Any]
) -> None:
    """Make synapses of one model between the nodes that count from these two, with these values."""
    check_links(links, first_target)
    for start in range(0, len(links), _SYNAPSES_PER_CALL):
        part = slice(start, start + _SYNAPSES_PER_CALL)
        sources = links.sources[part].astype(np.int64) + first_source
        targets = links.targets[part].astype(np.int64) + first_target
        synapse = {
            name: np.full(len(sources), each) if np.ndim(each) == 0 else each[part]
            for name, each in values.items()
        }
        nest.Connect(sources, targets, "one_to_one", synapse | {"synapse_model": model})


def own_model(kind: str, defaults: dict[str, float], receptor: int) -> str:
    """Make a copy of a synapse model, and give its name."""
    name = f"eilab_projection_{len(nest.synapse_models)}"
    nest.CopyModel(kind, name, defaults | {"receptor_type": receptor})
    return name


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
    if generated or len(nest.synapse_models) >= MOST_SYNAPSE_MODELS:
        # Sorting a shared table anew would send the spikes that are under way to other targets.
        if not generated and (receptor or nest.biological_time > 0):
            raise InputError("NEST has no room for so many pathways onto these cells.")
        return values | {"synapse_label": projection.nest_synapse_label, "receptor_type": receptor}
    common = {name: float(value) for name, value in values.items() if np.ndim(value) == 0}
    projection.nest_synapse_model = own_model("static_synapse", common, receptor)
    projection.nest_synapse_label = UNLABELLED
    return {name: value for name, value in values.items() if name not in common}


def _check(connections: Connections, projection: Any) -> None:
    """Refuse stray indices and wrong signs, which NEST would take for other cells or receptors."""
    if not all(isinstance(cells, sim.Population) for cells in (projection.pre, projection.post)):
        raise TypeError("an ArrayConnector joins two Populations, not views or assemblies")
    require_inside(connections, projection.pre, projection.post)
    require_signs(connections.weights, connections.excitatory, projection.post)


def read_synapses(projection: Any) -> Connections:
    """This rank's synapses, with PyNN's units and signs."""
    port = _ports(projection)[0]
    found = _find(projection, port)
    sources = found.senders - int(projection.pre.first_id)
    targets = found.receivers - int(projection.post.first_id)
    weights = found.found_weights / port.weights(1.0, targets)
    excitatory = projection.receptor_type == "excitatory"
    return Connections(sources, targets, weights, found.delays, excitatory)


def change_synapses(projection: Any, new: Connections) -> None:
    """Set weights and delays. PyNN's `set` makes jumps 1000 times too large, and fails with MPI."""
    for port in _ports(projection):
        weights = port.weights(new.weights, new.targets)
        _find(projection, port).set({"weight": weights, "delay": new.delays})


def probe_weights(projection: Any, rows: IntArray) -> Callable[[], FloatArray]:
    port = _ports(projection)[0]
    found = _find(projection, port, rows)
    factors = port.weights(1.0, found.receivers - int(projection.post.first_id))
    return lambda: found.get("weight")[0] / factors


def scale_synapses(projection: Any, factors: FloatArray, weakest: float, strongest: float) -> float:
    """Scale weights as `Backend.scale_synapses` does, on handles that are kept for next time."""
    if not hasattr(projection, "eilab_handles"):
        projection.eilab_handles = [(port, _find(projection, port)) for port in _ports(projection)]
    for port, found in projection.eilab_handles:
        (weights,), targets = found.get("weight"), found.receivers - int(projection.post.first_id)
        units = np.abs(port.weights(1.0, targets))
        strengths = np.clip(np.abs(weights) / units * factors[targets], weakest, strongest)
        found.set({"weight": np.copysign(strengths * units, weights)})
    return float(strengths.max(initial=0))


def _ports(projection: Any) -> list[Port]:
    return ports(projection.post, projection.receptor_type == "excitatory")


def _find(projection: Any, port: Port, rows: IntArray | None = None) -> Handles:
    """NEST's handles of the synapses onto one port."""
    if isinstance(projection.post.celltype, RateTanh):
        raise InputError("NEST cannot tell the projections of rate units apart once they are made.")
    models = getattr(projection, "eilab_models", {})
    model = models.get(port.receptor, projection.nest_synapse_model)
    return Handles(model, port.receptor, projection.nest_synapse_label, rows)
