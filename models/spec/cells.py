"""The [neuron] table: a kind of cell and its parameters, under PyNN's names."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from eilab.models.core.distributions import Varied, extremes
from eilab.models.core.settings import SettingError, Settings, Share, Unit, choose_kind


@dataclass(frozen=True)
class CellKind:
    """What the rest of eilab must know of a PyNN cell type."""

    weight_unit: str
    defaults: dict[str, float]
    pulse_area: float | None = None
    """The area under a synaptic current or conductance, in weights times tau_syn. It is None
    where a weight is itself the whole effect of a spike, as those in mV are."""
    has_voltage: bool = True
    """With it come currents in nA, noise, kicks, Poisson drive and a refractory time."""
    has_states: bool = False
    """Whether it is active or not, and passes that on. Its activations count as its spikes."""
    synaptic_times: tuple[str, ...] = ()
    """The stems of the time constants that filter a spike, one after another: for "tau_syn",
    `tau_syn_E` and `tau_syn_I`. Their sum is the time for which the input stays correlated."""
    synchronous: bool = False
    """Whether all are updated in every step of 1 ms. Their statistics accumulate in the simulator,
    and only a sample's activations are kept."""
    has_rates: bool = False
    """Whether it passes on a smooth function of its state, and has no spikes at all."""
    options: dict[str, Any] = field(default_factory=dict)
    """The defaults of what [neuron] sets besides PyNN's parameters."""

    @property
    def delay_free(self) -> bool:
        """Whether its model has no delays, which PyNN writes as a delay of one step."""
        return self.synchronous or self.has_rates

    @property
    def conductance_based(self) -> bool:
        return self.weight_unit == "uS"

    @property
    def keys(self) -> list[str]:
        """What [neuron] may set for this kind."""
        return [*self.defaults, "v_init"] if self.has_voltage else [*self.defaults, *self.options]

    @property
    def drive_keys(self) -> list[str]:
        """What [drive] may set for this kind."""
        common = ["rate_factor", "weight", "indegree_correlation"]
        if self.has_voltage:
            return [*common, "rate", "poisson_stop", "current", "noise", "noise_stop"]
        return [*common, "activity"]


SLOWEST_RISE = 0.9999
"""The most that tau_rise may be of tau_syn: nearer, their difference is lost in rounding."""
TIE = 1e-8
"""A binary neuron's input must pass its threshold by this much. Sums of a few equal weights often
meet a threshold exactly, and rounding would otherwise decide."""

_LEAKY = {
    "cm": 1.0,
    "tau_m": 20.0,
    "tau_refrac": 0.1,
    "v_rest": -65.0,
    "v_reset": -65.0,
    "v_thresh": -50.0,
    "i_offset": 0.0,
}
_DECAY = ("tau_syn",)
CELL_KINDS = {
    "IF_curr_delta": CellKind("mV", _LEAKY),
    "IF_curr_exp": CellKind(
        "nA", _LEAKY | {"tau_syn_E": 5.0, "tau_syn_I": 5.0}, 1, synaptic_times=_DECAY
    ),
    "IF_curr_alpha": CellKind(
        "nA", _LEAKY | {"tau_syn_E": 0.5, "tau_syn_I": 0.5}, math.e, synaptic_times=2 * _DECAY
    ),
    "IF_cond_exp": CellKind(
        "uS",
        _LEAKY | {"tau_syn_E": 5.0, "tau_syn_I": 5.0, "e_rev_E": 0.0, "e_rev_I": -70.0},
        1,
        synaptic_times=_DECAY,
    ),
    "IF_curr_biexp": CellKind(
        "mV",
        _LEAKY | {"tau_rise_E": 1.0, "tau_rise_I": 1.0, "tau_syn_E": 5.0, "tau_syn_I": 5.0},
        synaptic_times=("tau_rise", "tau_syn"),
    ),
    "BinaryThreshold": CellKind(
        "", {"threshold": 1.0, "update_interval": 10.0}, has_voltage=False, has_states=True
    ),
    "StochasticBinary": CellKind(
        "",
        {"coupling": 1.0},
        has_voltage=False,
        has_states=True,
        synchronous=True,
        options={"response": "linear", "initial_activity": 1.0},
    ),
    "RateTanh": CellKind(
        "", {"tau": 1.0}, has_voltage=False, has_rates=True, options={"initial_sd": 1.0}
    ),
}

