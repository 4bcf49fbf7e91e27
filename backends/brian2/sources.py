"""Spike sources whose targets share their trains, one step at a time."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.spec.connections import Connections
from eilab.models.spec.trains import GivenTrains, Trains


def emitter(trains: Trains, rng: np.random.Generator, timestep: float) -> Callable[[int], IntArray]:
    """Gives the source of each spike with a stamp. Call it once for each, in order."""
    if isinstance(trains, GivenTrains):
        order = np.argsort(trains.stamps, kind="stable")
        sources, stamps = trains.sources[order], trains.stamps[order]
        return lambda stamp: sources[slice(*np.searchsorted(stamps, [stamp, stamp + 1]))]
    everyone = np.arange(trains.size)
    return lambda stamp: np.repeat(everyone, rng.poisson(trains.counts(stamp, stamp + 1, timestep)))


class DelayLine:
    """Holds the weights that are under way to one receptor of a population."""

    def __init__(
        self, links: Connections, sources: int, inbox: FloatArray, timestep: float
    ) -> None:
        delays = np.rint(np.full(len(links), links.delays) / timestep).astype(np.int64)
        self._inbox, self._ring = inbox, np.zeros((delays.max() + 1, len(inbox)))
        entries = (
            np.full(len(links), links.weights),
            (links.sources, delays * len(inbox) + links.targets),
        )
        self._links = sparse.csr_array(entries, (sources, self._ring.size))

    def pass_on(self, senders: IntArray, stamp: int) -> None:
        """Take the spikes with this stamp, and hand over what arrives at that time."""
        if len(senders):
            sent = self._links[senders]
            places = (sent.indices.astype(np.int64) + stamp * len(self._inbox)) % self._ring.size
            np.add.at(self._ring.reshape(-1), places, sent.data)
        due = self._ring[stamp % len(self._ring)]
        self._inbox += due
        due[:] = 0
