"""Each neuron's mean excitatory and inhibitory synaptic input, as currents in nA."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.inputs.sources import SharedSpikes
from eilab.models.results.input_currents import Pulses, recurrent_sums, summed_weights
from eilab.models.results.recording import INPUT_KEYS, Recording
from eilab.models.results.timeline import SynapseChange
from eilab.models.results.weight_history import WeightHistory
from eilab.models.results.weights import Pair
from eilab.models.spec.connections import Connections
from eilab.models.spec.network import Network
from eilab.protocols.monitors.base import NEVER, Monitor, Piece, Rig

_LEARNING = Note(
    "record.inputs-while-learning",
    "This backend does not sum the inputs of these cells, so they are worked out from the spikes. "
    "Weights that learned during a recording enter as the mean of their values at its start and "
    "its end. The native backend sums what was transmitted.",
)
_UNKNOWN = Note(
    "record.inputs-unknown",
    "This backend does not sum the inputs of these cells, and spikes and weights do not tell what "
    "their plastic synapses transmitted. Those inputs are left out. The native backend sums them.",
)


def _unknown_sides(network: Network, population: Population) -> set[int]:
    """The receptors, 0 for excitation and 1 for inhibition, with short-term plasticity or with
    plastic synapses from outside the network."""
    onto = (each for each in network.pathways if each.target == population)
    sides = {int(not each.source.excitatory) for each in onto if each.rule and not each.learns}
    sources = (each.source for each in network.inputs_to(population))
    outer = (each.links for each in sources if isinstance(each, SharedSpikes))
    return sides | {int(not links.excitatory) for links in outer if links.rule}


class MeanInputMonitor(Monitor):
    """Records the mean synaptic input of all neurons, if the backend sums it.

    Otherwise it measures `record.sample` neurons of each population, from their sampled
    conductances or from the spikes that reached them, with the weights that the window had.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, network = rig, rig.network
        self._charges = np.zeros((2, network.size))
        self._measured = np.zeros(network.size, bool)
        self._probes: list[tuple[IntArray | slice, Callable[[], Any]]] = []
        self._from_spikes: list[tuple[Population, IntArray]] = []
        self._start = NEVER
        self._first_synapses: dict[Pair, Connections] | None = None
        for each in network.populations:
            if probe := rig.backend.probe_charge(rig.handle(each)):
                self._measured[each.ids] = True
                self._probes.append((each.ids, probe))
                continue
            sample = draw_sample(each.size, rig.record.sample, network.seed, "inputs", each.name)
            self._measured[sample + each.first_id], self.estimates = True, "record.inputs"
            if network.cell(each).conductance_based:
                self._follow_conductances(each, sample)
            else:
                self._from_spikes.append((each, sample))

    def _follow_conductances(self, population: Population, sample: IntArray) -> None:
        local = self._rig.local(population, sample)
        charges = self._rig.conductance_charges(population, sample)
        self._probes.append((local + population.first_id, lambda: charges().sum(axis=0)))
        self.values_per_step += 3 * len(local)

    def open(self, step: int) -> None:
        self._start, self._first_synapses = step, None
        self._charges[:] = 0

    def follows(self, change: SynapseChange) -> bool:
        if all(change.target != population.name for population, _ in self._from_spikes):
            return True
        if (
            change.attribute == "added"
            or (change.source, change.target) not in self._rig.built.projections
        ):
            return False
        return not change.sets_values or change.step <= self._start

    def next_halt(self, end: int) -> int:
        if self._first_synapses is None and self._start != NEVER:  # all that is set has been set
            self._first_synapses = self._read_synapses()
        return end

    def _read_synapses(self) -> dict[Pair, Connections]:
        """The synapses onto the samples, of the pathways that learn or were changed."""
        rig, samples = self._rig, dict(self._from_spikes)
        changed = {(each.source, each.target) for each in rig.sets}
        found = {}
        for pathway in rig.network.pathways:
            pair = pathway.source.name, pathway.target.name
            if pathway.target in samples and (pathway.learns or pair in changed):
                found[pair] = rig.gathered(rig.synapses(pair).onto(samples[pathway.target]))
        return found

    def _network_in_window(self, reached: int) -> Network:
        """The network with each weight's mean of the window's start and end. All ranks call it."""
        rig, first = self._rig, self._first_synapses or {}
        learns = any(each.learns for each in rig.network.pathways)
        last = self._read_synapses() if first and learns else dict(first)
        # What is set at the very end has not acted in the window.
        last |= {
            p: first[p]
            for e in rig.sets
            if e.step > self._start and (p := (e.source, e.target)) in first
        }
        pathways = []
        for pathway in rig.network.pathways:
            if (pair := (pathway.source.name, pathway.target.name)) in first:
                weights = np.add(first[pair].weights, last[pair].weights) / 2
                if WeightHistory(pathway, rig.timeline).learns_within(self._start, reached):
                    self._note(_LEARNING)
                pathway = replace(pathway, recorded=replace(first[pair], weights=weights))
            pathways.append(pathway)
        return rig.network.as_simulated(rig.inputs, {}, pathways)

    def _note(self, note: Note) -> None:
        self.notes = tuple(dict.fromkeys([*self.notes, note]))

    def take(self, piece: Piece) -> None:
        for ids, probe in self._probes:
            charges = probe()
            if piece.reached > self._start:
                self._charges[:, ids] += charges

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        shares = self._rig.ranks.gather(self._charges)
        network = self._network_in_window(reached) if self._from_spikes else self._rig.network
        if recording is None or reached <= self._start:
            return recording
        charges = np.sum(shares, axis=0)
        for population, sample in self._from_spikes:
            own = self._charges_from_spikes(network, population, sample, recording, reached)
            charges[:, sample + population.first_id] = own
        currents = np.where(self._measured, charges / recording.duration, np.nan)
        return recording.with_more(dict(zip(INPUT_KEYS, currents, strict=True)))

    def _charges_from_spikes(
        self,
        network: Network,
        population: Population,
        sample: IntArray,
        recording: Recording,
        reached: int,
    ) -> FloatArray:
        """The sample's charges, from the recorded spikes and the expected Poisson spikes."""
        weights = summed_weights(
            self._rig.inputs, population, self._start, reached, network.timestep
        )
        weights += recurrent_sums(network, population, sample, recording.spike_counts)
        for side in _unknown_sides(network, population):
            weights[side] = np.nan
            self._note(_UNKNOWN)
        return weights[:, sample] * Pulses.of(network, sample + population.first_id).charge
