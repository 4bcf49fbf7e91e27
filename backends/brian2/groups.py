"""Brian2 groups that step integrate-and-fire neurons on NEST's clock.

Each step integrates the membrane, adds the input that arrives at the step's end, and only then
tests the threshold. Variables are plain numbers in PyNN's units: in volts, rounding could keep a
jump of exactly the distance to threshold from firing.
"""

from typing import Any, ClassVar

import numpy as np
from scipy.special import exprel, hyp1f1

from eilab.backends.brian2.loading import brian2, sim
from eilab.models.core.arrays import FloatArray
from eilab.models.spec.neurons.membranes import FACETS, IZHIKEVICH_CM, IZHIKEVICH_PEAK

# `arriving_e` and `arriving_i` collect the weights that act at the end of the coming step.
_STATE = ("v", "arriving_e", "arriving_i", "i_noise")
_HOLD = "v = int(steps_held == 0) * v_free + int(steps_held > 0) * v_reset"
_CLEAR = """
    steps_held -= int(steps_held > 0)
    arriving_e = 0
    arriving_i = 0
    i_noise = 0
"""
_LEAK = "v_rest + leak * (v - v_rest) + gain * (i_offset + i_noise)"


class SteppedGroup(brian2.NeuronGroup):
    """A membrane with a threshold, a reset and a refractory time, all of them per neuron."""

    synaptic_state: ClassVar[tuple[str, ...]] = ()
    step_code: ClassVar[str]
    """Sets `v_free`, the voltage after a step unless it is held, and advances the synapses."""
    threshold_code: ClassVar[str] = "v >= v_thresh"
    reset_code: ClassVar[str] = "v = v_reset"
    holds_voltage: ClassVar[bool] = True
    """Whether the voltage stays at reset during the refractory time."""
    constants: ClassVar[dict[str, float]] = {}
    """The parameters that the cell type implies."""

    def __init__(self, size: int, equations: None, **parameters: FloatArray) -> None:
        parameters |= {name: np.full(size, value) for name, value in self.constants.items()}
        factors = self.step_factors(parameters, sim.get_time_step())
        names = (*_STATE, *self.synaptic_state, *parameters, *factors)
        super().__init__(
            size,
            "".join(f"{name} : 1\n" for name in names) + "steps_held : integer",
            threshold=self.threshold_code,
            reset=f"{self.reset_code}; steps_held = int(refractory_steps)",
            clock=sim.simulator.state.network.clock,
            namespace={},
            dtype=dict.fromkeys(names, np.float64),
            codeobj_class=brian2.NumpyCodeObject,
        )
        hold = _HOLD if self.holds_voltage else "v = v_free"
        self.run_regularly(
            f"{self.step_code}\n{hold}{_CLEAR}", when="groups", codeobj_class=brian2.NumpyCodeObject
        )
        for name, values in parameters.items():
            self.array(name)[:] = values
        for name, value in (("initial_values", {}), ("parameter_names", tuple(parameters))):
            self.add_attribute(name)
            setattr(self, name, value)

    def array(self, name: str) -> FloatArray:
        """The memory of a variable, to read or to change."""
        return self.variables[name].get_value()

    def hold_at_reset(self) -> None:
        """Undo a change to the voltage of refractory neurons."""
        if self.holds_voltage:
            np.copyto(self.array("v"), self.array("v_reset"), where=self.array("steps_held") > 0)

    def initialize(self) -> None:
        """Set only the variables that PyNN has just given. Its own groups reset all others."""
        while self.initial_values:
            name, values = self.initial_values.popitem()
            self.array(name)[:] = values

    def before_run(self, run_namespace: Any = None) -> None:
        # Here, so that the factors follow `Population.set`.
        parameters = {name: self.array(name) for name in self.parameter_names}
        for name, values in self.step_factors(parameters, sim.get_time_step()).items():
            self.array(name)[:] = values
        super().before_run(run_namespace)

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        """The constants of `step_code`."""
        # Up to whole steps, as in NEST.
        return {"refractory_steps": np.ceil(np.round(cell["t_ref"] / timestep, 6))}


class _LinearGroup(SteppedGroup):
    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        return super().step_factors(cell, timestep) | {
            "leak": np.exp(-timestep / cell["tau_m"]),
            "gain": -np.expm1(-timestep / cell["tau_m"]) * cell["tau_m"] / cell["c_m"],
        }


class JumpGroup(_LinearGroup):
    """Neurons whose synapses make the voltage jump, integrated exactly."""

    step_code = f"v_free = {_LEAK} + arriving_e + arriving_i"


