"""The time course of an input. Times count steps from the start of the simulation."""

import math
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Steps:
    """A value that jumps to each of `levels` at the matching step, and is 0 before the first."""

    starts: IntArray
    levels: FloatArray

    def values(self, first: int, end: int) -> FloatArray:
        """The value during each step from `first` up to `end`."""
        places = np.searchsorted(self.starts, np.arange(first, end), side="right")
        return np.concatenate([[0.0], self.levels])[places]

    def mean(self, first: int, end: int, power: int = 1) -> float:
        """The mean of a power of the value over those steps."""
        edges = np.clip([*self.starts, end], first, end)
        return float(np.diff(edges) @ self.levels**power / (end - first))

    def constant_in(self, first: int, end: float) -> float | None:
        """The value, if it stays the same from `first` up to `end`, which may be infinite."""
        level = float(self.values(first, first + 1)[0])
        inside = (self.starts > first) & (self.starts < end)
        return level if np.all(self.levels[inside] == level) else None

    @property
    def last_change(self) -> float:
        changes = self.starts[np.diff(self.levels, prepend=0) != 0]
        return float(changes.max(initial=0))


@dataclass(frozen=True)
class Sine:
    """The sinusoid offset + amplitude sin(2 pi (step - origin) / period + phase), by step."""

    offset: float
    amplitude: float
    period: float
    """The period in time steps."""
    phase: float = 0.0
    """The phase at `origin`, in radians."""
    origin: int = 0

    def values(self, first: int, end: int) -> FloatArray:
        cycles = (np.arange(first, end) - self.origin) / self.period
        return self.offset + self.amplitude * np.sin(2 * np.pi * cycles + self.phase)

    def mean(self, first: int, end: int, power: int = 1) -> float:
        """The exact mean of the value (`power=1`) or of its square (`power=2`) over those steps."""

        def mean_phasor(harmonic: int) -> complex:
            half = harmonic * math.pi / self.period
            middle = harmonic * self.phase + half * (first + end - 1 - 2 * self.origin)
            count = end - first
            if abs(math.sin(half)) < 1e-12:
                return complex(np.exp(1j * (middle - half * (count - 1))))
            return complex(np.exp(1j * middle)) * math.sin(half * count) / math.sin(half) / count

        swing = self.amplitude * mean_phasor(1).imag
        if power == 1:
            return self.offset + swing
        square = self.amplitude**2 * (1 - mean_phasor(2).real) / 2
        return self.offset**2 + 2 * self.offset * swing + square

    def constant_in(self, first: int, end: float) -> float | None:
        return None if self.amplitude else self.offset

    @property
    def last_change(self) -> float:
        return math.inf if self.amplitude else 0.0


Waveform = Steps | Sine
