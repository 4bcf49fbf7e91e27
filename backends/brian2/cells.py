"""PyNN's cell types, on eilab's groups in place of pyNN.brian2's."""

from typing import ClassVar

from pyNN.standardmodels import build_translations

from eilab.backends.brian2.groups import AlphaGroup, ConductanceGroup, CurrentGroup, JumpGroup
from eilab.backends.brian2.loading import sim

_MEMBRANE = (
    ("v_rest", "v_rest"),
    ("v_reset", "v_reset"),
    ("v_thresh", "v_thresh"),
    ("cm", "c_m"),  # to Brian2, cm is a centimetre
    ("tau_m", "tau_m"),
    ("tau_refrac", "t_ref"),  # under its own name, PyNN would not set it on a view
    ("i_offset", "i_offset"),
)
_SYNAPSES = (("tau_syn_E", "tau_e"), ("tau_syn_I", "tau_i"))
_REVERSALS = (("e_rev_E", "e_rev_e"), ("e_rev_I", "e_rev_i"))
_CURRENTS = (("v", "v"), ("isyn_exc", "i_e"), ("isyn_inh", "i_i"))
_CONDUCTANCES = (("v", "v"), ("gsyn_exc", "g_e"), ("gsyn_inh", "g_i"))


class _Stepped:
    eqs = None
    post_synaptic_variables: ClassVar = {"excitatory": "arriving_e", "inhibitory": "arriving_i"}


class IF_curr_delta(_Stepped, sim.IF_curr_delta):
    brian2_model = JumpGroup
    translations = build_translations(*_MEMBRANE)
    state_variable_translations = build_translations(("v", "v"))


class IF_curr_exp(_Stepped, sim.IF_curr_exp):
    brian2_model = CurrentGroup
    translations = build_translations(*_MEMBRANE, *_SYNAPSES)
    state_variable_translations = build_translations(*_CURRENTS)


class IF_curr_alpha(_Stepped, sim.IF_curr_alpha):
    brian2_model = AlphaGroup
    translations = build_translations(*_MEMBRANE, *_SYNAPSES)
    state_variable_translations = build_translations(*_CURRENTS)


class IF_cond_exp(_Stepped, sim.IF_cond_exp):
    brian2_model = ConductanceGroup
    translations = build_translations(*_MEMBRANE, *_SYNAPSES, *_REVERSALS)
    state_variable_translations = build_translations(*_CONDUCTANCES)


CELL_TYPES = {
    cell.__name__: cell for cell in (IF_curr_delta, IF_curr_exp, IF_curr_alpha, IF_cond_exp)
}
