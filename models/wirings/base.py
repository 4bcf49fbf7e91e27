"""What every wiring provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.settings import Settings
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights


class Downscaling(NamedTuple):
    """How the in-degrees of a network differ from those that its tables describe."""

    key: str
    """The setting to name in an error."""
    indegrees: float
    """The factor on all in-degrees."""
    rates: Mapping[str, float]
    """The firing rate in Hz at full scale of each population that has outgoing links."""


class Wiring(ABC):
    """One realisation of a wiring. It makes links on demand, and stores only per-neuron data."""

    is_reentrant: ClassVar[bool] = False
    """Whether several threads may call `links` at once."""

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
        """The result of `links` and each link's weight, for a pathway that has `own_weights`."""
        raise NotImplementedError

    def delays(self, source: Population, target: Population, targets: IntArray) -> FloatArray:
        """The delay in ms of each link from `links`, for a pathway that has `own_delays`."""
        raise NotImplementedError

    def annotations(self) -> dict[str, NDArray[Any]]:
        """What the wiring knows of each neuron, such as its module."""
        return {}

    def positions(self) -> FloatArray | None:
        """Each neuron's x, y and any z, or None if the wiring has no positions."""
        return None

    def period(self) -> float | None:
        """The side of the square on which the positions wrap round, if they lie on a torus."""
        return None

    def levels(self) -> list[IntArray]:
        """Each neuron's group at each level, from its module to the coarsest below the whole."""
        return []

    def reached(self) -> dict[str, float | None]:
        """Statistics of this realisation, such as its degree correlation; None where undefined.

        This is quick once the links have been made. Before that, it may have to make them.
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
        """Statistics of the wiring's own weights in a pathway, or None if [synapses] gives them."""
        return None

    def own_delays(self, source: Population, target: Population) -> tuple[float, float] | None:
        """The range of the wiring's own delays in a pathway, or None if [synapses] gives them."""
        return None

    def own_modules(self) -> IntArray | None:
        """Each neuron's module, if the user gave them. They ascend within each population."""
        return None

    def absent_allowed(self) -> tuple[str, ...]:
        """Populations that other tables may name though it lacks them, as a preset's tables do."""
        return ()

    def notes(self) -> list[Note]:
        """Notes on what was assumed in reading the wiring."""
        return []

    def scaling_indegree(self) -> float | None:
        """The in-degree K with which weights and drive may scale, if the wiring has one."""
        return None

    def downscaling(self) -> Downscaling | None:
        """The change of in-degrees that weights and drive must make up for, if there is one."""
        return None

    def working_bytes(self) -> float:
        """The bytes that every MPI rank needs for links onto other ranks' neurons."""
        return 0.0
