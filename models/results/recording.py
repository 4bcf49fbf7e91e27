"""What was recorded, as flat arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.populations import Population

INPUT_KEYS = ("input_e_na", "input_i_na")
"""The annotations that hold mean excitatory and inhibitory input; NaN where not measured."""
STATE_INPUT_KEYS = ("input_e", "input_i")
"""The annotations that replace `INPUT_KEYS` for binary neurons, whose input has no unit."""
INPUT_SIGNALS = ("input_e", "input_i")
"""The signals that hold the excitatory and the inhibitory input of single neurons over time."""
ORIGINAL_ID = "original_id"
"""The annotation with each neuron's id or name in the file that its spikes were read from."""
ACTIVITY = "activity"
"""The activity of binary neurons. The annotation of this name is the share of the time that each
neuron was active, and the signal is the share of each population that is active.
"""
KEPT = "spikes_kept"
"""The annotation that marks the neurons whose spikes are kept. It is absent if all are kept."""
ACTIVATIONS, INTERVALS, INTERVAL_CV = "activations", "intervals", "interval_cv"
"""Annotations of all stochastic binary neurons. An interval runs from a deactivation to the next
activation, and the CV is NaN with fewer than two."""
STATES = "states"
"""The signal that holds snapshots of which binary neurons are active."""
X, RMS, SPEED, LOG_GROWTH = "x", "rms", "speed", "log_growth"
"""The signals of rate units: a sample's x, each population's r.m.s. of x and of dx/dt, and the
logarithm of how much a small disturbance has grown since time 0."""
X_MEAN, X_SD = "x_mean", "x_sd"
"""The annotations with the mean and the s.d. over time of each rate unit's x."""


@dataclass(frozen=True)
class Traces:
    """Regularly sampled signals. `values` has a row for each time and a column for each label."""

    labels: NDArray[Any]
    t_start: float
    interval: float
    values: FloatArray
    unit: str = "mV"

    @property
    def times(self) -> FloatArray:
        return self.t_start + self.interval * np.arange(len(self.values))


@dataclass(frozen=True)
class Recording:
    """Spikes from `t_start` up to, but not at, `t_stop`. Times are in ms.

    Neuron i fired at `spike_times[spike_offsets[i]:spike_offsets[i + 1]]`, in ascending order.
    The labels of `voltages` are neuron ids; those of `mean_voltages` are the groups' names.
    """

    populations: tuple[Population, ...]
    t_start: float
    t_stop: float
    spike_times: FloatArray
    spike_offsets: IntArray
    annotations: dict[str, NDArray[Any]] = field(default_factory=dict)
    voltages: Traces | None = None
    mean_voltages: Traces | None = None
    population_voltages: dict[str, float] = field(default_factory=dict)
    """Each population's voltage, averaged over neurons and time. It comes with `mean_voltages`."""
    signals: dict[str, Traces] = field(default_factory=dict)
    """Further traces by name, labelled with neuron ids or with the names of groups."""

    @classmethod
    def from_spikes(
        cls,
        populations: tuple[Population, ...],
        t_start: float,
        t_stop: float,
        neurons: IntArray,
        times: FloatArray,
    ) -> "Recording":
        """Make a recording from spikes in any order."""
        counts = np.bincount(neurons, minlength=sum(each.size for each in populations))
        offsets = np.concatenate([[0], np.cumsum(counts)])
        return cls(populations, t_start, t_stop, times[np.lexsort((times, neurons))], offsets)

    @classmethod
    def from_stamps(
        cls,
        populations: tuple[Population, ...],
        timestep: float,
        warmup: int,
        reached: int,
        neurons: IntArray,
        stamps: IntArray,
        with_last_step: bool = False,
    ) -> "Recording":
        """Make a recording of the spikes after the warm-up, or of the warm-up if the run ended in
        it.

        `warmup`, `reached` and the spike times `stamps` count time steps. Spikes that are stamped
        with the very end belong to what follows. If they are wanted, they are put 1 ns before it.
        """
        start = warmup if reached > warmup else 0
        kept = (stamps >= start) & (stamps < reached + with_last_step)
        t_start, t_stop = step_times(np.array([start, reached]), timestep).tolist()
        times = np.minimum(step_times(stamps[kept], timestep), round(t_stop - 1e-6, 7))
        return cls.from_spikes(populations, t_start, t_stop, neurons[kept], times)

    @property
    def size(self) -> int:
        return len(self.spike_offsets) - 1

    @property
    def duration(self) -> float:
        return self.t_stop - self.t_start

    @property
    def keeps_all_spikes(self) -> bool:
        """Whether all neurons' spikes are kept. If not, they must give no statistics."""
        return KEPT not in self.annotations

    @property
    def kept(self) -> BoolArray:
        """A mask of the neurons whose spikes are all kept, in every trial."""
        marks = self.annotations.get(KEPT, np.ones(self.size, bool))
        return np.asarray(marks.reshape(self.size, -1).all(axis=1))

    def with_more(
        self,
        annotations: Mapping[str, NDArray[Any]] | None = None,
        signals: Mapping[str, Traces] | None = None,
    ) -> "Recording":
        """This recording with further annotations and signals."""
        return replace(
            self,
            annotations={**self.annotations, **(annotations or {})},
            signals={**self.signals, **(signals or {})},
        )

    def network_activity(self) -> FloatArray:
        """The share of all binary neurons that is active, at the times of that signal."""
        sizes = np.array([population.size for population in self.populations])
        return self.signals[ACTIVITY].values @ sizes / self.size

    @property
    def spike_counts(self) -> IntArray:
        return np.diff(self.spike_offsets)

    @property
    def spike_neurons(self) -> IntArray:
        """The neuron of each entry of `spike_times`."""
        return np.repeat(np.arange(self.size, dtype=np.int32), self.spike_counts)

    def train(self, neuron: int) -> FloatArray:
        """One neuron's spike times."""
        return self.spike_times[self.spike_offsets[neuron] : self.spike_offsets[neuron + 1]]

    def population_of(self, neuron: int) -> Population:
        return next(each for each in self.populations if neuron < each.first_id + each.size)


def step_times(steps: IntArray | int, timestep: float) -> Any:
    """Convert time steps to ms, rounded so that 3 steps of 0.1 ms give exactly 0.3."""
    return np.round(np.multiply(steps, timestep), 7)
