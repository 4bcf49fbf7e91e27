"""Where and when stimulated trials differ from sham ones."""

import math
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray

LEVEL = 0.05
_SHUFFLES = 2000


@dataclass(frozen=True)
class Spread:
    """The effect of a stimulus, with a row for each place and a column for each bin after it."""

    excess: FloatArray
    """The mean of the stimulated trials, less that of the shams."""
    p: FloatArray
    """The chance of as large a difference, at any place and time, if the stimulus did nothing."""

    def first_bin(self, place: int) -> int | None:
        """The first bin in which the place responds, or None if it never does."""
        responding = np.flatnonzero(self.p[place] < LEVEL)
        return int(responding[0]) if len(responding) else None


def can_detect(trials: int) -> bool:
    """Whether this many trials, and as many shams, can be split in enough ways for a test."""
    return 2 / math.comb(2 * min(trials, 30), min(trials, 30)) < LEVEL


def measure_spread(
    stimulated: FloatArray, shams: FloatArray, generator: np.random.Generator
) -> Spread:
    """Find the spread from values by trial, place and bin, by a permutation test on the greatest
    difference.

    Each difference is scaled by the s.d. over all trials. Shuffling whole trials needs no
    assumption on bursts or correlations, and corrects for the many bins and places.
    """
    values = np.concatenate([stimulated, shams]).reshape(len(stimulated) + len(shams), -1)
    deviations = values.std(axis=0)
    scaled = (values - values.mean(axis=0)) / np.where(deviations > 1e-12, deviations, np.inf)
    contrast = np.repeat([1 / len(stimulated), -1 / len(shams)], [len(stimulated), len(shams)])
    shuffled = generator.permuted(np.tile(contrast, (_SHUFFLES, 1)), axis=1)
    by_chance = np.sort(np.abs(shuffled @ scaled).max(axis=1))
    as_large = _SHUFFLES - np.searchsorted(by_chance, np.abs(contrast @ scaled) - 1e-9)
    shape = stimulated.shape[1:]
    return Spread(
        (contrast @ values).reshape(shape), ((1 + as_large) / (1 + _SHUFFLES)).reshape(shape)
    )
