"""The synaptic input of chosen neurons in each time step, rebuilt from their sources' spikes.

This is exact for all cells but those with conductances, whose input depends on their voltage.
Arrays have an axis for the two sides, excitation and inhibition, before that of the neurons.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import exprel

from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import Current, Input, NoisyCurrent, Poisson, SharedSpikes
from eilab.models.inputs.trains import GivenTrains
from eilab.models.spec.connections import Connections
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import SLOWEST_RISE


def summed_weights(
    inputs: Iterable[Input],
    population: Population,
    first: int,
    end: int,
    timestep: float,
    power: int = 1,
) -> FloatArray:
    """The expected sum of the weights of the spikes that the inputs bring each neuron.

    A spike counts if it arrives at the end of a step from `first` up to `end`. The rows are the
    excitatory and the inhibitory receptor. A `power` of 2 sums squared weights, for variances.
    """
    sums = np.zeros((2, population.size))
    for each in inputs:
        source = each.source
        if each.target != population.name:
            continue
        if isinstance(source, Poisson):
            seconds = each.mean_level(first, end) * (end - first) * timestep / 1000
            side = 0 if source.excitatory else 1
            sums[side, each.neurons] += source.rate * seconds * source.weight**power
        elif isinstance(source, SharedSpikes):
            shape = source.trains.size, population.size
            for delay, weights in _by_delay(source.links, shape, timestep):
                sent = each.sent(first + 1 - delay, end + 1 - delay, timestep)
                sums[0 if source.links.excitatory else 1] += sent @ weights.power(power)
    return sums


def recurrent_sums(
    network: Network, population: Population, targets: IntArray, outputs: FloatArray | IntArray
) -> FloatArray:
    """The sum of each weight onto `targets` times its source's entry in `outputs`.

    The rows are the two receptors, and the columns all neurons of the population.
    """
    sums = np.zeros((2, population.size))
    for pathway in (each for each in network.pathways if each.target == population):
        links = network.connections(pathway, targets)
        carried = outputs[pathway.source.ids][links.sources] * links.weights
        sums[0 if links.excitatory else 1] += np.bincount(links.targets, carried, population.size)
    return sums


def _by_delay(
    links: Connections, shape: tuple[int, int], timestep: float
) -> Iterator[tuple[int, sparse.csr_array]]:
    """Each delay in steps, with a matrix of the weights that have it, from row to column."""
    weights = np.broadcast_to(links.weights, len(links))
    delays = np.rint(np.divide(links.delays, timestep)).astype(int)
    groups: list[tuple[int, IntArray | slice]] = [(int(delays.max(initial=0)), slice(None))]
    if delays.ndim:  # NumPy sorts narrow integers in linear time
        order = np.argsort(delays.astype(np.min_scalar_type(groups[0][0])), kind="stable")
        by_delay = np.split(order, np.cumsum(np.bincount(delays))[:-1])
        groups = [(delay, own) for delay, own in enumerate(by_delay) if len(own)]
    for delay, own in groups:
        entries = weights[own].astype(float), (links.sources[own], links.targets[own])
        yield delay, sparse.csr_array(entries, shape)


@dataclass(frozen=True)
class Pulses:
    """The time course of the current that one spike causes, by receptor (E, I) and neuron."""

    charge: FloatArray
    """The charge in nA ms for a weight of 1."""
    rise: FloatArray
    decay: FloatArray
    """The rise and decay time constants in ms, which are 0 where the cell has none."""

    @classmethod
    def of(cls, network: Network, neurons: IntArray | slice) -> "Pulses":
        found = np.zeros((3, 2, network.size))
        for population in network.populations:
            cell, values = network.cell(population), network.membrane(population)
            charge, rise, decay = found[:, :, population.ids]
            for times, stem in zip((decay, rise), reversed(cell.synaptic_times), strict=False):
                times[0], times[1] = values[f"{stem}_E"], values[f"{stem}_I"]
            charge[:] = values["cm"] if cell.pulse_area is None else cell.pulse_area * decay
        return cls(*found[:, :, neurons])

    def variance(self, width: float) -> FloatArray:
        """The variance of the mean current in `width` ms, for weights of 1 arriving at 1 kHz."""
        rise = np.minimum(self.rise, SLOWEST_RISE * self.decay)
        with np.errstate(divide="ignore"):
            slow, fast = 1 - exprel(-width / self.decay), 1 - exprel(-width / rise)
        share = np.divide(rise, self.decay, out=np.zeros_like(rise), where=rise > 0) ** 2
        return self.charge**2 / width * (slow - share * fast) / (1 - share)

    def filters(self, timestep: float) -> tuple[FloatArray, FloatArray]:
        """The filter coefficients that turn each step's arriving weight into mean currents."""
        with np.errstate(divide="ignore", invalid="ignore"):
            span, rising = timestep / self.decay, timestep / self.rise
            slow, fast = np.exp(-span), np.exp(-rising)
            held_back = np.where(self.rise > 0, slow * span * exprel(span - rising), 0)
        first = -np.expm1(-span) - held_back
        forward = np.array([first, (1 - slow) * (1 - fast) - first]) * self.charge / timestep
        return forward, np.array([np.ones_like(slow), -slow - fast, slow * fast])


