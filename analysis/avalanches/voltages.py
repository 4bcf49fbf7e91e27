"""Avalanches from threshold crossings of mean voltage (Liang et al. 2021, Fig. S5)."""

from dataclasses import replace

import numpy as np

from eilab.analysis.avalanches.events import Avalanches, find_runs
from eilab.analysis.avalanches.spikes import spike_avalanches
from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.results.recording import Traces

_DEVIATIONS = 2.0


def voltage_avalanches(traces: Traces, threshold: float | None = None) -> Avalanches:
    """The excursions of each trace above a threshold, pooled: areas in mV ms, durations in ms.

    The threshold is by default each trace's mean plus two s.d. Straight lines join the samples.
    """
    if len(traces.values) < 2:
        return Avalanches(np.empty(0), np.empty(0), threshold=threshold)
    excess, level = _excess(traces, threshold)
    columns, rows = np.nonzero(excess > 0)
    runs = find_runs(columns, rows, np.full(len(excess), excess.shape[1]))
    heights = excess[columns, rows]
    opening, closing = heights[runs.first], heights[runs.last]
    rise = opening / (opening - excess[runs.groups, runs.start_bins - 1])
    fall = closing / (closing - excess[runs.groups, runs.start_bins + runs.lengths])
    # Not differences of a running sum, whose rounding would swamp the smallest areas.
    bounds = np.column_stack([runs.first, runs.last + 1]).ravel()
    sums = np.add.reduceat(np.append(heights, 0), bounds)[::2]
    areas = (sums - (opening + closing) / 2) + (opening * rise + closing * fall) / 2
    return Avalanches(
        sizes=areas * traces.interval,
        durations=(runs.lengths - 1 + rise + fall) * traces.interval,
        starts=traces.t_start + (runs.start_bins - rise) * traces.interval,
        groups=np.asarray(traces.labels)[runs.groups],
        threshold=level,
        notes=runs.notes,
    )


def avalanches_between_groups(
    traces: Traces, threshold: float | None = None, *, width: float | None = None
) -> Avalanches:
    """The avalanches whose events are the upward crossings of the threshold by any trace."""
    if len(traces.values) < 2:
        return Avalanches(bin=width, threshold=threshold)
    excess, level = _excess(traces, threshold)
    columns, rows = np.nonzero((excess[:, :-1] <= 0) & (excess[:, 1:] > 0))
    below, above = excess[columns, rows], excess[columns, rows + 1]
    # Interpolated times lie on no grid, so they fill bins of any width evenly.
    times = traces.t_start + (rows + below / (below - above)) * traces.interval
    found = spike_avalanches(times, traces.t_start, float(traces.times[-1]), width=width)
    notes = found.notes
    if found.bin is not None and found.bin < traces.interval:
        text = (
            f"A bin of {found.bin:.2g} ms is under the {traces.interval:g} ms between samples: "
            "the avalanches are right only if the voltages are smooth over that time."
        )
        notes += (Note("avalanches.bin-under-interval", text),)
    return replace(found, threshold=level, notes=notes)


def _excess(traces: Traces, threshold: float | None) -> tuple[FloatArray, float]:
    """The voltage above threshold, with a row for each trace, and the mean threshold."""
    values = np.asarray(traces.values, float)
    if values.ndim != 2 or values.shape[1] != len(traces.labels):
        raise InputError("Traces need a row for each time and a column for each label.")
    if not np.isfinite(values).all() or not np.isfinite(threshold or 0):
        raise InputError("Voltages and their threshold must be finite.")
    if threshold is not None:
        return (values - threshold).T, float(threshold)
    levels = values.mean(axis=0) + _DEVIATIONS * values.std(axis=0)
    return (values - levels).T, float(levels.mean())
