"""Builds a user's PyNN model before the experiment is checked, since it decides the cell types."""

from functools import partial
from typing import Any

from pydantic import BaseModel, Field

from eilab.models.core.settings import PositiveTime, Seed, SettingError, choose_kind
from eilab.models.wirings.own_networks.pynn_model import PynnModel
from eilab.models.wirings.own_networks.pynn_script import PynnScript
from eilab.protocols import PROTOCOLS, Protocol
from eilab.protocols.script import GIVE_A_PROTOCOL


class _Timing(BaseModel):
    timestep: PositiveTime = Protocol.model_fields["timestep"].default


class _Needed(BaseModel):
    """What must be checked before the model is called."""

    seed: Seed = 1
    network: PynnModel
    protocol: _Timing = Field(default_factory=_Timing)


class _NeededByScript(BaseModel):
    seed: Seed = 1
    network: PynnScript
    protocol: _Timing = Field(default_factory=_Timing)


def with_model_built(tables: dict[str, Any]) -> dict[str, Any]:
    """The tables with their PyNN model executed and built, if they name one."""
    network = tables.get("network")
    kind = network.get("kind") if isinstance(network, dict) else None
    if kind == "script":
        return _with_script(tables)
    if isinstance(network, dict) and "arguments" in network:
        raise SettingError("network.arguments", "(what follows --) are for a PyNN script alone")
    if kind != "pynn":
        return tables
    needed = _Needed.model_validate(tables)
    if tables.get("neuron"):
        raise SettingError(
            "neuron",
            "cannot be given: a PyNN model makes its own cells. Give the function a parameter, and "
            "set that in network.parameters",
        )
    from eilab.backends.capture.building import build_model

    given, timestep = needed.network, needed.protocol.timestep
    build = partial(build_model, given.model, given.parameters, timestep=timestep)
    model = given.built_by(build, needed.seed)
    return tables | {"network": model, "neuron": model.built.neuron_table}


def _with_script(tables: dict[str, Any]) -> dict[str, Any]:
    protocol, record = tables.get("protocol", {}), tables.get("record", {})
    if not (isinstance(protocol, dict) and isinstance(record, dict)):
        return tables  # that fault is reported as itself
    if tables.get("neuron"):
        raise SettingError("neuron", "cannot be given: a script makes its own cells")
    if protocol.get("kind", "script") != "script":
        return _with_network_of_script(tables, protocol)
    for name in ("synapses", "drive", "inputs"):
        if tables.get(name):
            problem = f"cannot be given for a script that runs itself. {GIVE_A_PROTOCOL}"
            raise SettingError(name, problem)
    return tables | {
        "neuron": {"kind": "IF_curr_exp"},  # an experiment needs one, and this is never read
        "protocol": {"kind": "script"} | protocol,
        "record": {"voltages": 0} | record,
    }


def _with_network_of_script(tables: dict[str, Any], protocol: dict[str, Any]) -> dict[str, Any]:
    """The tables with the network, and the time step, that the script has at its first run."""
    from eilab.backends.scripts.capturing import capture_script

    try:
        choose_kind(protocol, PROTOCOLS)  # a slip in the name need not wait for the script
    except SettingError as error:
        raise error.within("protocol") from None
    needed = _NeededByScript.model_validate(tables)
    timestep = needed.protocol.timestep if "timestep" in protocol else None
    build = partial(capture_script, needed.network, timestep=timestep)
    model = needed.network.built_by(build, needed.seed)
    protocol = protocol | {"timestep": model.built.timestep}
    return tables | {"network": model, "neuron": model.built.neuron_table, "protocol": protocol}
