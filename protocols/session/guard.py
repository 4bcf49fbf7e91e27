"""Stops runaway firing before it fills the memory."""

import numpy as np

from eilab.models.core.arrays import IntArray
from eilab.models.spec.network import Network

BYTES_PER_SPIKE = 100
"""The memory for each spike at the peak, while a recording is sorted, written and analysed."""
_WINDOW_MS = 20.0
"""The window of the mean rate. One volley of all neurons in it does not count as a runaway."""


class RunawayGuard:
    """Watches the mean rate in consecutive windows, and the count of spikes held."""

    def __init__(self, network: Network, max_rate: float, spare_bytes: float) -> None:
        self._timestep, self._max_rate = network.timestep, max_rate
        self._window_steps = max(1, round(_WINDOW_MS / network.timestep))
        window_s = self._window_steps * network.timestep / 1000
        self._most_per_window = max_rate * window_s * network.size
        self._window, self._in_window = 0, 0
        # Half for the spikes so far, and half for a last piece in which all fire all the time.
        self._most_held = spare_bytes / BYTES_PER_SPIKE / 2
        most_per_step = sum(
            population.size * np.max(network.fastest_rate(population)) * network.timestep / 1000
            for population in network.populations
        )
        self.longest_piece = max(1, int(self._most_held / most_per_step))

    def check(self, stamps: IntArray, reached: int, held: int) -> str | None:
        """The reason to stop the run, if any, given the time steps of the latest spikes."""
        last_window = reached // self._window_steps
        counts = np.bincount(
            stamps // self._window_steps - self._window, minlength=last_window - self._window + 1
        )
        counts[0] += self._in_window
        over = np.flatnonzero(counts > self._most_per_window)
        if len(over):
            start = (self._window + over[0]) * self._window_steps * self._timestep
            return (
                f"runaway firing: from {start:g} ms the mean rate passed protocol.max_rate "
                f"({self._max_rate:g} Hz)"
            )
        self._window, self._in_window = last_window, int(counts[-1])
        if held > self._most_held:
            return f"stopped before memory ran out: {held:,} spikes are all that fit"
        return None
