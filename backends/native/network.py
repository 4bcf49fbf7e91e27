"""One simulation: its cells and synapses, the plan of a step, and running it."""

from collections.abc import Iterator
from typing import Any

from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.mpi import usable_cores
from eilab.backends.native.by_delay.pathway import SortedPathway, SortedPathways, is_worthwhile
from eilab.backends.native.cells.base import Cells
from eilab.backends.native.clock import Clock
from eilab.backends.native.joint.base import Joint
from eilab.backends.native.kernels.scheduler import Schedule
from eilab.backends.native.kernels.stages import Call
from eilab.backends.native.plasticity import PATHWAYS
from eilab.backends.native.synapses import DelayLine, Pathway
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections
from eilab.models.spec.drawn_synapses import DrawnSynapses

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
        self.sorted_pathways = SortedPathways()
        self.parts = 1
        """The threads in use, which may be fewer than asked for."""
        self._threads = threads
        self._parts_are_fixed = False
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
        self.sorted_pathways.make_room(clock.step)
        if clock.plan_is_stale:
            self._plan()
        for probe in self._probes():
            probe.begin()
        while clock.step < stop:
            if clock.plan_is_stale:  # a buffer has been enlarged
                self._plan()
            threaded = (stop - clock.step) * self._load >= _LEAST_UPDATES_TO_START_THREADS
            with interrupt_deferred():
                clock.step = self._schedule.run(clock.step, stop, threaded)
                for probe in self._probes():
                    probe.collect()
            self.sorted_pathways.make_room(clock.step)
            for cells in self.groups:
                cells.require_finite()

    def reset(self) -> None:
        """Go back to time 0, with nothing under way and nothing recorded."""
        self.clock.step = 0
        self.clock.trial += 1
        self.clock.plan_is_stale = True
        self._lines.clear()
        self.sorted_pathways.reset()
        if self._joint:
            self._joint.reset()
        for cells in self.groups:
            cells.reset()
        for pathway in self.pathways:
            pathway.reset()
        for probe in self._probes():
            probe.restart()

    def connect(
        self, pre: Cells, post: Cells, links: Connections, delays: IntArray
    ) -> Pathway | SortedPathway:
        """Add synapses, in the layout that delivers them fastest. Delays are in steps."""
        neurons, longest = sum(cells.size for cells in self.groups), int(delays.max())
        may_sort = links.rule is None and "v" in post.variables and delays.min() < longest
        if may_sort and is_worthwhile(neurons, longest, len(links) / pre.size):
            return self._add_sorted(SortedPathway.given, pre, post, links, delays)
        return self._add(pre, post, links, delays)

    def connect_drawn(self, pre: Cells, post: Cells, drawn: DrawnSynapses) -> SortedPathway:
        return self._add_sorted(SortedPathway.drawn, pre, post, drawn)

    def replace(
        self, old: SortedPathway, links: Connections, delays: IntArray
    ) -> Pathway | SortedPathway:
        """Put a pathway with other weights or delays in the place of a sorted one."""
        before = old.table().delays
        self.sorted_pathways.remove(old, int(before.max()))
        if delays.ndim and (delays == before).all():
            return self._add_sorted(SortedPathway.given, old.pre, old.post, links, delays)
        # Sorting by other delays would change the order in which repeated synapses are listed.
        return self._add(old.pre, old.post, links, delays)

    def unsort(self, old: SortedPathway) -> Pathway:
        """Put a pathway whose weights can change in place in the place of a sorted one."""
        links = old.read()
        delays = self.clock.nearest_steps(links.delays)
        self.sorted_pathways.remove(old, int(delays.max()))
        return self._add(old.pre, old.post, links, delays)

    def _add(self, pre: Cells, post: Cells, links: Connections, delays: IntArray) -> Pathway:
        self.pathways.append(pathway := PATHWAYS[type(links.rule)](pre, post, links, delays))
        self.note_changed_synapses()
        return pathway

    def _add_sorted(self, make: Any, pre: Cells, post: Cells, *synapses: Any) -> SortedPathway:
        self._count_parts()
        self._parts_are_fixed = True  # since the synapses are laid out by part
        post.divide(self.parts)
        self.sorted_pathways.add(pathway := make(pre, post, *synapses))
        self.note_changed_synapses()
        return pathway

    def note_changed_synapses(self) -> None:
        """Plan anew, after a pathway was added or changed."""
        self._joint, self.clock.plan_is_stale = None, True

    def close(self) -> None:
        """Break the reference cycles between cells, inputs and probes, so that all are freed."""
        for cells in self.groups:
            cells.currents, cells.arrivals, cells.probes = [], [], []

    def _probes(self) -> Iterator[Any]:
        return (probe for cells in self.groups for probe in cells.probes)

    def _count_parts(self) -> None:
        synapses = sum(map(len, self.pathways)) + sum(map(len, self.sorted_pathways))
        self._load = sum(cells.size for cells in self.groups) + synapses // _SYNAPSES_LIKE_ONE_CELL
        worthwhile = max(1, self._load // _LEAST_CELLS_PER_PART)
        if not self._parts_are_fixed:
            self.parts = min(self._threads, usable_cores(), worthwhile)

    def _plan(self) -> None:
        self._count_parts()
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
            self.sorted_pathways.admissions(part)
            + [call for cells in self.groups for call in self._calls(cells, incoming[cells], part)]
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
        arrivals += self.sorted_pathways.deliveries(cells, part)
        arrivals += [drive.call(part) for drive in cells.arrivals]
        own = [current.call(part) for current in cells.currents] + cells.calls(part)
        calls = arrivals + own if cells.arrivals_come_first else own + arrivals
        return calls + [probe.call(part) for probe in cells.probes]
