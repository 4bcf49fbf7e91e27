"""The cells of one population as flat arrays: what every kind of cell has in common.

A new kind is a subclass of `Cells` with one stage, listed in `backend.ENGINES`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from eilab.backends.native.clock import Clock
from eilab.backends.native.kernels.machine import onward
from eilab.backends.native.kernels.stages import CACHE_LINE, Call, Stage, aligned_zeros, helper
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import FloatArray, IntArray

GRAIN = 64
"""Each thread's range of cells begins at a multiple of this, and arrays are padded to one."""

Probe = TypeVar("Probe")
Parameters = Mapping[str, Any]
"""Maps each name to one value for all cells, or to an array with one for each."""


class SpikeList(NamedTuple):
    """The spikes of one part of the cells: their count, then each one's cell and multiplicity.

    Even and odd steps take turns, so one list is read while the other is written.
    """

    words: IntArray
    to_odd_steps: int


@helper
def list_of_step(spikes: SpikeList, step: int) -> IntArray:
    return onward(spikes.words, (step & 1) * spikes.to_odd_steps)


@helper
def list_spike(words: IntArray, count: int, cell: int, multiplicity: int) -> int:
    """Add a spike to `count` others, and give the new count, which belongs in `words[0]`."""
    words[2 * count + 1] = cell
    words[2 * count + 2] = multiplicity
    return count + 1


class Cells(ABC):
    """The state, the parameters and the latest spikes of one population.

    A step runs `currents`, the cells' own stage, then synapses and `arrivals`, and last `probes`.
    """

    variables: ClassVar[tuple[str, ...]] = ()
    receptors: ClassVar[Mapping[str, str]] = {}
    """Maps each receptor to the variable to which an arriving spike adds its weight."""
    arrivals_come_first: ClassVar[bool] = False
    """Whether input that arrives at the end of a step acts within it, as a voltage jump does."""
    has_states: ClassVar[bool] = False
    """Whether the cells list switches, as spikes of multiplicity 1 and -1."""
    label = "a population"

    def __init__(self, clock: Clock, size: int, parameters: Parameters) -> None:
        self.clock = clock
        self.size = size
        self.padded_size = -(-size // GRAIN) * GRAIN
        self.parameters: dict[str, Any] = {}
        self.state: dict[str, FloatArray] = {
            name: aligned_zeros(self.padded_size) for name in self.variables
        }
        self.currents: list[Stage] = []
        self.arrivals: list[Stage] = []
        self.probes: list[Any] = []
        self._lay_out(parts=1)
        self.set_parameters(parameters)

    @abstractmethod
    def calls(self, part: int) -> list[Call]:
        """The calls that advance one part's cells by a step and list their spikes."""

    def set_parameters(self, changes: Parameters) -> None:
        self.parameters = self.parameters | dict(changes)
        self.clock.plan_is_stale = True

    def watched_by(self, probe: Probe) -> Probe:
        self.probes.append(probe)
        self.clock.plan_is_stale = True
        return probe

    def reset(self) -> None:
        """Zero the state and drop the latest spikes. The caller then sets the initial values."""
        for values in self.state.values():
            values[:] = 0
        self._words[:] = 0

    def divide(self, parts: int) -> None:
        """Divide the cells into one part for each thread, keeping the spikes not yet delivered."""
        if parts != len(self.bounds) - 1:
            pending = self.latest_spikes()
            self._lay_out(parts)
            self.set_latest_spikes(pending)

    def _lay_out(self, parts: int) -> None:
        grains = self.padded_size // GRAIN
        self.bounds: IntArray = -(-np.arange(parts + 1) * grains // parts) * GRAIN
        self.list_starts: IntArray = 2 * self.bounds + np.arange(parts + 1) * (CACHE_LINE // 4)
        self._words = aligned_zeros(2 * int(self.list_starts[-1]), np.int32).reshape(2, -1)

    def span(self, part: int) -> tuple[int, int]:
        """A part's first cell, and the one after its last. Padding is not included."""
        first, last = self.bounds[part : part + 2].tolist()
        return min(first, self.size), min(last, self.size)

    def spike_list(self, part: int) -> SpikeList:
        return SpikeList(self._words[0, self.list_starts[part] :], self._words.shape[1])

    def _latest_lists(self) -> list[IntArray]:
        return np.split(self._words[(self.clock.step - 1) & 1], self.list_starts[1:-1])

    def latest_spikes(self) -> IntArray:
        """A row of cell and multiplicity for each spike stamped with the present."""
        lists = [words[1 : 1 + 2 * words[0]] for words in self._latest_lists()]
        return np.concatenate(lists).reshape(-1, 2)

    def set_latest_spikes(self, spikes: IntArray) -> None:
        """Replace the spikes stamped with the present. Their cells must ascend."""
        by_part = np.split(spikes, np.searchsorted(spikes[:, 0], self.bounds[1:-1]))
        for words, rows in zip(self._latest_lists(), by_part, strict=True):
            words[0] = len(rows)
            words[1 : 1 + rows.size] = rows.ravel()

    def prepare(self) -> None:
        """Compute the constants that all parts share. It is called before `calls`."""
        return

    def require_finite(self) -> None:
        """Raise Diverged if the state has diverged. It is called whenever the stages pause."""
        return

    def for_stage(self, values: Any) -> Any:
        """Values in the form that a stage takes: one number if all are equal, or a padded array."""
        values = shared_or_each(values)
        if not isinstance(values, np.ndarray):
            return values
        padded = aligned_zeros(self.padded_size, values.dtype)
        padded[: self.size], padded[self.size :] = values, values[-1]
        return padded
