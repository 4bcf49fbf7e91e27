"""The cell types that an experiment can name, with what their PyNN classes declare."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from eilab.models.spec import cell_types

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

    @property
    def name(self) -> str:
        return str(self.declared.__name__)

    @cached_property
    def records(self) -> frozenset[str]:
        """The recordable variables, among "spikes", "v", "gsyn_exc", "gsyn_inh", "active", "x" and
        "tally".
        """
        return frozenset(self.recorded or self.declared.recordable)

    @cached_property
    def defaults(self) -> dict[str, float]:
        """The defaults of the parameters that [neuron] sets, those of the membrane first."""
        declared = self.declared.default_parameters
        names = dict.fromkeys([*(name for name in _MEMBRANE if name in declared), *declared])
        return {name: declared[name] for name in names if name not in _SET_BY_OTHER_KEYS}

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
        return [*self.defaults, *self.options, *["v_init"] * ("v" in self.records)]

    @property
    def drive_keys(self) -> list[str]:
        """The keys that [drive] may have for this kind."""
        common = ["rate_factor", "weight", "indegree_correlation"]
        if "v" in self.records:
            return [*common, "rate", "poisson_stop", "current", "noise", "noise_stop"]
        return [*common, "activity"]


_DECAY = ("tau_syn",)

CELL_KINDS = {
    kind.name: kind
    for kind in (
        CellKind(cell_types.IF_curr_delta),
        CellKind(cell_types.IF_curr_exp, 1, _DECAY),
        CellKind(cell_types.IF_curr_alpha, math.e, 2 * _DECAY),
        CellKind(cell_types.IF_cond_exp, 1, _DECAY),
        CellKind(cell_types.IF_curr_biexp, synaptic_times=("tau_rise", "tau_syn")),
        CellKind(cell_types.BinaryThreshold, recorded=("spikes", "active")),
        CellKind(
            cell_types.StochasticBinary,
            recorded=("active", TALLY),
            options={"response": "linear", "initial_activity": 1.0},
        ),
        CellKind(cell_types.RateTanh, options={"initial_sd": 1.0}),
    )
}
