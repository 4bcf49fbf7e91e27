"""The excitatory and the inhibitory input of a sample of neurons, over time."""

import numpy as np

from eilab.backends.base import SampleProbe
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.inputs.sources import is_poisson
from eilab.models.results.input_currents import InputCurrents
from eilab.models.results.recording import INPUT_SIGNALS, Recording
from eilab.models.results.timeline import SynapseChange
from eilab.models.spec.network import Network
from eilab.protocols.monitors.base import Monitor, Piece, Rig

_EXPECTATION = Note(
    "record.expected-drive",
    "The traces of input hold only the expectation of Poisson input from outside, not its "
    "fluctuations. The native backend records those too.",
)


def require_rebuildable(network: Network, population: Population, backend: str) -> None:
    """Refuse traces that would be rebuilt from the spikes with weights that do not stay."""
    for rule in network.rules_onto(population):
        raise InputError(
            f"record.input_traces cannot follow the {rule.name} synapses onto {population.name}: "
            f"the {backend} backend does not sum the inputs of {network.cell(population).name} "
            "cells itself. Use --backend native, or leave it out."
        )


class InputTraceMonitor(Monitor):
    """Follows `record.input_traces` neurons of each population, drawn as for `record.voltages`.

    A sample is the mean over the interval that starts at its time. The input of each step comes
    from the backend if that sums it, else from sampled conductances, else from the spikes.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._every, self._now, network = rig, rig.every, 0, rig.network
        samples = {
            each: draw_sample(each.size, rig.record.input_traces or 0, network.seed, each.name)
            for each in network.populations
        }
        self._ids = np.concatenate([sample + each.first_id for each, sample in samples.items()])
        self._probes: list[tuple[IntArray, SampleProbe]] = []
        self._from_spikes: set[str] = set()
        rebuilt = [np.empty(0, np.int64)]
        for population, sample in samples.items():
            if probe := self._probe(population, sample):
                ids = rig.local(population, sample) + population.first_id
                self._probes.append((np.searchsorted(self._ids, ids), probe))
            else:
                require_rebuildable(network, population, rig.backend.name)
                self._from_spikes.add(population.name)
                rebuilt.append(sample + population.first_id)
        ids = np.concatenate(rebuilt)
        self._rebuilt_columns = np.searchsorted(self._ids, ids)
        self._rebuilt = InputCurrents(network, ids) if len(ids) and rig.ranks.is_root else None
        self._deactivations = {
            each.first_id: rig.backend.probe_deactivations(rig.handle(each))
            for each in (network.populations if network.records("active") else ())
        }
        self.values_per_step = 3 * len(self._ids)

    def follows(self, change: SynapseChange) -> bool:
        return change.target not in self._from_spikes

    def open(self, step: int) -> None:
        self._start, self._first = step, self._rig.first_sample(step)
        self._sums: list[FloatArray] = []

    def take(self, piece: Piece) -> None:
        reached, neurons, stamps = piece
        inputs = np.zeros((reached - self._now, 2, len(self._ids)))
        for columns, probe in self._probes:
            inputs[:, :, columns] = probe() / self._rig.network.timestep
        off_neurons, off_stamps = self._switched_off()
        if self._rebuilt:
            signs = np.repeat([1.0, -1.0], [len(stamps), len(off_stamps)])
            neurons, stamps = np.append(neurons, off_neurons), np.append(stamps, off_stamps)
            rebuilt = self._rebuilt.advance(neurons, stamps, reached, self._rig.inputs, signs)
            inputs[:, :, self._rebuilt_columns] = rebuilt
        begin = min(max(self._now, self._first), reached)
        self._add(inputs[begin - self._now :], begin)
        self._now = reached

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        """Add the traces. A last interval that is cut short is averaged over its own steps."""
        rig = self._rig
        shares = rig.ranks.gather(np.concatenate(self._sums)) if self._sums else []
        if recording is None or not shares:
            return recording
        if self._rebuilt and any(is_poisson(each.source) for each in rig.inputs):
            self.notes = (_EXPECTATION,)
        steps = np.minimum(self._every, reached - np.arange(self._first, reached, self._every))
        means = np.sum(shares, axis=0) / steps[:, None, None]
        unit = "nA" if rig.network.records("v") else "dimensionless"
        signals = {
            name: rig.traces(self._ids, self._start, means[:, side].copy(), unit)
            for side, name in enumerate(INPUT_SIGNALS)
        }
        return recording.with_more(signals=signals)

    def _add(self, inputs: FloatArray, begin: int) -> None:
        """Sum the steps from `begin` on into their intervals."""
        missing = -begin % self._every
        if missing and len(inputs):
            self._sums[-1][-1] += inputs[:missing].sum(axis=0)
        if len(rest := inputs[missing:]):
            self._sums.append(np.add.reduceat(rest, np.arange(0, len(rest), self._every)))

    def _switched_off(self) -> IntArray:
        """The neuron and the time step of each of the latest deactivations, on the root rank."""
        parts = [np.empty((2, 0), np.int64)]
        for first_id, probe in self._deactivations.items():
            indices, stamps = probe()
            parts += self._rig.ranks.gather(np.array([indices + first_id, stamps], np.int64))
        return np.hstack(parts)

    def _probe(self, population: Population, sample: IntArray) -> SampleProbe | None:
        """A probe of each step's charges, or None where they must be rebuilt from the spikes."""
        rig, cell = self._rig, self._rig.network.cell(population)
        if "v" in cell.records and (
            summed := rig.backend.probe_step_charges(rig.handle(population), sample)
        ):
            return summed
        self.estimates = "record.input_traces"
        return rig.conductance_charges(population, sample) if cell.conductance_based else None
