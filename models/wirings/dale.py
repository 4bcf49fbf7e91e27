"""The sparse random matrix of Harris et al. (2023, Eq. 6): W = S o (AD + M)."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.distributions import Distribution, Varied, extremes
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.core.settings import PositiveCount, SettingError, Share
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights
from eilab.models.wirings.base import Wiring, WiringSettings

_BYTES_PER_SUMMED_LINK = 40


def _mean(entries: Varied) -> float:
    return entries.first if isinstance(entries, Distribution) else entries


class Dale(WiringSettings):
    """Each ordered pair, a neuron and itself included, is linked with its source's density.

    The weights' mean and s.d. are those of [synapses], over the root of the size. A share of 0 or 1
    gives one population.
    """

    described_as = "a Dale network"
    weight_keys = ("mean_e", "mean_i", "sd_e", "sd_i")

    size: PositiveCount
    """The count of neurons, N."""
    excitatory_share: Share = 0.8
    """The share f that is excitatory; 0 or 1 gives one population."""
    density: Share = 1.0
    """The probability alpha of each link, self-links included."""
    density_i: Share | None = None
    """The probability of each link from an inhibitory source, in place of `density`."""
    weights: Literal["normal", "lognormal"] = "normal"
    """The law of the weights, whose means and s.d. are in [synapses]."""
    row_sum: Literal["free", "projection", "sparse", "partial"] = "free"
    """What sums to zero in each row: nothing; the random part of a full matrix (Eq. 25); all
    weights (Eq. 30); or the random part of the links that exist (Eq. 32)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 0 < self.excitatory_share < 1 and len(self.layout()) < 2:
            raise SettingError(
                "excitatory_share",
                f"of {self.excitatory_share:g} leaves {self.size} neurons without E or without I",
            )
        if self.row_sum == "projection" and min(map(self.density_of, self.layout())) < 1:
            raise SettingError(
                "row_sum",
                'cannot be "projection" at a density under 1, since that would fill in the zeros. '
                'Use "partial", which is the same at density 1, or "sparse"',
            )
        return self

    def layout(self) -> tuple[Population, ...]:
        excitatory = round(self.size * self.excitatory_share)
        entries = [("E", excitatory, True), ("I", self.size - excitatory, False)]
        return lay_out(entry for entry in entries if entry[1])

    def density_of(self, source: Population) -> float:
        return self.density if source.excitatory or self.density_i is None else self.density_i

    def expected_links(self, source: Population, target: Population) -> float:
        return self.density_of(source) * source.size * target.size

    def linked_sources(self) -> list[Population]:
        return [source for source in self.layout() if self.density_of(source) > 0]

    def entries(self, source: Population, synapses: Synapses) -> Varied:
        """The constant or the distribution of the source's columns of AD + M."""
        side, root = source.name.lower(), math.sqrt(self.size)
        centre, sd = getattr(synapses, f"mean_{side}"), getattr(synapses, f"sd_{side}")
        if centre is None:
            raise SettingError(f"synapses.mean_{side}", f"is missing: {source.name} has links")
        if not sd:
            return centre / root
        if self.weights == "lognormal" and centre == 0:
            raise SettingError(f"synapses.mean_{side}", "cannot be 0 for lognormal weights")
        return Distribution(self.weights, centre / root, sd / root)

    def own_weights(self, source: Population, target: Population, synapses: Synapses) -> OwnWeights:
        entries, key = self.entries(source, synapses), f"synapses.mean_{source.name.lower()}"
        centre, (least, greatest) = _mean(entries), extremes(entries)
        sd = entries.second if isinstance(entries, Distribution) else 0.0
        advice = 'Lognormal weights (network.weights = "lognormal") have the sign of their mean'
        if self.row_sum != "free":
            least, greatest = -math.inf, math.inf
            advice = 'A row-sum condition can turn any weight, so network.row_sum must be "free"'
        if self.row_sum == "sparse":  # each weight loses the mean weight of its row
            sources, key = self.linked_sources(), f"{key}, less the mean of a row,"
            gaps = [centre - _mean(self.entries(each, synapses)) for each in sources]
            links = [self.expected_links(each, target) for each in sources]
            centre = float(np.average(gaps, weights=links))
        return OwnWeights(key, centre, sd, least, greatest, advice)

    def working_bytes(self) -> float:
        if self.row_sum == "free":
            return 0.0
        most = max(self.expected_links(a, b) for a in self.layout() for b in self.layout())
        return _BYTES_PER_SUMMED_LINK * most

    def realise(self, seed: int) -> "DaleWiring":
        return DaleWiring(self, seed)


class DaleWiring(Wiring):
    """A realisation whose S and A depend on the seed, not on the means, s.d. or row sums."""

    def __init__(self, settings: Dale, seed: int) -> None:
        self._settings, self._seed = settings, seed
        # A binomial count of distinct sources is the same as an independent trial for each.
        self._indegrees = {
            source: derive_generator(seed, "wiring", "degrees", source.name).binomial(
                source.size, settings.density_of(source), settings.size
            )
            for source in settings.layout()
        }

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import distinct_links

        degrees = self._indegrees[source][target.ids][targets]
        key = derive_key(self._seed, "wiring", "sources", source.name, target.name)
        return distinct_links(targets, degrees, source.size, False, key)

    def weighted_links(
        self, source: Population, target: Population, targets: IntArray, synapses: Synapses
    ) -> tuple[IntArray, IntArray, FloatArray]:
        settings = self._settings
        columns, rows, weights = drawn = self._draw(source, target, targets, synapses)
        if settings.row_sum == "free":
            return drawn
        sums = np.zeros(target.size)
        for each in settings.linked_sources():  # a row runs through both populations
            _, ends, values = (
                drawn if each == source else self._draw(each, target, targets, synapses)
            )
            kept = 0.0 if settings.row_sum == "sparse" else _mean(settings.entries(each, synapses))
            sums += np.bincount(ends, values - kept, target.size)
        links = self.annotations()["indegree"][target.ids]
        weights -= (sums / np.maximum(links, 1))[rows]
        return columns, rows, weights

    def _draw(
        self, source: Population, target: Population, targets: IntArray, synapses: Synapses
    ) -> tuple[IntArray, IntArray, FloatArray]:
        from eilab.models.wirings.kernels import link_uniforms

        links, entries = (
            self.links(source, target, targets),
            self._settings.entries(source, synapses),
        )
        if not isinstance(entries, Distribution):
            return *links, np.full(len(links[0]), entries)
        key = derive_key(self._seed, "wiring", "weights", source.name, target.name)
        return *links, entries.quantile(link_uniforms(*links, key))

    def annotations(self) -> dict[str, IntArray]:
        return {"indegree": np.sum(list(self._indegrees.values()), axis=0)}
