"""One simulation: its cells and synapses, the plan of a step, and running it."""

from collections.abc import Iterator
from typing import Any

from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.mpi import usable_cores
from eilab.backends.native.cells.base import Cells
from eilab.backends.native.clock import Clock
from eilab.backends.native.joint.base import Joint
from eilab.backends.native.kernels.scheduler import Schedule
from eilab.backends.native.kernels.stages import Call
from eilab.backends.native.synapses import DelayLine, Pathway
from eilab.models.core.errors import InputError

_SYNAPSES_LIKE_ONE_CELL = 500
"""The count of synapses that cost as much time as one cell, at usual rates and time steps."""
_LEAST_CELLS_PER_PART = 2000
"""The fewest cells for which a thread gains more than it loses by waiting in each step."""
_LEAST_UPDATES_TO_START_THREADS = 500_000


class Network:
    """All cells and synapses. After changing them or an input, set `clock.plan_is_stale`."""

    def __init__(self, dt: float, seed: int, threads: int) -> None:
        self.clock = Clock(dt, seed)
        self.groups: list[Cells] = []
        self.pathways: list[Pathway] = []
        self.parts = 1
        """The threads in use, which may be fewer than asked for."""
        self._threads = threads
        self._lines: dict[Cells, dict[str, DelayLine]] = {}
        self._joint: Joint | None = None

    def joint(self) -> Joint | None:
        """The engine that advances all populations together, if their kind of cell needs one."""
        groups: list[Any] = self.groups
        engine, *others = {getattr(cells, "joint", None) for cells in groups} or {None}
        if others:
            raise InputError(
                "stochastic binary neurons and rate units cannot share a simulation with other "
                "kinds of cell"
            )
        made = self._joint
        if engine and not (made and made.groups == groups):
            self._joint = engine(self.clock, groups, self.pathways)
            self.clock.plan_is_stale = True
        return self._joint

    def run_until(self, stop: int) -> None:
        if joint := self.joint():
            return joint.run_until(stop)
        clock = self.clock
        if clock.plan_is_stale:
            self._plan()
        for probe in self._probes():
            probe.begin()
        while clock.step < stop:
            if clock.plan_is_stale:  # a probe has enlarged its buffers
                self._plan()
            threaded = (stop - clock.step) * self._load >= _LEAST_UPDATES_TO_START_THREADS
            with interrupt_deferred():
                clock.step = self._schedule.run(clock.step, stop, threaded)
                for probe in self._probes():
                    probe.collect()
            for cells in self.groups:
                cells.require_finite()

    def reset(self) -> None:
        """Go back to time 0, with nothing under way and nothing recorded."""
        self.clock.step = 0
        self.clock.trial += 1
        self.clock.plan_is_stale = True
        self._lines.clear()
        if self._joint:
            self._joint.reset()
        for cells in self.groups:
            cells.reset()
        for pathway in self.pathways:
            pathway.reset()
        for probe in self._probes():
            probe.restart()

    def note_changed_synapses(self) -> None:
        """Plan anew, after a pathway was added or changed."""
        self._joint, self.clock.plan_is_stale = None, True

    def close(self) -> None:
        """Break the reference cycles between cells, inputs and probes, so that all are freed."""
        for cells in self.groups:
            cells.currents, cells.arrivals, cells.probes = [], [], []

    def _probes(self) -> Iterator[Any]:
        return (probe for cells in self.groups for probe in cells.probes)

    def _plan(self) -> None:
        synapses = sum(map(len, self.pathways))
        self._load = sum(cells.size for cells in self.groups) + synapses // _SYNAPSES_LIKE_ONE_CELL
        worthwhile = max(1, self._load // _LEAST_CELLS_PER_PART)
        self.parts = min(self._threads, usable_cores(), worthwhile)
        incoming: dict[Cells, list[Pathway]] = {cells: [] for cells in self.groups}
        for pathway in self.pathways:
            incoming[pathway.post].append(pathway)
        for cells in self.groups:
            cells.divide(self.parts)
            cells.prepare()
            lines = self._lines.setdefault(cells, {})
            for pathway in incoming[cells]:
                if pathway.longest_delay > 1:
                    line = lines.setdefault(pathway.receptor, DelayLine(cells, pathway.receptor))
                    line.lengthen(pathway.longest_delay)
        calls = [
            [call for cells in self.groups for call in self._calls(cells, incoming[cells], part)]
            for part in range(self.parts)
        ]
        self._schedule = Schedule(calls, self.clock.stop)
        self.clock.plan_is_stale = False

    def _calls(self, cells: Cells, incoming: list[Pathway], part: int) -> list[Call]:
        first, last = cells.span(part)
        if first == last:
            return []
        lines = self._lines[cells]
        arrivals = [
            pathway.call(part, lines[pathway.receptor] if pathway.longest_delay > 1 else None)
            for pathway in incoming
        ]
        arrivals += [line.call(part) for line in lines.values()]
        arrivals += [drive.call(part) for drive in cells.arrivals]
        own = [current.call(part) for current in cells.currents] + cells.calls(part)
        calls = arrivals + own if cells.arrivals_come_first else own + arrivals
        return calls + [probe.call(part) for probe in cells.probes]
