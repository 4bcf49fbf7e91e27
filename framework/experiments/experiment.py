"""An experiment, checked and with every default filled in."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import tomli_w
from pydantic import Field, SerializeAsAny, ValidationError, ValidationInfo, field_validator

from eilab.analysis.settings import Analysis
from eilab.analysis.spikes.own_measures import check_measures
from eilab.experiments.pynn_models import with_model_built
from eilab.models.core.errors import InputError
from eilab.models.core.settings import (
    CELLS,
    WEIGHT,
    Count,
    Seed,
    SettingError,
    Settings,
    choose_kind,
)
from eilab.models.core.units import to_unit
from eilab.models.inputs.drives import Drive
from eilab.models.inputs.kinds import INPUTS, InputSettings
from eilab.models.spec.model_network import ModelNetwork
from eilab.models.spec.network import Network, NetworkTables
from eilab.models.spec.neurons.cell_kinds import TALLY, CellKind
from eilab.models.spec.neurons.cells import Neuron, kinds_named_in
from eilab.models.spec.outline import Outline
from eilab.models.spec.record import Record
from eilab.models.spec.synapses import Synapses
from eilab.models.wirings import WIRINGS, WiringSettings
from eilab.models.wirings.own_networks.pynn_model import PynnModel
from eilab.models.wirings.own_networks.pynn_script import PynnScript
from eilab.protocols import PROTOCOLS, Protocol
from eilab.protocols.script import Script
from eilab.protocols.spontaneous import Spontaneous

_MOST_BINS = 1e8


class Experiment(Settings):
    """The tables of an experiment file. Make one with `check_experiment`."""

    described_as = "an experiment"

    description: str = ""
    """A description for the report. It is not inherited through `extends`."""
    seed: Seed = 1
    """The seed of the wiring, the parameters, the initial state, the drive and the samples."""
    trial: Count = 0
    """The trial's number. Another number gives the same network another initial state and drive."""
    network: SerializeAsAny[WiringSettings]
    neuron: Neuron
    synapses: Synapses = Field(default_factory=Synapses)
    drive: Drive = Field(default_factory=Drive)
    inputs: dict[str, SerializeAsAny[InputSettings]] = Field(default_factory=dict)
    protocol: SerializeAsAny[Protocol] = Spontaneous(kind="spontaneous")
    record: Record = Field(default_factory=Record)
    analysis: Analysis = Field(default_factory=Analysis)

    @field_validator("network", "protocol", mode="before")
    @classmethod
    def _read_by_kind(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        kinds: Mapping[str, type[Settings]] = WIRINGS
        if info.field_name == "protocol":
            kinds, table = PROTOCOLS, {"kind": "spontaneous"} | table
        return choose_kind(table, kinds).model_validate(table, context=info.context)

    @field_validator("inputs", mode="before")
    @classmethod
    def _read_inputs_by_kind(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, dict):
            raise ValueError("must have a table for each input, such as [inputs.pulse]")
        return {name: _read_input(name, table, info) for name, table in tables.items()}

    @cached_property
    def model(self) -> Network:
        """The network as plain data."""
        if isinstance(self.protocol, Script) and isinstance(self.network, PynnScript):
            return Outline(self.network, self.protocol.timestep, self.seed, self.trial)
        tables = NetworkTables(self.network, self.neuron, self.synapses, self.drive, self.inputs)
        kind = ModelNetwork if isinstance(self.network, PynnModel) else Network
        return kind(tables, self.protocol.timestep, self.seed, self.trial)

    @property
    def prints(self) -> bool:
        """Whether a script writes to the terminal while the experiment runs."""
        return not self.model.is_known

    def to_tables(self) -> dict[str, Any]:
        """The tables that `check_experiment` reads back as the same experiment."""
        context = _context({name: self.neuron.cell_of(name) for name in ("", *self.neuron.of)})
        tables = self.model_dump(by_alias=True, exclude_none=True, context=context)
        if isinstance(self.network, PynnModel):  # these would only show defaults that are not used
            tables["neuron"] = {}
            del tables["synapses"]["delay"]
        if not self.model.is_known:
            tables["synapses"] = tables["drive"] = {}
        return _without_empty_tables(tables)

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_tables())


def _read_input(name: str, table: Any, info: ValidationInfo) -> InputSettings:
    if not isinstance(table, dict):
        raise SettingError(name, "must be a table: name each input, as in [inputs.pulse]")
    if not re.fullmatch(r"[\w-]+", name):
        raise SettingError(name, "must be named with letters, digits, _ and - alone")
    try:
        return choose_kind(table, INPUTS).model_validate(table, context=info.context)
    except SettingError as error:
        raise error.within(name) from None
    except ValidationError as error:
        raise InputError(describe_fault(error.errors()[0], "inputs", name)) from None


