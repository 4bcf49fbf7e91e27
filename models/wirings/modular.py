"""The modular network of Liang, Wang and Zhou (2021), Supplementary Notes I."""

import math

import numpy as np
from pydantic import model_validator

from eilab.models.arrays import IntArray
from eilab.models.populations import Population, lay_out
from eilab.models.seeds import derive_key
from eilab.models.settings import PositiveCount, SettingError, Share
from eilab.models.wirings.base import Wiring, WiringSettings


class Modular(WiringSettings):
    """A random network of `density`, in which a share `rewiring` of the links between modules is
    turned to new targets in the source's own module.

    There are no self-links or duplicates, and rewiring keeps every out-degree. A source that
    already reaches its whole module keeps its remaining links. With one seed, a higher `rewiring`
    moves all the links that a lower one moves.
    """

    described_as = "a modular network"

    modules: PositiveCount
    module_size: PositiveCount = 500
    excitatory_share: Share = 0.8
    density: Share
    rewiring: Share = 0.0

    @model_validator(mode="after")
    def _check_both_populations(self) -> "Modular":
        if min(self.members_per_module()) == 0:
            raise SettingError(
                "excitatory_share",
                f"of {self.excitatory_share:g} leaves modules of {self.module_size} without E or "
                "without I neurons",
            )
        return self

    def members_per_module(self) -> tuple[int, int]:
        """The E and the I neurons in one module."""
        excitatory = round(self.module_size * self.excitatory_share)
        return excitatory, self.module_size - excitatory

    def layout(self) -> tuple[Population, ...]:
        excitatory, inhibitory = (count * self.modules for count in self.members_per_module())
        return lay_out([("E", excitatory, True), ("I", inhibitory, False)])

    def expected_links(self, source: Population, target: Population) -> float:
        return self.density * source.size * target.size

    def realise(self, seed: int) -> "ModularWiring":
        return ModularWiring(self, seed)


class ModularWiring(Wiring):
    """Rewiring belongs to the source, so every rank draws all links, and keeps only its own."""

    def __init__(self, settings: Modular, seed: int) -> None:
        self._settings = settings
        self._key = derive_key(seed, "wiring", "modular")
        ids = np.arange(settings.modules * settings.module_size)
        self._members = np.hstack(
            [ids[population.ids].reshape(settings.modules, -1) for population in settings.layout()]
        )
        self._modules = np.empty(len(ids), np.int32)
        self._modules[self._members] = np.arange(settings.modules)[:, None]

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

    def annotations(self) -> dict[str, IntArray]:
        return {"module": self._modules}
