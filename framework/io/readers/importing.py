"""Turning files of spikes into a recording, with a note for every assumption."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eilab.io.readers.formats import read_spikes
from eilab.io.readers.grids import find_grid
from eilab.io.readers.neurons import arrange
from eilab.io.readers.request import Request
from eilab.io.readers.spans import find_span
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted
from eilab.models.results.recording import ORIGINAL_ID, Recording

_LATEST_START_MS = 1e8
"""The latest start that is kept; later recordings are shifted to start at 0.

Larger times, such as those of a calendar clock, have too few digits left for fractions of a ms.
"""
_LIKELY_RATES_HZ = (0.01, 1000)


@dataclass(frozen=True)
class Imported:
    recording: Recording
    timestep: float | None
    format: str
    notes: list[Note]


def import_spikes(paths: Sequence[Path], request: Request) -> Imported:
    spikes, name = read_spikes(paths, request)
    spikes = replace(spikes, times=np.round(spikes.times, 7))  # the precision of stored times
    timestep = spikes.timestep if request.timestep is None else request.timestep
    grid, grid_notes = find_grid(spikes.times, timestep)
    span = find_span(spikes, grid, request)
    order = arrange(spikes, span.recorded, request.neurons)
    notes = [*spikes.notes, *span.notes, *grid_notes, *order.notes]

    neurons, times = order.places[spikes.owners], spikes.times
    kept = (times >= span.start) & (times < span.stop) & (neurons >= 0)
    if not kept.all():
        where = f"the span from {span.start:.10g} to {span.stop:.10g} ms"
        extent = f"from {times.min():.10g} to {times.max():.10g} ms"
        if not kept.any():
            raise InputError(f"no spike is in {where}: they lie {extent}.")
        notes.append(
            Note(
                "spikes.outside-span",
                f"{counted((~kept).sum(), 'spike')} outside {where}, and left out.",
            )
        )
    start, stop, times = span.start, span.stop, times[kept]
    if abs(start) > _LATEST_START_MS:
        notes.append(
            Note(
                "spikes.clock-shifted",
                f"Times are counted from {start:.15g} ms on the file's clock.",
            )
        )
        start, stop, times = 0.0, round(stop - start, 7), np.round(times - start, 7)
    trains = _by_neuron(neurons[kept], times, sum(each.size for each in order.populations))
    recording = Recording(order.populations, start, stop, *trains, order.annotations)
    return Imported(recording, grid.step if grid else None, name, notes + _doubts(recording))


def _by_neuron(neurons: IntArray, times: FloatArray, size: int) -> tuple[FloatArray, IntArray]:
    """The spike times sorted by neuron and time, and each neuron's offset into them.

    On unsorted rows this is several times as fast as `np.lexsort`.
    """
    by_time, count = np.argsort(times), max(len(times), 1)
    keys = neurons[by_time] * count + np.arange(len(times))
    keys.sort()
    return times[by_time][keys % count], np.searchsorted(keys, np.arange(size + 1) * count)


def _doubts(recording: Recording) -> list[Note]:
    notes, neurons, times = [], recording.spike_neurons, recording.spike_times
    if len(again := np.flatnonzero((np.diff(times) == 0) & (np.diff(neurons) == 0))):
        neuron = recording.annotations[ORIGINAL_ID][neurons[again[0]]]
        notes.append(
            Note(
                "spikes.repeated",
                f"{counted(len(again), 'spike')} at the same time as another of the same neuron, "
                f"as of {neuron} at {times[again[0]]:.10g} ms. All are kept: are rows repeated?",
            )
        )
    if fired := np.count_nonzero(recording.spike_counts):
        rate = 1000 * len(times) / fired / recording.duration
        if not _LIKELY_RATES_HZ[0] <= rate <= _LIKELY_RATES_HZ[1]:
            notes.append(
                Note(
                    "spikes.unusual-rate",
                    f"A mean rate of {rate:.3g} Hz is unusual: check the time unit and the span.",
                )
            )
    return notes
