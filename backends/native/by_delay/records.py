"""The format of the synapses onto one block of targets: a single stream of 16-bit words.

Each source has a row, with a segment for every delay from one step up to its longest. A segment is
a header with its count of synapses, and then a record for each, by target. A record is the target's
place in the block, and then a weight of 32 or 64 bits unless all share one.
"""

from typing import NamedTuple

import numpy as np

from eilab.backends.native.kernels.machine import onward, read_as, write_as
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import IntArray

MOST_TARGETS = 1 << 16
LAST = 1 << 15
"""The bit of a header that marks the last segment of a row."""
FULL = LAST - 1
"""The greatest count in a header. A further segment of the same delay follows one that is full."""
SLACK = 128
"""Words after the last row, which whole vectors may read."""


class Format(NamedTuple):
    is_shared: bool
    is_single: bool
    shared_weight: float

    @property
    def width(self) -> int:
        """The words in a record."""
        return 1 if self.is_shared else 3 if self.is_single else 5


class Block(NamedTuple):
    first: int
    """The first of its targets."""
    rows: IntArray
    """The word at which each source's row starts, or -1 if it has no synapses."""
    words: IntArray


@helper
def width(form: Format) -> int:
    return 1 if form.is_shared else 3 if form.is_single else 5


@helper
def weight_in(form: Format, record: IntArray) -> float:
    if form.is_shared:
        return form.shared_weight
    if form.is_single:
        return np.float64(read_as(onward(record, 1), np.float32))
    return read_as(onward(record, 1), np.float64)


@helper
def write_record(form: Format, record: IntArray, target: int, weight: float) -> None:
    record[0] = target
    if form.is_single:
        write_as(onward(record, 1), np.float32(weight))
    elif not form.is_shared:
        write_as(onward(record, 1), weight)
