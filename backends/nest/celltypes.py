"""Cell types on NEST's models: PyNN's where they need correcting, and eilab's own."""

from typing import Any, ClassVar

import numpy as np
from pyNN.standardmodels import build_translations

from eilab.backends.nest.loading import sim
from eilab.backends.nest.ports import Port
from eilab.models.spec.neurons import cell_types as celltypes
from eilab.models.spec.neurons.cell_kinds import TIE

_MEMBRANE = {
    "v_rest": "E_L",
    "v_reset": "V_reset",
    "v_thresh": "V_th",
    "tau_m": "tau_m",
    "tau_refrac": "t_ref",
}
_TIMES = ("tau_syn_E", "tau_rise_E", "tau_syn_I", "tau_rise_I")


class IF_curr_delta(sim.IF_curr_delta):
    """PyNN's cell with the maps without which it ignores an initial voltage and records none."""

    variable_map: ClassVar = {"v": "V_m"}
    scale_factors: ClassVar = {"v": 1}


class IF_cond_exp_gsfa_grr(sim.IF_cond_exp_gsfa_grr):
    """PyNN's cell, whose maps lack its own g_s and g_r. Both are in nS, as in NEST."""

    variable_map = sim.IF_cond_exp.variable_map | {"g_s": "g_sfa", "g_r": "g_rr"}
    scale_factors = sim.IF_cond_exp.scale_factors | {"g_s": 1, "g_r": 1}


class _OwnType:
    """A cell type whose parameters do not translate one to one into NEST's."""

    fixed: ClassVar[tuple[str, ...]] = ()
    """The parameters that the weights of its synapses depend on, and that cannot change."""
    parameter_space: Any
    standard_receptor_type = True

    def values(self, name: str) -> Any:
        return self.parameter_space[name].evaluate(simplify=True)

    def tables(self, size: int) -> list[dict[str, Any]]:
        """The status to give each node."""
        columns = self.columns(size)
        lists = [
            np.broadcast_to(each, (size, *np.shape(each)[1:])).tolist() for each in columns.values()
        ]
        return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def columns(self, size: int) -> dict[str, Any]:
        raise NotImplementedError


class IF_curr_biexp(_OwnType, celltypes.IF_curr_biexp):
    """A biexponential current as two synapses of opposite sign that decay at the two rates."""

    nest_name: ClassVar = {"on_grid": "iaf_psc_exp_multisynapse"}
    fixed = ("cm", *_TIMES)
    translations = build_translations()
    variable_map: ClassVar = {"v": "V_m"}
    scale_factors: ClassVar = {"v": 1}

    def columns(self, size: int) -> dict[str, Any]:
        columns = {nest_name: self.values(name) for name, nest_name in _MEMBRANE.items()}
        times = np.array([np.broadcast_to(self.values(name), size) for name in _TIMES])
        # NEST refuses to be given a time equal to tau_m, though its formulas hold there.
        times = np.where(times == self.values("tau_m"), np.nextafter(times, 0), times)
        scaled = {"C_m": 1000.0 * self.values("cm"), "I_e": 1000.0 * self.values("i_offset")}
        return columns | scaled | {"tau_syn": times.T}

    def ports(self, excitatory: bool) -> list[Port]:
        first = 0 if excitatory else 2
        decay, rise = (self.values(name) for name in _TIMES[first : first + 2])
        picoamperes = 1000.0 * self.values("cm") / (decay - rise)
        return [Port(first + 1, picoamperes), Port(first + 2, -picoamperes)]


class BinaryThreshold(_OwnType, celltypes.BinaryThreshold):
    """A binary neuron. NEST sends an activation as two spikes, and a deactivation as one."""

    nest_name: ClassVar = {"on_grid": "mcculloch_pitts_neuron"}
    translations = build_translations()
    has_states = True

    def columns(self, size: int) -> dict[str, Any]:
        needed = self.values("threshold") - self.values("bias") + TIE
        return {"theta": needed, "tau_m": self.values("update_interval")}

    def ports(self, excitatory: bool) -> list[Port]:
        return [Port(0, 1.0)]


class RateTanh(_OwnType, celltypes.RateTanh):
    """A rate unit. NEST writes tau dx/dt = -x + ..., so every input is multiplied by tau."""

    nest_name: ClassVar = {"on_grid": "tanh_rate_ipn"}
    fixed = ("tau",)
    translations = build_translations()
    variable_map: ClassVar = {"x": "rate"}
    scale_factors: ClassVar = {"x": 1}

    def columns(self, size: int) -> dict[str, Any]:
        tau = self.values("tau")
        return {
            "tau": tau,
            "mu": tau * self.values("bias"),
            "sigma": 0.0,
            "linear_summation": False,
        }

    def ports(self, excitatory: bool) -> list[Port]:
        return [Port(0, self.values("tau"))]


CELL_TYPES = {
    cell.__name__: cell
    for cell in (IF_curr_delta, IF_cond_exp_gsfa_grr, IF_curr_biexp, BinaryThreshold, RateTanh)
}
"""The cell types that replace those of pyNN.nest, or add to them."""

_HIDDEN = {
    **dict.fromkeys(("iaf_psc_exp", "iaf_psc_alpha"), ("isyn_exc", "isyn_inh")),
    "hh_cond_exp_traub": ("gsyn_exc", "gsyn_inh"),
}


def is_hidden(cell: Any, variable: str) -> bool:
    """Whether NEST shows a variable only to a multimeter. It starts at 0 and cannot be set."""
    return variable in _HIDDEN.get(cell.nest_name["on_grid"], ())
