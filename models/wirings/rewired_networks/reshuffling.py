"""Reshuffling any wiring's links to a chosen degree correlation.

The algorithm is that of Xulvi-Brunet and Sokolov as Gu et al. (2019, section 4.2) use it, here
with ordered steps only: two random links of one pathway swap targets if that moves the coefficient
towards its goal. The sequence of tries depends on the seed alone, so a further goal makes all the
swaps of a nearer one, and then more.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_key
from eilab.models.wirings.base import WiringSettings
from eilab.models.wirings.degree_networks.correlation import (
    MOST_TRIES_PER_LINK,
    TOLERANCE,
    Correlation,
    CorrelationScale,
    out_of_reach,
)
from eilab.models.wirings.rewired_networks.carrying import Carrying
from eilab.models.wirings.rewired_networks.held_links import HeldLinks, MakeLinks, holding_bytes
from eilab.models.wirings.rewired_networks.rewired import Derived

BYTES_PER_LINK = 8
_TURNS = 256
"""The turns that each pathway gets per tried swap per link, so that all advance equally."""


class ReshuffledLinks:
    """Every link of a network, reshuffled. Raises InputError if the goal is out of reach."""

    def __init__(
        self, settings: WiringSettings, make_links: MakeLinks, goal: float, seed: int
    ) -> None:
        layout = settings.layout()
        self.pathways = {
            (source.name, target.name): HeldLinks.make(make_links, source, target)
            for source in layout
            for target in layout
            if settings.expected_links(source, target) > 0
        }
        self.indegrees = np.zeros(sum(population.size for population in layout), np.int64)
        outdegrees = np.zeros_like(self.indegrees)
        for part in self.pathways.values():
            self.indegrees[part.target.ids] += _inputs(part)
            outdegrees[part.source.ids] += np.diff(part.starts)
        self._scale = CorrelationScale.of(self.indegrees, outdegrees)
        self.correlation = self._reshuffle(goal, seed)
        if abs(self.correlation - goal) > TOLERANCE:
            reason = f"with so few links, one swap jumps past it to {self.correlation:.3f}"
            raise out_of_reach(goal, reason)
        for part in self.pathways.values():
            part.sort()

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        """The reshuffled links onto the chosen `targets`; see `Wiring.links`."""
        part = self.pathways.get((source.name, target.name))
        return part.onto(targets) if part else (np.empty(0, np.int32), np.empty(0, np.int32))

    def _reshuffle(self, goal: float, seed: int) -> float:
        from eilab.models.wirings.degree_networks.degree_kernels import sum_products, swap_targets

        wanted = self._scale.products(goal)
        degrees = self.indegrees.astype(float)
        parts = [(part, part.sources()) for part in self.pathways.values()]
        products = sum(
            sum_products(sources, part.targets, degrees[part.source.ids], degrees[part.target.ids])
            for part, sources in parts
        )
        if math.isclose(self._scale.position(products), goal, abs_tol=1e-9):
            return self._scale.position(products)
        sign, shortfall = math.copysign(1, wanted - products), abs(wanted - products)
        limit = sum(_sorted_products(part, degrees, sign) for part, _ in parts)
        if sign * (wanted - limit) > 0:
            reason = f"no network with these degrees passes {self._scale.position(limit):.3f}"
            raise out_of_reach(goal, reason)

        self_links = any(_has_self_links(part, sources) for part, sources in parts)
        duplicates = any(_has_duplicates(part, sources) for part, sources in parts)
        jobs: list[tuple[int, tuple[Any, ...]]] = []
        for part, sources in parts:
            links = (sources, part.targets, part.starts)
            ends = (sign * degrees[part.source.ids], degrees[part.target.ids])
            bans = (part.source == part.target and not self_links, not duplicates)
            key = derive_key(seed, "wiring", "reshuffling", part.source.name, part.target.name)
            jobs.append((len(sources), (*links, *ends, *bans, key)))
        for turn in range(MOST_TRIES_PER_LINK * _TURNS):
            for count, job in jobs:
                tries = (count * turn // _TURNS, count * (turn + 1) // _TURNS)
                shortfall = swap_targets(*job, *tries, shortfall)
                if shortfall <= 0:
                    return self._scale.position(wanted - sign * shortfall)
        last = self._scale.position(wanted - sign * shortfall)
        raise out_of_reach(goal, f"reshuffling this network gets no further than {last:.3f}")


def _inputs(part: HeldLinks) -> IntArray:
    return np.bincount(part.targets, minlength=part.target.size)


def _has_self_links(part: HeldLinks, sources: IntArray) -> bool:
    return part.source == part.target and bool(np.any(sources == part.targets))


def _has_duplicates(part: HeldLinks, sources: IntArray) -> bool:
    return bool(np.any((sources[1:] == sources[:-1]) & (part.targets[1:] == part.targets[:-1])))


def _sorted_products(part: HeldLinks, degrees: FloatArray, sign: float) -> float:
    """The greatest (`sign` 1) or least (-1) sum of products: both ends paired in sorted order."""
    sides = (
        (sign * degrees[part.source.ids], np.diff(part.starts)),
        (degrees[part.target.ids], _inputs(part)),
    )
    runs = [(np.sort(values), np.cumsum(links[np.argsort(values)])) for values, links in sides]
    cuts = np.union1d(runs[0][1], runs[1][1])
    at_source, at_target = (values[np.searchsorted(ends, cuts)] for values, ends in runs)
    return sign * float(np.sum(np.diff(cuts, prepend=0) * at_source * at_target))


class Reshuffled(Derived):
    """Another wiring at a chosen degree correlation, for the kinds that have no key for it."""

    degree_correlation: Correlation

    def working_bytes(self) -> float:
        return self.original.working_bytes() + holding_bytes(self, BYTES_PER_LINK)

    def realise(self, seed: int) -> "ReshuffledWiring":
        return ReshuffledWiring(self, seed)


class ReshuffledWiring(Carrying):
    def __init__(self, settings: Reshuffled, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self._original = settings.original.realise(seed)

    @cached_property
    def _reshuffled(self) -> ReshuffledLinks:
        goal = self._settings.degree_correlation
        return ReshuffledLinks(self._settings, self._original.links, goal, self._seed)

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        return self._reshuffled.links(source, target, targets)

    def annotations(self) -> dict[str, NDArray[Any]]:
        return self._original.annotations()

    def reached(self) -> dict[str, float | None]:
        return {
            "indegree_mean": float(self._reshuffled.indegrees.mean()),
            "indegree_sd": float(self._reshuffled.indegrees.std()),
            "degree_correlation": self._reshuffled.correlation,
        }
