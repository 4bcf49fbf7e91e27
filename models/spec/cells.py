"""The [neuron] table: each population's cell type and parameters, under PyNN's names."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from eilab.models.core.distributions import Varied, extremes
from eilab.models.core.settings import SettingError, Settings, Share, Unit, choose_kind
from eilab.models.spec.cell_kinds import CELL_KINDS, SLOWEST_RISE, CellKind

_Voltage = Annotated[Varied, Unit("mV", varied=True)]
_TimeConstant = Annotated[Varied, Unit("ms", above=0, varied=True)]


class CellParameters(Settings):
    """The parameters of cells. Each is a constant, or a distribution over neurons."""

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
    """The voltage after a spike, which must lie under `v_thresh`."""
    v_thresh: _Voltage | None = None
    """The threshold."""
    i_offset: Annotated[Varied, Unit("nA", varied=True)] | None = None
    """A constant current."""
    tau_syn_E: _TimeConstant | None = None
    """The time constant with which excitation decays."""
    tau_syn_I: _TimeConstant | None = None
    """The time constant with which inhibition decays."""
    tau_rise_E: _TimeConstant | None = None
    """The time constant with which excitation rises, which must be under `tau_syn_E`."""
    tau_rise_I: _TimeConstant | None = None
    """The time constant with which inhibition rises, which must be under `tau_syn_I`."""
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
    """The s.d. of the normal distribution from which each initial x is drawn."""


class PopulationCells(CellParameters):
    kind: str | None = None
    """The PyNN cell type of this population. Default: `neuron.kind`."""


class Neuron(CellParameters):
    """The cells of all populations; `of` holds what differs for single populations."""

    described_as = "a neuron"

    kind: str
    """The PyNN cell type of every population that has no `of.A.kind`."""
    response: Literal["linear", "tanh"] | None = None
    """How the probability of being active rises with the input."""
    of: dict[str, PopulationCells] = Field(default_factory=dict)
    """A table with a `kind`, or any parameter except `response`, for population A alone."""

    @model_validator(mode="before")
    @classmethod
    def _add_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = {key: value for key, value in table.items() if value is not None}
        general = choose_kind(table, CELL_KINDS)
        for name, own in _with_own_kind(table).items():
            try:
                defaults = choose_kind(own, CELL_KINDS).defaults
            except SettingError as error:
                raise error.within(f"of.{name}") from None
            # A population with its own cell type takes that type's defaults, not the general
            # type's.
            lacking = {
                key: value
                for key, value in defaults.items()
                if key not in given and value != general.defaults.get(key)
            }
            given["of"] = given["of"] | {name: lacking | own}
        return general.defaults | general.options | given

    @model_validator(mode="after")
    def _refuse_other_kinds_parameters(self) -> "Neuron":
        kinds = [CELL_KINDS[self.kind], *map(self.cell_of, self.of)]
        for name, cell in zip(self.of, kinds[1:], strict=True):
            if cell != kinds[0] and not ("v" in cell.records and "v" in kinds[0].records):
                raise SettingError(
                    f"of.{name}.kind",
                    f"cannot be {cell.name} beside {self.kind}: only integrate-and-fire cells of "
                    "different kinds can share a network",
                )
        tables: list[tuple[str, CellParameters, list[CellKind]]] = [("", self, kinds)]
        tables += [(f"of.{name}.", own, [self.cell_of(name)]) for name, own in self.of.items()]
        for prefix, table, cells in tables:
            for key in (*CellParameters.model_fields, "response"):
                if getattr(table, key, None) is not None and all(key not in c.keys for c in cells):
                    raise SettingError(prefix + key, f"is not a parameter of {cells[0].name}")
        return self

    def cell_of(self, population: str) -> CellKind:
        own = self.of.get(population)
        return CELL_KINDS[own.kind if own and own.kind else self.kind]

    def for_population(self, name: str) -> "Neuron":
        return self.overridden_by(self.of.get(name))

    def check_population(self, name: str) -> None:
        """Refuse parameters that do not fit each other in a population."""
        cells = self.for_population(name)

        def require_under(low: str, high: str, unit: str, advice: str, share: float = 1) -> None:
            if low not in self.cell_of(name).keys:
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


def _with_own_kind(table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The unchecked [neuron.of.NAME] tables that name a cell type."""
    tables = table["of"] if isinstance(table.get("of"), dict) else {}
    return {name: own for name, own in tables.items() if isinstance(own, dict) and "kind" in own}


def kinds_named_in(table: Any) -> dict[str, CellKind]:
    """The cell types in an unchecked [neuron] table, by population. The key "" is `neuron.kind`."""
    if not isinstance(table, dict):
        return {}
    tables = {"": table} | _with_own_kind(table)
    names = {name: str(own.get("kind")) for name, own in tables.items()}
    return {name: CELL_KINDS[kind] for name, kind in names.items() if kind in CELL_KINDS}
