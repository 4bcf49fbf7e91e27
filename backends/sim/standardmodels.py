"""The cell and synapse types of the front end. They keep PyNN's own names and units."""

from functools import cache
from typing import TYPE_CHECKING, Any

from pyNN import connectors
from pyNN.standardmodels import (
    ModelNotAvailable,
    StandardCellType,
    build_translations,
    cells,
    electrodes,
    ion_channels,
    receptors,
    synapses,
)

from eilab.backends.base import BUILT_IN_CELLS
from eilab.models.core.errors import InputError
from eilab.models.spec.neurons import cell_types

if TYPE_CHECKING:
    from eilab.backends.base import Backend


class Unavailable(InputError, NotImplementedError):
    """A backend lacks a feature of PyNN's. PyNN's own simulators raise NotImplementedError."""


def unchanged(model: Any) -> Any:
    """The translations that leave all of a model's parameters as they are."""
    return build_translations(*((name, name) for name in model.default_parameters))


def real_defaults(model: Any) -> dict[str, Any]:
    """A model's defaults with no integer, since PyNN would cut off the fraction of its values."""
    return {n: float(x) if type(x) is int else x for n, x in model.default_parameters.items()}


@cache
def cell_type(kind: str) -> Any:
    """The class for one of eilab's or PyNN's cell types, which all backends share."""
    model = getattr(cell_types, kind, None) or getattr(cells, kind)
    assert issubclass(model, StandardCellType)
    attributes = {"__doc__": model.__doc__, "translations": unchanged(model), "kind": kind}
    attributes["default_parameters"] = real_defaults(model)
    if "v" in model.default_initial_values:
        attributes["recordable"] = list(
            dict.fromkeys([*model.recordable, *model.default_initial_values])
        )
        attributes["receptor_types"] = ("excitatory", "inhibitory")  # there are no gap junctions
    return type(kind, (model,), attributes | {"__module__": __name__})


class StaticSynapse(synapses.StaticSynapse):
    __doc__ = synapses.StaticSynapse.__doc__
    translations = unchanged(synapses.StaticSynapse)
    _sim: Any

    def _get_minimum_delay(self) -> float:
        return self._sim.state.min_delay


def refusal(name: str, backend: "Backend") -> Unavailable:
    others = [other for other, kinds in BUILT_IN_CELLS.items() if name in kinds]
    advice = f" The {' and '.join(others)} backend{'s have' if others[1:] else ' has'} it."
    return Unavailable(
        f"{name} is not available on the {backend.name} backend. It has "
        f"{', '.join(backend.cell_kinds)}, and the synapses and sources that docs/pynn.md lists."
        f"{advice * bool(others)}"
    )


def unavailable_model(name: str, backend: "Backend") -> type | None:
    """A class that refuses to be used, as PyNN's simulators have for a model that they lack."""

    def refuse(self: Any, *arguments: Any, **keywords: Any) -> None:
        raise refusal(name, backend)

    for module in (cell_types, cells, synapses, electrodes, receptors, ion_channels, connectors):
        if getattr(getattr(module, name, None), "__module__", None) == module.__name__:
            return type(name, (ModelNotAvailable,), {"__init__": refuse})
    return None
