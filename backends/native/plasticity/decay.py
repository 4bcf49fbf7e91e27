"""Traces of spikes, which decay over whole numbers of steps by two small tables."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eilab.backends.native.kernels.stages import aligned_zeros, helper
from eilab.models.core.arrays import FloatArray, IntArray

LONG_AGO = -(2**60)
"""The stamp of the last spike of a cell that has not fired."""
_TIME_CONSTANTS_TO_VANISH = 45
"""After so many, 3e-20 of a trace is left, which is far below the rounding of a weight."""
_LONGER_THAN_ANY_RUN = 2**40


class Decay(NamedTuple):
    """The decay over n steps is the product of the entries for the high and the low bits of n."""

    exponent: float
    """The logarithm of the decay over one step."""
    reach: int
    """The count of steps from which on nothing is left."""
    low_bits: int
    coarse: FloatArray
    fine: FloatArray


@lru_cache(maxsize=16)
def decay_tables(tau: float, dt: float) -> Decay:
    steps = math.ceil(min(_TIME_CONSTANTS_TO_VANISH * tau / dt, _LONGER_THAN_ANY_RUN))
    low_bits = (steps.bit_length() + 1) // 2
    starts = np.arange((steps >> low_bits) + 1) << low_bits
    coarse = np.append(np.exp(-starts * dt / tau), 0.0)
    fine = np.exp(-np.arange(1 << low_bits) * dt / tau)
    return Decay(-dt / tau, len(starts) << low_bits, low_bits, coarse, fine)


@helper
def decayed(decay: Decay, steps: int) -> float:
    """The share of a trace that is left after a count of steps, which must not be negative."""
    steps = min(steps, decay.reach)
    return decay.coarse[steps >> decay.low_bits] * decay.fine[steps & ((1 << decay.low_bits) - 1)]


def no_spikes(size: int) -> tuple[IntArray, FloatArray]:
    """The last stamps and the traces of cells that have not fired."""
    stamps = aligned_zeros(size, np.int64)
    stamps[:] = LONG_AGO
    return stamps, aligned_zeros(size)


@helper
def add_spike(stamps: IntArray, traces: FloatArray, cell: int, stamp: int, decay: Decay) -> None:
    """Advance a cell's trace from its last spike to this one, and add 1."""
    traces[cell] = traces[cell] * decayed(decay, stamp - stamps[cell]) + 1.0
    stamps[cell] = stamp
