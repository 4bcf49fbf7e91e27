"""The configuration model (Gu et al. 2019, section 4.2), for any law of degrees."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.wirings.degree_networks.degrees import DegreeSettings, DegreeWiring
from eilab.models.wirings.degree_networks.ei_ratios import split_unevenly


@dataclass(frozen=True)
class DegreeLaw:
    """A distribution of total degrees."""

    least: int
    greatest: int
    quantile: Callable[[FloatArray], FloatArray]

    def draw(self, generator: np.random.Generator, count: int) -> IntArray:
        return np.rint(self.quantile(1 - generator.random(count))).astype(np.int64)

    def draw_with_total(self, generator: np.random.Generator, size: int, total: int) -> IntArray:
        """Degrees that add up to `total`.

        Random neurons redraw theirs if that brings the sum nearer.
        """
        degrees = self.draw(generator, size)
        excess = int(degrees.sum()) - total
        neurons = generator.integers(size, size=size + 10_000)
        for neuron, degree in zip(neurons, self.draw(generator, len(neurons)), strict=True):
            if excess == 0:
                break
            if abs(excess + degree - degrees[neuron]) < abs(excess):
                excess += int(degree - degrees[neuron])
                degrees[neuron] = degree
        # Uneven E and I in-degrees can ask for a total that a narrow law cannot give.
        least, greatest = min(self.least, total // size), max(self.greatest, -(-total // size))
        while excess:  # remove any remaining excess, one stub per neuron
            room = degrees > least if excess > 0 else degrees < greatest
            changed = generator.permutation(np.flatnonzero(room))[: abs(excess)]
            degrees[changed] -= np.sign(excess)
            excess = int(degrees.sum()) - total
        return degrees


class ConfigurationWiring(DegreeWiring):
    """A wiring whose in- and out-degrees follow one distribution, independently.

    Self-links and duplicates are kept. A keyed permutation pairs in-stubs with out-stubs, so any
    neuron can be wired alone.
    """

    def __init__(
        self, settings: DegreeSettings, seed: int, law: DegreeLaw, ei_correlation: float | None
    ) -> None:
        generator = derive_generator(seed, "wiring", "degrees")
        total = law.draw(generator, settings.size)
        from_e = total // 2
        from_e[generator.permutation(np.flatnonzero(total % 2))[::2]] += 1
        if ei_correlation is not None and ei_correlation < 1:
            from_e = split_unevenly(total, from_e, ei_correlation, seed)
        indegrees = {"E": from_e, "I": total - from_e}
        self._outdegrees = {
            name: law.draw_with_total(generator, settings.size // 2, int(degrees.sum()))
            for name, degrees in indegrees.items()
        }
        super().__init__(settings, seed, indegrees)

    def outdegrees(self, source: Population) -> IntArray:
        return self._outdegrees[source.name]

    def output_weights(self, source: Population) -> FloatArray:
        return self._outdegrees[source.name].astype(float)

    def _draw_links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import match_stubs, sort_by_source

        indegrees = self._indegrees[source.name]
        ids = targets + target.first_id
        first_stubs = (np.cumsum(indegrees) - indegrees)[ids]
        out_ends = np.cumsum(self._outdegrees[source.name])
        key = derive_key(self._seed, "wiring", "stubs", source.name)
        sources = match_stubs(first_stubs, indegrees[ids], out_ends, key)
        return sort_by_source(sources, targets, indegrees[ids], source.size)
