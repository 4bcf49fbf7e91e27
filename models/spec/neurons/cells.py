"""The [neuron] table: each population's cell type and parameters, under PyNN's names."""

from typing import Any, Literal, NoReturn

from pydantic import Field, model_validator

from eilab.models.core.distributions import extremes
from eilab.models.core.settings import InUnit, SettingError, choose_kind
from eilab.models.spec.checks import PAIRED_LISTS, STEEPEST_SPIKE
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS, SLOWEST_RISE, CellKind
from eilab.models.spec.neurons.cell_parameters import CellParameters
from eilab.models.spec.neurons.membranes import IZHIKEVICH_PEAK

UNIT_BY_KIND = ("a", "b", "g_leak")
"""The keys that have one unit in some cell types, and another in others."""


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
                cell = choose_kind(own, CELL_KINDS)
            except SettingError as error:
                raise error.within(f"of.{name}") from None
            # A population with its own cell type takes that type's defaults, not the general
            # type's.
            lacking = {
                key: value
                for key, value in cell.defaults.items()
                if (key not in given and value != general.defaults.get(key))
                or key in meant_otherwise(cell, general)
            }
            given["of"] = given["of"] | {name: lacking | own}
        return _with_units(general.defaults | general.options | given)

    @model_validator(mode="after")
    def _refuse_other_kinds_parameters(self) -> "Neuron":
        kinds = [CELL_KINDS[self.kind], *map(self.cell_of, self.of)]
        for name, cell in zip(self.of, kinds[1:], strict=True):
            if cell != kinds[0] and not ("v" in cell.records and "v" in kinds[0].records):
                raise SettingError(
                    f"of.{name}.kind",
                    f"cannot be {cell.name} beside {self.kind}: only cells with a voltage "
                    "can differ in kind and share a network",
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
        cells, keys = self.for_population(name), self.cell_of(name).keys

        def refuse(key: str, problem: str) -> NoReturn:
            raise SettingError(f"neuron.{key}", f"{problem}, but does not in population {name}")

        def least(key: str) -> float:
            return extremes(getattr(cells, key))[0]

        def most(key: str) -> float:
            return extremes(getattr(cells, key))[1]

        def require_under(low: str, high: str, unit: str, advice: str, share: float = 1) -> None:
            if low in keys and high in keys and most(low) >= least(high) * share:
                raise SettingError(
                    f"neuron.{low}",
                    f"must lie under {high}, but in population {name} they reach {most(low):.4g} "
                    f"and {least(high):.4g} {unit}; {advice}",
                )

        bound = "a distribution can be bounded by min or max"
        require_under("v_reset", "v_spike", "mV", bound)
        if "delta_T" not in keys or least("delta_T") == 0:
            require_under("v_reset", "v_thresh", "mV", bound)
        if "delta_T" in keys:
            if most("v_thresh") > least("v_spike"):
                refuse("v_thresh", "must lie at or under v_spike")
            span = most("v_spike") - least("v_thresh")
            if most("delta_T") and span > STEEPEST_SPIKE * least("delta_T"):
                refuse("delta_T", f"must be 0 or exceed (v_spike - v_thresh) / {STEEPEST_SPIKE}")
        if "lambda0" in keys and least("tau_refrac") == 0:
            refuse("tau_refrac", "must lie above 0 for the cell to be reset")
        if "c" in keys and most("c") >= IZHIKEVICH_PEAK:
            refuse("c", f"must lie under the spike's peak of {IZHIKEVICH_PEAK:g} mV")
        for key in ("m_init", "h_init", "n_init"):
            if key in keys and getattr(cells, key) is not None and most(key) > 1:
                refuse(key, "must lie between 0 and 1")
        for times, jumps in PAIRED_LISTS.items():
            if times in keys and len(getattr(cells, times)) != len(getattr(cells, jumps)):
                refuse(jumps, f"must have one value for each of {times}")
        for side in "EI":
            advice = "for equal times use IF_curr_alpha"
            require_under(f"tau_rise_{side}", f"tau_syn_{side}", "ms", advice, SLOWEST_RISE)


def meant_otherwise(cell: CellKind, other: CellKind) -> set[str]:
    """The keys that both cell types have, but in different units."""
    shared = cell.defaults.keys() & other.defaults.keys()
    return {key for key in shared if cell.unit(key) != other.unit(key)}


def _with_units(table: dict[str, Any]) -> dict[str, Any]:
    """The unchecked [neuron] table, where each value whose unit depends on the kind has it."""
    kinds = kinds_named_in(table)

    def marked(own: dict[str, Any], prefix: str, first: CellKind, *others: CellKind) -> Any:
        values = dict(own)
        for key in (key for key in UNIT_BY_KIND if own.get(key) is not None):
            users = [first] if key in first.keys else [each for each in others if key in each.keys]
            if not users:
                raise SettingError(prefix + key, f"is not a parameter of {first.name}")
            if len({each.unit(key) for each in users}) > 1:
                names = " and ".join(dict.fromkeys(each.name for each in users))
                raise SettingError(key, f"has different units in {names}: give it in neuron.of")
            values[key] = InUnit(own[key], users[0].unit(key))
        return values

    table = marked(table, "", *kinds.values())
    if isinstance(table.get("of"), dict):
        table["of"] = {
            name: marked(own, f"of.{name}.", kinds.get(name, kinds[""]))
            if isinstance(own, dict)
            else own
            for name, own in table["of"].items()
        }
    return table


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
