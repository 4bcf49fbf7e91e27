"""Builds a user's PyNN model before the experiment is checked, since it decides the cell types."""

from functools import partial
from typing import Any

from pydantic import BaseModel, Field

from eilab.models.core.settings import PositiveTime, Seed, SettingError
from eilab.models.wirings.own_networks.pynn_model import PynnModel
from eilab.protocols import Protocol


class _Timing(BaseModel):
    timestep: PositiveTime = Protocol.model_fields["timestep"].default


class _Needed(BaseModel):
    """What must be checked before the model is called."""

    seed: Seed = 1
    network: PynnModel
    protocol: _Timing = Field(default_factory=_Timing)


def with_model_built(tables: dict[str, Any]) -> dict[str, Any]:
    """The tables with their PyNN model executed and built, if they name one."""
    network = tables.get("network")
    if not isinstance(network, dict) or network.get("kind") != "pynn":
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
    general, *_ = model.built.kinds.values()
    others = {name: {"kind": kind} for name, kind in model.built.kinds.items() if kind != general}
    return tables | {"network": model, "neuron": {"kind": general, "of": others}}
