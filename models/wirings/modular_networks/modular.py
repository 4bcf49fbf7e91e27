"""The modular network of Liang, Wang and Zhou (2021), Supplementary Notes I."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.seeds import derive_key
from eilab.models.core.settings import PositiveCount, SettingError, Share
from eilab.models.wirings.base import Wiring, WiringSettings
from eilab.models.wirings.modular_networks.decay import DecayingWiring, probabilities_by_offset
from eilab.models.wirings.modular_networks.plane import PlaneWiring

_MOST_DECAYING_MODULES = 100_000  # every pair of modules is visited


class EqualModules(WiringSettings):
    """The base of the wirings that consist of equal modules of E and I neurons."""

    if TYPE_CHECKING:  # each kind declares its keys itself, in the order in which they are written
        module_size: int
        excitatory_share: float
        density: float

    @abstractmethod
    def module_count(self) -> int:
        """The count of modules in the whole network."""

    @abstractmethod
    def with_rewiring(self, probability: float) -> Self:
        """The same network, with this one rewiring probability for all links."""

    @abstractmethod
    def flattened(self) -> Self | None:
        """A control with equally dense modules and the other links spread evenly.

        It is None if this network's links are spread evenly already.
        """

    @abstractmethod
    def randomised(self) -> Self:
        """The same neurons in the same places, with every link equally likely."""

    @model_validator(mode="after")
    def _check_both_populations(self) -> Self:
        if min(self.members_per_module()) == 0:
            raise SettingError(
                "excitatory_share",
                f"of {self.excitatory_share:g} leaves modules of {self.module_size} without E or "
                "without I neurons",
            )
        return self

    def members_per_module(self) -> tuple[int, int]:
        """The counts of E and of I neurons in one module."""
        excitatory = round(self.module_size * self.excitatory_share)
        return excitatory, self.module_size - excitatory

    def members(self) -> IntArray:
        """A row of neuron ids for each module."""
        ids = np.arange(self.module_count() * self.module_size)
        return np.hstack([ids[each.ids].reshape(self.module_count(), -1) for each in self.layout()])

    def layout(self) -> tuple[Population, ...]:
        excitatory, inhibitory = (each * self.module_count() for each in self.members_per_module())
        return lay_out([("E", excitatory, True), ("I", inhibitory, False)])

    def expected_links(self, source: Population, target: Population) -> float:
        return self.density * source.size * target.size


class Modular(EqualModules):
    """A random network of `density`, in which a share `rewiring` of the links between modules is
    turned to new targets in the source's own module.

    There are no self-links or duplicates, and rewiring keeps every out-degree. A source that
    already reaches its whole module keeps its remaining links. With one seed, a higher `rewiring`
    moves all the links that a lower one moves. With a `decay_length`, near modules start with more
    links between them than far ones.
    """

    described_as = "a modular network"

    modules: PositiveCount
    """The count of modules."""
    module_size: PositiveCount = 500
    """The count of neurons in each module."""
    excitatory_share: Share = 0.8
    """The share of each module that is excitatory."""
    density: Share
    """The probability P_c of a link before rewiring."""
    rewiring: Share = 0.0
    """The probability P_r that a link between modules is rewired into its source's module."""
    decay_length: float | None = Field(default=None, gt=0)
    """The length, in module sides, over which links between modules decay before rewiring, as
    exp(-distance / length).
    """

    @model_validator(mode="after")
    def _check_decay(self) -> Self:
        if self.decay_length is None:
            return self
        if self.modules > _MOST_DECAYING_MODULES:
            raise SettingError(
                "decay_length", f"works with up to {_MOST_DECAYING_MODULES:,} modules"
            )
        greatest = probabilities_by_offset(self.modules, self.density, self.decay_length).max()
        if greatest >= 1:
            raise SettingError(
                "decay_length",
                f"of {self.decay_length:g} would link neighbouring modules with a probability of "
                f"{greatest:.3g}, which must be under 1. Raise it, or lower network.density",
            )
        return self

    def module_count(self) -> int:
        return self.modules

    def with_rewiring(self, probability: float) -> Self:
        return self.model_copy(update={"rewiring": probability})

    def flattened(self) -> Self | None:
        if self.decay_length is None or self.modules <= 2:
            return None
        return self.model_copy(update={"decay_length": None})

    def randomised(self) -> Self:
        return self.model_copy(update={"rewiring": 0.0, "decay_length": None})

    def realise(self, seed: int) -> Wiring:
        if self.decay_length is None:
            return ModularWiring(self, seed)
        probabilities = probabilities_by_offset(self.modules, self.density, self.decay_length)
        return DecayingWiring(self.layout(), self.modules, probabilities, self.rewiring, seed)


class ModularWiring(PlaneWiring):
    """A modular wiring. Links are rewired by source, so every rank draws all and keeps its own."""

    def __init__(self, settings: Modular, seed: int) -> None:
        super().__init__(settings.layout(), [settings.modules], seed)
        self._settings = settings
        self._key = derive_key(seed, "wiring", "modular")
        self._members = settings.members()

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import modular_links

        settings = self._settings
        if settings.density == 0:
            return np.empty(0, np.int32), np.empty(0, np.int32)
        wanted = np.zeros(len(self._modules), bool)
        wanted[targets + target.first_id] = True
        sources = np.arange(source.size) + source.first_id
        network = (self._modules, self._members, wanted, settings.density, settings.rewiring)
        ends = np.empty(source.size, np.int64)
        count = math.ceil(1.02 * settings.density * source.size * len(targets))
        while True:  # a second time only if the first guess was too small
            found = np.empty(count, np.int32)
            count = modular_links(sources, *network, self._key, ends, found)
            if count <= len(found):
                break
        pairs = np.repeat(np.arange(source.size) << 32, np.diff(ends, prepend=0))
        pairs += found[:count] - target.first_id
        pairs.sort()
        return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
