"""What users' measures and protocols are given, and what they may give back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.results.recording import Recording

_MOST_NUMBERS = 1000


@dataclass(frozen=True)
class Spikes:
    """The spikes from `t_start` up to `t_stop`, in ms, sorted by neuron and then by time."""

    neurons: IntArray
    times: FloatArray
    t_start: float
    t_stop: float
    size: int
    """The count of neurons, silent ones included."""
    populations: dict[str, IntArray]
    """The ids of each population's neurons."""
    annotations: dict[str, NDArray[Any]]
    """What is known of each neuron, such as its "module" or "original_id"."""

    @property
    def rates(self) -> FloatArray:
        """Each neuron's firing rate in Hz."""
        return np.bincount(self.neurons, minlength=self.size) * 1000 / (self.t_stop - self.t_start)

    def train(self, neuron: int) -> FloatArray:
        """One neuron's spike times."""
        first, last = np.searchsorted(self.neurons, np.array([0, 1], self.neurons.dtype) + neuron)
        return self.times[first:last]


def ids_by_population(populations: tuple[Population, ...]) -> dict[str, IntArray]:
    return {each.name: np.arange(each.ids.start, each.ids.stop) for each in populations}


def spikes_of(recording: Recording) -> Spikes:
    """A copy of a recording's spikes, so that a user's code cannot change the run's results."""
    return Spikes(
        recording.spike_neurons,
        recording.spike_times.copy(),
        recording.t_start,
        recording.t_stop,
        recording.size,
        ids_by_population(recording.populations),
        {key: values.copy() for key, values in recording.annotations.items()},
    )


def as_numbers(result: Any, key: str, notes: list[str]) -> Any:
    """A user's result as plain numbers for the summary.

    A number that is not finite becomes None, and adds a note that names its `key`.
    """
    if isinstance(result, np.ndarray | np.generic) and result.ndim == 0:
        result = result.item()
    if isinstance(result, Mapping) and len(result) <= _MOST_NUMBERS:
        return {str(name): as_numbers(v, f"{key}.{name}", notes) for name, v in result.items()}
    if result is None or isinstance(result, Integral):
        return None if result is None else int(result)
    if not isinstance(result, Real):
        raise InputError(
            f"{key} must be a number, None, or a dict of up to {_MOST_NUMBERS:,} of those, not a "
            f"{type(result).__name__}"
        )
    if not math.isfinite(result):
        notes.append(Note("code.not-finite", f"{key} came to {result}, and is left undefined."))
        return None
    return float(result)