class CurrentGroup(_LinearGroup):
    """Neurons with exponential currents, integrated exactly, also where tau_syn equals tau_m."""

    synaptic_state: ClassVar[tuple[str, ...]] = ("i_e", "i_i")
    step_code = f"""
        v_free = {_LEAK} + gain_e * i_e + gain_i * i_i
        i_e = decay_e * i_e + arriving_e
        i_i = decay_i * i_i + arriving_i
    """

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        factors = super().step_factors(cell, timestep)
        for side in "ei":
            tau = cell[f"tau_{side}"]
            gap = timestep / cell["tau_m"] - timestep / tau
            factors[f"decay_{side}"] = np.exp(-timestep / tau)
            factors[f"gain_{side}"] = factors["leak"] * timestep / cell["c_m"] * exprel(gap)
        return factors


class AlphaGroup(CurrentGroup):
    """Neurons with alpha currents, each fed by a source that decays as fast. Steps are exact."""

    synaptic_state = ("i_e", "i_i", "source_e", "source_i")
    step_code = f"""
        v_free = {_LEAK} + gain_e * i_e + gain_i * i_i
        v_free += source_gain_e * source_e + source_gain_i * source_i
        i_e = decay_e * (i_e + rise_e * source_e)
        i_i = decay_i * (i_i + rise_i * source_i)
        source_e = decay_e * source_e + arriving_e
        source_i = decay_i * source_i + arriving_i
    """

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        factors = super().step_factors(cell, timestep)
        for side in "ei":
            tau = cell[f"tau_{side}"]
            rise = np.e * timestep / tau
            # The integral of s exp(gap s) from 0 to 1, in a form that is regular at gap = 0.
            ramp = hyp1f1(2, 3, timestep / cell["tau_m"] - timestep / tau) / 2
            factors[f"rise_{side}"] = rise
            factors[f"source_gain_{side}"] = factors["leak"] * timestep / cell["c_m"] * rise * ramp
        return factors


class ConductanceGroup(SteppedGroup):
    """Exponential conductances. Of fourth order in the time step, and stable at any conductance.

    The voltage relaxes to the goal that the step's mean conductances set. The last term is the
    exact effect of a goal that drifts evenly from its value at the step's start to that at its end.
    """

    synaptic_state = ("g_e", "g_i")
    step_code = """
        steady = g_leak * v_rest + i_offset + i_noise
        total = g_leak + mean_e * g_e + mean_i * g_i
        goal = (steady + mean_e * g_e * e_rev_e + mean_i * g_i * e_rev_i) / total
        first_goal = (steady + g_e * e_rev_e + g_i * e_rev_i) / (g_leak + g_e + g_i)
        g_e *= decay_e
        g_i *= decay_i
        last_goal = (steady + g_e * e_rev_e + g_i * e_rev_i) / (g_leak + g_e + g_i)
        exponent = total * step_per_c
        covered = -expm1(-exponent)
        v_free = v + covered * (goal - v)
        v_free += (last_goal - first_goal) * (1 - 0.5 * covered - covered / exponent)
        g_e += arriving_e
        g_i += arriving_i
    """

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        factors = super().step_factors(cell, timestep)
        factors["g_leak"] = cell["c_m"] / cell["tau_m"]
        factors["step_per_c"] = timestep / cell["c_m"]
        for side in "ei":
            factors[f"decay_{side}"] = np.exp(-timestep / cell[f"tau_{side}"])
            factors[f"mean_{side}"] = exprel(-timestep / cell[f"tau_{side}"])
        return factors


class FacetsGroup(ConductanceGroup):
    """The same membrane with the hardware's constants, and a leak that is given in nS."""

    constants: ClassVar = {
        "c_m": FACETS["cm"],
        "t_ref": FACETS["tau_refrac"],
        "e_rev_e": FACETS["e_rev_E"],
        "i_offset": FACETS["i_offset"],
    }

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        tau_m = 1000 * cell["c_m"] / cell["leak_in_ns"]
        return super().step_factors(cell | {"tau_m": tau_m}, timestep)


class IzhikevichGroup(SteppedGroup):
    """Izhikevich's neurons, with one Euler step of both variables in each step, as in NEST."""

    synaptic_state = ("u",)
    constants: ClassVar = {"c_m": IZHIKEVICH_CM, "t_ref": 0.0}
    threshold_code = f"v >= {IZHIKEVICH_PEAK}"
    reset_code = "v = v_reset; u += d"
    step_code = """
        v_free = v + step_ms * (0.04 * v * v + 5 * v + 140 - u + (i_offset + i_noise) / c_m)
        v_free += arriving_e + arriving_i
        u += step_ms * a * (b * v - u)
    """

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, FloatArray]:
        return super().step_factors(cell, timestep) | {"step_ms": np.array(timestep)}
