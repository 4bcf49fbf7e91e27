"""Avalanches of spikes: runs of time bins that each hold at least one spike (Liang et al. 2021)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eilab.analysis.avalanches.events import Avalanches, find_runs
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_generator
from eilab.models.results.recording import Recording

FINEST_BIN = 0.25
"""The narrowest usable bin, in time steps.

At four spikes a step, under 2% of the steps of a Poisson train are empty.
"""

_EDGE = 1e-8
_ROUNDING = 1e-3
_MOST_BINS = 1e15
_FEWEST_TO_COMPARE = 10
_UNLIKE_RATES = 3
_SPIKES_SEARCHED_FOR_A_GRID = 20_000


def recording_avalanches(
    recording: Recording,
    groups: ArrayLike | None = None,
    *,
    width: float | None = None,
    timestep: float | None = None,
    seed: int = 0,
) -> Avalanches:
    """The `spike_avalanches` of a recording, where `groups` has a label for each neuron."""
    labels, members = _label(groups, recording.size, "neuron")
    owners = np.repeat(members, recording.spike_counts)
    window = (recording.t_start, recording.t_stop)
    return _detect(recording.spike_times, *window, labels, owners, width, timestep, seed)


def spike_avalanches(
    times: ArrayLike,
    t_start: float,
    t_stop: float,
    groups: ArrayLike | None = None,
    *,
    width: float | None = None,
    timestep: float | None = None,
    seed: int = 0,
) -> Avalanches:
    """The avalanches within each group, pooled. Times are in ms, in any order.

    `groups` has a label for each spike. Bins are `width` wide, or else as wide as the mean
    interval of the group's merged train. Give `timestep` if the times lie on a grid: each spike
    is then put at a random time within its step, so that bins of any width are filled evenly.
    """
    times = np.asarray(times, float)
    if times.ndim != 1 or not np.isfinite(times).all():
        raise InputError("Spike times must be one flat array of finite numbers.")
    if not -np.inf < t_start < t_stop < np.inf:
        raise InputError(f"t_stop must come after t_start, not {t_stop} after {t_start}.")
    labels, owners = _label(groups, len(times), "spike")
    inside = (times >= t_start) & (times < t_stop)
    return _detect(times[inside], t_start, t_stop, labels, owners[inside], width, timestep, seed)


def _label(groups: ArrayLike | None, count: int, item: str) -> tuple[NDArray[Any], IntArray]:
    if groups is None:
        return np.zeros(1, np.int64), np.zeros(count, np.int64)
    if np.shape(groups) != (count,):
        raise InputError(
            f"groups must have a label for each {item}: {count:,}, not shape {np.shape(groups)}."
        )
    return np.unique(np.asarray(groups), return_inverse=True)


def _detect(
    times: FloatArray,
    t_start: float,
    t_stop: float,
    labels: NDArray[Any],
    owners: IntArray,
    width: float | None,
    timestep: float | None,
    seed: int,
) -> Avalanches:
    for name, value in (("The bin width", width), ("The time step", timestep)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} must be above 0 ms, not {value}.")
    count = len(labels)
    widths = np.full(count, float(width)) if width else _mean_intervals(times, owners, count)
    usable = widths > 0
    if not usable.any():
        return Avalanches(bin=width)
    if timestep is None:
        notes = _unstated_grid_notes(times, widths[usable])
    else:
        notes = _coarse_grid_notes(widths[usable], timestep, width is not None)
        if widths[usable].max() < FINEST_BIN * timestep:
            return Avalanches(bin=float(widths[usable].mean()), resolved=False, notes=notes)
        usable = widths >= FINEST_BIN * timestep
        shares = derive_generator(seed, "avalanches", "within steps").random(len(times))
        # The steps count from t_start, as the bins do, wherever in its step a spike is stamped.
        steps = np.floor((times - t_start) / timestep + _ROUNDING)
        times = t_start + timestep * (steps + (1 - 1e-6) * shares)
        if width and abs((whole := round(width / timestep) * timestep) / width - 1) < _ROUNDING:
            widths[:] = whole  # or else bins of 33.33 ms would drift against steps of 1/30 s
    typical = float(widths[usable].mean())
    widths = np.where(usable, widths, np.inf)  # which leaves those groups no whole bin
    if ((t_stop - t_start) / widths).sum() > _MOST_BINS:
        raise InputError(f"Bins of {widths.min():g} ms are too many for {t_stop - t_start:g} ms.")
    bin_counts = ((t_stop - t_start) / widths + _EDGE).astype(np.int64)
    bins = ((times - t_start) / widths[owners] + _EDGE).astype(np.int64)
    in_whole_bin = bins < bin_counts[owners]
    runs = find_runs(owners[in_whole_bin], bins[in_whole_bin], bin_counts)
    if width:
        notes += _unlike_groups_notes(owners, runs.groups, count)
    return Avalanches(
        sizes=runs.last - runs.first + 1,
        durations=runs.lengths,
        starts=t_start + runs.start_bins * widths[runs.groups],
        groups=labels[runs.groups],
        bin=width or (float(widths[runs.groups].mean()) if len(runs.groups) else typical),
        notes=notes + runs.notes,
    )


def _mean_intervals(times: FloatArray, owners: IntArray, groups: int) -> FloatArray:
    """The mean interval of each group's merged train, or 0 if it has under two spikes."""
    first, last = np.full(groups, np.inf), np.full(groups, -np.inf)
    np.minimum.at(first, owners, times)
    np.maximum.at(last, owners, times)
    counts = np.bincount(owners, minlength=groups)
    return np.where(counts > 1, last - first, 0) / np.maximum(counts - 1, 1)


