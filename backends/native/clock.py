"""The time grid, the present step and the random streams of one simulation."""

import numpy as np

from eilab.backends.native.kernels.stages import aligned_zeros
from eilab.backends.sim.grid import Grid


class Clock(Grid):
    """Step n runs from time n dt to (n + 1) dt, and stamps its spikes n + 1."""

    def __init__(self, dt: float, seed: int) -> None:
        super().__init__(dt)
        self.step = 0
        self.trial = 0
        """The number of resets so far. Each trial has random numbers of its own."""
        self.stop = aligned_zeros(1, np.int64)
        """The step at which the compiled loop returns to Python."""
        self.plan_is_stale = True
        """Whether the stages of a step, or their arguments, have changed since the last plan."""
        self._seed = seed
        self._streams = 0

    def reseed(self, seed: int) -> None:
        """Restart the random numbers as in a new simulation with this seed."""
        self._seed, self.trial, self.plan_is_stale = seed, 0, True

    def new_stream(self) -> int:
        self._streams += 1
        return self._streams

    def key(self, stream: int) -> int:
        """The 64 bits from which a stream's random numbers follow in this trial."""
        seeds = np.random.SeedSequence(self._seed, spawn_key=(stream, self.trial))
        return int(seeds.generate_state(1, np.uint64).view(np.int64)[0])
