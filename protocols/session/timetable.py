"""Switching on a model's own currents when their time comes."""

from collections import deque

from eilab.backends.base import Backend
from eilab.models.spec.network import Network
from eilab.protocols.session.building import BuiltNetwork

_ENDLESS_STEPS = 10**12


class Timetable:
    """Times are in steps. The run must halt at each `next_halt`."""

    def __init__(self, network: Network, built: BuiltNetwork, backend: Backend) -> None:
        self._cells, self._backend, self._timestep = built.cells, backend, network.timestep
        self._waiting = deque(sorted(network.external.currents, key=lambda each: each.start))

    def start_due(self, now: int) -> None:
        while self._waiting and self._waiting[0].start <= now:
            current = self._waiting.popleft()
            duration = min(current.stop - now, _ENDLESS_STEPS) * self._timestep
            cells = self._cells[current.population.name]
            self._backend.inject_current(cells, current.indices, current.amplitude, duration)

    def next_halt(self, end: int) -> int:
        return min(end, self._waiting[0].start) if self._waiting else end
