"""How much of the time binary threshold neurons are active, and the input that this gives."""

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.results.input_currents import recurrent_sums
from eilab.models.results.recording import ACTIVITY, STATE_INPUT_KEYS, Recording
from eilab.protocols.monitors.base import Monitor, Piece, Rig


class ActivityMonitor(Monitor):
    """Follows every switch of this rank's binary neurons. A state holds from its time step on."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._network, backend = rig, rig.network, rig.backend
        cells = [rig.handle(population) for population in rig.network.populations]
        self._probes = [(backend.probe_spikes(c), backend.probe_deactivations(c)) for c in cells]
        self._states, self._now = np.zeros(rig.network.size), 0
        self.estimates = "record.inputs" if rig.record.inputs else None

    def open(self, step: int) -> None:
        self._start = step
        # A neuron's active time up to t is its state times t, less this signed sum of its switching
        # times.
        self._stamp_sums = self._states * step
        self._counts: list[FloatArray] = []

    def take(self, piece: Piece) -> None:
        first = min(self._rig.first_sample(max(self._now, self._start)), piece.reached)
        times = np.arange(first, piece.reached, self._rig.every)
        counts = np.zeros((len(times), len(self._probes)))
        for column, population in enumerate(self._network.populations):
            states, sums = self._states[population.ids], self._stamp_sums[population.ids]
            counts[:, column] = states.sum()
            for probe, sign in zip(self._probes[column], (1, -1), strict=True):
                neurons, stamps = probe()
                states += sign * np.bincount(neurons, minlength=len(states))
                sums += sign * np.bincount(neurons, np.maximum(stamps, self._start), len(states))
                counts[:, column] += sign * np.searchsorted(np.sort(stamps), times, side="right")
        self._counts.append(counts)
        self._now = piece.reached

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        if reached <= self._start:
            return recording
        rig, ranks = self._rig, self._rig.ranks
        active_steps = self._states * reached - self._stamp_sums
        activity = np.sum(ranks.collect(active_steps), axis=0) / (reached - self._start)
        inputs = ranks.gather(self._local_inputs(activity)) if rig.record.inputs else []
        counts = ranks.gather(np.concatenate(self._counts))
        if recording is None:
            return None
        annotations, signals = {ACTIVITY: activity}, {}
        if inputs:
            annotations |= dict(zip(STATE_INPUT_KEYS, np.sum(inputs, axis=0), strict=True))
        if len(counts[0]):
            shares = np.sum(counts, axis=0) / [each.size for each in self._network.populations]
            signals[ACTIVITY] = rig.traces(rig.names, self._start, shares, "dimensionless")
        return recording.with_more(annotations, signals)

    def _local_inputs(self, activity: FloatArray) -> FloatArray:
        """The mean input of this rank's neurons, from the mean activities of their sources."""
        network = self._network
        inputs = np.zeros((2, network.size))
        for population in network.populations:
            local = self._rig.local(population)
            own = inputs[:, population.ids]
            bias = network.cell_parameters(population)["bias"]
            own[0, local] = np.broadcast_to(bias, population.size)[local]
            own += recurrent_sums(network, population, local, activity)
        return inputs
