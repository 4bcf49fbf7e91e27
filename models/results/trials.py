"""Trials, which are recordings of the same neurons, and how they are joined on one clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError
from eilab.models.results.recording import Recording, Traces

STIMULUS = "stimulus_ms"
"""The label that holds the time of the stimulus, on the trial's own clock."""
STIMULATED = "stimulated"
"""The annotation that marks the neurons which a trial's stimulus was aimed at."""

_RESERVED_LABELS = ("trial", "id", "start_time", "stop_time", "stimulus_time", "tags", "timeseries")

Labels = Mapping[str, str | float | int | bool | None]


@dataclass(frozen=True)
class Trial:
    """One recording of a run. All its trials have the same labels and record the same things."""

    recording: Recording
    labels: Labels

    def lasts(self, duration: float) -> bool:
        """Whether the trial lasts at least `duration` ms, and so was not cut short."""
        return self.recording.duration > duration - 1e-6


@dataclass(frozen=True)
class TrialWindow:
    """A trial that is about to be simulated."""

    start: int
    stop: int | None
    """`start` and `stop` count steps of the simulation. The stop is None while it is not known."""
    own_start: float
    """The time in ms at which the trial's own clock starts."""
    labels: Labels


@dataclass(frozen=True)
class Slot:
    """Where a trial lies in a joined recording, and what joining leaves out. Times are in ms."""

    start: float
    stop: float
    own_start: float
    labels: Labels
    population_voltages: dict[str, float]


def check_labels(labels: Labels, first: Labels | None) -> None:
    """Refuse labels that could not stand in one table with those of the `first` trial."""
    if first is not None and labels.keys() != first.keys():
        names = ", ".join(first) or "none"
        raise InputError(f"every trial needs the same labels as the first, which has {names}")
    for key, value in labels.items():
        if key in _RESERVED_LABELS or not key.isidentifier():
            raise InputError(f"a trial's label cannot be called {key!r}")
        if (
            not isinstance(value, str | int | float | None)
            or value in (np.inf, -np.inf)
            or value != value
        ):
            raise InputError(f"the label {key} must be text, a finite number or None")
        if first is not None and isinstance(value, str) != isinstance(first[key], str):
            raise InputError(f"the label {key} must be text in all trials, or in none")


def _exact(times: Any) -> Any:
    return np.round(times, 7)


def _each_trace(recording: Recording, change: Any) -> dict[str, Any]:
    """Apply `change` to each trace of a recording, giving arguments for `replace`."""
    return {
        "voltages": recording.voltages and change(recording.voltages, lambda r: r.voltages),
        "mean_voltages": recording.mean_voltages
        and change(recording.mean_voltages, lambda r: r.mean_voltages),
        "signals": {
            name: change(traces, lambda r, name=name: r.signals.get(name))
            for name, traces in recording.signals.items()
        },
    }


def starting_at(recording: Recording, t_start: float) -> Recording:
    """The same recording with all times shifted so that it starts at `t_start`."""
    shift = t_start - recording.t_start

    def shifted(traces: Traces, _: Any) -> Traces:
        return replace(traces, t_start=float(_exact(traces.t_start + shift)))

    return replace(
        recording,
        t_start=t_start,
        t_stop=float(_exact(recording.t_stop + shift)),
        spike_times=_exact(recording.spike_times + shift),
        **_each_trace(recording, shifted),
    )


def join_trials(trials: Sequence[Trial]) -> tuple[Recording, list[Slot]]:
    """Join the trials end to end from time 0. Each but the last must span whole sampling intervals.

    An annotation that differs between trials gets a column for each.
    """
    recordings = [trial.recording for trial in trials]
    edges = _exact(np.cumsum([0, *(each.duration for each in recordings)])).tolist()
    offsets = sum(each.spike_offsets for each in recordings)
    assert isinstance(offsets, np.ndarray)
    times, filled = np.empty(offsets[-1]), offsets[:-1].copy()
    for start, each in zip(edges, recordings, strict=False):
        places = np.repeat(filled - each.spike_offsets[:-1], each.spike_counts)
        times[places + np.arange(len(places))] = _exact(each.spike_times - each.t_start + start)
        filled += each.spike_counts

    def joined(first: Traces, of: Any) -> Traces:
        values = np.concatenate([of(each).values for each in recordings if of(each)])
        t_start = float(_exact(first.t_start - recordings[0].t_start))
        return replace(first, t_start=t_start, values=values)

    whole = Recording(
        recordings[0].populations,
        0.0,
        edges[-1],
        times,
        offsets,
        {key: _side_by_side(recordings, key) for key in recordings[0].annotations},
        **_each_trace(recordings[0], joined),
    )
    slots = [
        Slot(start, stop, each.t_start, trial.labels, each.population_voltages)
        for start, stop, each, trial in zip(edges, edges[1:], recordings, trials, strict=False)
    ]
    return whole, slots


def _side_by_side(recordings: Sequence[Recording], key: str) -> NDArray[Any]:
    columns = [each.annotations[key] for each in recordings]
    floating = columns[0].dtype.kind == "f"
    if all(np.array_equal(column, columns[0], equal_nan=floating) for column in columns):
        return columns[0]
    return np.column_stack(columns)


def trial_of(whole: Recording, slots: Sequence[Slot], number: int) -> Trial:
    """Extract one trial from a recording that `join_trials` made."""
    slot = slots[number]

    def inside(times: FloatArray) -> Any:
        return (times >= slot.start) & (times < slot.stop)

    def part(traces: Traces, _: Any) -> Traces | None:
        times = _exact(traces.times)
        rows = inside(times)
        if not rows.any():
            return None
        return replace(traces, t_start=float(times[rows][0]), values=traces.values[rows])

    kept = np.flatnonzero(inside(whole.spike_times))
    traces = _each_trace(whole, part)
    traces["signals"] = {name: each for name, each in traces["signals"].items() if each}
    recording = replace(
        whole,
        t_start=slot.start,
        t_stop=slot.stop,
        spike_times=whole.spike_times[kept],
        spike_offsets=np.searchsorted(kept, whole.spike_offsets),
        annotations={
            key: values[:, number] if values.ndim > 1 else values
            for key, values in whole.annotations.items()
        },
        population_voltages=slot.population_voltages,
        **traces,
    )
    return Trial(starting_at(recording, slot.own_start), slot.labels)
