"""The input of chosen neurons in each time step, rebuilt from the spikes of their sources.

This is exact for all cells but those with conductances, whose input depends on their voltage.
Arrays have an axis for the two sides, excitation and inhibition, before that of the neurons.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import exprel

from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.populations import Population
from eilab.models.spec.cell_kinds import SLOWEST_RISE
from eilab.models.spec.network import Network


def for_each_neuron(network: Network, of: Callable[[Population], Values]) -> FloatArray:
    """One array over all neurons, from a value or an array for each population."""
    return np.concatenate([np.full(each.size, of(each), float) for each in network.populations])


def cell_parameters(network: Network) -> dict[str, FloatArray]:
    """Each parameter of all neurons."""
    tables = {each: network.cell_parameters(each) for each in network.populations}
    return {
        key: np.concatenate([np.full(each.size, own[key], float) for each, own in tables.items()])
        for key in tables[network.populations[0]]
    }


@dataclass(frozen=True)
class Pulses:
    """The current that one spike causes, by side and neuron."""

    charge: FloatArray
    """In nA ms for a weight of 1."""
    rise: FloatArray
    decay: FloatArray
    """Time constants in ms; 0 where the cell has none."""

    @classmethod
    def of(cls, network: Network, neurons: IntArray | slice) -> "Pulses":
        cell = network.neuron.cell
        values = {key: each[neurons] for key, each in cell_parameters(network).items()}
        zeros = np.zeros((2, len(values["cm"])))
        times = [np.array([values[f"{stem}_{s}"] for s in "EI"]) for stem in cell.synaptic_times]
        rise, decay = [zeros, zeros, *times][-2:]
        charge = zeros + values["cm"] if cell.pulse_area is None else cell.pulse_area * decay
        return cls(charge, rise, decay)

    def variance(self, width: float) -> FloatArray:
        """Of the mean current over `width` ms, for weights of 1 at one Poisson spike per ms."""
        white = self.charge**2 / width
        if not self.decay.any():
            return white
        kept = 1 - exprel(-width / self.decay)
        if not self.rise.any():
            return white * kept
        rise = np.minimum(self.rise, SLOWEST_RISE * self.decay)
        share = (rise / self.decay) ** 2
        return white * (kept - share * (1 - exprel(-width / rise))) / (1 - share)

    def filters(self, timestep: float) -> tuple[FloatArray, FloatArray]:
        """Coefficients that take a step's arriving weight to the mean currents that follow."""
        span = timestep / self.decay
        slow, fast = np.exp(-span), np.zeros_like(span)
        first = -np.expm1(-span)
        if self.rise.any():
            fast = np.exp(-timestep / self.rise)
            first = first - slow * span * exprel(span - timestep / self.rise)
        forward = np.array([first, (1 - slow) * (1 - fast) - first]) * self.charge / timestep
        return forward, np.array([np.ones_like(slow), -slow - fast, slow * fast])


class InputCurrents:
    """Follows the ascending `neurons` from step `start`, before which nothing has arrived.

    The Poisson drive, whose spikes no recording holds, enters as its expectation. Binary neurons
    get their sources' summed weights and their bias.
    """

    def __init__(self, network: Network, neurons: IntArray, start: int = 0) -> None:
        self._network, self._count, self._now = network, len(neurons), start
        cell = network.neuron.cell
        # A jump or a switch acts in the step that ends at its arrival, a current in the next.
        self._lead = 0 if cell.synaptic_times else 1
        self._delays = round(network.max_delay / network.timestep) + 1
        self._links = self._links_onto(neurons)
        self._under_way = np.zeros((self._delays, 2, self._count))
        self._pulses = None if cell.has_states else Pulses.of(network, neurons)
        self._memory = np.zeros((2, 2, self._count))
        if cell.has_states:
            self._memory[0, 0] = cell_parameters(network)["bias"][neurons]

        def last_arrival(population: Population) -> float:
            stop = network.inflows[population.name].poisson_stop
            return np.inf if stop is None else round(stop / network.timestep)

        drive = for_each_neuron(
            network, lambda each: network.drive_rates(each) * network.drive_weights(each)
        )
        self._drive = drive[neurons] * network.timestep / 1000
        self._last_drive = for_each_neuron(network, last_arrival)[neurons]

    def advance(
        self, neurons: IntArray, stamps: IntArray, reached: int, signs: Values = 1.0
    ) -> FloatArray:
        """The mean input in each further step up to `reached`, from the spikes stamped in them.

        A binary neuron's deactivation has the sign -1.
        """
        steps, width = reached - self._now, 2 * self._count
        entries = np.broadcast_to(signs, len(stamps)), (stamps - self._now, neurons)
        sent = (sparse.csr_array(entries, (steps + 1, self._network.size)) @ self._links).tocoo()
        places = sent.row.astype(np.int64) * width + sent.col
        sums = np.bincount(places, sent.data, (steps + self._delays) * width)
        arriving = sums.astype(float, copy=False).reshape(-1, 2, self._count)
        arriving[: self._delays] += self._under_way
        arriving, self._under_way = arriving[:steps], arriving[steps:].copy()
        times = np.arange(self._now, reached)[:, None] + self._lead
        arriving[:, 0] += self._drive * (times <= self._last_drive)
        self._now = reached
        return self._currents(arriving) if steps else arriving

    def _currents(self, arriving: FloatArray) -> FloatArray:
        from scipy.signal import lfilter

        timestep, memory = self._network.timestep, self._memory
        if self._pulses is None:
            inputs = memory[0] + np.cumsum(arriving, axis=0)
            memory[0] = inputs[-1]
            return inputs
        if not self._pulses.decay.any():
            return arriving * (self._pulses.charge / timestep)
        forward, backward = self._pulses.filters(timestep)
        for side, neuron in np.ndindex(2, self._count):
            own = np.s_[:, side, neuron]
            arriving[own], memory[own] = lfilter(
                forward[own], backward[own], arriving[own], zi=memory[own]
            )
        return arriving

    def _links_onto(self, neurons: IntArray) -> sparse.csr_array:
        """Weights, with a row for each source and a column for each delay, side and neuron."""
        network, parts = self._network, [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        for pathway in network.pathways:
            source, target = pathway.source, pathway.target
            own = neurons[(neurons >= target.first_id) & (neurons < target.ids.stop)]
            if len(own) == 0:
                continue
            links = network.connections(pathway, own - target.first_id)
            delays = np.rint(np.divide(links.delays, network.timestep)).astype(int) - self._lead
            columns = np.searchsorted(neurons, links.targets.astype(int) + target.first_id)
            columns += (2 * delays + (not links.excitatory)) * self._count
            weights = np.full(len(links), links.weights, float)
            parts.append((weights, links.sources.astype(int) + source.first_id, columns))
        weights, sources, columns = map(np.concatenate, zip(*parts, strict=True))
        shape = network.size, 2 * self._delays * self._count
        return sparse.csr_array((weights, (sources, columns)), shape)
