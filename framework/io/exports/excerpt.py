"""The chosen neurons and trials of a run, as the columns that every format is written from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.io.exports.names import distinct_names
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.results.recording import KEPT, ORIGINAL_ID, Recording, Traces
from eilab.models.results.trials import Slot

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Times:
    """Times in ms, both on each trial's own clock and on the clock that joins the trials."""

    places: IntArray
    """The trial of each time, as its index among the chosen trials; 0 in a run without trials."""
    own: FloatArray
    joined: FloatArray
    """The times with the chosen trials laid end to end from 0."""


@dataclass(frozen=True)
class Signal:
    traces: Traces
    """The samples, timed on the joined clock."""
    times: Times
    label: str
    """What the columns stand for: "neuron_id" or "group"."""


@dataclass
class Excerpt:
    whole: Recording
    all_slots: list[Slot]
    ids: IntArray
    trials: list[int]
    """The numbers of the chosen trials. They ascend, as do the neurons' `ids`."""
    about: dict[str, Any] = field(default_factory=dict)
    """The metadata that every exported file carries."""
    weights: dict[str, Columns] = field(default_factory=dict)
    """The tables "weights" and "weight_samples" of the synapses onto the chosen neurons."""

    @cached_property
    def slots(self) -> list[Slot]:
        """The chosen trials on the joined clock, or the one span of a run that has none."""
        if not self.all_slots:
            return [Slot(self.whole.t_start, self.whole.t_stop, self.whole.t_start, {}, {})]
        chosen = [self.all_slots[number] for number in self.trials]
        edges = _exact(np.cumsum([0, *(each.stop - each.start for each in chosen)])).tolist()
        return [replace(each, start=edges[n], stop=edges[n + 1]) for n, each in enumerate(chosen)]

    @cached_property
    def own_spans(self) -> list[tuple[float, float]]:
        if not self.all_slots:
            return [(float(self.whole.t_start), float(self.whole.t_stop))]
        return [
            (float(each.own_start), float(_exact(each.own_start + each.stop - each.start)))
            for each in self.slots
        ]

    def _within(self, times: FloatArray) -> tuple[BoolArray, Times]:
        """A mask of the stored times that lie in the chosen trials, and those times."""
        if not self.all_slots:
            return np.ones(len(times), bool), Times(np.zeros(len(times), np.int32), times, times)
        starts = np.array([slot.start for slot in self.all_slots])
        numbers = np.searchsorted(starts, times, side="right") - 1
        inside = np.isin(numbers, self.trials)
        places = np.searchsorted(self.trials, numbers[inside])
        elapsed = times[inside] - starts[numbers[inside]]
        own, joined = np.array([(slot.own_start, slot.start) for slot in self.slots]).T
        return inside, Times(
            places, _exact(own[places] + elapsed), _exact(joined[places] + elapsed)
        )

    @cached_property
    def kept(self) -> BoolArray:
        """Whether the run kept all of each chosen neuron's spikes in the chosen trials."""
        marks = self.neurons.get(KEPT, np.full(len(self.ids), self.whole.duration > 0))
        return np.asarray(marks.reshape(len(self.ids), -1).all(axis=1))

    @cached_property
    def spikes(self) -> tuple[IntArray, Times]:
        """Each spike's row in `neurons`, and its time; sorted by neuron, then trial and time."""
        row_of = np.full(self.whole.size, -1, np.int32)
        row_of[self.ids[self.kept]] = np.flatnonzero(self.kept)
        rows = np.repeat(row_of, self.whole.spike_counts)
        inside, times = self._within(self.whole.spike_times[rows >= 0])
        return rows[rows >= 0][inside], times

    @cached_property
    def population_places(self) -> IntArray:
        return self._population_places(self.ids)

    def _population_places(self, ids: IntArray) -> IntArray:
        return np.searchsorted([e.ids.stop for e in self.whole.populations], ids, side="right")

    def populations_of(self, ids: IntArray) -> NDArray[Any]:
        names = np.array([each.name for each in self.whole.populations], object)
        return names[self._population_places(ids)]

    @cached_property
    def neurons(self) -> Columns:
        """The table of chosen neurons, silent ones included.

        A property that differs between trials has one column for each trial.
        """
        columns: Columns = {"neuron_id": self.ids, "population": self.populations_of(self.ids)}
        for key, name in distinct_names(self.whole.annotations, taken=[*columns, "trial"]).items():
            values = self.whole.annotations[key][self.ids]
            values = values[:, self.trials] if values.ndim > 1 else values
            columns[name] = values if values.dtype.kind in "biuf" else _as_text(values)
        return columns

    @cached_property
    def train_names(self) -> list[str]:
        from eilab.models.results.to_neo import train_name

        ids = self.neurons.get(ORIGINAL_ID, self.ids).tolist()
        return list(map(train_name, self.neurons["population"], ids))

    @cached_property
    def trial_table(self) -> Columns:
        """The table of chosen trials, timed on their own clocks; empty in a run without trials."""
        if not self.trials:
            return {}
        starts, stops = np.array(self.own_spans).T
        columns: Columns = {"trial": np.array(self.trials), "start_ms": starts, "stop_ms": stops}
        keys = dict.fromkeys(key for slot in self.slots for key in slot.labels)
        for key, name in distinct_names(keys, taken=[*columns, "offset_ms"]).items():
            columns[name] = _label_column([slot.labels.get(key) for slot in self.slots])
        return columns

    def trial_column(self, places: IntArray) -> Columns:
        """The trial numbers at these indices among the chosen trials; empty without trials."""
        return {"trial": np.array(self.trials)[places]} if self.trials else {}

    @cached_property
    def offsets(self) -> FloatArray:
        """Each trial's offset in ms: the joined clock minus the trial's own."""
        return _exact([slot.start - slot.own_start for slot in self.slots])

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """The signals of the chosen neurons, and all signals of groups, such as mean voltages."""
        whole, found = self.whole, {}
        named = {"v": whole.voltages, "mean_v": whole.mean_voltages, **whole.signals}
        for name, traces in named.items():
            if traces is None:
                continue
            of_neurons = traces.labels.dtype.kind in "iu"
            columns = np.isin(traces.labels, self.ids) | (not of_neurons)
            rows, times = self._within(_exact(traces.times))
            if rows.any() and columns.any():
                labels = traces.labels[columns]
                part = replace(
                    traces,
                    labels=labels if of_neurons else _as_text(labels),
                    t_start=float(times.joined[0]),
                    values=traces.values[np.ix_(rows, columns)],
                    unit=traces.unit or "dimensionless",
                )
                found[name] = Signal(part, times, "neuron_id" if of_neurons else "group")
        return found


def _exact(times: Any) -> Any:
    return np.round(np.asarray(times, float), 7)


def _as_text(values: NDArray[Any]) -> NDArray[Any]:
    """The values as Python strings, which every export library accepts."""
    text = np.char.decode(values) if values.dtype.kind == "S" else values.astype(str)
    return text.astype(object)


def _label_column(values: list[Any]) -> NDArray[Any]:
    """One label of all trials as a column. A missing number is NaN, and missing text is ""."""
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values], object)
    return np.array([np.nan if value is None else value for value in values])
