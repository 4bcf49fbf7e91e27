"""What neurons get from outside the network during a span of time."""

from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import (
    Current,
    Input,
    NoisyCurrent,
    Poisson,
    SharedSpikes,
    VoltageNoise,
)
from eilab.models.inputs.trains import GivenTrains
from eilab.models.results.input_currents import Pulses, currents_between, summed_weights
from eilab.models.spec.network import Network

UNDERSTOOD = Poisson | SharedSpikes | Current | NoisyCurrent | VoltageNoise


def binned(values: FloatArray, count: int) -> FloatArray:
    """The means over each `count` rows. A partial last bin is dropped."""
    bins = len(values) // count
    return values[: bins * count].reshape(bins, count, *values.shape[1:]).mean(axis=1)


@dataclass(frozen=True)
class Outside:
    """Each neuron's threshold, and its input from outside in the steps from `first` up to `end`.

    Arrays with two rows have excitation, then inhibition. Variances are those of the mean current
    over a bin of `every` steps.
    """

    network: Network
    first: int
    end: int
    every: int
    threshold: FloatArray
    constant: FloatArray
    """The constant current into each neuron."""
    drive: FloatArray
    """The mean current of the spikes from outside, or a binary neuron's bias, in two rows."""
    drive_variance: FloatArray
    """The variance from Poisson inputs and shared Poisson sources, in two rows."""
    given_variance: FloatArray
    """The variance that given spikes would have if they were Poisson trains."""
    noise_variance: FloatArray

    @classmethod
    def of(cls, network: Network, first: int, end: int, width: float) -> "Outside":
        """Add up the network's inputs in those steps, with variances for bins of `width` ms."""
        timestep, zeros = network.timestep, np.zeros(network.size)
        span = network, first, end, round(width / timestep)
        if not network.records("v"):
            cells = network.all_parameters()
            bias = np.array([cells["bias"], zeros])
            return cls(*span, cells["threshold"], zeros, bias, 0 * bias, zeros, zeros)

        def per_ms(inputs: list[Input], power: int) -> FloatArray:
            sums = (summed_weights(inputs, p, first, end, timestep, power) for p in populations)
            return np.hstack(list(sums)) / ((end - first) * timestep)

        populations, inputs = network.populations, list(network.inputs)
        given = [i for i in inputs if isinstance(getattr(i.source, "trains", None), GivenTrains)]
        random = [each for each in inputs if each not in given]
        threshold, constant = np.hstack([_steady_currents(network, each) for each in populations])
        pulses = Pulses.of(network, slice(None))
        noise = [_noise_variance(population, *span) for population in populations]
        return cls(
            *span,
            threshold=threshold,
            constant=constant,
            drive=per_ms(inputs, 1) * pulses.charge,
            drive_variance=per_ms(random, 2) * pulses.variance(width),
            given_variance=np.sum(per_ms(given, 2) * pulses.variance(width), axis=0),
            noise_variance=np.concatenate(noise),
        )

    def _currents(self) -> list[tuple[Input, FloatArray]]:
        return currents_between(self.network, self.first, self.end)

    def current(self) -> FloatArray:
        """The mean total current, in the row for excitation or inhibition by its sign."""
        means = (sizes * each.mean_level(self.first, self.end) for each, sizes in self._currents())
        total = sum(means, self.constant)
        return np.array([np.maximum(total, 0), np.minimum(total, 0)])

    def _courses(self, first: int, end: int, every: int) -> tuple[FloatArray, FloatArray]:
        """The currents that vary: their departures from their means by bin, and their amplitudes.

        The product of the two gives each neuron's departure in each bin.
        """
        span = self.first, self.end
        varying = [pair for pair in self._currents() if pair[0].steady_level(*span) is None]
        levels = [binned(i.levels(first, end), every) - i.mean_level(*span) for i, _ in varying]
        return (
            np.reshape(levels, (len(varying), (end - first) // every)).T,
            np.reshape([sizes for _, sizes in varying], (len(varying), self.network.size)),
        )

    def current_variance(self) -> FloatArray:
        """The variance from bin to bin of the injected currents, without their noise."""
        levels, amplitudes = self._courses(self.first, self.end, self.every)
        if not levels.size:
            return np.zeros(self.network.size)
        covariance = np.atleast_2d(np.cov(levels, rowvar=False, bias=True))
        return np.maximum(np.sum(amplitudes * (covariance @ amplitudes), axis=0), 0)

    def current_traces(self, neurons: np.ndarray, first: int, bins: int, every: int) -> FloatArray:
        """The current in bins from step `first`, by bin, side and neuron.

        A neuron's whole current lies on the side of the sign of its mean.
        """
        levels, amplitudes = self._courses(first, first + bins * every, every)
        means = self.current()[:, neurons]
        sides = np.array([means[1] == 0, means[1] < 0])
        return means + sides * (levels @ amplitudes[:, neurons])[:, None]


def _steady_currents(network: Network, population: Population) -> FloatArray:
    """Two rows: each neuron's rheobase, or NaN if it has no positive one, and its own current."""
    cells = network.membrane(population)
    threshold, constant = cells.get("rheobase", np.nan), cells["i_offset"]
    if network.cell(population).leaky:
        # A cell that rests over its threshold is one that rests at its reset and gets a current.
        base = np.where(cells["v_rest"] < cells["v_thresh"], cells["v_rest"], cells["v_reset"])
        leak = cells["cm"] / cells["tau_m"]
        threshold = leak * (cells["v_thresh"] - base)
        constant = constant + leak * (cells["v_rest"] - base)
    rows = np.where(np.greater(threshold, 0), threshold, np.nan), constant
    return np.array([np.broadcast_to(row, population.size) for row in rows])


def _noise_variance(
    population: Population, network: Network, first: int, end: int, every: int
) -> FloatArray:
    variance = np.zeros(population.size)
    capacitance = np.full(population.size, network.membrane(population)["cm"])
    for each in network.inputs_to(population):
        source, low, high = each.source, max(first, each.start), int(min(end, each.stop))
        if isinstance(source, VoltageNoise):
            white = (source.sigma * capacitance[each.neurons]) ** 2 / (every * network.timestep)
            variance[each.neurons] += white * each.mean_level(first, end)
        elif isinstance(source, NoisyCurrent) and high > low:
            # Each drawn value adds to a bin's mean in proportion to the steps that the two share.
            draws = np.arange(low - (low - each.start) % source.interval, high, source.interval)
            edges = np.clip(np.append(draws, np.arange(first, end + every, every)), low, high)
            shared = np.diff(np.unique(edges))
            variance[each.neurons] += source.sd**2 * (shared @ shared) / every / (end - first)
    return variance
