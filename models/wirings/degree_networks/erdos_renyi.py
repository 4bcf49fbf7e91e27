"""The homogeneous network with which Gu et al. (2019) contrast the others."""

from typing import Self

import numpy as np
from pydantic import model_validator

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.core.settings import SettingError
from eilab.models.wirings.degree_networks.degrees import DegreeSettings, DegreeWiring


class IndependentLinks(DegreeSettings):
    """A network in which each pair is linked independently, without self-links or duplicates."""

    @model_validator(mode="after")
    def _check_enough_sources(self) -> Self:
        if self.indegree >= self.size // 2:
            raise SettingError(
                "indegree",
                f"of {self.indegree} is impossible: a neuron has only {self.size // 2 - 1} "
                "distinct sources in its own population",
            )
        return self


class ErdosRenyi(IndependentLinks):
    """A random network in which all pairs of a pathway have the same probability of a link."""

    described_as = "an Erdős-Rényi network"

    def realise(self, seed: int) -> "ErdosRenyiWiring":
        return ErdosRenyiWiring(self, seed)


def candidates(source: Population, layout: tuple[Population, ...]) -> IntArray:
    """Each neuron's count of possible sources in a population, which excludes the neuron itself."""
    return np.concatenate([np.full(each.size, source.size - (each == source)) for each in layout])


class ErdosRenyiWiring(DegreeWiring):
    def __init__(self, settings: ErdosRenyi, seed: int) -> None:
        generator = derive_generator(seed, "wiring", "degrees")
        indegrees: dict[str, IntArray] = {}
        for source in settings.layout():
            # A binomial count of distinct sources is the same as an independent trial for each.
            trials = candidates(source, settings.layout())
            indegrees[source.name] = generator.binomial(trials, settings.indegree / trials)
        super().__init__(settings, seed, indegrees)

    def _draw_links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import distinct_links

        degrees = self.indegrees(source, target)[targets]
        key = derive_key(self._seed, "wiring", "sources", source.name, target.name)
        return distinct_links(targets, degrees, source.size, source == target, key)
