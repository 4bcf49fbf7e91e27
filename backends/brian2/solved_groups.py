"""Brian2 groups whose equations have no step in closed form.

They are solved by the classical Runge-Kutta method. Each neuron divides a time step into parts that
are short against its fastest rate of change, so that spikes and large conductances stay accurate.
"""

from typing import Any, ClassVar

import numpy as np

from eilab.backends.brian2.groups import SteppedGroup
from eilab.backends.brian2.loading import brian2
from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import RunError
from eilab.models.spec.neurons.membranes import HH_DEAD_TIME, HH_SPIKE_HEIGHT

_REACH = 0.5
"""The length of a part, times the neuron's fastest rate."""
_MOST_PARTS = 2000
_LAST_OF_UPSWING = 1e-3
"""The share of a step by which an exponential spike may be counted before it reaches its peak."""
_CURRENT = "i_offset + i_noise + g_e_ * (e_rev_e - volts) + g_i_ * (e_rev_i - volts)"


def _runge_kutta(slopes: dict[str, str], terms: str, rate: str) -> str:
    """The code of one part. Expressions read a variable's trial value by its name with a "_"."""
    lines = []
    for stage, share in enumerate((0, 0.5, 0.5, 1)):
        for name in slopes:
            ahead = f" + {share} * part * k{stage - 1}_{name}" if stage else ""
            lines.append(f"{name}_ = 1.0 * {name}{ahead}")
        lines += [terms, *(f"k{stage}_{name} = {slope}" for name, slope in slopes.items())]
        if stage == 0:
            wanted = f"clip({_REACH} / ({rate}), step_ms / {_MOST_PARTS}, step_ms)"
            lines.append(f"part = clip({wanted}, 0, step_ms - elapsed)")
    for name in slopes:
        lines.append(f"{name} += part / 6 * (k0_{name} + 2 * (k1_{name} + k2_{name}) + k3_{name})")
    return "\n".join([*lines, "elapsed += part"])


class _Parts(brian2.CodeRunner):
    """Runs the code of one part until every neuron of the group has reached the step's end."""

    def run(self) -> None:
        elapsed, end = self.group.array("elapsed"), self.group.array("step_ms")[0] * (1 - 1e-12)
        elapsed[:] = 0
        while (elapsed < end).any():
            super().run()
        if not np.isfinite(elapsed + self.group.array("v")).all():
            raise RunError(
                f"a cell's voltage has diverged by {self.clock.t_ * 1000:.10g} ms. Check the size "
                "and units of weights, currents and parameters."
            )


class SolvedGroup(SteppedGroup):
    """A leaky membrane with conductances. Subclasses add to its equations, or replace them."""

    alpha_shaped: ClassVar[bool] = False
    slopes: ClassVar[dict[str, str]] = {"v": f"(g_leak * (v_rest - volts) + {_CURRENT}) / c_m"}
    """The derivative of each variable, except for those of the synapses."""
    terms: ClassVar[str] = "volts = clip(v_, -inf, v_thresh)"
    """The code for the terms that the derivatives share."""
    own_rate: ClassVar[str] = "g_leak / c_m"
    """A bound on the rate in 1/ms at which the variables relax, without the synapses."""
    before_part: ClassVar[str] = ""
    after_part: ClassVar[str] = ""
    after_step: ClassVar[str] = ""
    further_state: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        own = (name for name in cls._all_slopes() if name != "v")
        cls.synaptic_state = (*own, *cls.further_state, "elapsed")
        inlet = "source" if cls.alpha_shaped else "g"
        arrivals = (f"{inlet}_{side} += arriving_{side}" for side in "ei")
        cls.step_code = "\n".join([cls.after_step, "v_free = 1.0 * v", *arrivals])

    def __init__(self, size: int, equations: None, **parameters: FloatArray) -> None:
        super().__init__(size, equations, **parameters)
        rate = f"{self.own_rate} + (g_e + g_i) / c_m + synaptic_rate"
        if self.alpha_shaped:
            rate += " + (source_e + source_i) / c_m"
        part = _runge_kutta(self._all_slopes(), self.terms, rate)
        runner = _Parts(
            self,
            "stateupdate",
            code="\n".join([self.before_part, part, self.after_part]),
            clock=self.clock,
            when="before_groups",
            name=f"{self.name}_parts*",
            codeobj_class=brian2.NumpyCodeObject,
        )
        self.contained_objects.append(runner)

    @classmethod
    def _all_slopes(cls) -> dict[str, str]:
        slopes = dict(cls.slopes)
        for side in "ei":
            slopes[f"g_{side}"] = f"-g_{side}_ / tau_{side}"
            if cls.alpha_shaped:
                slopes[f"g_{side}"] = f"({np.e} * source_{side}_ - g_{side}_) / tau_{side}"
                slopes[f"source_{side}"] = f"-source_{side}_ / tau_{side}"
        return slopes

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, Any]:
        factors: dict[str, Any] = super().step_factors(cell, timestep) | {"step_ms": timestep}
        if "tau_m" in cell:
            factors["g_leak"] = cell["c_m"] / cell["tau_m"]
        return factors | {"synaptic_rate": 1 / np.minimum(cell["tau_e"], cell["tau_i"])}


