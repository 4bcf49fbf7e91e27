"""Compiled loops that reshuffle and measure links."""

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.kernels import kernel
from eilab.models.wirings.kernels import _uniform

Masks = NDArray[np.uint64]
"""A bit mask for each neuron, which says to which of up to 64 sets it belongs."""

_BATCH = 64


@kernel()
def sum_products(
    sources: IntArray, targets: IntArray, source_degrees: FloatArray, target_degrees: FloatArray
) -> float:
    """The sum over links of the product of the degrees at their two ends."""
    total = 0.0
    for link in range(len(sources)):
        total += source_degrees[sources[link]] * target_degrees[targets[link]]
    return total


@kernel(inline="always")
def _holds(row: IntArray, target: int) -> bool:
    found = False
    for place in range(len(row)):  # with no early exit, this compiles to vector instructions
        found |= row[place] == target
    return found


@kernel()
def swap_targets(
    sources: IntArray,
    targets: IntArray,
    starts: IntArray,
    source_degrees: FloatArray,
    target_degrees: FloatArray,
    no_self_links: bool,
    no_duplicates: bool,
    key: np.uint64,
    first_try: int,
    end_try: int,
    shortfall: float,
) -> float:
    """Let random pairs of links swap targets where that raises `sum_products`.

    Stops once the sum has risen by `shortfall`, and returns what is left of that.
    """
    links, ends = np.empty(2 * _BATCH, np.int64), np.empty(2 * _BATCH, np.int64)
    for first in range(first_try, end_try, _BATCH):
        count = 2 * min(_BATCH, end_try - first)
        for pick in range(count):
            links[pick] = int(_uniform(key, 2 * first + pick) * len(targets))
        for pick in range(count):  # a loop of its own, so that the cache misses overlap
            ends[pick] = (np.int64(sources[links[pick]]) << 32) | targets[links[pick]]
        for pick in range(0, count, 2):
            one, other = links[pick], links[pick + 1]
            source, other_source = ends[pick] >> 32, ends[pick + 1] >> 32
            target, other_target = targets[one], targets[other]  # this batch may have moved them
            gain = (source_degrees[source] - source_degrees[other_source]) * (
                target_degrees[other_target] - target_degrees[target]
            )
            if gain <= 0 or (no_self_links and (source == other_target or other_source == target)):
                continue
            if no_duplicates and (
                _holds(targets[starts[source] : starts[source + 1]], other_target)
                or _holds(targets[starts[other_source] : starts[other_source + 1]], target)
            ):
                continue
            targets[one], targets[other] = other_target, target
            shortfall -= gain
            if shortfall <= 0:
                return shortfall
    return shortfall


@kernel()
def spread(starts: IntArray, targets: IntArray, sets: Masks, reached: Masks) -> None:
    """Add each source's sets to those that have reached its targets."""
    for source in range(len(sets)):
        if sets[source]:
            for link in range(starts[source], starts[source + 1]):
                reached[targets[link]] |= sets[source]


@kernel()
def count_within(
    starts: IntArray, targets: IntArray, source_sets: Masks, target_sets: Masks
) -> int:
    """The count of links that have both ends in a set, summed over the sets."""
    count = 0
    for source in range(len(source_sets)):
        if source_sets[source]:
            for link in range(starts[source], starts[source + 1]):
                shared = source_sets[source] & target_sets[targets[link]]
                while shared:
                    shared &= shared - np.uint64(1)
                    count += 1
    return count
