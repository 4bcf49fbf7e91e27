"""The spikes of all neurons, moved to the root rank piece by piece."""

import numpy as np

from eilab.backends.base import SpikeProbe
from eilab.models.core.arrays import IntArray
from eilab.models.results.recording import Recording, step_times
from eilab.models.spec.network import Network
from eilab.protocols.base import Session
from eilab.protocols.session.building import BuiltNetwork


class SpikeLog:
    """Times are in steps. Away from the root rank the log stays empty."""

    def __init__(
        self,
        network: Network,
        built: BuiltNetwork,
        session: Session,
        probes: dict[int, SpikeProbe] | None = None,
    ) -> None:
        """`probes`, by the id from which each counts, take the place of the backend's own."""
        self._network, self._ranks, self._start = network, session.ranks, 0
        self._probes = probes or {
            population.first_id: session.backend.probe_spikes(built.cells[population.name])
            for population in network.populations
        }
        self._pieces: list[tuple[IntArray, IntArray]] = []
        self._waiting = False
        self.held = 0
        self.last_warmup_spike: float | None = None

    def start_at(self, step: int) -> None:
        """Earlier spikes are dropped once that step is passed: a run may be stopped before."""
        self._start, self._waiting = step, True

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        """Fetch and keep the neurons and stamps of the latest piece."""
        taken = [(first_id, *probe()) for first_id, probe in self._probes.items()]
        neurons = self._on_root([indices + first_id for first_id, indices, _ in taken], np.int32)
        stamps = self._on_root([stamps for _, _, stamps in taken], np.int64)
        if self._waiting and reached > self._start:
            self._drop_warmup()
        self._pieces.append((neurons, stamps))
        self.held += len(stamps)
        return neurons, stamps

    def cut(self, reached: int) -> Recording:
        """Spikes stamped `reached` lie outside, and stay for a window that starts there."""
        network, spikes = self._network, self._joined()
        self._keep_from(reached, *spikes)
        return Recording.from_stamps(
            network.populations, network.timestep, self._start, reached, *spikes
        )

    def forget(self, reached: int) -> None:
        self._keep_from(reached, *self._joined())

    def _on_root(self, parts: list[IntArray], dtype: type) -> IntArray:
        gathered = self._ranks.gather(np.concatenate(parts).astype(dtype, copy=False))
        return np.concatenate(gathered) if gathered else np.empty(0, dtype)

    def _joined(self) -> tuple[IntArray, IntArray]:
        pieces = self._pieces or [(np.empty(0, np.int32), np.empty(0, np.int64))]
        return np.concatenate([n for n, _ in pieces]), np.concatenate([s for _, s in pieces])

    def _drop_warmup(self) -> None:
        neurons, stamps = self._joined()
        early = stamps[stamps < self._start]
        if len(early):
            self.last_warmup_spike = float(step_times(early.max(), self._network.timestep))
        self._keep_from(self._start, neurons, stamps)
        self._waiting = False

    def _keep_from(self, step: int, neurons: IntArray, stamps: IntArray) -> None:
        kept = stamps >= step
        self._pieces = [(neurons[kept], stamps[kept])]
        self.held = int(np.sum(kept))