class AlphaConductanceGroup(SolvedGroup):
    alpha_shaped = True


class AdaptingGroup(SolvedGroup):
    """Each spike opens two more conductances, g_s and g_r, which are in nS."""

    slopes: ClassVar = {
        "v": f"(g_leak * (v_rest - volts) + {_CURRENT} + triggered / 1000) / c_m",
        "g_s": "-g_s_ / tau_sfa",
        "g_r": "-g_r_ / tau_rr",
    }
    terms = f"""
        {SolvedGroup.terms}
        triggered = g_s_ * (e_rev_sfa - volts) + g_r_ * (e_rev_rr - volts)
    """
    own_rate = "(g_leak + (g_s + g_r) / 1000) / c_m + 1 / tau_sfa + 1 / tau_rr"
    reset_code = "v = v_reset; g_s += q_sfa; g_r += q_rr"


class ExponentialGroup(SolvedGroup):
    """Adaptive exponential neurons, which are reset within the step, as in NEST.

    One that reaches its peak a second time in a step waits at reset for the next step.
    """

    further_state = ("peaks",)
    before_part = "free = int(steps_held == 0 and peaks < 1 + int(refractory_steps == 0))"
    terms = """
        volts = free * clip(v_, -inf, v_peak) + (1 - free) * v_reset
        upswing = exp((volts - v_thresh) * sharpness)
        intrinsic = g_leak * (v_rest - volts + delta_T * upswing) - w_
    """
    slopes: ClassVar = {
        "v": f"free * (intrinsic + {_CURRENT}) / c_m",
        "w": "(a / 1000 * (volts - v_rest) - w_) / tau_w",
    }
    own_rate = "(1 + upswing) / tau_m + abs(k0_v) * sharpness + 1 / tau_w"
    after_part = """
        peaked = free * int(v >= v_peak)
        v = peaked * v_reset + (1 - peaked) * v
        w += b * peaked * int(peaks == 0)
        peaks += peaked
    """
    threshold_code = "peaks > 0"
    reset_code = "peaks = 0"

    @classmethod
    def step_factors(cls, cell: dict[str, FloatArray], timestep: float) -> dict[str, Any]:
        slope = cell["delta_T"]
        # From x slope factors above v_thresh, the voltage diverges within tau_m exp(-x).
        last = cell["v_thresh"] + slope * np.log(cell["tau_m"] / (_LAST_OF_UPSWING * timestep))
        return super().step_factors(cell, timestep) | {
            "sharpness": np.divide(1, slope, out=np.zeros(len(slope)), where=slope > 0),
            "v_peak": np.minimum(cell["v_spike"], last),
        }


class ExponentialAlphaGroup(ExponentialGroup):
    alpha_shaped = True


class HodgkinHuxleyGroup(SolvedGroup):
    """The neurons of Traub and Miles. A spike is the first step in which a high voltage falls."""

    further_state = ("v_before", "falling")
    constants: ClassVar = {"t_ref": HH_DEAD_TIME}
    holds_voltage = False
    before_part = "v_before = int(elapsed == 0) * v + int(elapsed > 0) * v_before"
    terms = """
        volts = 1.0 * v_
        above = volts - v_offset
        open_m = 1.28 / exprel((13 - above) / 4)
        shut_m = 1.4 / exprel((above - 40) / 5)
        open_h = 0.128 * exp((17 - above) / 18)
        shut_h = 4 / (1 + exp((40 - above) / 5))
        open_n = 0.16 / exprel((15 - above) / 5)
        shut_n = 0.5 * exp((10 - above) / 40)
        g_na = gbar_Na * m_ * m_ * m_ * h_
        g_k = gbar_K * (n_ * n_) * (n_ * n_)
        intrinsic = g_na * (e_rev_Na - volts) + g_k * (e_rev_K - volts)
    """
    slopes: ClassVar = {
        "v": f"(g_leak * (e_rev_leak - volts) + intrinsic + {_CURRENT}) / c_m",
        **{gate: f"open_{gate} - (open_{gate} + shut_{gate}) * {gate}_" for gate in "mhn"},
    }
    own_rate = "(g_leak + g_na + g_k) / c_m + open_m + shut_m + open_h + abs(k0_v) / 20"
    after_step = (
        f"falling = int(steps_held == 0 and v >= v_offset + {HH_SPIKE_HEIGHT} and v < v_before)"
    )
    threshold_code = "falling > 0"
    reset_code = "falling = 0"
