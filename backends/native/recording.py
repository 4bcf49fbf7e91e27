"""PyNN's Recorder, on the engine's probes."""

from copy import copy
from typing import Any

import neo
import numpy as np
from pyNN import errors, recording

from eilab.backends.native import simulator
from eilab.backends.native.probes import Sampler, SpikeLog
from eilab.models.core.arrays import FloatArray, IntArray


class Recorder(recording.Recorder):
    """Samples from before a cell was recorded are NaN."""

    _simulator = simulator

    def __init__(self, population: Any, file: Any = None) -> None:
        super().__init__(population, file)
        self._log: SpikeLog | None = None
        self._samplers: list[tuple[str, IntArray, Sampler]] = []
        self._origin = simulator.state.network.clock.step

    def record(
        self, variables: Any, ids: Any, sampling_interval: Any = None, locations: Any = None
    ) -> None:
        population = self.population
        simulator.state.require_current(population)
        if locations is not None:
            raise NotImplementedError("the native backend has no locations: its cells are points")
        names = population.celltype.recordable if variables == "all" else variables
        wanted = self._localize_variables(names, None)
        for variable in wanted:
            if not population.can_record(variable.name):
                raise errors.RecordingError(variable.name, population.celltype)
        if sampling_interval is not None and any(x.name != "spikes" for x in wanted):
            population.cells.clock.whole_steps(sampling_interval, "sampling_interval", least=1)
            self._check_sampling_interval(sampling_interval)
            self.sampling_interval = sampling_interval
        for variable in wanted:
            new_ids = set(ids) - self.recorded[variable]
            self.recorded[variable] |= new_ids
            if new_ids:
                self._record(variable, new_ids)

    def _indices(self, ids: Any) -> IntArray:
        return np.fromiter(ids, np.int64) - int(self.population.first_id)

    def _record(self, variable: Any, new_ids: Any) -> None:
        cells, indices = self.population.cells, np.sort(self._indices(new_ids))
        if variable.name == "spikes":
            if self._log is None:
                self._log = SpikeLog(cells)
                cells.probes.append(self._log)
            self._log.wanted[indices] = True
        else:
            interval = round(self.sampling_interval / cells.clock.dt)
            each_alone = np.arange(len(indices))
            sampler = Sampler(cells, variable.name, indices, each_alone, interval, self._origin)
            self._samplers.append((variable.name, indices, sampler))
            cells.probes.append(sampler)
        cells.clock.plan_is_stale = True

    def _spikes(self, ids: Any) -> tuple[IntArray, IntArray]:
        if self._log is None:
            return np.empty(0, int), np.empty(0, int)
        indices, stamps = self._log.spikes()
        chosen = np.isin(indices, self._indices(ids))
        return indices[chosen], stamps[chosen]

    def _get_spiketimes(self, ids: Any, clear: bool = False) -> Any:
        if not ids:
            return {}
        indices, stamps = self._spikes(ids)
        numbers = indices.astype(np.int64) + int(self.population.first_id)
        return numbers, stamps * self.population.cells.clock.dt

    def _get_all_signals(
        self, variable: Any, ids: Any, clear: bool = False
    ) -> tuple[FloatArray, None]:
        clock, wanted = self.population.cells.clock, self._indices(ids)
        interval = round(self.sampling_interval / clock.dt)
        signals = np.full(((clock.step - self._origin) // interval + 1, len(wanted)), np.nan)
        for name, indices, sampler in self._samplers:
            if name == variable.name:
                sampler.begin()
                _, there, here = np.intersect1d(indices, wanted, return_indices=True)
                first_row = (sampler.first_stamp - self._origin) // interval
                signals[first_row:, here] = sampler.samples()[:, there]
        return signals, None

    def _local_count(self, variable: Any, filter_ids: Any = None) -> dict[int, int]:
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
        """As PyNN's, which drops named signals from earlier segments, and ignores views there."""
        simulator.state.require_current(self.population)
        wanted = variables if variables == "all" else self._localize_variables(variables, locations)
        names = None if wanted == "all" else {variable.name for variable in wanted}
        for name in names or ():
            if not self.population.can_record(name):
                raise errors.RecordingError(name, self.population.celltype)
        segments = [_selected(segment, names, filter_ids) for segment in self.cache]
        if simulator.state.running:
            segments.append(self._get_current_segment(filter_ids, wanted))
        block = neo.Block(name=self.population.label, description=self.population.describe())
        block.segments = segments
        block.rec_datetime = segments[0].rec_datetime if segments else None
        block.annotate(**self.metadata | (annotations or {}))
        if clear:
            self.clear()
        return block

    def store_to_cache(self, annotations: Any = None) -> None:
        # PyNN's flag would also drop all that has been recorded since a `clear`.
        self.clear_flag = self.population.cells.clock.step == self._origin
        super().store_to_cache(annotations)
        self._origin = 0

    def _clear_simulator(self) -> None:
        self._origin = self.population.cells.clock.step
        if self._log is not None:
            self._log.restart()
        for _, _, sampler in self._samplers:
            sampler.restart(self._origin)

    def _reset(self) -> None:
        cells = self.population.cells
        own = [self._log, *(sampler for _, _, sampler in self._samplers)]
        cells.probes[:] = [probe for probe in cells.probes if probe not in own]
        cells.clock.plan_is_stale = True
        self._log, self._samplers = None, []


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
        if numbers is not None:
            trains = [train for train in trains if train.annotations["channel_id"] in numbers]
        chosen.spiketrains = copy(trains)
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
