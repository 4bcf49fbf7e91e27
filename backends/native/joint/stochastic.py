"""Stochastic binary neurons, all updated together, with statistics that accumulate as they run."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from eilab.backends.binary_access import Tally
from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.native.cells.base import GRAIN
from eilab.backends.native.joint import stochastic_stages as stages
from eilab.backends.native.joint.base import Joint, JointCells
from eilab.backends.native.joint.blocks import neighbours_together
from eilab.backends.native.joint.stochastic_links import Links
from eilab.backends.native.kernels.lanes import WIDTH
from eilab.backends.native.kernels.scheduler import Schedule
from eilab.backends.native.kernels.stages import Call, aligned_zeros
from eilab.backends.native.probes import SpikeLog
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError

_LOGGED_AT_ONCE = 1 << 16
_STEPS_AT_ONCE = 1 << 14


class StochasticNetwork(Joint):
    """The engine of stochastic binary neurons. It orders them by `places`, neighbours together."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.clock.step:
            raise InputError("stochastic binary neurons cannot be added in mid-run")
        known = [cells.positions for cells in self.groups if cells.positions is not None]
        placed = len(known) == len(self.groups)
        self._order = neighbours_together(np.concatenate(known)) if placed else np.arange(self.size)
        self.places = np.argsort(self._order).astype(np.int32)
        self.padded_size = size = -(-self.size // GRAIN) * GRAIN
        self._links = Links(self, self.places, size)
        self._gains = self._inside(1 / np.maximum(self._links.indegrees[self.places], 1))
        self._switches = stages.Switches(
            size // 64,
            active=aligned_zeros(size // 64, np.int64),
            previous=aligned_zeros(size // 64, np.int64),
            ups=aligned_zeros(size + 1, np.int32),
            downs=aligned_zeros(size + 1, np.int32),
            lengths=np.zeros(2, np.int64),
        )
        group = np.repeat(np.arange(len(self.groups)), [cells.size for cells in self.groups])
        self._members = np.concatenate([self._packed(group == n) for n in range(len(self.groups))])
        self._records = aligned_zeros(4 * size).reshape(size, 4)
        self._first_pauses, self._sums = aligned_zeros(size), aligned_zeros(size)
        self.last_active = np.zeros(1, np.int64)
        self.reset()

    def reset(self) -> None:
        self.last_active[0] = -1
        self.close_window()

    def _inside(self, values: Any) -> Any:
        placed = aligned_zeros(self.padded_size, values.dtype)
        placed[: self.size] = values[self._order]
        return placed

    def _packed(self, states: BoolArray) -> IntArray:
        return np.packbits(self._inside(states), bitorder="little").view(np.int64)

    def _unpacked(self, words: IntArray) -> BoolArray:
        return np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)

    def plan(self) -> None:
        self._add_up_inputs()
        size, switches, stream = self.padded_size, self._switches, self.groups[0].stream
        self._couplings, self._bias, up, down = (
            self._inside(self.parameter(name))
            for name in ("coupling", "bias", "potentiation", "depression")
        )
        tanh = shared_or_each(self.parameter("tanh"))
        if np.ndim(tanh):
            raise InputError("tanh must be the same for all stochastic binary neurons")
        self._scales, self._can_die = bool(up.any() or down.any()), not (self._bias > 0).any()
        parts = self._links.divide(self._couplings, (up > 0) | (down > 0))
        senders, counts = parts.senders, self._links.counts
        queue = aligned_zeros(stages.QUEUE + int(np.diff(parts.rows).max()) + WIDTH, np.int64)
        counting = stages.Counting(switches, parts.rows, parts.entries, queue, counts)
        self._passing_on = [
            Call(stages.list_switches, switches),
            Call(stages.count_sources, counting),
        ]
        self._logs = [(c, p) for c in self.groups for p in c.probes if isinstance(p, SpikeLog)]
        wanted = np.zeros(self.size, np.uint8)
        for cells, log in self._logs:
            wanted[self.ids[cells]] |= log.wanted
        self._tallying = stages.Tallying(
            switches,
            self._records,
            self._first_pauses,
            wanted=self._inside(wanted),
            logged=np.empty((_LOGGED_AT_ONCE + size, 2), np.int64),
            nearly_full=_LOGGED_AT_ONCE,
            groups=len(self.groups),
            members=self._members,
            actives=np.empty((_STEPS_AT_ONCE, len(self.groups)), np.int32),
            most_rows=_STEPS_AT_ONCE,
            lengths=np.zeros(2, np.int64),
            last_active=self.last_active,
            can_die=int(self._can_die),
            stop=self.clock.stop,
        )
        self._summing = stages.Summing(
            len(senders),
            senders,
            switches.active,
            self._couplings[senders],
            shared_or_each(up[senders]),
            shared_or_each(down[senders]),
            sent=np.zeros(len(senders)),
            busy=np.empty(len(senders) + 1, np.int32),
            outputs=np.empty(len(senders) + 1),
            starts=parts.starts,
            targets=parts.targets,
            weights=parts.weights,
            size=size,
            sums=self._sums,
        )
        common_bias = shared_or_each(self._bias[: self.size])
        drawing = stages.Drawing(
            size,
            switches.active.view(np.uint32),
            counts,
            *parts.strengths,
            sums=self._sums if len(senders) else 0.0,
            bias=self._bias if np.ndim(common_bias) else common_bias,
            gains=self._gains,
            tanh=bool(tanh),
            needs_excitation=int(self._can_die and parts.only_counts_excite),
            key=self.clock.key(stream),
        )
        calls = [*self._passing_on, Call(stages.tally, self._tallying)]
        calls += [Call(stages.sum_and_scale, self._summing)] if len(senders) else []
        self._schedule = Schedule([[*calls, Call(stages.draw_states, drawing)]], self.clock.stop)
        self._count_anew(switches.previous.copy())

    def _count_anew(self, states: IntArray) -> None:
        """Recount the active sources of every cell, taking these as the previous step's states."""
        self._links.counts[:] = self._switches.previous[:] = 0
        self._switches.active[:] = states
        for call in self._passing_on:
            call(0)

    def _take_states(self) -> None:
        states = self._packed(self.variable("active") != 0)
        if self.clock.step == 0:  # to start active is no activation
            self._count_anew(states)
            self._began_in_pause = ~self._unpacked(states)
        self._switches.active[:] = states

    def advance(self, stop: int) -> None:
        clock, switches, summing = self.clock, self._switches, self._summing
        stop = min([stop, *(sampler.next_stamp for sampler in self.samplers)])
        with interrupt_deferred():
            self._take_states()
            if self._can_die and not (switches.active.any() or switches.previous.any()):
                steps, clock.step = stop - clock.step, stop
                np.maximum(summing.couplings - steps * summing.depression, 0, out=summing.couplings)
                if self.has_window:
                    self._actives.append(np.zeros((steps, len(self.groups)), np.int32))
            else:
                clock.step = self._schedule.run(clock.step, stop, threaded=False)
                self._collect()
                self.set_variable("active", self._unpacked(switches.active)[self.places])
            if self._scales:
                self._couplings[summing.cells] = summing.couplings
                for cells, ids in self.ids.items():
                    cells.parameters["coupling"] = shared_or_each(self._couplings[self.places[ids]])

    def _collect(self) -> None:
        tallying = self._tallying
        places, stamps = tallying.logged[: tallying.lengths[0]].T
        neurons = self._order[places]
        for cells, log in self._logs:
            ids = self.ids[cells]
            own = np.flatnonzero((neurons >= ids.start) & (neurons < ids.stop))
            log.add(neurons[own] - ids.start, stamps[own], np.ones(len(own), np.int32))
        if self.has_window:
            self._actives.append(tallying.actives[: tallying.lengths[1]].copy())
        tallying.lengths[:] = 0

    @property
    def has_window(self) -> bool:
        return self._opened is not None

    def close_window(self) -> None:
        self._opened: int | None = None
        self._actives: list[IntArray] = [np.empty((0, len(self.groups)), np.int32)]

    def open_window(self) -> None:
        """Start the statistics anew, with the present state as the first."""
        self.close_window()
        self.prepare()
        self._take_states()
        self._opened = self._added_until = self.clock.step
        self._records[:] = (self.clock.step, 0, 0, 0)
        self._began_in_pause = ~self._unpacked(self._switches.previous)
        self._summing.sent[:] = 0
        self._inputs: FloatArray = np.zeros((2, self.padded_size))
        self._added_steps: FloatArray = np.zeros(self.padded_size)

    def _active_steps(self) -> FloatArray:
        assert self._opened is not None
        since, _, paused, _ = self._records.T
        pausing = ~self._unpacked(self._switches.previous)
        return self.clock.step - self._opened - paused - pausing * (self.clock.step - since)

    def _add_up_inputs(self) -> None:
        """Add to each cell's summed input. It is linear in what was sent, so no step sums it."""
        if self._opened is None or self._added_until == self.clock.step:
            return
        active_steps = self._active_steps()
        sent = self._couplings * (active_steps - self._added_steps)
        sent[self._summing.cells] = self._summing.sent
        self._inputs += (self._links.matrix @ sent).reshape(2, -1)
        self._inputs[0] += self._bias * (self.clock.step - self._added_until)
        self._summing.sent[:] = 0
        self._added_steps, self._added_until = active_steps, self.clock.step

    def tally(self) -> Tally:
        """The sums over the open window, up to but not including the present step."""
        self._add_up_inputs()
        _, activations, sums, squares = self._records.T
        cut_short = self._began_in_pause & (activations > 0)
        first = self._first_pauses * cut_short
        columns: tuple[Any, ...] = (
            self._active_steps(),
            activations.astype(np.int64),
            activations.astype(np.int64) - cut_short,
            sums - first,
            squares - first**2,
            *self._inputs * self._gains,
        )
        return Tally(np.concatenate(self._actives), *(each[self.places] for each in columns))


class StochasticUnits(JointCells):
    variables = ("active",)
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "active", "inhibitory": "active"}
    has_states = True
    joint = StochasticNetwork
