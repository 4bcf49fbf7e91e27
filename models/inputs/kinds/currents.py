"""Injected currents: constant, stepped, sinusoidal and noisy."""

from typing import Annotated

from eilab.models.core.settings import OneOrMore, PositiveTime, SettingError, Time, Unit
from eilab.models.inputs.kinds.base import InputSettings, Site
from eilab.models.inputs.sources import Current, NoisyCurrent, Source

_Current = Annotated[float, Unit("nA")]


class ConstantCurrent(InputSettings):
    described_as = "a constant current"

    amplitude: _Current
    """The current into each neuron."""

    def sources(self, site: Site) -> list[Source]:
        return [Current(self.amplitude)] * len(site.targets)


class StepCurrent(InputSettings):
    described_as = "a stepped current"

    times: OneOrMore[Time]
    """The times at which the current changes, counted from the start of the warm-up. The current is
    0 before the first.
    """
    amplitudes: OneOrMore[_Current]
    """The current from each of those times on."""

    def sources(self, site: Site) -> list[Source]:
        course = site.steps(self.times, "amplitudes", self.amplitudes)
        return [Current(1.0, course)] * len(site.targets)


class SineCurrent(InputSettings):
    described_as = "a sinusoidal current"

    amplitude: _Current
    """The amplitude of the sinusoid."""
    frequency: Annotated[float, Unit("Hz", above=0)]
    """The frequency of the sinusoid."""
    offset: _Current = 0.0
    """A constant current that is added to the sinusoid."""
    phase: float = 0.0
    """The phase at `start`, in degrees."""

    def sources(self, site: Site) -> list[Source]:
        course = site.sine(self.offset, self.amplitude, self.frequency, self.phase, self.start)
        return [Current(1.0, course)] * len(site.targets)


class GaussianCurrent(InputSettings):
    described_as = "a noisy current"

    mean: _Current = 0.0
    """The mean of the current."""
    sd: Annotated[float, Unit("nA", at_least=0)]
    """The s.d. of the current, which is drawn for each neuron separately."""
    interval: PositiveTime | None = None
    """The time for which each drawn value is held. Default: one time step."""

    def sources(self, site: Site) -> list[Source]:
        steps = 1 if self.interval is None else site.step("interval", self.interval)
        if steps == 0:
            raise SettingError("interval", "must be at least one time step")
        return [NoisyCurrent(self.mean, self.sd, steps)] * len(site.targets)
