"""A user's PyNN model, once it has been built and turned into arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field, PrivateAttr

from eilab.models.core.arrays import FloatArray, Values
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import Input
from eilab.models.spec.plasticity.rules import Rule
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights
from eilab.models.user_code.naming import Code, Parameters
from eilab.models.wirings.own_networks.listed import Listed, Listing


@dataclass(frozen=True)
class BuiltModel:
    """What a user's function built, with PyNN's units and signs."""

    kinds: dict[str, str]
    """Each population's cell type."""
    listing: Listing
    parameters: dict[str, dict[str, Values]]
    """Each population's parameters."""
    initial_values: Callable[[int], dict[str, FloatArray]]
    """A function that gives each variable's initial values over all neurons in a trial."""
    inputs: tuple[Input, ...]
    rules: dict[tuple[str, str], Rule] = field(default_factory=dict)
    """The rule of each plastic pathway, by the names of its source and its target."""
    timestep: float | None = None
    """The time step that a script has chosen."""

    @property
    def neuron_table(self) -> dict[str, Any]:
        """The [neuron] table that names these cell types."""
        general, *_ = self.kinds.values()
        others = {name: {"kind": kind} for name, kind in self.kinds.items() if kind != general}
        return {"kind": general, "of": others}


class PynnModel(Listed):
    """A network that your own function builds with PyNN calls."""

    described_as = "a PyNN model"

    model: Code
    """The function that builds it from `sim`, as "FILE.py:NAME". The file is executed."""
    parameters: Parameters = Field(default_factory=dict)
    """The function's keyword arguments."""

    _built: BuiltModel | None = PrivateAttr(None)
    _build: Callable[[int], BuiltModel] | None = PrivateAttr(None)

    def built_by(self, build: Callable[[int], BuiltModel], seed: int) -> "PynnModel":
        """These settings with the model built. `build` calls the user's function with a seed."""
        settings = self.model_copy()
        settings._build, settings._built = build, build(seed)
        return settings

    def rebuilt(self, seed: int) -> "PynnModel":
        assert self._build is not None
        return self.built_by(self._build, seed)

    @property
    def built(self) -> BuiltModel:
        assert self._built is not None
        return self._built

    @property
    def listing(self) -> Listing:
        return self.built.listing

    def own_weights(self, source: Population, target: Population, synapses: Synapses) -> OwnWeights:
        pathway = self.listing.pathways[source.name, target.name]
        return OwnWeights("network.model", *pathway.weight_statistics)
