"""Synapses that are described but not yet drawn, for a simulator that draws them in place."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import IntArray
from eilab.models.core.distributions import Distribution, Varied


@dataclass(frozen=True)
class DrawnSynapses:
    """Static synapses with varied delays. A link's weight and delay are quantiles of its
    `link_uniforms` for the two keys, and the delay is then rounded to the time step.
    """

    links: Callable[[IntArray], tuple[IntArray, IntArray]]
    """Gives the sorted links onto some ascending targets. Several threads may call it at once."""
    weight: Varied
    delay: Distribution
    weight_key: np.uint64
    delay_key: np.uint64
    excitatory: bool

    @property
    def receptor(self) -> str:
        """PyNN's name for the receptor."""
        return "excitatory" if self.excitatory else "inhibitory"
