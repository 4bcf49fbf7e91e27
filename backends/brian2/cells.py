"""PyNN's cell types, on eilab's groups in place of pyNN.brian2's."""

from typing import Any

from pyNN.standardmodels import build_translations

from eilab.backends.brian2 import groups, solved_groups
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

_RENAMED = {
    "cm": "c_m",  # to Brian2, cm is a centimetre
    "tau_refrac": "t_ref",  # under its own name, PyNN would not set it on a view
    **{"tau_syn_E": "tau_e", "tau_syn_I": "tau_i", "e_rev_E": "e_rev_e", "e_rev_I": "e_rev_i"},
    **{"isyn_exc": "i_e", "isyn_inh": "i_i", "gsyn_exc": "g_e", "gsyn_inh": "g_i"},
}


def _on_group(kind: str, group: type[groups.SteppedGroup], **renamed: str) -> Any:
    """A cell type whose parameters and variables reach the group in PyNN's own units."""
    declared = CELL_KINDS[kind].declared

    def translations(names: Any) -> Any:
        return build_translations(*((name, (_RENAMED | renamed).get(name, name)) for name in names))

    attributes = {
        "eqs": None,
        "brian2_model": group,
        "translations": translations(declared.default_parameters),
        "state_variable_translations": translations(declared.default_initial_values),
        "post_synaptic_variables": {"excitatory": "arriving_e", "inhibitory": "arriving_i"},
    }
    return type(kind, (declared,), attributes | {"__module__": __name__})


CELL_TYPES = {
    cell.__name__: cell
    for cell in (
        _on_group("IF_curr_delta", groups.JumpGroup),
        _on_group("IF_curr_exp", groups.CurrentGroup),
        _on_group("IF_curr_alpha", groups.AlphaGroup),
        _on_group("IF_cond_exp", groups.ConductanceGroup),
        _on_group("IF_facets_hardware1", groups.FacetsGroup, g_leak="leak_in_ns"),
        _on_group("Izhikevich", groups.IzhikevichGroup, c="v_reset"),
        _on_group("IF_cond_alpha", solved_groups.AlphaConductanceGroup),
        _on_group("IF_cond_exp_gsfa_grr", solved_groups.AdaptingGroup),
        _on_group("EIF_cond_exp_isfa_ista", solved_groups.ExponentialGroup),
        _on_group("EIF_cond_alpha_isfa_ista", solved_groups.ExponentialAlphaGroup),
        _on_group("HH_cond_exp", solved_groups.HodgkinHuxleyGroup),
    )
}
