"""What every wiring provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.settings import Settings
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights


class Wiring(ABC):
    """One realisation. It makes its links on demand, and holds only what is per neuron."""

    @abstractmethod
    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        """The sources and targets of the links onto the chosen, ascending `targets`.

        Indices count within each population, and links are sorted by source, then target. A
        neuron's inputs do not depend on which other targets are chosen, so each MPI rank can make
        its own part of one and the same network.
        """

    def weighted_links(
        self, source: Population, target: Population, targets: IntArray, synapses: Synapses
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """As `links`, with each link's weight; for the pathways that have `own_weights`."""
        raise NotImplementedError

    def delays(self, source: Population, target: Population, targets: IntArray) -> FloatArray:
        """The delay of each of those links, in ms; for the pathways that have `own_delays`."""
        raise NotImplementedError

    def annotations(self) -> dict[str, NDArray[Any]]:
        """What the wiring knows of each neuron, such as its module."""
        return {}

    def positions(self) -> FloatArray | None:
        """Each neuron's x and y, and any z, if the wiring has places."""
        return None

    def period(self) -> float | None:
        """The side of the square on which the positions wrap round, if they lie on a torus."""
        return None

    def levels(self) -> list[IntArray]:
        """Each neuron's group at each level, from its module to the coarsest below the whole."""
        return []

    def reached(self) -> dict[str, float | None]:
        """What this realisation came to, such as its degree correlation; None where undefined.

        Quick once the links have been made. Before that, it may have to make them.
        """
        return {}


class WiringSettings(Settings):
    """The [network] table of one kind of wiring."""

    weight_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of [synapses] that only this kind reads."""

    kind: str
    """The kind of wiring, which decides the other keys."""

    @abstractmethod
    def layout(self) -> tuple[Population, ...]:
        """The populations."""

    @abstractmethod
    def expected_links(self, source: Population, target: Population) -> float:
        """The mean count of links in a pathway, without making them; 0 if there can be none."""

    @abstractmethod
    def realise(self, seed: int) -> Wiring:
        """The wiring for a seed."""

    def own_weights(
        self, source: Population, target: Population, synapses: Synapses
    ) -> OwnWeights | None:
        """What the wiring's weights in a pathway are like; None if `synapses.weight` gives them."""
        return None

    def own_delays(self, source: Population, target: Population) -> tuple[float, float] | None:
        """The least and the greatest in a pathway; None if `synapses.delay` gives them."""
        return None

    def own_modules(self) -> IntArray | None:
        """Each neuron's module, if they are given and not drawn. They rise within a population."""
        return None

    def absent_allowed(self) -> tuple[str, ...]:
        """Populations that other tables may name though it lacks them, as a preset's tables do."""
        return ()

    def notes(self) -> list[Note]:
        """What was assumed in reading it."""
        return []

    def scaling_indegree(self) -> float | None:
        """The K that weights and drive may follow, if the wiring has one."""
        return None

    def working_bytes(self) -> float:
        """The memory that every rank needs for links other than its own."""
        return 0.0
