"""The threshold, reset, refractoriness and injected current of cells that have a voltage."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, Parameters, SpikeList, list_spike
from eilab.backends.native.clock import Clock
from eilab.backends.native.kernels.lanes import WIDTH, bits, load, store, where
from eilab.backends.native.kernels.machine import at, lowest_bit, rarely
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.sim.grid import NEVER
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import Diverged
from eilab.models.spec.neurons.membranes import fixed_threshold

_FAR_BELOW_ANY_INPUT = 1e-60
_STEPS_BETWEEN_ROUNDINGS = 128
_STEPS_BETWEEN_FULL_CHECKS = 32


class Membranes(NamedTuple):
    """The arguments that every neuron's stage takes."""

    first: int
    last: int
    spikes: SpikeList
    v: FloatArray
    held_until: FloatArray
    """The first step after each cell's refractory period, as a float to need no conversion."""
    v_reset: Values
    v_thresh: Values
    refractory_steps: int | IntArray
    injected: FloatArray
    has_injection: bool | int
    """A bool compiles a kernel for either value. An integer, here or below, serves for both."""
    excitation: FloatArray
    inhibition: FloatArray
    sums_charge: bool | int
    charge_exc: FloatArray
    charge_inh: FloatArray
    stop: IntArray


@helper
def take(values: FloatArray, i: int) -> Any:
    """Load lanes, and leave zeros for the next step to add to."""
    taken = load(values, i)
    store(values, i, 0.0)
    return taken


@helper
def add_to(values: FloatArray, i: int, amount: Any) -> None:
    store(values, i, load(values, i) + amount)


@helper
def keep_normal(m: Any, decaying: FloatArray, step: int) -> None:
    """Round now and then, so that a long decay stops short of the slow subnormal numbers."""
    if rarely(step % _STEPS_BETWEEN_ROUNDINGS == 0):
        for i in range(m.first, m.last, WIDTH):
            store(decaying, i, (load(decaying, i) + _FAR_BELOW_ANY_INPUT) - _FAR_BELOW_ANY_INPUT)


@helper
def hold(m: Membranes, i: int, v: Any, step: int) -> Any:
    """The voltages, with those of refractory cells at reset."""
    return where(load(m.held_until, i) > step, load(m.v_reset, i), v)


@helper
def watched(m: Membranes, i: int, v: Any, other: Any, step: int) -> Any:
    """The voltages. Where they or `other` are not finite, they turn NaN and the run ends."""
    both = v + other
    is_finite = both - both < 1.0
    lost = bits(is_finite) ^ ((1 << WIDTH) - 1)
    if rarely(lost != 0):
        if i + lowest_bit(lost) < m.last:
            m.stop[0] = step + 1
        return where(is_finite, v, math.nan)
    return v


@helper
def fire(m: Membranes, i: int, v: Any, step: int, words: IntArray, count: int) -> int:
    """Store the voltages, reset and list the cells at threshold, and give the new count."""
    store(m.v, i, v)
    crossed = bits(v >= load(m.v_thresh, i))
    while rarely(crossed != 0):
        cell = i + lowest_bit(crossed)
        crossed &= crossed - 1
        m.v[cell] = at(m.v_reset, cell)
        count = _spike(m, cell, step, words, count)
    return count


@helper
def emit(m: Membranes, i: int, spiking: Any, step: int, words: IntArray, count: int) -> int:
    """List the cells for which `spiking` holds, with no reset, and give the new count."""
    lanes = bits(spiking)
    while rarely(lanes != 0):
        count = _spike(m, i + lowest_bit(lanes), step, words, count)
        lanes &= lanes - 1
    return count


@helper
def _spike(m: Membranes, cell: int, step: int, words: IntArray, count: int) -> int:
    m.held_until[cell] = step + 1 + at(m.refractory_steps, cell)
    if cell < m.last:
        count = list_spike(words, count, cell, 1)
    return count


