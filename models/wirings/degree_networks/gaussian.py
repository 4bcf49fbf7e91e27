"""Broad Gaussian degrees (Gu et al. 2019, section 3.4), by the configuration model."""

import math

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.arrays import FloatArray
from eilab.models.core.settings import SettingError, Share
from eilab.models.wirings.degree_networks.configuration import ConfigurationWiring, DegreeLaw
from eilab.models.wirings.degree_networks.degrees import DegreeSettings

_NARROWEST_CUT = 0.01
"""The narrowest cut-off, in standard deviations. A Gaussian cut this near its mean is flat."""


class Gaussian(DegreeSettings):
    """Total degrees are Gaussian with mean 2 `indegree`, cut off at 1 and as far above the mean.

    `degree_cv` is their s.d. over their mean, after that cut.
    """

    described_as = "a network with Gaussian degrees"

    degree_cv: float = Field(default=0.3, ge=0)
    """The s.d. of the total degree over its mean; up to about 0.57."""
    ei_correlation: Share | None = None
    """Pearson's coefficient of a neuron's E and I in-degrees. Default: 1."""

    @model_validator(mode="after")
    def _check_width(self) -> "Gaussian":
        mean = 2 * self.indegree
        widest = _cut_sd(_NARROWEST_CUT) * (mean - 1) / mean
        if self.degree_cv > widest:
            raise SettingError(
                "degree_cv",
                f"of {self.degree_cv:g} is too wide: a Gaussian of positive degrees with mean "
                f"{mean} reaches at most {math.floor(1000 * widest) / 1000}",
            )
        return self

    def _quantile(self, shares: FloatArray) -> FloatArray:
        from scipy.optimize import brentq
        from scipy.special import erfinv

        mean = 2 * self.indegree
        if self.degree_cv * mean < 0.01:  # no degree would round to another number
            return np.full(len(shares), float(mean))
        sd = self.degree_cv * mean / (mean - 1)
        cut = brentq(lambda cut: _cut_sd(cut) - sd, _NARROWEST_CUT / 2, 2 / sd)
        scores = math.sqrt(2) * erfinv((2 * shares - 1) * math.erf(cut / math.sqrt(2)))
        return mean + (mean - 1) * np.clip(scores / cut, -1, 1)

    def realise(self, seed: int) -> ConfigurationWiring:
        law = DegreeLaw(1, 4 * self.indegree - 1, self._quantile)
        return ConfigurationWiring(self, seed, law, self.ei_correlation)


def _cut_sd(cut: float) -> float:
    """The s.d. of a standard Gaussian that ends at ±`cut`, as a share of `cut`."""
    density = math.exp(-(cut**2) / 2) / math.sqrt(2 * math.pi)
    return math.sqrt(1 - 2 * cut * density / math.erf(cut / math.sqrt(2))) / cut
