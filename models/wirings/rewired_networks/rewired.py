"""Any wiring with its links moved. These kinds are made by the rules, not read from a file."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import SerializeAsAny

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.settings import PositiveCount, Share
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights
from eilab.models.wirings.base import Downscaling, Wiring, WiringSettings
from eilab.models.wirings.modular_networks.plane import PlaneWiring
from eilab.models.wirings.rewired_networks import moves
from eilab.models.wirings.rewired_networks.carrying import Carrying

_BYTES_PER_MOVED_LINK = 66


class Derived(WiringSettings):
    """A wiring with the neurons of `original`, and as many links in each pathway."""

    described_as = "a rewired network"

    kind: str = "rewired"
    original: SerializeAsAny[WiringSettings]

    def layout(self) -> tuple[Population, ...]:
        return self.original.layout()

    def expected_links(self, source: Population, target: Population) -> float:
        return self.original.expected_links(source, target)

    def own_weights(
        self, source: Population, target: Population, synapses: Synapses
    ) -> OwnWeights | None:
        return self.original.own_weights(source, target, synapses)

    def own_delays(self, source: Population, target: Population) -> tuple[float, float] | None:
        return self.original.own_delays(source, target)

    def absent_allowed(self) -> tuple[str, ...]:
        return self.original.absent_allowed()

    def scaling_indegree(self) -> float | None:
        return self.original.scaling_indegree()

    def downscaling(self) -> Downscaling | None:
        return self.original.downscaling()


class Rewired(Derived):
    """A wiring made by moving the links of `original`, one pathway at a time."""

    @abstractmethod
    def move(
        self, links: moves.Links, source: Population, target: Population, seed: int
    ) -> moves.Links:
        """All the links of one pathway after the move. They are sorted before and after."""

    def working_bytes(self) -> float:
        layout = self.layout()
        most = max(self.expected_links(source, target) for source in layout for target in layout)
        return self.original.working_bytes() + _BYTES_PER_MOVED_LINK * most

    def realise(self, seed: int) -> Wiring:
        return RewiredWiring(self, seed)


class RewiredWiring(Carrying):
    """A rewired network. A link may get any target, so every rank moves all and keeps its own."""

    def __init__(self, settings: Rewired, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self._original = settings.original.realise(seed)
        self._degrees: dict[tuple[Population, Population], tuple[IntArray, IntArray]] = {}

    def links(self, source: Population, target: Population, targets: IntArray) -> moves.Links:
        links = self._original.links(source, target, np.arange(target.size))
        links = self._settings.move(links, source, target, self._seed)
        self._degrees[source, target] = (
            np.bincount(links[0], minlength=source.size),
            np.bincount(links[1], minlength=target.size),
        )
        return moves.onto(links, target, targets)

    def annotations(self) -> dict[str, NDArray[Any]]:
        known = self._original.annotations()
        if known.keys().isdisjoint({"indegree", "outdegree"}):
            return known
        counted = self._count_degrees()
        return {key: counted.get(key, values) for key, values in known.items()}

    def _count_degrees(self) -> dict[str, IntArray]:
        layout = self._settings.layout()
        outgoing, incoming = np.zeros((2, sum(each.size for each in layout)), np.int64)
        for source in layout:
            for target in layout:
                if self._settings.expected_links(source, target) == 0:
                    continue
                if (source, target) not in self._degrees:
                    self.links(source, target, np.arange(target.size))
                outgoing[source.ids] += self._degrees[source, target][0]
                incoming[target.ids] += self._degrees[source, target][1]
        return {"indegree": incoming, "outdegree": outgoing}


class TowardsRandom(Rewired):
    """Each link moves, with the `probability`, to a random pair of its pathway."""

    probability: Share

    def move(
        self, links: moves.Links, source: Population, target: Population, seed: int
    ) -> moves.Links:
        return moves.towards_random(links, source, target, self.probability, seed)


class IntoModules(Rewired):
    """The neurons are dealt into `modules` on the plane, and each link between modules turns, with
    the `probability`, to a free target of the same population in its source's module."""

    modules: PositiveCount
    probability: Share

    def move(
        self, links: moves.Links, source: Population, target: Population, seed: int
    ) -> moves.Links:
        return moves.into_modules(links, source, target, self.modules, self.probability, seed)

    def realise(self, seed: int) -> Wiring:
        return DealtWiring(self, seed)


class IntoOwnModules(Rewired):
    """A wiring whose links turn into the user's own modules, by the rule of `IntoModules`."""

    probability: Share

    def move(
        self, links: moves.Links, source: Population, target: Population, seed: int
    ) -> moves.Links:
        modules = self.original.own_modules()
        assert modules is not None
        return moves.into_modules(links, source, target, modules, self.probability, seed)


class DealtWiring(PlaneWiring):
    """A rewired network with new modules and positions, which replace any of the original's."""

    def __init__(self, settings: IntoModules, seed: int) -> None:
        super().__init__(settings.layout(), [settings.modules], seed)
        self._moved = RewiredWiring(settings, seed)

    def links(self, source: Population, target: Population, targets: IntArray) -> moves.Links:
        return self._moved.links(source, target, targets)

    def weighted_links(
        self, source: Population, target: Population, targets: IntArray, synapses: Synapses
    ) -> tuple[IntArray, IntArray, FloatArray]:
        return self._moved.weighted_links(source, target, targets, synapses)

    def delays(self, source: Population, target: Population, targets: IntArray) -> FloatArray:
        return self._moved.delays(source, target, targets)

    def annotations(self) -> dict[str, NDArray[Any]]:
        known = {key: each for key, each in self._moved.annotations().items() if key != "z"}
        return known | super().annotations()
