"""The [drive] table: what reaches the network from outside."""

import math
from typing import Annotated

from pydantic import Field

from eilab.models.distributions import Varied
from eilab.models.settings import WEIGHT, Factor, Rate, Settings, Time, Unit


class PopulationDrive(Settings):
    """Poisson spikes, a constant current and white noise, which add up."""

    described_as = "a population's drive"

    rate: Rate | None = None
    rate_factor: Factor | None = None
    weight: Annotated[float, Unit(WEIGHT, at_least=0)] | None = None
    poisson_stop: Time | None = None
    current: Annotated[Varied, Unit("nA", varied=True)] | None = None
    noise: Annotated[float, Unit("mV/sqrt(ms)", at_least=0)] | None = None
    noise_stop: Time | None = None


class Drive(PopulationDrive):
    """The drive of all populations; `to` holds what differs for single populations."""

    described_as = "the drive"

    scale_with_indegree: bool = False
    to: dict[str, PopulationDrive] = Field(default_factory=dict)

    def for_population(self, name: str) -> "Drive":
        """The population's own values win, but factors multiply."""
        own = self.to.get(name, PopulationDrive())
        factors = [each.rate_factor for each in (self, own) if each.rate_factor is not None]
        return self.overridden_by(own).model_copy(update={"rate_factor": math.prod(factors)})
