"""The scale-free network of Gu et al. (2019), by the configuration model."""

import numpy as np
from pydantic import Field, model_validator

from eilab.models.arrays import IntArray
from eilab.models.populations import Population, lay_out
from eilab.models.seeds import derive_generator, derive_key
from eilab.models.settings import PositiveCount, SettingError
from eilab.models.wirings import power_law
from eilab.models.wirings.base import Wiring, WiringSettings


class ScaleFree(WiringSettings):
    """Equal E and I populations whose total in-degree follows a power law with mean 2 `indegree`.

    Half of a neuron's inputs come from each population. Out-degrees follow the same law,
    independently. Self-links and duplicates are kept, so every degree is exactly as drawn.
    """

    described_as = "a scale-free network"

    size: PositiveCount
    indegree: PositiveCount
    min_degree: PositiveCount
    exponent: float = Field(ge=-100, le=100)

    @model_validator(mode="after")
    def _check_degrees(self) -> "ScaleFree":
        mean, least = 2 * self.indegree, self.min_degree
        if self.size % 2:
            raise SettingError("size", f"must be even, half E and half I, not {self.size}")
        if mean > self.size:
            raise SettingError(
                "indegree",
                f"of {self.indegree} asks for a mean degree of {mean}, more than the "
                f"{self.size} neurons of network.size",
            )
        if least > mean:
            raise SettingError(
                "min_degree",
                f"of {least} is above the mean degree of {mean} (twice network.indegree), so no "
                "degree distribution fits",
            )
        reach = power_law.mean_degree(least, self.size, self.exponent)
        if reach < mean:
            raise SettingError(
                "min_degree",
                f"of {least} is too low: no degree distribution fits. With exponent "
                f"{self.exponent:g} and degrees up to network.size the mean is at most "
                f"{reach:.1f}, and twice network.indegree is {mean}. Raise network.min_degree, "
                "or lower network.exponent or network.indegree",
            )
        return self

    @property
    def max_degree(self) -> float:
        """The paper's K1."""
        return power_law.solve_greatest_degree(
            self.min_degree, 2 * self.indegree, self.exponent, self.size
        )

    def layout(self) -> tuple[Population, ...]:
        return lay_out([("E", self.size // 2, True), ("I", self.size // 2, False)])

    def expected_links(self, source: Population, target: Population) -> float:
        return self.indegree * target.size

    def scaling_indegree(self) -> float:
        return self.indegree

    def realise(self, seed: int) -> "ScaleFreeWiring":
        return ScaleFreeWiring(self, seed)


class ScaleFreeWiring(Wiring):
    """A keyed permutation pairs in-stubs with out-stubs, so any neuron can be wired alone."""

    def __init__(self, settings: ScaleFree, seed: int) -> None:
        self._seed = seed
        self._law = (settings.min_degree, settings.max_degree, settings.exponent)
        generator = derive_generator(seed, "wiring", "degrees")
        total = self._draw_degrees(generator, settings.size)
        from_e = total // 2
        from_e[generator.permutation(np.flatnonzero(total % 2))[::2]] += 1
        self._indegrees = {"E": from_e, "I": total - from_e}
        self._outdegrees = {
            name: self._draw_outdegrees(generator, settings.size // 2, int(degrees.sum()))
            for name, degrees in self._indegrees.items()
        }

    def _draw_degrees(self, generator: np.random.Generator, count: int) -> IntArray:
        shares = 1 - generator.random(count)
        return np.rint(power_law.degree_quantile(shares, *self._law)).astype(np.int64)

    def _draw_outdegrees(self, generator: np.random.Generator, size: int, total: int) -> IntArray:
        """Degrees that add up to `total`: random neurons draw again, if that brings it nearer."""
        degrees = self._draw_degrees(generator, size)
        excess = int(degrees.sum()) - total
        neurons = generator.integers(size, size=size + 10_000)
        for neuron, degree in zip(
            neurons, self._draw_degrees(generator, len(neurons)), strict=True
        ):
            if excess == 0:
                break
            if abs(excess + degree - degrees[neuron]) < abs(excess):
                excess += int(degree - degrees[neuron])
                degrees[neuron] = degree
        while excess:  # what chance has left, one stub at a time
            room = degrees > self._law[0] if excess > 0 else degrees < round(self._law[1])
            changed = generator.permutation(np.flatnonzero(room))[: abs(excess)]
            degrees[changed] -= np.sign(excess)
            excess = int(degrees.sum()) - total
        return degrees

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import match_stubs, sort_by_source

        indegrees = self._indegrees[source.name]
        ids = targets + target.first_id
        first_stubs = (np.cumsum(indegrees) - indegrees)[ids]
        out_ends = np.cumsum(self._outdegrees[source.name])
        half_bits = (int(out_ends[-1]).bit_length() + 1) // 2
        key = derive_key(self._seed, "wiring", "stubs", source.name)
        sources = match_stubs(first_stubs, indegrees[ids], out_ends, half_bits, key)
        return sort_by_source(sources, targets, indegrees[ids], source.size)

    def annotations(self) -> dict[str, IntArray]:
        return {
            "indegree": self._indegrees["E"] + self._indegrees["I"],
            "outdegree": np.concatenate([self._outdegrees["E"], self._outdegrees["I"]]),
        }
