"""What a recorder has taken from a backend's probes so far."""

from typing import Any

import numpy as np

from eilab.backends.sim.cells.composed import standard_name
from eilab.backends.sim.state import State
from eilab.models.core.arrays import FloatArray, IntArray


class _Trace:
    def __init__(self, state: State, population: Any) -> None:
        self._state, self._population = state, population
        self._probe: Any = None

    def close(self) -> None:
        """Give up the probe. The next collection makes a new one."""
        if self._probe is not None and self._state.is_open:
            self._state.backend.remove_probe(self._probe)
        self._probe = None


class SpikeTrace(_Trace):
    """The spikes of the included cells of a population."""

    def __init__(self, state: State, population: Any) -> None:
        super().__init__(state, population)
        self._included = np.zeros(population.size, bool)
        self.clear(0)

    def include(self, indices: IntArray) -> None:
        if self._probe is not None:
            self.collect(0)
        self._included[indices] = True

    def collect(self, origin: int) -> None:
        if self._probe is None:
            self._probe = self._state.backend.probe_spikes(self._population.handle)
            return
        indices, stamps = self._probe()
        if (kept := self._included[indices]).any():
            self._spikes.append(np.array(self._timed(indices[kept], stamps[kept]), float))

    def _timed(self, indices: IntArray, stamps: IntArray) -> tuple[IntArray, FloatArray]:
        state, population = self._state, self._population
        if not (state.records_given_times and population.kind == "SpikeSourceArray"):
            return indices, stamps * state.dt
        trains = [np.sort(each.value) for each in population.parameters["spike_times"]]
        cells = np.repeat(np.arange(population.size), list(map(len, trains)))
        times = np.concatenate(trains)
        given = state.grid.covering_steps(times) * population.size + cells
        fired = np.isin(given, stamps * population.size + indices)
        return cells[fired], times[fired]

    def clear(self, origin: int) -> None:
        self._spikes: list[FloatArray] = [np.empty((2, 0))]

    def close(self) -> None:
        super().close()
        self.clear(0)

    def gathered(self) -> tuple[IntArray, FloatArray]:
        """The cells and the times in ms of all MPI ranks, by time and then by cell."""
        indices, times = np.hstack(self._state.ranks.collect(np.hstack(self._spikes)))
        later, higher = np.diff(times), np.diff(indices)
        is_sorted = np.all((later > 0) | ((later == 0) & (higher >= 0)))
        order = slice(None) if is_sorted else np.lexsort((indices, times))
        return indices[order].astype(np.int64), times[order]


class StateTrace(_Trace):
    """The samples of one variable in some cells, taken every `interval` steps.

    To follow PyNN in every detail, a `SampleProbe` needs two more methods. `present()` gives the
    sample that is due now, as one row. `restart(origin)` drops all samples, and takes the next
    ones at whole intervals from that step.
    """

    def __init__(
        self, state: State, population: Any, variable: str, indices: IntArray, interval: int
    ) -> None:
        super().__init__(state, population)
        self.variable, self._indices, self._interval = variable, indices, interval
        self._name = standard_name(population.celltype, variable)
        self._local = np.intersect1d(indices, population.local_indices)
        self.follows_origin = True
        """Whether samples lie at whole intervals from the recording's start, or else from 0."""
        self._forget(0)

    def _forget(self, origin: int) -> None:
        now = self._state.step
        self._first = self._next = now + (origin * self.follows_origin - now) % self._interval
        self._present: FloatArray = np.empty((0, len(self._local)))
        self._samples = [self._present]

    def collect(self, origin: int) -> None:
        state = self._state
        if self._probe is None:
            interval = self._interval * state.dt
            backend = state.backend
            self._probe = backend.probe_state(
                self._population.handle, self._name, self._indices, interval
            )
            self.follows_origin = hasattr(self._probe, "restart")
            self.clear(origin)
        due = len(range(self._next, state.step, self._interval))
        if due:
            self._samples.append(self._probe())
            self._next += due * self._interval
            self._present = self._present[:0]
        if self._next == state.step and not len(self._present) and hasattr(self._probe, "present"):
            self._present = self._probe.present()

    def clear(self, origin: int) -> None:
        self._forget(origin)
        if self.follows_origin and self._probe is not None:
            self._probe.restart(origin)

    def close(self) -> None:
        super().close()
        self._forget(0)

    def gathered(self) -> list[tuple[int, IntArray, FloatArray]]:
        """Each MPI rank's first sampled step, its cells, and a row of samples for each time."""
        samples = np.concatenate([*self._samples, self._present])
        return self._state.ranks.collect((self._first, self._local, samples))
