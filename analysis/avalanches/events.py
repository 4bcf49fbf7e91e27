"""Avalanches as arrays, and the rule for those at the edges of a recording."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note


def _no_counts() -> IntArray:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Avalanches:
    """A set of avalanches. Each array has an entry for each, sorted by group and then by time.

    Sizes and durations are integers (events and bins) or floats (mV ms and ms).
    """

    sizes: NDArray[Any] = field(default_factory=_no_counts)
    durations: NDArray[Any] = field(default_factory=_no_counts)
    starts: FloatArray = field(default_factory=lambda: np.empty(0))
    """The time in ms at which each avalanche starts."""
    groups: NDArray[Any] = field(default_factory=_no_counts)
    """The label of the group in which each took place."""
    bin: float | None = None
    """The bin in ms. Where each group has its own, it is the mean over the avalanches."""
    threshold: float | None = None
    """The threshold in mV. Where each group has its own, it is the mean over the groups."""
    resolved: bool = True
    """False if the time grid is too coarse to show any avalanche."""
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.sizes)

    def of_group(self, label: object) -> "Avalanches":
        """The avalanches of one group. `bin`, `threshold` and `notes` still describe all groups."""
        kept = self.groups == label
        names = ("sizes", "durations", "starts", "groups")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


@dataclass(frozen=True)
class Runs:
    """Stretches of consecutive occupied bins. `first` and `last` index the sorted events."""

    first: IntArray
    last: IntArray
    groups: IntArray
    start_bins: IntArray
    lengths: IntArray
    notes: tuple[Note, ...]


def find_runs(groups: IntArray, bins: IntArray, bin_counts: IntArray) -> Runs:
    """Find the runs of occupied bins, from the group and the bin of each event. Group g was
    observed for `bin_counts[g]` bins.

    A run that touches an edge has no known length. To drop only those would favour short runs,
    which fit in more places, so a run counts only if the longest one would have fitted there too.
    """
    offsets = np.cumsum(bin_counts + 1) - (bin_counts + 1)  # an empty bin parts the groups
    places = np.sort(offsets[groups] + bins)
    first = np.flatnonzero(np.diff(places, prepend=-2) > 1)
    last = np.append(first[1:], len(places))[: len(first)] - 1
    owners = np.searchsorted(offsets, places[first], side="right") - 1
    starts, lengths = places[first] - offsets[owners], places[last] - places[first] + 1
    room = bin_counts[owners] - starts - 1
    whole = (starts > 0) & (lengths <= room)
    kept = whole & (lengths[whole].max(initial=0) <= room)
    notes: tuple[Note, ...] = ()
    if (lost := 1 - lengths[kept].sum() / lengths.sum() if len(first) else 0) > 0.1:
        text = (
            f"{lost:.0%} of the active time is too near an edge of the recording to count: the "
            "recording is short for its avalanches, or activity hardly pauses."
        )
        notes = (Note("avalanches.near-edges", text),)
    return Runs(first[kept], last[kept], owners[kept], starts[kept], lengths[kept], notes)
