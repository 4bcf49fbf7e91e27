"""The base of the wirings of Gu et al. (2019).

They have equal E and I populations, a mean in-degree K from each, degrees that are known before any
link is made, and optionally a chosen degree correlation.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.settings import PositiveCount, SettingError
from eilab.models.wirings.base import Wiring, WiringSettings
from eilab.models.wirings.degree_networks.correlation import Correlation, CorrelationScale
from eilab.models.wirings.degree_networks.mixing import Mixing, reshuffled_mixing
from eilab.models.wirings.rewired_networks.held_links import holding_bytes, row_starts
from eilab.models.wirings.rewired_networks.reshuffling import BYTES_PER_LINK, ReshuffledLinks

_LINKS_AT_ONCE = 4e6


class DegreeSettings(WiringSettings):
    """A network of `size` neurons, half E and half I, with a mean `indegree` from each half."""

    size: PositiveCount
    """The count of neurons, half E and half I; even."""
    indegree: PositiveCount
    """The mean in-degree K from each population."""
    degree_correlation: Correlation | None = None
    """The correlation of the in-degrees at a link's two ends, reached by reshuffling links.

    Default: as drawn.
    """

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size % 2:
            raise SettingError("size", f"must be even, half E and half I, not {self.size}")
        if 2 * self.indegree > self.size:
            raise SettingError(
                "indegree",
                f"of {self.indegree} asks for a mean degree of {2 * self.indegree}, more than the "
                f"{self.size} neurons of network.size",
            )
        return self

    def layout(self) -> tuple[Population, ...]:
        return lay_out([("E", self.size // 2, True), ("I", self.size // 2, False)])

    def expected_links(self, source: Population, target: Population) -> float:
        return self.indegree * target.size

    def scaling_indegree(self) -> float:
        return self.indegree

    def working_bytes(self) -> float:
        return 0.0 if self.degree_correlation is None else holding_bytes(self, BYTES_PER_LINK)

    @abstractmethod
    def realise(self, seed: int) -> "DegreeWiring":
        """The wiring for a seed. Its degrees are drawn now, and its links only when asked for."""


@dataclass(frozen=True)
class _Tally:
    outdegrees: IntArray
    products: float
    """The sum over links of the product of the total in-degrees at their ends."""


class DegreeWiring(Wiring):
    """A wiring with known in-degrees. Raises InputError if they rule out the degree correlation."""

    def __init__(self, settings: DegreeSettings, seed: int, indegrees: dict[str, IntArray]) -> None:
        """`indegrees[name]` is every neuron's count of inputs from that population."""
        self._settings, self._seed, self._indegrees = settings, seed, indegrees
        self._layout = settings.layout()
        self._tallies: dict[tuple[Population, Population], _Tally] = {}
        self.total_indegrees: IntArray = indegrees["E"] + indegrees["I"]
        self._mixings = {}
        if settings.degree_correlation is not None:
            self._mixings = reshuffled_mixing(
                {source: indegrees[source.name] for source in self._layout},
                {source: self.output_weights(source) for source in self._layout},
                settings.degree_correlation,
            )

    @abstractmethod
    def _draw_links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        """The links onto the chosen `targets` before any reshuffling; see `Wiring.links`."""

    def indegrees(self, source: Population, target: Population) -> IntArray:
        """Each target neuron's in-degree from the source population."""
        return self._indegrees[source.name][target.ids]

    def outdegrees(self, source: Population) -> IntArray:
        """Each source neuron's out-degree, counted in the links unless the wiring draws it."""
        return np.sum([self._tally(source, target).outdegrees for target in self._layout], axis=0)

    def output_weights(self, source: Population) -> FloatArray:
        """Each source neuron's expected out-degree, found without making any links."""
        return np.full(source.size, 2.0 * self._settings.indegree)

    def mixing(self, source: Population, target: Population) -> Mixing:
        """The expected in-degrees of each target's sources, found without making any links."""
        if self._mixings:
            return self._mixings[source, target]
        return Mixing.uncorrelated(self.output_weights(source), target)

    def ei_correlation(self) -> float | None:
        """Pearson's coefficient of the E and I in-degrees; None if either does not vary."""
        return pearson(self._indegrees["E"], self._indegrees["I"])

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        if self._reshuffled:
            return self._reshuffled.links(source, target, targets)
        links = self._draw_links(source, target, targets)
        if len(targets) == target.size and (source, target) not in self._tallies:
            self._tallies[source, target] = self._count(source, target, *links)
        return links

    def annotations(self) -> dict[str, IntArray]:
        outdegrees = np.concatenate([self.outdegrees(source) for source in self._layout])
        return {"indegree": self.total_indegrees, "outdegree": outdegrees}

    def reached(self) -> dict[str, float | None]:
        return {
            "indegree_mean": float(self.total_indegrees.mean()),
            "indegree_sd": float(self.total_indegrees.std()),
            "ei_correlation": self.ei_correlation(),
            "degree_correlation": self._degree_correlation(),
        }

    @cached_property
    def _reshuffled(self) -> ReshuffledLinks | None:
        goal = self._settings.degree_correlation
        if goal is None:
            return None
        return ReshuffledLinks(self._settings, self._draw_links, goal, self._seed)

    def _degree_correlation(self) -> float | None:
        if self._reshuffled:
            return self._reshuffled.correlation
        products = sum(self._tally(a, b).products for a in self._layout for b in self._layout)
        scale = CorrelationScale.of(self.total_indegrees, self.annotations()["outdegree"])
        return scale.correlation(products)

    def _tally(self, source: Population, target: Population) -> _Tally:
        """A pathway's out-degrees and sum of degree products.

        They are known already if this process has made the whole pathway. Otherwise its links are
        made piece by piece.
        """
        if (source, target) not in self._tallies:
            pieces = math.ceil(self._settings.expected_links(source, target) / _LINKS_AT_ONCE)
            outdegrees, products = np.zeros(source.size, np.int64), 0.0
            for targets in np.array_split(np.arange(target.size), pieces):
                piece = self._count(source, target, *self.links(source, target, targets))
                outdegrees += piece.outdegrees
                products += piece.products
            self._tallies[source, target] = _Tally(outdegrees, products)
        return self._tallies[source, target]

    def _count(
        self, source: Population, target: Population, sources: IntArray, targets: IntArray
    ) -> _Tally:
        from eilab.models.wirings.degree_networks.degree_kernels import sum_products

        degrees = self.total_indegrees.astype(float)
        products = sum_products(sources, targets, degrees[source.ids], degrees[target.ids])
        return _Tally(np.diff(row_starts(sources, source)), products)


def pearson(one: IntArray, other: IntArray) -> float | None:
    """Pearson's correlation coefficient, or None if either array is constant."""
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else None
