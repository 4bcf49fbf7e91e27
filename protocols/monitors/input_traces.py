"""The excitatory and the inhibitory input of a sample of neurons, over time."""

import numpy as np

from eilab.backends.base import SampleProbe
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.results.input_currents import InputCurrents
from eilab.models.results.recording import INPUT_SIGNALS, Traces, step_times
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.session.building import BuiltNetwork


class InputTraceLog:
    """`record.input_traces` neurons of each population, drawn as those of `record.voltages` are.

    A sample is the mean over the interval that starts at its time. The input of each step comes
    from the backend if that sums it, else from sampled conductances, else from the spikes.
    Times are in steps.
    """

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        self._network, self._built = network, built
        self._backend, self._ranks = session.backend, session.ranks
        self._every, self._now = round(record.interval / network.timestep), 0
        samples = {
            each: draw_sample(each.size, record.input_traces or 0, network.seed, each.name)
            for each in network.populations
        }
        self._ids = np.concatenate([sample + each.first_id for each, sample in samples.items()])
        self._probes: list[tuple[IntArray, SampleProbe]] = []
        rebuilt = [np.empty(0, np.int64)]
        for population, sample in samples.items():
            local = self._backend.local_indices(built.cells[population.name])
            local = np.intersect1d(sample, local)
            if probe := self._probe(population, sample, local):
                columns = np.searchsorted(self._ids, local + population.first_id)
                self._probes.append((columns, probe))
            else:
                rebuilt.append(sample + population.first_id)
        ids = np.concatenate(rebuilt)
        self._rebuilt_columns = np.searchsorted(self._ids, ids)
        self._rebuilt = InputCurrents(network, ids) if len(ids) and self._ranks.is_root else None
        self._deactivations = {
            each.first_id: self._backend.probe_deactivations(built.cells[each.name])
            for each in network.populations
            if network.neuron.cell.has_states
        }
        self.drive_is_expected = len(ids) > 0 and any(i.rate for i in network.inflows.values())
        self.values_per_step = 3 * len(self._ids)
        self.start_at(0)

    def start_at(self, step: int) -> None:
        self._first = -(-step // self._every) * self._every
        self._sums: list[FloatArray] = []

    def take(self, reached: int, neurons: IntArray, stamps: IntArray) -> None:
        """Call after every piece, with its spikes on the root rank."""
        inputs = np.zeros((reached - self._now, 2, len(self._ids)))
        for columns, probe in self._probes:
            inputs[:, :, columns] = probe() / self._network.timestep
        off_neurons, off_stamps = self._switched_off()
        if self._rebuilt:
            signs = np.repeat([1.0, -1.0], [len(stamps), len(off_stamps)])
            neurons, stamps = np.append(neurons, off_neurons), np.append(stamps, off_stamps)
            rebuilt = self._rebuilt.advance(neurons, stamps, reached, self._network.inputs, signs)
            inputs[:, :, self._rebuilt_columns] = rebuilt
        begin = max(self._now, self._first)
        self._add(inputs[begin - self._now :], begin)
        self._now = reached

    def signals(self) -> dict[str, Traces]:
        """On the root rank. A last interval that is cut short has the mean over what there is."""
        shares = self._ranks.gather(np.concatenate(self._sums)) if self._sums else []
        if not shares:
            return {}
        steps = np.minimum(self._every, self._now - np.arange(self._first, self._now, self._every))
        means = np.sum(shares, axis=0) / steps[:, None, None]
        clock = step_times(np.array([self._first, self._every]), self._network.timestep).tolist()
        unit = "nA" if self._network.neuron.cell.has_voltage else "dimensionless"
        return {
            name: Traces(self._ids, clock[0], clock[1], means[:, side].copy(), unit)
            for side, name in enumerate(INPUT_SIGNALS)
        }

    def _add(self, inputs: FloatArray, begin: int) -> None:
        """Sum the steps from `begin` on into their intervals."""
        missing = -begin % self._every
        if missing and len(inputs):
            self._sums[-1][-1] += inputs[:missing].sum(axis=0)
        if len(rest := inputs[missing:]):
            self._sums.append(np.add.reduceat(rest, np.arange(0, len(rest), self._every)))

    def _switched_off(self) -> IntArray:
        """The neurons and the stamps of the latest deactivations, on the root rank."""
        parts = [np.empty((2, 0), np.int64)]
        for first_id, probe in self._deactivations.items():
            indices, stamps = probe()
            parts += self._ranks.gather(np.array([indices + first_id, stamps], np.int64))
        return np.hstack(parts)

    def _probe(
        self, population: Population, sample: IntArray, local: IntArray
    ) -> SampleProbe | None:
        """Of each step's charges; None where they must be rebuilt from the spikes."""
        network, cells = self._network, self._built.cells[population.name]
        if not network.neuron.cell.has_voltage:
            return None
        summed = self._backend.probe_step_charges(cells, sample)
        if summed or not network.neuron.cell.conductance_based:
            return summed
        voltage, *conductances = (
            self._backend.probe_state(cells, variable, sample, network.timestep)
            for variable in ("v", "gsyn_exc", "gsyn_inh")
        )
        values = network.cell_parameters(population)
        tau, reversal = (
            np.array([np.full(population.size, values[f"{stem}_{s}"])[local] for s in "EI"])
            for stem in ("tau_syn", "e_rev")
        )
        # A sampled conductance decays through the step that follows it.
        span = tau * -np.expm1(-network.timestep / tau)

        def charges() -> FloatArray:
            sampled = np.stack([probe() for probe in conductances], axis=1)
            return sampled * span * (reversal - voltage()[:, None])

        return charges