@dataclass(frozen=True)
class _Followed:
    """The neurons of one population whose input is rebuilt."""

    population: Population
    indices: IntArray
    columns: slice
    lead: int
    """The steps by which an input acts before its arrival time. It is 1 for a voltage jump or a
    binary switch, which acts in the step that ends at its arrival, and 0 for a current.
    """


class InputCurrents:
    """Rebuilds the synaptic input of `neurons` (ascending ids), assuming none before step `start`.

    Poisson inputs and shared Poisson sources, whose spikes no recording holds, enter as their
    expectation, and given spikes exactly. Injected currents and noise are not synaptic, and are
    left out. Binary neurons get their sources' summed weights and their bias.
    """

    def __init__(self, network: Network, neurons: IntArray, start: int = 0) -> None:
        self._network, self._count, self._now = network, len(neurons), start
        self._followed: dict[str, _Followed] = {}
        for each in network.populations:
            columns = slice(*np.searchsorted(neurons, [each.ids.start, each.ids.stop]))
            if columns.stop > columns.start:
                lead = 0 if network.cell(each).synaptic_times else 1
                indices = neurons[columns] - each.first_id
                self._followed[each.name] = _Followed(each, indices, columns, lead)
        self._delays = round(network.max_delay / network.timestep) + 1
        self._links = self._links_onto(neurons)
        self._shared_links: dict[SharedSpikes, list[tuple[int, sparse.csr_array]]] = {}
        self._under_way = np.zeros((self._delays, 2, self._count))
        self._pulses = Pulses.of(network, neurons) if network.records("v") else None
        self._memory = np.zeros((2, 2, self._count))
        if self._pulses is None:
            self._memory[0, 0] = network.all_parameters()["bias"][neurons]

    def advance(
        self,
        neurons: IntArray,
        stamps: IntArray,
        reached: int,
        inputs: Iterable[Input],
        signs: Values = 1.0,
    ) -> FloatArray:
        """The mean input in each further step up to `reached`, from the spikes in those steps.

        `neurons` and `stamps` are each spike's sender and time step. `inputs` are all that the
        simulation has had so far. A binary neuron's deactivation has the sign -1.
        """
        steps, width = reached - self._now, 2 * self._count
        entries = np.broadcast_to(signs, len(stamps)), (stamps - self._now, neurons)
        sent = (sparse.csr_array(entries, (steps + 1, self._network.size)) @ self._links).tocoo()
        places = sent.row.astype(np.int64) * width + sent.col
        sums = np.bincount(places, sent.data, (steps + self._delays) * width)
        arriving = sums.astype(float, copy=False).reshape(-1, 2, self._count)
        arriving[: self._delays] += self._under_way
        arriving, self._under_way = arriving[:steps], arriving[steps:].copy()
        for each in inputs:
            if target := self._followed.get(each.target):
                self._add_input(each, target, arriving[:, :, target.columns])
        self._now = reached
        return self._currents(arriving) if steps else arriving

    def _add_input(self, each: Input, target: _Followed, arriving: FloatArray) -> None:
        source, timestep, size = each.source, self._network.timestep, target.population.size
        first = self._now + target.lead  # the arrival time of what acts in the first step
        if isinstance(source, Poisson) and each.stop >= first:
            per_step = np.zeros(size)
            per_step[each.neurons] = source.rate * source.weight * timestep / 1000
            levels = each.levels(first - 1, first - 1 + len(arriving))
            arriving[:, int(not source.excitatory)] += np.outer(levels, per_step[target.indices])
        elif isinstance(source, SharedSpikes):
            if source not in self._shared_links:
                parts = _by_delay(source.links, (source.trains.size, size), timestep)
                self._shared_links[source] = [(d, links[:, target.indices]) for d, links in parts]
            for delay, weights in self._shared_links[source]:
                brought = _sent_each_step(each, weights, first - delay, len(arriving), timestep)
                arriving[:, int(not source.links.excitatory)] += brought

    def _currents(self, arriving: FloatArray) -> FloatArray:
        timestep, memory = self._network.timestep, self._memory
        if self._pulses is None:
            inputs = memory[0] + np.cumsum(arriving, axis=0)
            memory[0] = inputs[-1]
            return inputs
        if not self._pulses.decay.any():
            return arriving * (self._pulses.charge / timestep)
        from scipy.signal import lfilter

        forward, backward = self._pulses.filters(timestep)
        for side, neuron in np.ndindex(2, self._count):
            own = np.s_[:, side, neuron]
            arriving[own], memory[own] = lfilter(
                forward[own], backward[own], arriving[own], zi=memory[own]
            )
        return arriving

    def _links_onto(self, neurons: IntArray) -> sparse.csr_array:
        """The weights, with a row for each source and a column for each delay, side and neuron."""
        network, parts = self._network, [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        for pathway in network.pathways:
            source, target = pathway.source, pathway.target
            if (own := self._followed.get(target.name)) is None:
                continue
            links = network.connections(pathway, own.indices)
            delays = np.rint(np.divide(links.delays, network.timestep)).astype(int) - own.lead
            columns = np.searchsorted(neurons, links.targets.astype(int) + target.first_id)
            columns += (2 * delays + (not links.excitatory)) * self._count
            weights = np.full(len(links), links.weights, float)
            parts.append((weights, links.sources.astype(int) + source.first_id, columns))
        weights, sources, columns = map(np.concatenate, zip(*parts, strict=True))
        shape = network.size, 2 * self._delays * self._count
        return sparse.csr_array((weights, (sources, columns)), shape)


def _sent_each_step(
    each: Input, weights: sparse.csr_array, first: int, steps: int, timestep: float
) -> FloatArray:
    """The expected weight that shared sources send each target at the times from `first` on."""
    assert isinstance(each.source, SharedSpikes)
    trains = each.source.trains

    def summed(rows: IntArray, sources: IntArray, counts: FloatArray) -> FloatArray:
        sent = sparse.csr_array((counts, (rows, sources)), (steps + 1, trains.size))
        return np.asarray((sent @ weights).toarray()[:steps])

    low, high = np.clip(np.array([each.start, each.stop]) + 1 - first, 0, steps)
    if isinstance(trains, GivenTrains):
        rows = trains.stamps - first
        inside = (rows >= low) & (rows < high)
        return summed(rows[inside], trains.sources[inside], np.ones(inside.sum()))
    ends = np.maximum(trains.stops, trains.starts)
    rows = np.clip(np.concatenate([trains.starts, ends]) + 1 - first, low, high).astype(int)
    jumps = np.concatenate([trains.rates, -trains.rates]) * timestep / 1000
    return np.cumsum(summed(rows, np.tile(np.arange(trains.size), 2), jumps), axis=0)


def currents_between(network: Network, first: int, end: int) -> list[tuple[Input, FloatArray]]:
    """The currents that are injected in these steps, each with its amplitude in every neuron."""
    found: list[tuple[Input, FloatArray]] = []
    for population in network.populations:
        for each in network.inputs_to(population):
            source, on = each.source, each.start < end and each.stop > first
            if on and isinstance(source, Current | NoisyCurrent):
                amplitudes = np.zeros(network.size)
                amplitude = source.amplitude if isinstance(source, Current) else source.mean
                amplitudes[population.ids][each.neurons] = amplitude
                found.append((each, amplitudes))
    return found


def injected_currents(network: Network, first: int, end: int) -> FloatArray:
    """Each neuron's mean constant and injected current in nA, from step `first` up to `end`."""
    currents = np.zeros(network.size)
    for population in network.populations:
        currents[population.ids] = network.cell_parameters(population).get("i_offset", 0.0)
    for each, amplitudes in currents_between(network, first, end):
        currents += amplitudes * each.mean_level(first, end)
    return currents
