"""Synaptic input that is under way to a population."""

from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray


class Transit:
    """The weights that are yet to reach one receptor, in a ring with a slot for each step."""

    def __init__(self, group: Any, excitatory: bool) -> None:
        self._inbox = group.array("arriving_e" if excitatory else "arriving_i")
        self._ring, self._stamp = np.zeros((1, len(group))), 0

    def places(self, delays: IntArray, targets: IntArray) -> IntArray:
        """Make room for synapses with these delays in steps, and give their places for `send`."""
        old, size = self._ring, len(self._inbox)
        self._ring = np.zeros((max(delays.max(initial=0) + 1, len(old)), size))
        under_way = self._stamp + np.arange(len(old))
        self._ring[under_way % len(self._ring)] = old[under_way % len(old)]
        return delays * size + targets

    @property
    def size(self) -> int:
        """The count of places."""
        return self._ring.size

    def send(self, places: IntArray, weights: FloatArray, stamp: int) -> None:
        """Take the weights of spikes with this stamp."""
        shifted = (places.astype(np.int64) + stamp * len(self._inbox)) % self._ring.size
        np.add.at(self._ring.reshape(-1), shifted, weights)

    def hand_over(self, stamp: int) -> None:
        """Give the neurons what arrives at this time."""
        self._stamp = stamp
        due = self._ring[stamp % len(self._ring)]
        self._inbox += due
        due[:] = 0
