"""PyNN's Recorder, on a backend's probes."""

from copy import copy
from typing import Any
from weakref import proxy

import neo
import numpy as np
import quantities as pq
from pyNN import errors, recording

from eilab.backends.sim.recordings.spike_lists import SpikeTrains, give_to, of_cells
from eilab.backends.sim.recordings.traces import SpikeTrace, StateTrace
from eilab.backends.sim.standardmodels import refusal
from eilab.models.core.arrays import FloatArray, IntArray


class Recorder(recording.Recorder):
    """Records one population. Samples from before a cell was recorded are NaN.

    Probes are made just before the next run, so that they see the state that was set until then.
    """

    def __init__(self, population: Any, file: Any = None) -> None:
        self._simulator = state = population._simulator
        super().__init__(proxy(population), file)
        state.recorders.discard(self)  # the state finds recorders through their populations
        self._spike_trace: SpikeTrace | None = None
        self._traces: list[StateTrace] = []
        self._origin = self._collected_until = state.step

    def record(
        self, variables: Any, ids: Any, sampling_interval: Any = None, locations: Any = None
    ) -> None:
        state, population = self._simulator, self.population
        state.require_current(population)
        if locations is not None:
            raise refusal("Recording at locations", state.backend)
        names = population.celltype.recordable if variables == "all" else variables
        wanted = self._localize_variables(names, None)
        for variable in wanted:
            if not population.can_record(variable.name):
                raise errors.RecordingError(variable.name, population.celltype)
        if sampling_interval is not None and any(x.name != "spikes" for x in wanted):
            state.grid.whole_steps(sampling_interval, "sampling_interval", least=1)
            self._check_sampling_interval(sampling_interval)
            self.sampling_interval = sampling_interval
        for variable in wanted:
            new_ids = set(ids) - self.recorded[variable]
            self.recorded[variable] |= new_ids
            indices = np.sort(self._indices(new_ids))
            if new_ids and variable.name == "spikes":
                self._spike_trace = self._spike_trace or SpikeTrace(state, population)
                self._spike_trace.include(indices)
            elif new_ids:
                self._traces.append(
                    StateTrace(state, population, variable.name, indices, self._interval)
                )

    @property
    def _interval(self) -> int:
        return round(self.sampling_interval / self._simulator.dt)

    def _indices(self, ids: Any) -> IntArray:
        return np.fromiter(ids, np.int64) - int(self.population.first_id)

    def _all_traces(self) -> list[SpikeTrace | StateTrace]:
        return [*self._traces, *filter(None, [self._spike_trace])]

    def collect(self) -> None:
        """Make the probes that are missing, and take what they have seen."""
        state = self._simulator
        if state.step < self._collected_until:  # binary neurons were restarted
            self.begin_segment(None)
        self._collected_until = state.step
        for trace in self._all_traces() if state.is_open and state.running else ():
            trace.collect(self._origin)

    def _spikes(self, ids: Any) -> tuple[IntArray, FloatArray]:
        if self._spike_trace is None:
            return np.empty(0, int), np.empty(0)
        indices, times = self._spike_trace.gathered()
        chosen = np.isin(indices, self._indices(ids))
        return indices[chosen], times[chosen]

    def _get_spiketimes(self, ids: Any, clear: bool = False) -> Any:
        if not ids:
            return {}
        indices, times = self._spikes(ids)
        return indices + int(self.population.first_id), times

    def _first_sample(self) -> int:
        on_own_grid = all(trace.follows_origin for trace in self._traces)
        return self._origin if on_own_grid else self._origin + -self._origin % self._interval

    def _get_all_signals(
        self, variable: Any, ids: Any, clear: bool = False
    ) -> tuple[FloatArray, None]:
        wanted, first, interval = self._indices(ids), self._first_sample(), self._interval
        traces = [trace for trace in self._traces if trace.variable == variable.name]
        pieces = [piece for trace in traces for piece in trace.gathered()]
        ends = [(stamp - first) // interval + len(samples) for stamp, _, samples in pieces]
        signals = np.full((max(ends, default=0), len(wanted)), np.nan)
        for (_, indices, samples), end in zip(pieces, ends, strict=True):
            _, there, here = np.intersect1d(indices, wanted, return_indices=True)
            signals[end - len(samples) : end, here] = samples[:, there]
        return signals, None

    def _get_current_segment(self, *arguments: Any) -> Any:
        self.collect()
        # PyNN goes through a set of the variables, whose order differs between MPI ranks.
        filter_ids, variables = arguments or (None, "all")
        recorded = [each for each in self.recorded if variables == "all" or each in variables]
        spikes = [each for each in recorded if each.name == "spikes"]
        segment = super()._get_current_segment(filter_ids, spikes)
        give_to(segment, SpikeTrains.of(segment.spiketrains))
        for variable in (each for each in recorded if each not in spikes):
            for signal in super()._get_current_segment(filter_ids, [variable]).analogsignals:
                signal.t_start = self._first_sample() * self._simulator.dt * pq.ms
                signal.segment = segment
                segment.analogsignals.append(signal)
        return segment

    def _local_count(self, variable: Any, filter_ids: Any = None) -> dict[int, int]:
        self.collect()
        ids = sorted(self.filter_recorded(variable, filter_ids))
        counts = np.bincount(self._spikes(ids)[0], minlength=self.population.size)
        return dict(zip(map(int, ids), counts[self._indices(ids)].tolist(), strict=True))

    def get(
        self,
        variables: Any,
        gather: bool = False,
        filter_ids: Any = None,
        clear: bool = False,
        annotations: Any = None,
        locations: Any = None,
    ) -> Any:
        """The recordings as a Neo Block. PyNN's own mishandles the segments before a reset."""
        wanted = variables if variables == "all" else self._localize_variables(variables, locations)
        names = None if wanted == "all" else {variable.name for variable in wanted}
        for name in names or ():
            if not self.population.can_record(name):
                raise errors.RecordingError(name, self.population.celltype)
        segments = [_selected(segment, names, filter_ids) for segment in self.cache]
        if self._simulator.running:
            segments.append(self._get_current_segment(filter_ids, wanted))
        block = neo.Block(name=self.population.label, description=self.population.describe())
        block.segments = segments
        block.rec_datetime = segments[0].rec_datetime if segments else None
        block.annotate(**self.metadata | (annotations or {}))
        if clear:
            self.clear()
        return block

    def finished_segment(self, annotations: Any) -> Any:
        """The segment that a reset is to keep, or None if no time has passed in it."""
        if self._simulator.step == self._origin:
            return None
        segment = self._get_current_segment()
        segment.annotate(**annotations)
        return segment

    def begin_segment(self, finished: Any) -> None:
        """Start again at time 0."""
        if finished is not None:
            self.cache.store(finished)
        self._origin = self._collected_until = 0
        self._recording_start_time = 0.0 * pq.ms
        for trace in self._all_traces():
            trace.close()

    def _clear_simulator(self) -> None:
        self.collect()
        self._origin = self._simulator.step
        for trace in self._all_traces():
            trace.clear(self._origin)

    def _reset(self) -> None:
        for trace in self._all_traces():
            trace.close()
        self._spike_trace, self._traces = None, []


def _selected(segment: Any, names: set[str] | None, ids: Any) -> Any:
    """A new Segment with some of another's variables and cells. None stands for all."""
    chosen = neo.Segment(
        name=segment.name,
        description=segment.description,
        rec_datetime=segment.rec_datetime,
        **segment.annotations,
    )
    numbers = None if ids is None else set(map(int, ids))
    if names is None or "spikes" in names:
        trains = segment.spiketrains
        give_to(chosen, copy(trains) if numbers is None else of_cells(trains, numbers))
    for signal in segment.analogsignals:
        channels = signal.annotations["channel_ids"]
        columns = np.flatnonzero([numbers is None or channel in numbers for channel in channels])
        if len(columns) and (names is None or signal.name in names):
            part = neo.AnalogSignal(
                signal.magnitude[:, columns],
                units=signal.units,
                t_start=signal.t_start,
                sampling_period=signal.sampling_period,
                name=signal.name,
                array_annotations=signal.array_annotations_at_index(columns),
                **signal.annotations | {"channel_ids": channels[columns]},
            )
            chosen.analogsignals.append(part)
    return chosen
