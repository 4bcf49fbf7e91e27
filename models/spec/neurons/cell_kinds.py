"""The cell types that an experiment can name, with what their PyNN classes declare."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from eilab.models.spec.neurons import cell_types, membranes
from eilab.models.spec.neurons.membranes import Parameters

SLOWEST_RISE = 0.9999
"""The greatest ratio of tau_rise to tau_syn. Above it, their difference is lost in rounding."""

TIE = 1e-8
"""The margin by which a binary neuron's input must pass its threshold. Sums of a few equal weights
often meet a threshold exactly, and rounding would otherwise decide."""

TALLY = "tally"
"""The entry in `records` of cells whose statistics are summed inside the simulator."""

_MEMBRANE = ("cm", "tau_m", "tau_refrac", "v_rest", "v_reset", "v_thresh", "i_offset")
_SET_BY_OTHER_KEYS = ("bias", "tanh", "potentiation", "depression")


@dataclass(frozen=True, eq=False)
class CellKind:
    """A PyNN cell type, and the few facts about it that its class does not declare."""

    declared: Any
    """The PyNN class."""
    pulse_area: float | None = None
    """The area under a synaptic current or conductance, in units of the weight times tau_syn. It is
    None where the weight is the spike's whole effect, as for a voltage jump."""
    synaptic_times: tuple[str, ...] = ()
    """The names of the time constants that filter a spike in turn, without _E and _I."""
    recorded: tuple[str, ...] | None = None
    """The variables that eilab records, if they differ from the class's `recordable`."""
    options: dict[str, Any] = field(default_factory=dict)
    """The defaults of the [neuron] keys that this cell type has besides PyNN's parameters."""
    implied: Callable[[Parameters], Parameters] = membranes.nothing_more
    """The function that adds what the equations imply to the parameters. See `membrane`."""
    leaky: bool = False
    """Whether it is a leaky integrator with a fixed threshold, a reset and no other currents."""
    derived: tuple[str, ...] = ()
    """The state variables that follow from the cell's past spikes, and cannot be set."""

    @property
    def name(self) -> str:
        return str(self.declared.__name__)

    @cached_property
    def records(self) -> frozenset[str]:
        """What can be recorded: "spikes", "tally", and state variables such as "v" or "w"."""
        return frozenset(self.recorded or (*self.declared.recordable, *self.variables))

    @cached_property
    def variables(self) -> dict[str, float]:
        """The state variables, with the initial values that PyNN gives them."""
        return dict(self.declared.default_initial_values)

    @cached_property
    def initial_keys(self) -> dict[str, str]:
        """The key of [neuron] that holds each variable's initial value, such as "w_init"."""
        names = self.variables if "v" in self.variables else ()
        return {name: f"{name}_init" for name in names if name not in self.derived}

    def unit(self, name: str) -> str:
        """PyNN's unit of a parameter or a state variable. It is "" for a pure number."""
        return str(self.declared.units.get(name, "")).replace("dimensionless", "")

    def membrane(self, parameters: Parameters) -> dict[str, Any]:
        """The parameters, with those that the equations imply, such as the `cm` of Izhikevich.

        A name is missing where the cell has no such thing: a Hodgkin-Huxley cell has no `v_fire`.
        """
        return {**parameters, **self.implied(parameters)}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The defaults of the parameters that [neuron] sets, those of the membrane first."""
        declared = self.declared.default_parameters
        names = dict.fromkeys([*(name for name in _MEMBRANE if name in declared), *declared])
        return {name: _plain(declared[name]) for name in names if name not in _SET_BY_OTHER_KEYS}

    @property
    def conductance_based(self) -> bool:
        return bool(self.declared.conductance_based)

    @property
    def weight_unit(self) -> str:
        if "v" not in self.records:
            return ""
        if self.conductance_based:
            return "uS"
        return "nA" if self.pulse_area else "mV"

    @property
    def delay_free(self) -> bool:
        """Whether the model has no delays, which PyNN writes as a delay of one step."""
        return "spikes" not in self.records

    @property
    def keys(self) -> list[str]:
        """The keys that [neuron] may have for this kind."""
        return [*self.defaults, *self.options, *self.initial_keys.values()]

    @property
    def drive_keys(self) -> list[str]:
        """The keys that [drive] may have for this kind."""
        common = ["rate_factor", "weight", "indegree_correlation"]
        if "v" in self.records:
            return [*common, "rate", "poisson_stop", "as_current", "current", "noise", "noise_stop"]
        return [*common, "activity"]


def _plain(default: Any) -> Any:
    return default.value.tolist() if isinstance(default, cell_types.ArrayParameter) else default


_DECAY = ("tau_syn",)
_EXP: dict[str, Any] = {"pulse_area": 1, "synaptic_times": _DECAY}
_ALPHA: dict[str, Any] = {"pulse_area": math.e, "synaptic_times": 2 * _DECAY}
_LEAKY: dict[str, Any] = {"implied": membranes.fixed_threshold, "leaky": True}

CELL_KINDS = {
    kind.name: kind
    for kind in (
        CellKind(cell_types.IF_curr_delta, **_LEAKY),
        CellKind(cell_types.IF_curr_exp, **_EXP, **_LEAKY),
        CellKind(cell_types.IF_curr_alpha, **_ALPHA, **_LEAKY),
        CellKind(cell_types.IF_cond_exp, **_EXP, **_LEAKY),
        CellKind(cell_types.IF_curr_biexp, synaptic_times=("tau_rise", "tau_syn"), **_LEAKY),
        CellKind(cell_types.IF_cond_alpha, **_ALPHA, **_LEAKY),
        CellKind(cell_types.IF_facets_hardware1, **_EXP, implied=membranes.facets, leaky=True),
        CellKind(cell_types.IF_cond_exp_gsfa_grr, **_EXP, implied=membranes.fixed_threshold),
        CellKind(cell_types.EIF_cond_exp_isfa_ista, **_EXP, implied=membranes.exponential),
        CellKind(cell_types.EIF_cond_alpha_isfa_ista, **_ALPHA, implied=membranes.exponential),
        CellKind(cell_types.Izhikevich, implied=membranes.izhikevich),
        CellKind(cell_types.HH_cond_exp, **_EXP, implied=membranes.hodgkin_huxley),
        CellKind(cell_types.GIF_cond_exp, **_EXP, derived=("v_t", "i_eta")),
        CellKind(cell_types.BinaryThreshold, recorded=("spikes", "active")),
        CellKind(
            cell_types.StochasticBinary,
            recorded=("active", TALLY),
            options={"response": "linear", "initial_activity": 1.0},
        ),
        CellKind(cell_types.RateTanh, options={"initial_sd": 1.0}),
    )
}

STATE_VARIABLES = frozenset(
    name for kind in CELL_KINDS.values() if "v" in kind.records for name in kind.variables
)
"""The state variables of all cells that have a voltage."""
