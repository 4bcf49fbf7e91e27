"""A user's PyNN model, once it has been built and turned into arrays."""

from collections.abc import Callable
from dataclasses import dataclass

from pydantic import Field, PrivateAttr

from eilab.models.core.arrays import FloatArray
from eilab.models.core.populations import Population
from eilab.models.spec.external_inputs import ExternalInputs
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights
from eilab.models.user_code.naming import Code, Parameters
from eilab.models.wirings.listed import Listed, Listing


@dataclass(frozen=True)
class BuiltModel:
    """The arrays have a value for each neuron. Units and signs are PyNN's."""

    kind: str
    listing: Listing
    parameters: dict[str, FloatArray]
    initial_voltages: Callable[[int], FloatArray]
    """For a trial."""
    drive_rates: FloatArray
    drive_weights: FloatArray
    drive_stops: dict[str, float | None]
    """For each population that has Poisson drive."""
    external: ExternalInputs


class PynnModel(Listed):
    """A network that your own function builds with PyNN calls."""

    described_as = "a PyNN model"

    model: Code
    """The function that builds it from `sim`, as "FILE.py:NAME". The file is executed."""
    parameters: Parameters = Field(default_factory=dict)
    """The function's keyword arguments."""

    _built: BuiltModel | None = PrivateAttr(None)

    def built_as(self, built: BuiltModel) -> "PynnModel":
        settings = self.model_copy()
        settings._built = built
        return settings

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
