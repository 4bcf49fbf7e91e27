"""Modules within modules, made by rewiring a random network level by level from the top down."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.core.settings import NoneOrMore, PositiveCount, SettingError, Share, as_list
from eilab.models.wirings.modular_networks.modular import EqualModules
from eilab.models.wirings.modular_networks.plane import PlaneWiring
from eilab.models.wirings.rewired_networks import moves


def _check_probabilities(given: Any) -> Any:
    """Check the probabilities with one message, not pydantic's one for each type of the union."""
    if isinstance(given, str) and "," in given:
        given = as_list(given)
    for value in given if isinstance(given, list) else [given]:
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            raise ValueError(
                f"must be a probability from 0 to 1, or a list of one for each level, not {given!r}"
            )
    return given


Probabilities = Annotated[float | list[float], BeforeValidator(_check_probabilities)]


class Nested(EqualModules):
    """A random network of `density` is split into `levels[0]` groups, and a share `rewiring[0]` of
    the links between them is turned to free targets in the source's own group. Each group is then
    split and rewired likewise, and so on down to the modules.

    There are no self-links or duplicates, and rewiring keeps every out-degree. A source that
    already reaches its whole group keeps its remaining links.
    """

    described_as = "a nested network"

    levels: NoneOrMore[PositiveCount] = Field(min_length=1)
    """How many groups each level splits into, from the top down; each 2 or more."""
    module_size: PositiveCount = 500
    """The count of neurons in each module."""
    excitatory_share: Share = 0.8
    """The share of each module that is excitatory."""
    density: Share
    """The probability of a link before rewiring."""
    rewiring: Probabilities = 0.0
    """The probability that a link between groups turns inwards, or one for each level."""
    inhibitory_rewiring: Probabilities | None = None
    """The rewiring probability for links from I neurons. Default: `rewiring`."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if min(self.levels) < 2:
            raise SettingError("levels", f"must split each group into 2 or more, not {self.levels}")
        for key in ("rewiring", "inhibitory_rewiring"):
            given = getattr(self, key)
            if isinstance(given, list) and len(given) != len(self.levels):
                raise SettingError(
                    key,
                    f"must be one probability, or a list of {len(self.levels)}, one for each of "
                    f"network.levels, not {given}",
                )
        return self

    def module_count(self) -> int:
        return math.prod(self.levels)

    def spans(self) -> IntArray:
        """The group sizes in neurons: 1, a module, each coarser group, and the whole network."""
        return np.cumprod([1, self.module_size, *reversed(self.levels)])

    def rewiring_by_distance(self, excitatory: bool) -> FloatArray:
        """The probability that a link is moved, from within a module (0) to across the top."""
        given = self.rewiring
        if not excitatory and self.inhibitory_rewiring is not None:
            given = self.inhibitory_rewiring
        return np.append(0.0, np.broadcast_to(given, len(self.levels))[::-1])

    def expected_densities(self, excitatory: bool) -> FloatArray:
        """The density of links from E or I sources, from within a module to across the top.

        Exact unless some sources fill a group; it then overstates the density in that group.
        """
        spans, rewiring = self.spans(), self.rewiring_by_distance(excitatory)
        densities, inside = np.empty(len(rewiring)), self.density
        for distance in range(len(self.levels), -1, -1):
            ring, nearer = spans[distance + 1] - spans[distance], spans[distance] - 1
            moved = min(rewiring[distance] * inside * ring, (1 - inside) * nearer)
            densities[distance] = inside - moved / ring
            inside += moved / max(nearer, 1)
        return densities.clip(0, 1)

    def with_rewiring(self, probability: float) -> Self:
        return self.model_copy(update={"rewiring": probability, "inhibitory_rewiring": None})

    def flattened(self) -> Self | None:
        densities = np.array([self.expected_densities(each) for each in (True, False)])
        within, between = densities[:, 0].max(), densities[:, 1:]
        if np.ptp(between, axis=1).max() <= 1e-12 * self.density:
            return None
        # A source that reaches its whole module leaves links in nearby modules, which is not flat.
        if within + math.sqrt(within / (self.module_size - 1)) > 1:
            raise SettingError(
                "network.density",
                f"of {self.density:g} lets many neurons reach their whole module, so no flat "
                "network matches this one. Lower it or network.rewiring",
            )
        from_e, from_i = map(self._rewiring_that_spreads, between)
        return self.model_copy(update={"rewiring": from_e, "inhibitory_rewiring": from_i})

    def _rewiring_that_spreads(self, between: FloatArray) -> list[float]:
        """The rewiring probabilities that give the mean of these densities at every distance."""
        spans = self.spans()
        even = np.average(between, weights=np.diff(spans)[1:])
        groups, size = spans[:1:-1], spans[-1]
        before = (self.density * (size - 1) - even * (size - groups)) / (groups - 1)
        return list(map(float, np.clip(1 - even / before, 0, 1)))

    def randomised(self) -> Self:
        return self.with_rewiring(0.0)

    def realise(self, seed: int) -> "NestedWiring":
        return NestedWiring(self, seed)


class NestedWiring(PlaneWiring):
    """A nested wiring. Links are rewired by source, so every rank draws all and keeps its own."""

    def __init__(self, settings: Nested, seed: int) -> None:
        super().__init__(settings.layout(), settings.levels, seed)
        self._settings = settings
        self._seats = np.argsort(settings.members().ravel())

    def links(self, source: Population, target: Population, targets: IntArray) -> moves.Links:
        from eilab.models.wirings.modular_networks.module_kernels import nested_targets

        settings, spans = self._settings, self._settings.spans()
        generator = derive_generator(self._seed, "wiring", "nested", "degrees", source.name)
        degrees = generator.binomial(
            np.diff(spans), settings.density, (source.size, len(spans) - 1)
        )
        rewiring = settings.rewiring_by_distance(bool(source.excitatory))
        key = derive_key(self._seed, "wiring", "nested")
        found = np.empty(degrees.sum(), np.int32)
        nested_targets(self._seats[source.ids], degrees, spans, rewiring, key, found)
        indices = np.full(len(self._seats), -1, np.int32)
        indices[self._seats[targets + target.first_id]] = targets
        found = indices[found]
        sources = np.repeat(np.arange(source.size, dtype=np.int32), degrees.sum(axis=1))
        wanted = found >= 0
        return moves.sort_links(sources[wanted], found[wanted])