def _unlike_groups_notes(of_spikes: IntArray, of_runs: IntArray, groups: int) -> tuple[Note, ...]:
    compared = np.bincount(of_runs, minlength=groups) >= _FEWEST_TO_COMPARE
    spikes = np.bincount(of_spikes, minlength=groups)[compared]
    if not len(spikes) or spikes.max() < _UNLIKE_RATES * spikes.min():
        return ()
    text = (
        f"The groups differ {spikes.max() / spikes.min():.0f}-fold in their counts of spikes. "
        "Under one bin, even Poisson trains can then pool to a power law: leave the bin out, to "
        "give each its own."
    )
    return (Note("avalanches.unlike-groups", text),)


def _coarse_grid_notes(widths: FloatArray, timestep: float, given: bool) -> tuple[Note, ...]:
    unresolved = widths < FINEST_BIN * timestep
    step = f"the time step of {timestep:g} ms"
    if unresolved.all():
        cause = "The bin is too narrow" if given else "The network is too active"
        text = (
            f"{cause} for {step} to resolve avalanches: the bin is {widths.mean():.2g} ms, under "
            "a quarter of a step."
        )
        return (Note("avalanches.unresolved", text),)
    notes = []
    if unresolved.any():
        text = (
            f"{unresolved.sum():,} of {len(widths):,} groups are too active for {step} to "
            "resolve avalanches, and are left out."
        )
        notes.append(Note("avalanches.groups-left-out", text))
    if (narrowest := widths[~unresolved].min()) < timestep:
        text = (
            f"A bin of {narrowest:.2g} ms is under {step}: the avalanches are right only if the "
            "rate changes little within a step."
        )
        notes.append(Note("avalanches.bin-under-step", text))
    return tuple(notes)


def _unstated_grid_notes(times: FloatArray, widths: FloatArray) -> tuple[Note, ...]:
    distinct = np.unique(times[:_SPIKES_SEARCHED_FOR_A_GRID].round(7))
    if len(distinct) < 100:
        return ()
    gaps = np.diff(distinct)
    step = gaps.min()
    steps_a_bin = widths / step
    uneven = (steps_a_bin < 10) & (np.abs(steps_a_bin - steps_a_bin.round()) > 1e-4)
    if not uneven.any() or np.abs(gaps / step - (gaps / step).round()).max() > 0.05:
        return ()
    text = (
        f"The spikes lie on a grid of {step:.3g} ms that fills the bins unevenly and distorts "
        "the avalanches. Give it as the time step."
    )
    return (Note("avalanches.unstated-grid", text),)
