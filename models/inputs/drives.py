"""The [drive] table: what reaches the network from outside."""

import math
from typing import Annotated

from pydantic import Field

from eilab.models.core.distributions import Varied
from eilab.models.core.settings import WEIGHT, Factor, SettingError, Settings, Time, Unit


class PopulationDrive(Settings):
    """Poisson spikes, a constant current and white noise, which add up.

    Binary neurons get `activity` times `weight` instead, as a constant input.
    """

    described_as = "a population's drive"

    rate: Annotated[Varied, Unit("Hz", at_least=0, varied=True)] | None = None
    """The rate of each neuron's own excitatory Poisson train. Default: 0."""
    activity: Annotated[Varied, Unit("", at_least=0, varied=True)] | None = None
    """The drive of cells without a voltage, whose constant input is this times `weight`. Default:
    0.
    """
    rate_factor: Factor | None = None
    """Multiplies the rate or activity. Default: 1."""
    weight: Annotated[Varied, Unit(WEIGHT, at_least=0, varied=True)] | None = None
    """The weight of the Poisson spikes, or of the activity."""
    indegree_correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    """Pearson's correlation of rate or activity with in-degree, within each population."""
    poisson_stop: Time | None = None
    """When the Poisson spikes end, from the start of the warm-up. Default: never."""
    as_current: bool | None = None
    """True replaces the Poisson spikes by the constant current of the same mean."""
    current: Annotated[Varied, Unit("nA", varied=True)] | None = None
    """A constant current, which adds to `neuron.i_offset`. Default: 0."""
    noise: Annotated[float, Unit("mV/sqrt(ms)", at_least=0)] | None = None
    """The strength of white noise on the voltage, independent for each neuron. Default: 0."""
    noise_stop: Time | None = None
    """When the noise ends, from the start of the warm-up. Default: never."""


class Drive(PopulationDrive):
    """The drive of all populations; `to` holds what differs for single populations."""

    described_as = "the drive"

    scale_with_indegree: bool = False
    """Multiply the rate or activity by K = `network.indegree`; divide the weight by √K."""
    to: dict[str, PopulationDrive] = Field(default_factory=dict)
    """A table of the keys above, except `scale_with_indegree`, for population A alone."""

    def tables(self) -> dict[str, PopulationDrive]:
        """This table and those under `to`, by their full names."""
        return {"drive": self} | {f"drive.to.{name}": table for name, table in self.to.items()}

    def check_keys(self, kind: str, keys: list[str]) -> None:
        """Refuse a key that this kind of cell has no use for, unless its value is 0."""
        for prefix, table in self.tables().items():
            for key in PopulationDrive.model_fields:
                if getattr(table, key) and key not in keys:
                    raise SettingError(
                        f"{prefix}.{key}",
                        f"has no meaning for {kind} cells, whose drive has {', '.join(keys)}",
                    )

    def key_of(self, key: str, population: str) -> str:
        """The full name of the setting that gives a population this value."""
        is_own = getattr(self.to.get(population), key, None) is not None
        return f"drive.to.{population}.{key}" if is_own else f"drive.{key}"

    def for_population(self, name: str) -> "Drive":
        """The drive of one population. Its own values win, but the two factors multiply."""
        own = self.to.get(name, PopulationDrive())
        factors = [each.rate_factor for each in (self, own) if each.rate_factor is not None]
        return self.overridden_by(own).model_copy(update={"rate_factor": math.prod(factors)})
