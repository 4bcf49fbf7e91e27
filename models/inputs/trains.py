"""The spike trains of sources that several neurons can share.

Times count steps from the start of the simulation, and are infinite where there is no end.
"""

from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class PoissonTrains:
    """Poisson spike sources. Each fires after its start, up to and including its stop."""

    rates: FloatArray
    """The rate of each source in Hz."""
    starts: FloatArray
    stops: FloatArray

    @property
    def size(self) -> int:
        return len(self.rates)

    @property
    def ends(self) -> FloatArray:
        """The last step at which each source can fire, or -inf if it never does."""
        return np.where((self.rates > 0) & (self.stops > self.starts), self.stops, -np.inf)

    def counts(self, first: int, end: int, timestep: float) -> FloatArray:
        """The expected count of each source's spikes from step `first` up to `end`."""
        steps = np.minimum(self.stops + 1, end) - np.maximum(self.starts + 1, first)
        return np.maximum(steps, 0) * self.rates * timestep / 1000


@dataclass(frozen=True, eq=False)
class GivenTrains:
    """Sources that fire at given times.

    `sources` and `stamps` hold the source and the time step of each spike, sorted in that order.
    """

    size: int
    sources: IntArray
    stamps: IntArray

    def by_source(self) -> list[IntArray]:
        """The steps at which each source fires. A silent source has an empty array."""
        return np.split(self.stamps, np.searchsorted(self.sources, np.arange(1, self.size)))

    @property
    def ends(self) -> FloatArray:
        ends = np.full(self.size, -np.inf)
        np.maximum.at(ends, self.sources, self.stamps)
        return ends

    def counts(self, first: int, end: int, timestep: float) -> FloatArray:
        inside = (self.stamps >= first) & (self.stamps < end)
        return np.bincount(self.sources[inside], minlength=self.size).astype(float)


Trains = PoissonTrains | GivenTrains
