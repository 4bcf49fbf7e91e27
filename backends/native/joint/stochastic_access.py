"""eilab's interface to the native simulator's stochastic binary neurons."""

from typing import Any, cast

import numpy as np

from eilab.backends.binary_access import BinaryAccess, Tally
from eilab.backends.native.joint.base import JointCells
from eilab.backends.native.network import Network
from eilab.backends.native.probes import SpikeLog
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.spec.checks import require


class NativeBinaryAccess(BinaryAccess):
    def __init__(self, network: Network, positions: FloatArray | None) -> None:
        self._network = network
        self._groups = cast(list[JointCells], network.groups)
        if positions is not None:
            edges = np.cumsum([cells.size for cells in self._groups])[:-1]
            for cells, own in zip(self._groups, np.split(positions, edges), strict=True):
                cells.positions = own
        self._engine: Any = network.joint()
        self._as_built = [dict(cells.parameters) for cells in self._groups]
        self._logs = [cells.watched_by(SpikeLog(cells)) for cells in self._groups]
        self.keep_activations(np.empty(0, int))

    def states(self) -> BoolArray:
        return self._engine.variable("active") != 0

    def restart(self, seed: int, states: BoolArray) -> None:
        require(len(states) == self._engine.size, "the count of states", len(states), "the size")
        self._network.reset()
        self._network.clock.reseed(seed)
        for cells, parameters in zip(self._groups, self._as_built, strict=True):
            cells.set_parameters(parameters)
        self._engine.set_variable("active", states)

    @property
    def last_active(self) -> int:
        return int(self._engine.last_active[0])

    def keep_activations(self, neurons: IntArray) -> None:
        wanted = np.zeros(self._engine.size, bool)
        wanted[neurons] = True
        for log, ids in zip(self._logs, self._engine.ids.values(), strict=True):
            log.wanted[:] = wanted[ids]
        self._network.clock.plan_is_stale = True

    def take_activations(self) -> tuple[IntArray, IntArray]:
        neurons, stamps = [], []
        for log, ids in zip(self._logs, self._engine.ids.values(), strict=True):
            indices, own_stamps = log()
            kept = slice(None) if self._engine.has_window else slice(0)
            neurons.append(indices[kept] + ids.start)
            stamps.append(own_stamps[kept])
        return np.concatenate(neurons), np.concatenate(stamps)

    def open_window(self) -> None:
        self._engine.open_window()

    def close_window(self) -> None:
        self._engine.close_window()

    def tally(self) -> Tally:
        return self._engine.tally()
