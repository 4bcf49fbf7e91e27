"""What eilab does to a population between NEURON's steps: input, threshold and reset."""

import math
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from eilab.backends.base import Population
from eilab.backends.neuron.cells import (
    Variable,
    cell_type,
    place_of_arrivals,
    triggered_conductances,
)
from eilab.backends.stepwise.inputs import emitter
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import RunError
from eilab.models.inputs.source_cells import SourceParameters
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.models.spec.neurons.membranes import HH_SPIKE_HEIGHT

_JUMPS_AT_A_SPIKE = {"w": "b", "u": "d", "g_s": "q_sfa", "g_r": "q_rr"}
_LONGEST_SUBSTEP = {"gsyn_exc": 0.1, "w": 0.025, "m": 0.01}
"""The longest step in ms at which NEURON is accurate for cells that have these variables."""
_NONE = np.empty(0, np.int64)


class Sources:
    """Spike sources. pyNN.neuron's fire off the grid, and all draw from one global generator."""

    def __init__(self, parameters: SourceParameters, rng: Any, timestep: float) -> None:
        self._parameters, self._rng, self._timestep = parameters, rng, timestep
        self.spikes: IntArray = _NONE
        self.cells: list[Any] = []
        self.change_parameters(_NONE, {})

    def __len__(self) -> int:
        return len(self.cells)

    def change_parameters(self, indices: IntArray, values: Mapping[str, Any]) -> None:
        self._parameters.update(indices, values)
        self._emit = emitter(self._parameters.trains(self._timestep), self._rng, self._timestep)

    def fire(self, now: int) -> Iterator[None]:
        for stamp in count(now + 1):
            self.spikes = self._emit(stamp)
            yield


