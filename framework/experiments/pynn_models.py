"""An experiment whose network is a user's PyNN model, which decides the kind of cell too."""

from typing import Any

from pydantic import BaseModel, Field

from eilab.models.core.settings import PositiveTime, Seed, SettingError
from eilab.models.wirings.pynn_model import PynnModel
from eilab.protocols import Protocol


class _Timing(BaseModel):
    timestep: PositiveTime = Protocol.model_fields["timestep"].default


class _Needed(BaseModel):
    """What must be checked before the model is called."""

    seed: Seed = 1
    network: PynnModel
    protocol: _Timing = Field(default_factory=_Timing)


def with_model_built(tables: dict[str, Any]) -> dict[str, Any]:
    """Executes the model, if the tables name one."""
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
    model = built_with_seed(needed.network, needed.protocol.timestep, needed.seed)
    return tables | {"network": model, "neuron": {"kind": model.built.kind}}


def built_with_seed(model: PynnModel, timestep: float, seed: int) -> PynnModel:
    """Executes the model."""
    from eilab.backends.capture.building import build_model

    return model.built_as(build_model(model.model, model.parameters, seed, timestep))