_Voltage = Annotated[Varied, Unit("mV", varied=True)]
_TimeConstant = Annotated[Varied, Unit("ms", above=0, varied=True)]


class CellParameters(Settings):
    """Parameters, each a constant or a distribution over neurons."""

    described_as = "a population's cells"

    cm: Annotated[Varied, Unit("nF", above=0, varied=True)] | None = None
    """The membrane's capacitance."""
    tau_m: _TimeConstant | None = None
    """The membrane's time constant."""
    tau_refrac: Annotated[Varied, Unit("ms", at_least=0, varied=True)] | None = None
    """The refractory time, rounded to whole time steps."""
    v_rest: _Voltage | None = None
    """The resting voltage."""
    v_reset: _Voltage | None = None
    """The voltage after a spike; under `v_thresh`."""
    v_thresh: _Voltage | None = None
    """The threshold."""
    i_offset: Annotated[Varied, Unit("nA", varied=True)] | None = None
    """A constant current."""
    tau_syn_E: _TimeConstant | None = None
    """The time constant with which excitation decays."""
    tau_syn_I: _TimeConstant | None = None
    """The time constant with which inhibition decays."""
    tau_rise_E: _TimeConstant | None = None
    """The time constant with which excitation rises; under `tau_syn_E`."""
    tau_rise_I: _TimeConstant | None = None
    """The time constant with which inhibition rises; under `tau_syn_I`."""
    e_rev_E: _Voltage | None = None
    """The excitatory reversal potential."""
    e_rev_I: _Voltage | None = None
    """The inhibitory reversal potential."""
    v_init: _Voltage | None = None
    """The initial voltage. Default: each neuron's `v_rest`."""
    threshold: Annotated[Varied, Unit("", varied=True)] | None = None
    """The input above which an update makes the neuron active."""
    update_interval: _TimeConstant | None = None
    """The mean time between a neuron's updates."""
    coupling: Annotated[Varied, Unit("", at_least=0, varied=True)] | None = None
    """Gamma, which multiplies all of a neuron's outgoing weights."""
    initial_activity: Share | None = None
    """The share of each population that is active at time 0."""
    tau: _TimeConstant | None = None
    """The time constant with which x decays."""
    initial_sd: Annotated[float, Field(ge=0)] | None = None
    """Each x starts at a normal number with this s.d."""


class Neuron(CellParameters):
    """The cells of all populations; `of` holds what differs for single populations."""

    described_as = "a neuron"

    kind: str
    """The PyNN cell type of all populations."""
    response: Literal["linear", "tanh"] | None = None
    """How the probability of being active rises with the input."""
    of: dict[str, CellParameters] = Field(default_factory=dict)
    """Any of the kind's parameters but `response`, for population A alone."""

    @model_validator(mode="before")
    @classmethod
    def _add_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = {key: value for key, value in table.items() if value is not None}
        cell = choose_kind(table, CELL_KINDS)
        return cell.defaults | cell.options | given

    @model_validator(mode="after")
    def _refuse_other_kinds_parameters(self) -> "Neuron":
        tables = {"": self} | {f"of.{name}.": table for name, table in self.of.items()}
        for prefix, table in tables.items():
            for key in (*CellParameters.model_fields, "response"):
                if getattr(table, key, None) is not None and key not in self.cell.keys:
                    raise SettingError(prefix + key, f"is not a parameter of {self.kind}")
        return self

    @property
    def cell(self) -> CellKind:
        return CELL_KINDS[self.kind]

    def for_population(self, name: str) -> "Neuron":
        return self.overridden_by(self.of.get(name))

    def check_population(self, name: str) -> None:
        """Refuse parameters that do not fit each other in a population."""
        cells = self.for_population(name)

        def require_under(low: str, high: str, unit: str, advice: str, share: float = 1) -> None:
            if getattr(cells, low) is None:
                return
            most, least = extremes(getattr(cells, low))[1], extremes(getattr(cells, high))[0]
            if most >= least * share:
                raise SettingError(
                    f"neuron.{low}",
                    f"must lie under {high}, but in population {name} they reach {most:.4g} and "
                    f"{least:.4g} {unit}; {advice}",
                )

        require_under("v_reset", "v_thresh", "mV", "a distribution can be bounded by min or max")
        for side in "EI":
            advice = "for equal times use IF_curr_alpha"
            require_under(f"tau_rise_{side}", f"tau_syn_{side}", "ms", advice, SLOWEST_RISE)
