"""Whether a set of weights has settled, judged by how its distribution shifts."""

from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray

_STRAIGHT = 0.9
"""The share of the two shifts' sum that the whole shift has if both go the same way."""
_UNSLOWED = 0.125
"""The share of the whole shift that the last quarter has at half the mean speed."""
_TOGETHER = 0.5
"""The share of the single weights' movement above which they count as moving together."""


def shift(before: FloatArray, after: FloatArray) -> float:
    """The earth mover's distance between two samples of one size, in their unit.

    It is 0 if synapses only swap weights, and it sees a change of mean, spread or shape.
    """
    return float(np.mean(np.abs(np.sort(after) - np.sort(before))))


@dataclass(frozen=True)
class Settling:
    late_shift: float | None
    """The shift in the last quarter of the time, as a share of the mean strength at its end."""
    settled: bool | None
    """None if no weight changed at all, which shows nothing about the rule."""

    @classmethod
    def of(
        cls, start: FloatArray, late: FloatArray, end: FloatArray, tolerance: float
    ) -> "Settling":
        """Judge the weights at the start, after three quarters of the time, and at the end.

        They have settled if the last quarter shifted them by at most `tolerance`, unless they
        drift or creep. They drift if they go on in one direction at over half their mean speed,
        as in slow learning. They creep if most of what single weights moved is a shift of the
        whole distribution, and that shift is not negligible.
        """
        early, last, whole = shift(start, late), shift(late, end), shift(start, end)
        if np.array_equal(start, late) and np.array_equal(late, end):
            return cls(None, None)
        strength = max(float(np.mean(np.abs(end))), last)
        relative = last / strength if last else 0.0
        is_drifting = whole >= _STRAIGHT * (early + last) and last > _UNSLOWED * whole
        is_creeping = last > _TOGETHER * np.mean(np.abs(end - late)) and relative > tolerance / 10
        return cls(relative, bool(relative <= tolerance and not is_drifting and not is_creeping))
