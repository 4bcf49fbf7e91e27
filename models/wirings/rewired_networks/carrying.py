"""Taking the links' own weights and delays along when links are moved."""

from abc import abstractmethod

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.spec.synapses import Synapses
from eilab.models.wirings.base import Wiring
from eilab.models.wirings.rewired_networks.moves import Links, pack


def origins(old: Links, new: Links, generator: np.random.Generator) -> IntArray:
    """The index of the old link from which each new link takes its weight and delay.

    Both sets of links are sorted. A link that is in both keeps its own. The others are paired at
    random, and within each source if every source keeps its out-degree.
    """
    before, after = pack(*old), pack(*new)
    repeats = np.arange(len(after)) - np.searchsorted(after, after)
    places = np.minimum(np.searchsorted(before, after) + repeats, len(before))
    stayed = np.append(before, -1)[places] == after
    gone = np.ones(len(before), bool)
    gone[places[stayed]] = False
    departed = generator.permutation(np.flatnonzero(gone))
    if np.array_equal(old[0], new[0]):
        departed = departed[np.argsort(old[0][departed], kind="stable")]
    places[~stayed] = departed
    return places


class Carrying(Wiring):
    """A wiring whose links are those of another, moved."""

    _original: Wiring
    _seed: int

    @abstractmethod
    def links(self, source: Population, target: Population, targets: IntArray) -> Links:
        """The moved links onto the chosen `targets`; see `Wiring.links`."""

    def _carried(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray, IntArray]:
        everyone = np.arange(target.size)
        old, new = (each.links(source, target, everyone) for each in (self._original, self))
        generator = derive_generator(self._seed, "wiring", "carrying", source.name, target.name)
        kept = np.isin(new[1], targets)
        return new[0][kept], new[1][kept], origins(old, new, generator)[kept]

    def weighted_links(
        self, source: Population, target: Population, targets: IntArray, synapses: Synapses
    ) -> tuple[IntArray, IntArray, FloatArray]:
        sources, ends, places = self._carried(source, target, targets)
        weights = self._original.weighted_links(source, target, np.arange(target.size), synapses)[2]
        return sources, ends, weights[places]

    def delays(self, source: Population, target: Population, targets: IntArray) -> FloatArray:
        places = self._carried(source, target, targets)[2]
        return self._original.delays(source, target, np.arange(target.size))[places]

    def positions(self) -> FloatArray | None:
        return self._original.positions()

    def period(self) -> float | None:
        return self._original.period()

    def levels(self) -> list[IntArray]:
        return self._original.levels()
