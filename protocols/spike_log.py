"""The spikes of all neurons, moved to the root rank piece by piece."""

import numpy as np

from eilab.models.arrays import IntArray
from eilab.models.network import Network
from eilab.models.recording import Recording, step_times
from eilab.protocols.base import Session
from eilab.protocols.building import BuiltNetwork


class SpikeLog:
    """Times are in steps. Away from the root rank the log stays empty."""

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, warmup: int
    ) -> None:
        self._network, self._ranks, self._warmup = network, session.ranks, warmup
        self._probes = {
            population.first_id: session.backend.probe_spikes(built.cells[population.name])
            for population in network.populations
        }
        self._pieces: list[tuple[IntArray, IntArray]] = []
        self._warming_up = True
        self.held = 0
        self.last_warmup_spike: float | None = None

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        """Fetch and keep the neurons and stamps of the latest piece."""
        taken = [(first_id, *probe()) for first_id, probe in self._probes.items()]
        neurons = self._on_root([indices + first_id for first_id, indices, _ in taken], np.int32)
        stamps = self._on_root([stamps for _, _, stamps in taken], np.int64)
        if self._warming_up and reached > self._warmup:
            self._drop_warmup()
        self._pieces.append((neurons, stamps))
        self.held += len(stamps)
        return neurons, stamps

    def recording(self, reached: int) -> Recording:
        network = self._network
        spikes = self._joined()
        self._pieces = []
        return Recording.from_stamps(
            network.populations, network.timestep, self._warmup, reached, *spikes
        )

    def _on_root(self, parts: list[IntArray], dtype: type) -> IntArray:
        gathered = self._ranks.gather(np.concatenate(parts).astype(dtype, copy=False))
        return np.concatenate(gathered) if gathered else np.empty(0, dtype)

    def _joined(self) -> tuple[IntArray, IntArray]:
        pieces = self._pieces or [(np.empty(0, np.int32), np.empty(0, np.int64))]
        return np.concatenate([n for n, _ in pieces]), np.concatenate([s for _, s in pieces])

    def _drop_warmup(self) -> None:
        neurons, stamps = self._joined()
        early = stamps < self._warmup
        if early.any():
            self.last_warmup_spike = float(step_times(stamps[early].max(), self._network.timestep))
        self._pieces = [(neurons[~early], stamps[~early])]
        self.held = int(np.sum(~early))
        self._warming_up = False
