"""PyNN's PointNeuron, where its parts add up to one of the standard cell types."""

from typing import Any, ClassVar

import numpy as np
from pyNN.standardmodels import cells, receptors

from eilab.backends.sim.standardmodels import cell_type, refusal, unchanged
from eilab.models.core.errors import InputError

_STANDARD_KINDS = {
    (cells.LIF, receptors.CurrExpPostSynapticResponse): "IF_curr_exp",
    (cells.LIF, receptors.CondExpPostSynapticResponse): "IF_cond_exp",
    (cells.LIF, receptors.CondAlphaPostSynapticResponse): "IF_cond_alpha",
    (cells.AdExp, receptors.CondExpPostSynapticResponse): "EIF_cond_exp_isfa_ista",
    (cells.AdExp, receptors.CondAlphaPostSynapticResponse): "EIF_cond_alpha_isfa_ista",
}
_INHIBITORY_NAMES = ("inh", "gaba", "gly")


def _part(model: Any) -> Any:
    attributes = {"__doc__": model.__doc__, "translations": unchanged(model), "model": model}
    return type(model.__name__, (model,), attributes | {"__module__": __name__})


PARTS = {model.__name__: _part(model) for pair in _STANDARD_KINDS for model in pair}
PARTS["ExpPSR"] = PARTS["CondExpPostSynapticResponse"]
PARTS["AlphaPSR"] = PARTS["CondAlphaPostSynapticResponse"]
PARTS["CondBetaPostSynapticResponse"] = PARTS["BetaPSR"] = _part(
    receptors.CondBetaPostSynapticResponse
)


class PointNeuron:
    """A `LIF` or `AdExp` neuron with named receptors: one excitatory and one inhibitory at most.

    The result is the standard cell type with the same equations. It also knows the names of its
    parts, such as "AMPA.tau_syn" for a parameter and "AMPA.gsyn" for a variable.
    """

    _sim: ClassVar[Any]

    def __new__(cls, neuron: Any, **named: Any) -> Any:
        backend = cls._sim.backend
        for part in (neuron, *named.values()):
            if not hasattr(part, "model"):
                raise InputError(f"a PointNeuron is made of sim's {', '.join(PARTS)}, not {part!r}")
        shapes = {each.model for each in named.values()}
        kind = _STANDARD_KINDS.get((neuron.model, *shapes))
        if kind is None:
            listed = " and ".join(sorted(each.__name__ for each in shapes)) or "no receptor"
            raise refusal(f"A PointNeuron of {neuron.model.__name__} with {listed}", backend)
        sides = {name: _side(name, each, neuron) for name, each in named.items()}
        for side in ("excitatory", "inhibitory"):
            if len(alike := [name for name in sides if sides[name] == side]) > 1:
                feature = f"A PointNeuron with several {side} receptors ({', '.join(alike)})"
                raise refusal(feature, backend)
        standard, parameters, aliases = cell_type(kind), dict(neuron.parameter_space.items()), {}
        for name, receptor in named.items():
            letter, ending = ("E", "exc") if sides[name] == "excitatory" else ("I", "inh")
            for own, shared in (("tau_syn", f"tau_syn_{letter}"), ("e_syn", f"e_rev_{letter}")):
                if own in receptor.default_parameters:
                    parameters[shared] = receptor.parameter_space[own]
                    aliases[f"{name}.{own}"] = shared
            for variable in receptor.default_initial_values:
                aliases[f"{name}.{variable}"] = f"{variable}_{ending}"
        variables = [name for name, each in aliases.items() if each in standard.recordable]
        attributes = {
            "aliases": aliases,
            "receptor_aliases": sides,
            "recordable": [*standard.recordable, *variables],
            "units": standard.units | {n: standard.units[each] for n, each in aliases.items()},
        }
        return type(kind, (standard,), attributes)(**parameters)


def _side(name: str, receptor: Any, neuron: Any) -> str:
    """A conductance excites if it can draw the voltage to threshold. A current goes by its name."""
    if name in ("excitatory", "inhibitory"):
        return name
    if receptor.conductance_based:
        values = receptor.parameter_space["e_syn"], neuron.parameter_space["v_thresh"]
        if all(each.is_homogeneous and not each.operations for each in values):
            reversal, threshold = (np.asarray(each.base_value) for each in values)
            return "excitatory" if reversal > threshold else "inhibitory"
    return "inhibitory" if name.lower().startswith(_INHIBITORY_NAMES) else "excitatory"


def standard_name(celltype: Any, name: str) -> str:
    """The standard cell type's name for a parameter or variable of a PointNeuron's part."""
    return getattr(celltype, "aliases", {}).get(name, name)


def standard_receptor(post: Any, name: str | None) -> str | None:
    """The name "excitatory" or "inhibitory", in place of a PointNeuron's name for a receptor."""
    found = set()
    for member in getattr(post, "populations", [post]):
        celltype: Any = getattr(member, "celltype", None)
        sides = getattr(celltype, "receptor_aliases", {})
        is_default = name in (None, "default") and sides and celltype.conductance_based
        found.add(sides[min(sides)] if is_default else sides.get(name, name))  # as in PyNN
    if len(found) > 1 and name in (None, "default"):
        found = {each if each in ("excitatory", "inhibitory") else "excitatory" for each in found}
    if len(found) > 1:
        raise InputError(f"the populations of {post.label} do not share a receptor {name!r}")
    return found.pop() if found else name
