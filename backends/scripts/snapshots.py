"""A script's network as it stood when it began to run, for the recorder and for the measures."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from eilab.backends.capture.space import positions_of, torus_side
from eilab.backends.mpi import Ranks
from eilab.models.core.arrays import Values
from eilab.models.core.populations import lay_out
from eilab.models.inputs.drives import Drive
from eilab.models.inputs.sources import Input
from eilab.models.results.timeline import (
    Call,
    Change,
    Entry,
    SynapseChange,
    Timeline,
    describe_change,
)
from eilab.models.spec.connections import Connections
from eilab.models.spec.model_network import ModelNetwork
from eilab.models.spec.network import Network, NetworkTables
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.models.spec.neurons.cells import Neuron
from eilab.models.spec.outline import Outline
from eilab.models.spec.synapses import Synapses
from eilab.models.wirings.own_networks.listed import MOST_POPULATIONS, ListedPathway, Listing
from eilab.models.wirings.own_networks.pynn_model import BuiltModel

_HIGH_RATE_HZ = 300.0


class Unknown(Exception):
    """Raised with the reason why measures cannot be given a script's network."""


def names_of(populations: Sequence[Any]) -> list[str]:
    """The populations' labels, as distinct names that a key can hold."""
    names: list[str] = []
    for label in (str(each.label) for each in populations):
        name = stem = "".join(c if c.isprintable() and c != "." else "_" for c in label)
        number = 1
        while name in names:
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
    return names


class Snapshot(Protocol):
    """A script's network at the start of a trial."""

    outline: Outline
    neurons: dict[str, Any]
    """The populations to record by name, each with the `handle` that the backend probes."""
    synapses: Any
    """The count of synapses between neurons, or None if it is unknown."""

    def end(self) -> Timeline:
        """What has been done since time 0, with populations under their names in the results."""

    def has_synapses_of(self, other: Any) -> bool:
        """Whether no synapse was added or set between the two snapshots."""

    def network(self) -> Network:
        """The whole network but its inputs, which the timeline has. It may raise Unknown."""


class PlainSnapshot:
    """Of a script on PyNN's own module, only the populations and the runs are known."""

    synapses = None

    def __init__(self, sim: Any, unbuilt: Network) -> None:
        self._sim, named = sim, dict(zip(names_of(sim.neurons), sim.neurons, strict=True))
        self.neurons = {name: SimpleNamespace(handle=each) for name, each in named.items()}
        populations = lay_out((name, int(each.size), None) for name, each in named.items())
        identity = unbuilt.wiring_settings, sim.get_time_step(), unbuilt.seed, unbuilt.trial
        rates = dict.fromkeys(populations, _HIGH_RATE_HZ)
        self.outline = Outline(*identity, rates, dict.fromkeys(named, "unknown"))

    def end(self) -> Timeline:
        return [*self._sim.calls]

    def has_synapses_of(self, other: Any) -> bool:
        return False

    def network(self) -> Network:
        raise Unknown("on PyNN's own module, eilab does not see the synapses and the inputs")