class Neurons(Cells):
    """Cells that have a voltage, with PyNN's parameters."""

    stage: ClassVar[Any]
    implied: ClassVar[Any] = staticmethod(fixed_threshold)
    """The function of `models.spec.membranes` that completes the cell type's parameters."""

    def __init__(self, clock: Clock, size: int, parameters: Parameters) -> None:
        super().__init__(clock, size, parameters)
        self.injected = aligned_zeros(self.padded_size)
        """The current in nA during the coming step, which `currents` add to."""
        self._held_until = aligned_zeros(self.padded_size)
        self._charges = aligned_zeros(2 * self.padded_size).reshape(2, -1)
        self._sums_charge = False
        self._last_full_check = NEVER

    @abstractmethod
    def coefficients(self, parameters: Parameters, dt: float) -> Any:
        """The stage's constants, as a NamedTuple of numbers, arrays and further such tuples."""

    def full_parameters(self) -> Parameters:
        """The parameters, with `cm`, `v_fire`, `v_reset` and `tau_refrac` if PyNN has none."""
        return self.parameters | self.implied(self.parameters)

    def require_finite(self) -> None:
        # Runs of a few steps would otherwise spend as long on this check as on their steps.
        is_recent = 0 < self.clock.step - self._last_full_check < _STEPS_BETWEEN_FULL_CHECKS
        if is_recent and np.isfinite(self.state["v"][: self.size]).all():
            return
        for name, values in reversed(self.state.items()):  # the voltage only follows the others
            if not (is_finite := np.isfinite(values[: self.size])).all():
                raise Diverged(
                    f"{name} of neuron {is_finite.argmin()} in {self.label} has diverged by "
                    f"{self.clock.step * self.clock.dt:.10g} ms: it is not finite, or changes too "
                    "fast to follow. Check the size and units of weights, currents and parameters."
                )
        self._last_full_check = self.clock.step

    def reset(self) -> None:
        super().reset()
        self._held_until[:] = 0

    def sum_charge(self) -> FloatArray:
        """From now on, sum excitatory and inhibitory charge in nA ms in the rows of this array."""
        self._sums_charge = self.clock.plan_is_stale = True
        return self._charges[:, : self.size]

    def prepare(self) -> None:
        p = self.full_parameters()
        self._coefficients = self.all_for_stage(self.coefficients(p, self.clock.dt))
        refractory_steps = self.clock.covering_steps(p["tau_refrac"])
        self._firing = [self.for_stage(x) for x in (p["v_reset"], p["v_fire"], refractory_steps)]

    def all_for_stage(self, values: Any) -> Any:
        if isinstance(values, tuple):
            return type(values)(*map(self.all_for_stage, values))
        return self.for_stage(values)

    def membranes(self, part: int) -> Membranes:
        first, last = self.span(part)
        v_reset, v_thresh, refractory_steps = self._firing
        return Membranes(
            first=first,
            last=last,
            spikes=self.spike_list(part),
            v=self.state["v"],
            held_until=self._held_until,
            v_reset=v_reset,
            v_thresh=v_thresh,
            refractory_steps=refractory_steps,
            injected=self.injected,
            has_injection=False,
            excitation=self.state[self.receptors["excitatory"]],
            inhibition=self.state[self.receptors["inhibitory"]],
            sums_charge=self._sums_charge,
            charge_exc=self._charges[0],
            charge_inh=self._charges[1],
            stop=self.clock.stop,
        )

    def calls(self, part: int) -> list[Call]:
        membranes = self.membranes(part)
        change = max((current.stop for current in self.currents), default=0)
        calls = []
        if change > self.clock.step:
            arguments = self.arguments(membranes._replace(has_injection=True))
            calls.append(Call(self.stage, arguments, stop=change))
        if change < NEVER:
            calls.append(Call(self.stage, self.arguments(membranes), start=change))
        return calls

    def arguments(self, membranes: Membranes) -> tuple[Any, ...]:
        return membranes, self._coefficients


def resting_voltage(parameters: Parameters) -> Values:
    """The voltage at which a cell settles under `i_offset` alone."""
    p = parameters
    return p["v_rest"] + p["i_offset"] * p["tau_m"] / p["cm"]