class Neurons:
    """A population of neurons, whose equations NEURON integrates."""

    def __init__(
        self, kind: str, size: int, parameters: Mapping[str, Values], timestep: float
    ) -> None:
        self.kind, self._timestep = CELL_KINDS[kind], timestep
        given = self.kind.defaults | dict(parameters)
        self._given = {name: np.full(size, value, float) for name, value in given.items()}
        self._arrays = {name: np.zeros(size) for name in ("i_noise", "arriving_e", "arriving_i")}
        self._steps_held = np.zeros(size, np.int64)
        longest = min(_LONGEST_SUBSTEP.get(name, math.inf) for name in self.kind.variables)
        self.substeps = max(1, math.ceil(round(timestep / longest, 6)))
        self._substep = timestep / self.substeps
        self.spikes: IntArray = _NONE
        self._derive()

    def _derive(self) -> None:
        size, membrane = len(self), self.kind.membrane(self._given)
        self._cell = cell = {name: np.full(size, value) for name, value in membrane.items()}
        self._arrays.setdefault("c_m", np.empty(size))[:] = cell["cm"]
        self._refractory = np.ceil(np.round(cell["tau_refrac"] / self._timestep, 6)).astype(int)
        if "delta_T" in cell:
            # From here the voltage diverges within a substep, and an implicit step would go down.
            steepness = np.log(np.maximum(cell["tau_m"] / self._substep, 1))
            cell["v_fire"] = np.minimum(
                cell["v_fire"], cell["v_thresh"] + cell["delta_T"] * steepness
            )

    def pynn_parameters(self) -> dict[str, FloatArray]:
        cell = dict(self._cell)
        if self.kind.leaky:
            # With this capacitance a Crank-Nicolson step leaks by exactly exp(-dt / tau_m).
            half = self._substep / cell["tau_m"] / 2
            cell |= {name: cell[name] * half / np.tanh(half) for name in ("cm", "tau_m")}
        if "u" in self.kind.variables:
            cell["a"] = np.zeros(len(self))  # see `_euler_current`
        names = cell_type(self.kind.name).default_parameters
        return {name: cell[name] for name in names if name in cell}

    def adopt(self, population: Population, v_init: Values) -> None:
        """Take charge of the population that was made with `pynn_parameters`."""
        self._population, self.cells = population, [each._cell for each in population]
        self.state = {name: Variable(self.cells, name) for name in self.kind.variables}
        for name, value in (self.kind.variables | {"v": v_init}).items():
            self.state[name].write(value)
        self._current = Variable(self.cells, "current")
        self._set_receptors()
        self._receptors = [
            (self._arrays[name], Variable(self.cells, place_of_arrivals(self.kind.name, excites)))
            for name, excites in (("arriving_e", True), ("arriving_i", False))
        ]

    def _set_receptors(self) -> None:
        """Give the receptors the parameters that PyNN does not know them to have."""
        cell, values = self._cell, {}
        for name in ("esyn", "isyn") if self.kind.leaky else ():
            values[f"{name}._ref_leak_rate"] = 1 / cell["tau_m"]
        for name in triggered_conductances(self.kind.name):
            values[f"{name}._ref_tau"] = cell[f"tau_{name}"]
            values[f"{name}._ref_e"] = cell[f"e_rev_{name}"]
        for path, value in values.items():
            Variable(self.cells, path).write(value)

    def __len__(self) -> int:
        return len(self._steps_held)

    def tau_syn(self, excitatory: bool) -> Values:
        """The time constant of a receptor, which is 0 for voltage jumps."""
        return self._cell.get("tau_syn_E" if excitatory else "tau_syn_I", 0.0)

    def array(self, name: str) -> FloatArray:
        return self._arrays[name]

    def change_parameters(self, indices: IntArray, values: Mapping[str, Values]) -> None:
        for name, value in values.items():
            self._given[name][indices] = value
        self._renew(indices, self._substep)

    def use_substep(self, substep: float) -> None:
        """Adopt the step of the whole network, which other populations may have shortened."""
        if substep != self._substep:
            self._renew(np.arange(len(self)), substep)

    def _renew(self, indices: IntArray, substep: float) -> None:
        before, self._substep = self.pynn_parameters(), substep
        self._derive()
        after = self.pynn_parameters()
        changed = {name: new[indices] for name, new in after.items() if (new != before[name]).any()}
        if changed:
            self._population[indices].set(**changed)
        self._set_receptors()

    def set_state(self, variable: str, indices: IntArray, values: Values) -> None:
        state = self.state[variable].read()
        state[indices] = values
        if variable == "v" and "v_reset" in self._cell:
            np.copyto(state, self._cell["v_reset"], where=self._steps_held > 0)
        self.state[variable].write(state)

    def begin_step(self) -> None:
        own = self._euler_current() if "u" in self.state else 0
        self._current.write(own + self._cell["i_offset"] + self._arrays["i_noise"])
        self._arrays["i_noise"][:] = 0
        self.spikes = _NONE
        if "v_fire" not in self._cell:
            self._last_voltages = self.state["v"].read()

    def _euler_current(self) -> FloatArray:
        """Advance Izhikevich's u, and give the cell's own current, which is held for the step.

        His model is defined by Euler's method, where NEURON's mechanism would solve the equations.
        """
        cell, v, u = self._cell, self.state["v"].read(), self.state["u"].read()
        self.state["u"].write(u + self._timestep * cell["a"] * (cell["b"] * v - u))
        return cell["cm"] * (0.04 * v**2 + 5 * v + 140 - u)

    def begin_substep(self) -> None:
        if "w" in self.state:
            self._fire_and_reset()

    def end_step(self) -> None:
        for arriving, variable in self._receptors:
            if arriving.any():
                variable.write(variable.read() + arriving)
                arriving[:] = 0
        if "v_fire" in self._cell:
            self._fire_and_reset()
        else:
            v = self.state["v"].read()
            is_high = v >= self._cell["v_offset"] + HH_SPIKE_HEIGHT
            self._count_spikes(is_high & (v < self._last_voltages))
        self._steps_held -= self._steps_held > 0

    def require_finite(self, time: float) -> None:
        for name, variable in self.state.items():
            if not (is_finite := np.isfinite(variable.read())).all():
                raise RunError(
                    f"{name} of neuron {is_finite.argmin()} in {self._population.label} has "
                    f"diverged by {time:g} ms. Check its parameters and input, or shorten the step."
                )

    def _count_spikes(self, is_firing: Any) -> IntArray:
        fired = np.flatnonzero(is_firing & (self._steps_held == 0))
        if len(fired):
            self.spikes = np.concatenate([self.spikes, fired])
            steps = self._refractory[fired]
            self._steps_held[fired] = steps + (steps > 0)  # the rest of this step counts as one
        return fired

    def _fire_and_reset(self) -> None:
        v, is_reset = self.state["v"].read(), self._steps_held > 0
        fired = self._count_spikes(v >= self._cell["v_fire"])
        is_reset[fired] = True
        if is_reset.any():
            self.state["v"].write(np.where(is_reset, self._cell["v_reset"], v))
        for name in self.state.keys() & _JUMPS_AT_A_SPIKE.keys() if len(fired) else ():
            values = self.state[name].read()
            values[fired] += self._cell[_JUMPS_AT_A_SPIKE[name]][fired]
            self.state[name].write(values)
