"""The network of a stored run, with its weights and delays as they were at one time."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eilab.experiments.sources import read_draft
from eilab.io.stored_run import load
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.results.results import Simulation
from eilab.models.results.timeline import Change, SynapseChange, Timeline, Window
from eilab.models.results.trials import Labels
from eilab.models.results.weight_history import WeightHistory
from eilab.models.results.weights import WeightSnapshot, listed_times, step_at
from eilab.models.spec.network import Network
from eilab.models.spec.pathways import Pathway

BEFORE_PROTOCOL = Note(
    "saved-wiring.before-protocol",
    "This is the wiring of [network], before the protocol changes it.",
)


def network_of_run(folder: Path, time: float | str | None = None) -> tuple[Network, list[Note]]:
    """The network of the run's last simulation, by default at its end, and notes on it.

    If nothing was learned or set and no time is given, it is the network of the experiment.
    """
    run, draft = load(folder, incomplete=True), read_draft(folder)
    if "network" not in draft.tables:
        raise InputError(f"{folder} holds spikes from a file, and no network.")
    # The user's protocol and measures are left out, since checking them would execute them.
    tables = {name: table for name, table in draft.tables.items() if name != "analysis"}
    if (protocol := tables.get("protocol", {})).get("kind") == "custom":
        tables["protocol"] = {key: protocol[key] for key in ("timestep",) if key in protocol}
    experiment = replace(draft, tables=tables).check()
    network, stored = experiment.model, run.timelines()
    if not network.is_known:
        raise InputError(
            f"{folder} is of a script that ran itself, and keeps no wiring. Give the script a "
            "protocol, such as --set protocol.kind=spontaneous, for a run that does."
        )
    learns = any(each.learns for each in network.pathways)
    timelines = stored[0] if stored else []
    if not timelines and (learns or time is not None):
        raise InputError(f"{folder} holds no weights: it was cut off before they were written.")
    is_changed = any(isinstance(entry, SynapseChange) for each in timelines for entry in each)
    if time is None and not (learns or is_changed):
        is_own = experiment.protocol.networks(network) == [network]
        return network, [] if is_own else [BEFORE_PROTOCOL]

    timeline, slots = timelines[-1], run.stored[1]
    first = next(entry.trial for entry in timeline if isinstance(entry, Window))
    labels: Labels = slots[first].labels if slots else {}
    network = experiment.protocol.network_of(network, labels) if labels else network
    end = _last_step(timeline)
    step = end if time is None else step_at(time, network.timestep)
    when = f"{step * network.timestep:.10g} ms"
    if step > end:
        ending = f"{end * network.timestep:.10g} ms"
        raise InputError(f"{folder} has no weights at {when}: its record ends at {ending}.")
    simulation = Simulation(network, timeline)
    pathways = [_as_it_was(each, simulation, step, folder) for each in network.pathways]
    where = f" of the last of its {len(timelines):,} simulations" * (len(timelines) > 1)
    text = f"The weights are those of {folder.resolve().name} at {when}{where}."
    notes = [Note("wiring.from-run", text + " That run is incomplete." * (not run.complete))]
    added = (e for e in timeline if isinstance(e, SynapseChange) and e.attribute == "added")
    if any(each.step <= step for each in added):
        text = (
            "Synapses that the run's protocol added, or that come from spike sources, are left out."
        )
        notes.append(Note("wiring.added-synapses-lost", text))
    return network.as_simulated(network.inputs, {}, pathways), notes


def _last_step(timeline: Timeline) -> int:
    steps = [e.step for e in timeline if isinstance(e, Change | WeightSnapshot)]
    return max(steps + [entry.stop for entry in timeline if isinstance(entry, Window)])


def _as_it_was(pathway: Pathway, simulation: Simulation, step: int, folder: Path) -> Pathway:
    source, target, timestep = pathway.source.name, pathway.target.name, simulation.network.timestep
    kept = simulation.snapshots(source, target)
    found = WeightHistory(pathway, simulation.timeline).constant_within(step, step)
    if found is None and step in kept:  # weights were set just after this snapshot
        found = pathway.with_synapses(kept[step].links)
    if found is None:
        raise InputError(
            f"{folder} did not record the weights from {source} to {target} at "
            f"{step * timestep:.10g} ms, only at {listed_times(list(kept), timestep)}. "
            "record.weights records them at other times."
        )
    if found.recorded is not None and not np.isfinite(found.recorded.weights).all():
        raise InputError(f"the weights from {source} to {target} in {folder} had diverged.")
    return replace(found, own_delays=pathway.own_delays or found.delay != pathway.delay)
