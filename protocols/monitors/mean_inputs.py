"""Each neuron's mean excitatory and inhibitory synaptic input, as currents in nA."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.results.input_currents import Pulses, recurrent_sums, summed_weights
from eilab.models.results.recording import INPUT_KEYS, Recording
from eilab.protocols.monitors.base import Monitor, Piece, Rig


class MeanInputMonitor(Monitor):
    """Records the mean synaptic input of all neurons, if the backend sums it.

    Otherwise it measures `record.sample` neurons of each population, from their sampled
    conductances or from the spikes that reached them.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, network = rig, rig.network
        self._charges = np.zeros((2, network.size))
        self._measured = np.zeros(network.size, bool)
        self._probes: list[tuple[IntArray | slice, Callable[[], Any]]] = []
        self._from_spikes: list[tuple[Population, IntArray]] = []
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
        self._start = step
        self._charges[:] = 0

    def take(self, piece: Piece) -> None:
        for ids, probe in self._probes:
            charges = probe()
            if piece.reached > self._start:
                self._charges[:, ids] += charges

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        shares = self._rig.ranks.gather(self._charges)
        if recording is None or reached <= self._start:
            return recording
        charges = np.sum(shares, axis=0)
        for population, sample in self._from_spikes:
            own = self._charges_from_spikes(population, sample, recording, reached)
            charges[:, sample + population.first_id] = own
        currents = np.where(self._measured, charges / recording.duration, np.nan)
        return recording.with_more(dict(zip(INPUT_KEYS, currents, strict=True)))

    def _charges_from_spikes(
        self, population: Population, sample: IntArray, recording: Recording, reached: int
    ) -> FloatArray:
        """The sample's charges, from the recorded spikes and the expected Poisson spikes."""
        network = self._rig.network
        weights = summed_weights(
            self._rig.inputs, population, self._start, reached, network.timestep
        )
        weights += recurrent_sums(network, population, sample, recording.spike_counts)
        return weights[:, sample] * Pulses.of(network, sample + population.first_id).charge
