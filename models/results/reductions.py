"""Compact results, such as lifetimes, that protocols keep of launches which they do not store."""

import math
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.results.recording import Recording

BINS_PER_DECADE = 10


@dataclass(frozen=True)
class LogBins:
    """Time bins of equal width on a logarithmic axis, which end with the trace."""

    edges: FloatArray

    @classmethod
    def between(cls, interval: float, end: float) -> "LogBins":
        count = max(1, math.floor(BINS_PER_DECADE * math.log10(end / interval) + 1e-9))
        return cls(end * 10 ** (np.arange(-count, 1) / BINS_PER_DECADE))

    @property
    def times(self) -> FloatArray:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    def average(self, trace: FloatArray, start: float, interval: float) -> FloatArray:
        """The mean in each bin of a trace sampled every `interval` from `start`, and 0 after."""
        steps = start + interval * np.arange(len(trace) + 1)
        # Sum from the end, so that rounding neither swamps a faint tail nor makes one up.
        remaining = np.append(np.cumsum(trace[::-1])[::-1], 0) * interval
        return -np.diff(np.interp(self.edges, steps, remaining)) / np.diff(self.edges) + 0.0


def pauses(recording: Recording, groups: IntArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """The group, start and length of every pause in the groups' merged trains, in order."""
    count = int(groups.max()) + 1
    owners = np.concatenate([groups[recording.spike_neurons], np.tile(np.arange(count), 2)])
    edges = np.repeat([recording.t_start, recording.t_stop], count)
    times = np.concatenate([recording.spike_times, edges])
    order = np.lexsort((times, owners))
    owners, times = owners[order], times[order]
    within = owners[1:] == owners[:-1]
    return owners[1:][within], times[:-1][within], np.round(np.diff(times)[within], 7)


def lifetimes(recording: Recording, groups: IntArray, silence: float) -> FloatArray:
    """The time until each group first pauses for `silence` ms. It is infinite if it never does."""
    owners, starts, lengths = pauses(recording, groups)
    first = np.full(int(groups.max()) + 1, np.inf)
    long = lengths >= silence
    np.minimum.at(first, owners[long], starts[long] - recording.t_start)
    return first
