"""The scale-free network of Gu et al. (2019), by the configuration model."""

from functools import partial

from pydantic import Field, model_validator

from eilab.models.core.settings import PositiveCount, SettingError, Share
from eilab.models.wirings.degree_networks import power_law
from eilab.models.wirings.degree_networks.configuration import ConfigurationWiring, DegreeLaw
from eilab.models.wirings.degree_networks.degrees import DegreeSettings


class ScaleFree(DegreeSettings):
    """Equal E and I populations whose total in-degree follows a power law with mean 2 `indegree`.

    Half of a neuron's inputs come from each population, unless `ei_correlation` is under 1.
    Out-degrees follow the same law, independently. Self-links and duplicates are kept, so every
    degree is exactly as drawn.
    """

    described_as = "a scale-free network"

    min_degree: PositiveCount
    """The least total in-degree, K0."""
    exponent: float = Field(ge=-100, le=100)
    """The exponent of the power law of degrees."""
    ei_correlation: Share | None = None
    """Pearson's coefficient of a neuron's E and I in-degrees. Default: 1."""

    @model_validator(mode="after")
    def _check_degrees(self) -> "ScaleFree":
        mean, least = 2 * self.indegree, self.min_degree
        if least > mean:
            raise SettingError(
                "min_degree",
                f"of {least} is above the mean degree of {mean} (twice network.indegree), so no "
                "degree distribution fits",
            )
        reach = power_law.mean_degree(least, self.size, self.exponent)
        if reach < mean:
            raise SettingError(
                "min_degree",
                f"of {least} is too low: no degree distribution fits. With exponent "
                f"{self.exponent:g} and degrees up to network.size the mean is at most "
                f"{reach:.1f}, and twice network.indegree is {mean}. Raise network.min_degree, "
                "or lower network.exponent or network.indegree",
            )
        return self

    @property
    def max_degree(self) -> float:
        """The greatest total in-degree, which is the paper's K1."""
        return power_law.solve_greatest_degree(
            self.min_degree, 2 * self.indegree, self.exponent, self.size
        )

    def realise(self, seed: int) -> ConfigurationWiring:
        least, greatest = self.min_degree, self.max_degree
        quantile = partial(
            power_law.degree_quantile, least=least, greatest=greatest, exponent=self.exponent
        )
        law = DegreeLaw(least, round(greatest), quantile)
        return ConfigurationWiring(self, seed, law, self.ei_correlation)
