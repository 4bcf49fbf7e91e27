"""The kinds of [inputs.NAME] table. A new kind is one class and one entry in `INPUTS`."""

from eilab.models.inputs.kinds.base import InputSettings, Site
from eilab.models.inputs.kinds.currents import (
    ConstantCurrent,
    GaussianCurrent,
    SineCurrent,
    StepCurrent,
)
from eilab.models.inputs.kinds.spikes import GivenSpikes, PoissonSpikes, SharedPoisson

__all__ = ["INPUTS", "InputSettings", "Site"]

INPUTS: dict[str, type[InputSettings]] = {
    "poisson": PoissonSpikes,
    "shared-poisson": SharedPoisson,
    "spikes": GivenSpikes,
    "current": ConstantCurrent,
    "step-current": StepCurrent,
    "sine-current": SineCurrent,
    "noisy-current": GaussianCurrent,
}
