"""The small-world ring of Gu et al. (2019), Fig. S14."""

from functools import cached_property

import numpy as np

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator, derive_key, draw_sample
from eilab.models.core.settings import Share
from eilab.models.wirings.degree_networks import paths
from eilab.models.wirings.degree_networks.degrees import DegreeWiring
from eilab.models.wirings.degree_networks.erdos_renyi import IndependentLinks, candidates
from eilab.models.wirings.rewired_networks.held_links import HeldLinks, holding_bytes


class SmallWorld(IndependentLinks):
    """E and I neurons alternate round a ring. With q = `rewiring` and p0 the network's density,
    each of a neuron's 2 `indegree` nearest links to it with probability q p0 + 1 - q, and every
    other neuron with q p0."""

    described_as = "a small-world network"

    rewiring: Share = 0.1
    """The rewiring probability q, from a regular ring at 0 to `erdos-renyi` at 1."""

    def working_bytes(self) -> float:
        """The bytes for holding all links at once, which measuring path lengths needs."""
        return max(super().working_bytes(), holding_bytes(self, per_link=4))

    def realise(self, seed: int) -> "SmallWorldWiring":
        return SmallWorldWiring(self, seed)


class SmallWorldWiring(DegreeWiring):
    """A ring on which neuron i of E sits at position 2i, and neuron i of I at 2i + 1."""

    def __init__(self, settings: SmallWorld, seed: int) -> None:
        generator = derive_generator(seed, "wiring", "degrees")
        near, rewiring = settings.indegree, settings.rewiring
        self._near_degrees: dict[str, IntArray] = {}
        indegrees: dict[str, IntArray] = {}
        for source in settings.layout():
            trials = candidates(source, settings.layout())
            density = near / trials
            self._near_degrees[source.name] = generator.binomial(near, 1 - rewiring * (1 - density))
            far_degrees = generator.binomial(trials - near, rewiring * density)
            indegrees[source.name] = self._near_degrees[source.name] + far_degrees
        super().__init__(settings, seed, indegrees)

    def _draw_links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import sort_by_source

        degrees = self.indegrees(source, target)[targets]
        sources = self._draw_slots(source, target, targets)
        # An odd K shifts the neighbourhood by one place, to hold K of each population.
        sources += (source.first_id < target.first_id) - self._settings.indegree // 2
        if source == target:
            sources += sources >= 0
        sources += np.repeat(targets.astype(np.int32), degrees)
        sources %= source.size
        return sort_by_source(sources, targets, degrees, source.size)

    def _draw_slots(self, source: Population, target: Population, targets: IntArray) -> IntArray:
        """The sources of each target in turn, counted round the ring from the start of its
        neighbourhood, so that the first K are the near ones."""
        from eilab.models.wirings.kernels import choose_distinct

        near = self._near_degrees[source.name][target.ids][targets]
        far = self.indegrees(source, target)[targets] - near
        is_near = np.repeat(np.tile([True, False], len(near)), np.column_stack([near, far]).ravel())
        near_key, far_key = (
            derive_key(self._seed, "wiring", zone, source.name, target.name)
            for zone in ("near", "far")
        )
        near_count = self._settings.indegree
        far_count = source.size - (source == target) - near_count
        slots = np.empty(len(is_near), np.int32)
        slots[is_near] = choose_distinct(targets, near, near_count, False, near_key)
        slots[~is_near] = near_count + choose_distinct(targets, far, far_count, False, far_key)
        return slots

    def reached(self) -> dict[str, float | None]:
        shape = self._shape  # first, since making its links also counts their degrees
        return super().reached() | shape

    @cached_property
    def _shape(self) -> dict[str, float | None]:
        if self._reshuffled:
            pathways = list(self._reshuffled.pathways.values())
        else:
            layout = self._layout
            pathways = [HeldLinks.make(self.links, one, two) for one in layout for two in layout]
        size = self._settings.size
        sample = draw_sample(size, paths.MOST_SAMPLED, self._seed, "paths")
        return {
            "clustering": paths.clustering(pathways, size, sample),
            "path_length": paths.mean_path_length(pathways, size, sample),
        }
