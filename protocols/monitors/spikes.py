"""Collects the spikes of all neurons on the root rank as the simulation advances."""

import numpy as np

from eilab.backends.base import SpikeProbe
from eilab.models.core.arrays import IntArray
from eilab.models.results.recording import Recording
from eilab.protocols.monitors.base import NEVER, Rig

_NONE = np.empty(0, np.int32), np.empty(0, np.int64)


class SpikeLog:
    """The spikes that are held in memory.

    Times (`stamps`) are in steps. The log stays empty except on the root rank.
    """

    def __init__(self, rig: Rig, keeps_warmup: bool) -> None:
        self._rig, self._start = rig, NEVER
        self.keeps_warmup = keeps_warmup
        """Whether it holds all spikes since time 0. That ends when a window is opened."""
        spiking = rig.network.populations if rig.network.records("spikes") else ()
        self.probes: dict[int, SpikeProbe] = {
            each.first_id: rig.backend.probe_spikes(rig.handle(each)) for each in spiking
        }
        """The probes, each under the id of the neuron from which its indices count."""
        self._pieces: list[tuple[IntArray, IntArray]] = []
        self.with_last_step = False
        """Whether a window keeps the spikes at its very end, since no other follows it."""
        self.held = 0
        """The count of spikes in memory."""
        self.last_before = -1
        """The time step of the last spike before the open window, or -1."""

    def open(self, step: int) -> None:
        self._start = step
        if step != NEVER:
            self.keeps_warmup = False
            self._drop_before(step)

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        """Fetch the neuron and the time step of each spike since the last call."""
        taken = [(first_id, *probe()) for first_id, probe in self.probes.items()]
        neurons = self._on_root([indices + first_id for first_id, indices, _ in taken], _NONE[0])
        stamps = self._on_root([stamps for _, _, stamps in taken], _NONE[1])
        self._pieces.append((neurons, stamps))
        self.held += len(stamps)
        if self._start == NEVER and not self.keeps_warmup:
            self._drop_before(reached)
        return neurons, stamps

    def stamped(self, step: int) -> tuple[IntArray, IntArray]:
        """The spikes in memory that fall in this time step."""
        neurons, stamps = self._joined()
        return neurons[stamps == step], stamps[stamps == step]

    def cut(self, reached: int) -> Recording:
        """The window's recording so far. Spikes at `reached` stay for the next window."""
        network, spikes = self._rig.network, self._joined()
        start = 0 if self._start == NEVER else self._start
        self._pieces = [spikes]
        self._drop_before(reached)
        span = network.timestep, start, reached
        return Recording.from_stamps(network.populations, *span, *spikes, self.with_last_step)

    def _on_root(self, parts: list[IntArray], empty: IntArray) -> IntArray:
        own = np.concatenate([empty, *parts], dtype=empty.dtype, casting="unsafe")
        return np.concatenate([empty, *self._rig.ranks.gather(own)])

    def _joined(self) -> tuple[IntArray, IntArray]:
        neurons, stamps = zip(*(self._pieces or [_NONE]), strict=True)
        if len(neurons) == 1:
            return neurons[0], stamps[0]
        return np.concatenate(neurons), np.concatenate(stamps)

    def _drop_before(self, step: int) -> None:
        neurons, stamps = self._joined()
        kept = stamps >= step
        self.last_before = int(stamps.max(initial=self.last_before, where=~kept))
        self._pieces, self.held = [(neurons[kept], stamps[kept])], int(np.sum(kept))
