"""The one description of everything that reaches a network from outside.

The [drive] and [inputs] tables, a PyNN model's sources and a protocol's stimuli all become
`Input`s. The simulator is given these objects, and measures and theory read the same ones.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values, compact
from eilab.models.inputs.trains import PoissonTrains, Trains
from eilab.models.inputs.waveforms import Waveform
from eilab.models.spec.connections import Connections

MOST_SPIKES_PER_STEP = 1e5
"""The greatest mean count of a Poisson train in one time step."""


@dataclass(frozen=True, eq=False)
class Poisson:
    """An independent Poisson spike train for each neuron.

    Its spikes arrive at the end of the steps in which the input is on. An array has one value
    for each neuron that the input reaches.
    """

    described_as: ClassVar[str] = "Poisson input"

    rate: Values
    """The rate in Hz."""
    weight: Values
    """The weight, with the unit and the sign that a synapse onto the target has."""
    excitatory: bool = True
    course: Waveform | None = None
    """A time course that multiplies the rate."""


@dataclass(frozen=True, eq=False)
class Current:
    """The same current into each neuron."""

    described_as: ClassVar[str] = "an injected current"

    amplitude: float
    """The current in nA."""
    course: Waveform | None = None
    """A time course that multiplies the amplitude."""


@dataclass(frozen=True)
class NoisyCurrent:
    """A Gaussian current in nA, drawn for each neuron separately every `interval` steps."""

    described_as: ClassVar[str] = "a noisy current"

    mean: float
    sd: float
    interval: int = 1


@dataclass(frozen=True)
class VoltageNoise:
    """Independent white noise on each voltage, in mV per sqrt(ms)."""

    described_as: ClassVar[str] = "voltage noise"

    sigma: float


@dataclass(frozen=True, eq=False)
class SharedSpikes:
    """Spike sources and their synapses onto one population.

    All targets of a source get the same train, also where several inputs hold the same `trains`.
    The input's start and stop apply to the times at which spikes are sent.
    """

    described_as: ClassVar[str] = "shared spike sources"

    trains: Trains
    links: Connections


Source = Poisson | Current | NoisyCurrent | VoltageNoise | SharedSpikes


def is_poisson(source: Source) -> bool:
    """Whether a source sends Poisson spikes, shared or not."""
    shared = isinstance(source, SharedSpikes) and isinstance(source.trains, PoissonTrains)
    return shared or isinstance(source, Poisson)


@dataclass(frozen=True, eq=False)
class Input:
    """A source that acts on neurons of one population, from step `start` up to step `stop`.

    Step k lasts from time k dt to (k + 1) dt, counted from the start of the simulation.
    """

    target: str
    """The name of the target population."""
    source: Source
    start: int = 0
    stop: float = math.inf
    indices: IntArray | None = None
    """The target neurons, ascending and counted within the population. None means all."""

    @property
    def neurons(self) -> IntArray | slice:
        """An index that selects the target neurons from an array over the population."""
        return slice(None) if self.indices is None else self.indices

    @property
    def course(self) -> Waveform | None:
        return getattr(self.source, "course", None)

    def spread(self, values: Values, size: int) -> FloatArray:
        """An array over the population, with the values at the neurons it reaches and else 0."""
        spread = np.zeros(size)
        spread[self.neurons] = values
        return spread

    def levels(self, first: int, end: int) -> FloatArray:
        """The factor on the source's strength in each step from `first` up to `end`."""
        steps = np.arange(first, end)
        on = (steps >= self.start) & (steps < self.stop)
        return on * (self.course.values(first, end) if self.course else 1.0)

    def mean_level(self, first: int, end: int, power: int = 1) -> float:
        """The mean of `levels` from step `first` up to `end`, or with `power=2` the mean square."""
        low, high = max(first, self.start), int(min(end, self.stop))
        if high <= low:
            return 0.0
        while_on = self.course.mean(low, high, power) if self.course else 1.0
        return while_on * (high - low) / (end - first)

    def steady_level(self, first: int, end: float) -> float | None:
        """The level, if it stays the same from `first` up to `end`, which may be infinite."""
        low, high = max(first, self.start), min(end, self.stop)
        if high <= low:
            return 0.0
        level = self.course.constant_in(low, high) if self.course else 1.0
        return level if level == 0 or (low, high) == (first, end) else None

    def sent(self, first: int, end: int, timestep: float) -> FloatArray:
        """The expected count of each shared source's spikes from step `first` up to `end`."""
        assert isinstance(self.source, SharedSpikes)
        low, high = max(first, self.start + 1), int(min(end, self.stop + 1))
        return self.source.trains.counts(low, max(low, high), timestep)

    def last_change(self, timestep: float) -> float:
        """The step from which the input stays as it is. It is infinite for an endless sinusoid."""
        if isinstance(self.source, SharedSpikes):
            trains = self.source.trains
            starts = trains.starts[trains.ends > 0] if isinstance(trains, PoissonTrains) else ()
            times = np.concatenate([[self.start], starts, self._last_arrivals(timestep)])
            return float(times[np.isfinite(times)].max())
        if math.isfinite(self.stop):
            return self.stop
        return max(self.start, self.course.last_change if self.course else 0)

    def is_endless(self, timestep: float) -> bool:
        """Whether the input goes on for ever at a level other than 0."""
        if isinstance(self.source, SharedSpikes):
            return bool(np.isposinf(self._last_arrivals(timestep)).any())
        last = self.last_change(timestep)
        return math.isinf(last) or self.steady_level(int(last), math.inf) != 0

    def _last_arrivals(self, timestep: float) -> FloatArray:
        assert isinstance(self.source, SharedSpikes)
        links, ends = self.source.links, np.minimum(self.source.trains.ends, self.stop)
        return ends[links.sources] + np.rint(np.divide(links.delays, timestep))


def with_private_trains(
    inputs: Sequence[Input], sizes: Mapping[str, int], timestep: float
) -> list[Input]:
    """The same inputs, with Poisson sources that reach one neuron each as that neuron's own train.

    PyNN scripts give independent input in this way, and the theory can then take it. `sizes` are
    those of the populations.
    """
    uses: dict[Trains, IntArray] = {}
    for source in (each.source for each in inputs if isinstance(each.source, SharedSpikes)):
        counts = np.bincount(source.links.sources, minlength=source.trains.size)
        uses[source.trains] = uses.get(source.trains, 0) + counts

    def private(given: Input) -> Input:
        source = given.source
        if not (isinstance(source, SharedSpikes) and isinstance(source.trains, PoissonTrains)):
            return given
        trains, links = source.trains, source.links
        if links.rule:
            return given
        targets, order = np.unique(links.targets, return_index=True)
        chosen, delays = links.sources[order], np.rint(np.divide(links.delays, timestep))
        starts = np.maximum(trains.starts[links.sources], given.start) + delays
        stops = np.minimum(trains.stops[links.sources], given.stop) + delays
        is_one_to_one = 0 < len(targets) == len(links) and uses[trains][chosen].max() == 1
        if not is_one_to_one or np.any(starts != starts[0]) or np.any(stops != stops[0]):
            return given
        weights = np.broadcast_to(links.weights, len(links))[order]
        own = Poisson(compact(trains.rates[chosen]), compact(weights), links.excitatory)
        indices = None if len(targets) == sizes[given.target] else targets
        return Input(given.target, own, int(starts[0]), float(stops[0]), indices)

    return [private(each) for each in inputs]