class WholeSnapshot:
    """Holds on to what `sim` has made so far. All MPI ranks take one."""

    def __init__(self, sim: Any, unbuilt: Network, ranks: Ranks) -> None:
        sim.state.settle()
        self._sim, self._ranks = sim, ranks
        self._state, self._labelled = sim.state, sim.labelled
        self.neurons = dict(zip(names_of(sim.neurons), sim.neurons, strict=True))
        self._names = {each: name for name, each in self.neurons.items()}
        self._parameters = {
            name: {key: copy(values) for key, values in each.parameters.items()}
            for name, each in self.neurons.items()
        }
        self._projections, self._earlier_entries = list(sim.state.projections), list(sim.timeline)
        parts = [part for each in self._projections for part in each.parts]
        inner = [part for part in parts if not part.pre.is_spike_source]
        self._links = [(part.pre, part.post, part.links) for part in inner]
        self.synapses = sum(ranks.collect(sum(part.count for part in inner)))
        self._receptors: dict[Any, set[str]] = {each: set() for each in self._names}
        for projection in self._projections:
            for part in projection.parts:
                self._receptors.get(part.pre, set()).add(projection.receptor_type)
        populations = lay_out(
            (name, each.size, None if len(sides) > 1 else "inhibitory" not in sides)
            for (name, each), sides in zip(
                self.neurons.items(), self._receptors.values(), strict=True
            )
        )
        dt = sim.get_time_step()
        rates = {
            each: 1000 / (dt + np.min(self._parameters[each.name].get("tau_refrac", 0)))
            for each in populations
        }
        self._kinds = {name: each.kind for name, each in self.neurons.items()}
        identity = unbuilt.wiring_settings, dt, unbuilt.seed, unbuilt.trial
        self.outline = Outline(*identity, rates, self._kinds)

    def end(self) -> Timeline:
        self._projections = list(self._state.projections)
        earlier = set(map(id, self._earlier_entries))
        entries = (
            found
            for entry in self._sim.timeline
            for found in self._named(entry, id(entry) in earlier)
        )
        return [*entries, *self._sim.calls]

    def _named(self, entry: Entry, is_earlier: bool) -> Iterator[Entry]:
        def name(label: Any) -> str:
            return self._names.get(self._labelled.get(label), str(label))

        if isinstance(entry, SynapseChange):
            entry = replace(entry, source=name(entry.source))
        if isinstance(entry, Input | Change):
            entry = replace(entry, target=name(entry.target))
            if not (is_earlier and isinstance(entry, SynapseChange)):
                yield entry
            elif (
                entry.attribute != "added" or entry.rule
            ):  # the network shows it: not to be replayed
                detail = describe_change(entry, self.outline.timestep)
                yield Call(entry.step, entry.step, "synapses", detail)

    def has_synapses_of(self, other: "WholeSnapshot") -> bool:
        ours, theirs = ([id(part[2]) for part in each._links] for each in (self, other))
        return ours == theirs

    def network(self) -> Network:
        self._require_measurable()
        outline = self.outline
        built = BuiltModel(
            self._kinds, self._listing(), self._parameters, _no_relaunch, tuple[Input]()
        )
        script: Any = outline.wiring_settings
        wiring = script.built_by(lambda seed: built, outline.seed)
        neuron = Neuron.model_validate(built.neuron_table)
        tables = NetworkTables(wiring, neuron, Synapses(), Drive(), {})
        return ModelNetwork(tables, outline.timestep, outline.seed, outline.trial)

    def _require_measurable(self) -> None:
        for each in self._projections:
            if any(part.rule for part in each.parts):
                raise Unknown(f"the weights of {type(each.synapse_type).__name__} synapses change")
        for population in self.outline.populations:
            name, kind = population.name, self.neurons[population.name].kind
            if kind not in CELL_KINDS or "v" not in CELL_KINDS[kind].records:
                raise Unknown(f"{name} has {kind} cells")
            if population.excitatory is None:
                raise Unknown(
                    f"{name} is neither excitatory nor inhibitory, as it projects to both"
                )
        if len(self.neurons) > MOST_POPULATIONS:
            raise Unknown(f"there are over {MOST_POPULATIONS} populations")
        if not all(pre in self._names and post in self._names for pre, post, _ in self._links):
            raise Unknown("some cells have no spikes")
        if any(self._ranks.collect(any(links is None for _, _, links in self._links))):
            raise Unknown("a copy of the synapses does not fit in memory")

    def _listing(self) -> Listing:
        parts: dict[tuple[str, str], list[Connections]] = {}
        for pre, post, links in self._links:
            shares = [each for each in self._ranks.collect(links) if len(each)]
            parts.setdefault((self._names[pre], self._names[post]), []).extend(shares)
        pathways = {pair: _pathway(shares) for pair, shares in parts.items() if shares}
        annotations = positions_of(list(self._names))
        listing = Listing.of_pathways(self.outline.populations, pathways, annotations)
        return replace(listing, period=torus_side(self._projections, annotations, listing.notes))


def _no_relaunch(trial: int) -> Any:
    raise NotImplementedError("the network of a script that has run is not built again")


def _pathway(shares: list[Connections]) -> ListedPathway:
    """The synapses of several projections or ranks, sorted by source and then by target."""
    sources = np.concatenate([each.sources for each in shares])
    targets = np.concatenate([each.targets for each in shares])
    weights, delays = (_joined(shares, name) for name in ("weights", "delays"))
    keys = sources.astype(np.int64) << 32 | targets
    if np.ndim(weights) or np.ndim(delays):
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        weights, delays = (np.broadcast_to(each, len(keys))[order] for each in (weights, delays))
    else:
        keys.sort()
    values = (np.broadcast_to(each, len(keys)) for each in (weights, delays))
    return ListedPathway((keys >> 32).astype(np.int32), keys.astype(np.int32), *values)


def _joined(shares: list[Connections], name: str) -> Values:
    values = [getattr(each, name) for each in shares]
    if not any(map(np.ndim, values)) and len(set(values)) == 1:
        return float(values[0])
    return np.concatenate([np.broadcast_to(v, len(e)) for v, e in zip(values, shares, strict=True)])