def _context(cells: Mapping[str, CellKind]) -> dict[str, Any]:
    """The cells and their unit of weight, which other tables need to read and write weights."""
    # Without a kind of cell there is no unit of weight, and that is the first fault reported.
    unit, *others = {cell.weight_unit for cell in cells.values()} or {"mV"}
    return {WEIGHT: None if others else unit, CELLS: cells}


def _without_empty_tables(table: dict[str, Any]) -> dict[str, Any]:
    pruned = {k: _without_empty_tables(v) if isinstance(v, dict) else v for k, v in table.items()}
    kind_first = sorted(pruned, key=lambda key: key != "kind")
    return {key: pruned[key] for key in kind_first if pruned[key] != {}}


def check_experiment(tables: dict[str, Any], origin: str) -> Experiment:
    """Raises InputError for the first fault, naming its origin and key."""
    try:
        return _checked(with_model_built(tables))
    except ValidationError as error:
        message = describe_fault(error.errors()[0])
    except SettingError as error:
        message = error.describe()
    raise InputError(f"{origin}: {message}" + ("" if message[-1] in ".?" else "."))


def _checked(tables: dict[str, Any]) -> Experiment:
    cells = kinds_named_in(tables.get("neuron"))
    context = _context(cells)
    if "" in cells:
        tables = _with_defaults_of(cells[""], tables)
    experiment = Experiment.model_validate(tables, context=context)
    protocol = experiment.protocol.completed(experiment.model)
    experiment = experiment.model_copy(update={"protocol": protocol})
    _check_across_tables(experiment)
    return experiment


def _with_defaults_of(cell: CellKind, tables: dict[str, Any]) -> dict[str, Any]:
    """The tables, with the defaults that depend on the cell type filled in."""
    defaults: dict[str, Any] = {} if "v" in cell.records else {"record": {"voltages": 0}}
    if TALLY in cell.records:
        defaults |= {"protocol": {"timestep": 1.0}, "synapses": {"delay": 1.0}}
    protocol = tables.get("protocol")
    if (
        TALLY in cell.records
        and isinstance(protocol, dict)
        and protocol.get("kind") == "stimulation"
    ):
        defaults["protocol"]["stimulus"] = "steady"
    if "x" in cell.records and isinstance(protocol, dict):
        with suppress(KeyError, ValueError):  # a faulty time step is reported as itself
            if (timestep := to_unit(protocol["timestep"], "ms")) > 0:
                defaults["synapses"] = {"delay": timestep}
    if cell.delay_free:
        defaults["drive"] = {"weight": 1.0}
    given = {name: tables.get(name, {}) for name in defaults}
    return tables | {n: defaults[n] | own for n, own in given.items() if isinstance(own, dict)}


def _check_across_tables(experiment: Experiment) -> None:
    protocol, network = experiment.protocol, experiment.model
    if network.records("x") and protocol.simulates and not isinstance(protocol, Spontaneous):
        raise SettingError(
            "protocol.kind",
            f"cannot be {protocol.kind!r}: it measures spikes, and rate units have none. Use "
            "spontaneous or stability",
        )
    record = protocol.recorded(experiment.record, network)
    record.check_cells(network)
    if record.voltages or record.mean_voltage or record.input_traces or not network.records("v"):
        protocol.steps(record.interval, "record.interval")
    for time in record.weights or ():
        protocol.steps(time, "record.weights")
    protocol.steps(record.weight_interval or 0, "record.weight_interval")
    protocol.check(network, record, experiment.analysis.bin)
    if experiment.analysis.measures and not (network.records("spikes") and protocol.simulates):
        raise SettingError("analysis.measures", "are of all spikes, which this run does not keep")
    check_measures(experiment.analysis)
    for key in ("bin", "count_window", "correlation_bin"):
        width = getattr(experiment.analysis, key)
        # Bins that held different counts of steps would show as synchrony and a rhythm.
        protocol.steps(width, f"analysis.{key}")
        if protocol.duration / width > _MOST_BINS:
            raise SettingError(f"analysis.{key}", f"of {width:g} ms gives over 10^8 bins")


def describe_fault(error: Any, *tables: str) -> str:
    """One of pydantic's errors, in a user's words."""
    key = ".".join(str(part) for part in (*tables, *error["loc"]))
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return cause.describe(key)
    if isinstance(cause, InputError):  # a fault within a file that the key names
        return str(cause)
    if cause is not None:
        return f"{key} {cause}"
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] in ("model_type", "dict_type"):
        return f"{key} must be a table, not {error['input']!r}"
    if error["type"] == "too_short":
        return f"{key} must not be empty"
    demand = error["msg"].removeprefix("Input should ").replace("a valid ", "a ")
    demand = demand.replace("a integer", "a whole number").replace("a boolean", "true or false")
    return f"{key} must {demand}, not {error['input']!r}"
