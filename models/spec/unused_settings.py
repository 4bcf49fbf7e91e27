"""Finds the settings that are accepted, yet have no effect on the network."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.models.core.consulted import NO_EFFECT, no_effect
from eilab.models.core.notes import Note
from eilab.models.inputs.drives import Drive
from eilab.models.inputs.sources import VoltageNoise, is_poisson
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.models.spec.plasticity.rule_keys import parameters_of
from eilab.models.spec.synapses import PathwaySynapses, Synapses

if TYPE_CHECKING:
    from eilab.models.spec.network import Network

_NEUTRAL = {"rate_factor": 1, "weight_factor": 1, "scale_with_indegree": False, "as_current": False}
"""The values at which these keys change nothing, and so need no note."""
_OF_POISSON = ("rate_factor", "weight", "indegree_correlation", "poisson_stop", "as_current")


def shadowed_settings(network: "Network", synapses: Synapses, drive: Drive) -> dict[str, str]:
    """The keys that more specific ones replace everywhere, each with the reason for its note.

    A key that has its default value is left out.
    """
    general = CELL_KINDS[network.neuron.kind]
    defaults: dict[str, Any] = {f"neuron.{key}": value for key, value in general.defaults.items()}
    defaults["synapses.delay"] = Synapses().delay
    winners: set[str] = set()
    losers: dict[str, str] = {}
    for given in _candidates(network, synapses, drive):
        names = [name for name, value in given.items() if value is not None]
        winners.update(names[:1])
        losers |= {name: names[0] for name in names[1:] if given[name] != defaults.get(name)}
    found = {
        name: f"settings such as {winner} replace it everywhere"
        for name, winner in losers.items()
        if name not in winners
    }
    for pathway in (each for each in network.pathways if each.own_delays):
        for key, delay in synapses.given("delay", pathway.source.name, pathway.target.name).items():
            if delay not in (Synapses().delay, network.timestep):
                found[key] = "the links have delays of their own"
    return found


def _candidates(network: "Network", synapses: Synapses, drive: Drive) -> Iterator[dict[str, Any]]:
    """Yield the candidate settings for each value of the network, the most specific first."""
    for pathway in network.pathways:
        for key in ("weight", "delay", "kind", *parameters_of(pathway.synapse)):
            yield synapses.given(key, pathway.source.name, pathway.target.name)
    neuron = network.neuron
    for population in network.populations:
        name, cell = population.name, network.cell(population)
        drive_keys = [key for key in cell.drive_keys if key != "rate_factor"]
        for general, own, table, own_table, keys in (
            ("neuron", f"neuron.of.{name}", neuron, neuron.of.get(name), ["kind", *cell.keys]),
            ("drive", f"drive.to.{name}", drive, drive.to.get(name), drive_keys),
        ):
            for key in keys:
                yield {
                    f"{own}.{key}": getattr(own_table, key, None),
                    f"{general}.{key}": getattr(table, key),
                }


def unused_settings(network: "Network", synapses: Synapses, drive: Drive) -> dict[str, str]:
    """The keys that adjust something which the network does not have, each with the reason."""
    reasons = dict(_unused_drive(network, drive)) | dict(_unused_synapses(network, synapses))
    return reasons | dict(_unused_cells(network))


def late_settings(drive: Drive, inputs: Mapping[str, Any], end: float) -> Iterator[Note]:
    """A note for each key that gives a time after its input stops, or after `end` in ms."""
    ended = f"the simulation ends at {end:.10g} ms"
    tables = drive.tables() | {f"inputs.{name}": table for name, table in inputs.items()}
    for prefix, table in tables.items():
        for key in ("poisson_stop", "noise_stop", "start", "stop", "times"):
            given = getattr(table, key, None) or []
            last = np.hstack([0, *given]).max() if isinstance(given, list) else given
            is_late = last > end + (-1e-9 if key == "start" else 1e-9)
            stop = getattr(table, "stop", None) or np.inf
            if key != "times" and is_late:
                yield no_effect(f"{prefix}.{key}", ended)
            elif key == "times" and (is_late or last > stop):
                reason = ended if is_late else f"the input stops at {stop:.10g} ms"
                yield Note(NO_EFFECT, f"{prefix}.times has times without effect: {reason}.")


def _asks_for_something(table: Any, key: str) -> bool:
    return getattr(table, key, None) not in (None, _NEUTRAL.get(key))


def _unused_drive(network: "Network", drive: Drive) -> Iterator[tuple[str, str]]:
    named = {id(each) for inputs in network.named_inputs.values() for each in inputs}
    inputs = [each for each in network.inputs if id(each) not in named]
    noisy = {each.target for each in inputs if isinstance(each.source, VoltageNoise)}
    driven = {each.target for each in inputs if is_poisson(each.source)}
    everyone = {population.name for population in network.populations}
    for name in everyone:
        own = drive.for_population(name)
        # A factor of 0 silences the drive, which is an effect.
        driven |= {name} if own.rate or own.activity else set()
    what = "Poisson drive" if network.records("v") else "drive.activity"
    for prefix, table in drive.tables().items():
        reached = everyone if table is drive else {prefix.removeprefix("drive.to.")}
        subject = "there is" if table is drive else f"{min(reached)} has"
        for key in (*_OF_POISSON, "scale_with_indegree"):
            is_default = key == "weight" and not network.records("spikes") and table.weight == 1
            if _asks_for_something(table, key) and not reached & driven and not is_default:
                yield f"{prefix}.{key}", f"{subject} no {what}"
        if table.noise_stop is not None and not reached & noisy:
            yield f"{prefix}.noise_stop", f"{subject} no drive.noise"


def _unused_synapses(network: "Network", synapses: Synapses) -> Iterator[tuple[str, str]]:
    pairs = {(pathway.source.name, pathway.target.name) for pathway in network.pathways}
    tables: dict[str, PathwaySynapses] = {} if pairs else {"synapses": synapses}
    for source, outgoing in synapses.sources.items():
        if all(source != pair[0] for pair in pairs):
            tables[f"synapses.from.{source}"] = outgoing
        for target, table in outgoing.to.items():
            if (source, target) not in pairs:
                tables[f"synapses.from.{source}.to.{target}"] = table
    names = {population.name for population in network.populations}
    for prefix, table in tables.items():
        exists = set(prefix.split(".")[2::2]) <= names  # otherwise it is reported as shadowed
        for key in PathwaySynapses.model_fields if exists else ():
            is_default = table is synapses and key == "delay"
            if _asks_for_something(table, key) and not is_default:
                yield f"{prefix}.{key}", "the wiring has no such links"


def _unused_cells(network: "Network") -> Iterator[tuple[str, str]]:
    general = CELL_KINDS[network.neuron.kind]
    in_use = {key for each in network.populations for key in network.cell(each).keys}
    for key, default in general.defaults.items():
        if key not in in_use and getattr(network.neuron, key) != default:
            yield f"neuron.{key}", "no population has a cell type with that parameter"
