"""The rules by which synapses change, as plain numbers that mean the same on every backend.

- Times are in ms and rates in Hz. Weights are in PyNN's unit for the target.
- A rule acts on the strength of a synapse, which is the size of its weight. `w_min` is the weakest
  weight and `w_max` the strongest, and both have the sign of the weights.
- The delay lies wholly in the dendrite, as in NEST: the synapse sees a presynaptic spike at once,
  and a postsynaptic spike one delay later. A pair that meets there in one step changes nothing.
- A spike-timing rule changes the weight at presynaptic spikes, just before they are transmitted.
  It first applies the postsynaptic spikes that arrived since the last presynaptic one. So the
  weight of a synapse is the one with which it last transmitted.
- While learning is switched off, presynaptic spikes leave the weight alone, and traces go on.
"""

import math
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Rule:
    name: ClassVar[str]
    """The name of the PyNN class, which is also the `kind` in an experiment file."""
    learns: ClassVar[bool] = True
    """Whether the weight changes for good. Only such learning can be switched off."""


@dataclass(frozen=True)
class ShortTermRule(Rule):
    """Depression and facilitation by the use of resources (Tsodyks and Markram)."""

    name = "TsodyksMarkramSynapse"
    learns = False

    U: float = 0.5
    tau_rec: float = 100.0
    tau_facil: float = 0.0


@dataclass(frozen=True)
class PairRule(Rule):
    """Spike-timing-dependent plasticity over all pairs of spikes.

    With u = (w - w_min) / (w_max - w_min), a postsynaptic spike t ms after a presynaptic one adds
    A_plus (1 - u)^mu_plus exp(-t / tau_plus) to u, and the opposite order subtracts
    A_minus u^mu_minus exp(-t / tau_minus). The result is kept between 0 and 1. PyNN's weight
    dependences differ only in the two exponents.
    """

    name = "SpikePairRule"

    w_max: float
    w_min: float = 0.0
    tau_plus: float = 20.0
    tau_minus: float = 20.0
    A_plus: float = 0.01
    A_minus: float = 0.01
    mu_plus: float = 0.0
    mu_minus: float = 0.0


@dataclass(frozen=True)
class InhibitoryRule(Rule):
    """The inhibitory plasticity of Vogels et al. (2011), which draws the target's rate to `rho`.

    Each neuron has a trace that jumps by 1 at its spikes and decays with `tau`. A presynaptic spike
    adds eta (x_post - alpha) to the strength, and a postsynaptic spike adds eta x_pre. `eta` is
    positive, and has the unit of the weights.
    """

    name = "Vogels2011Rule"

    w_max: float
    eta: float
    w_min: float = 0.0
    tau: float = 20.0
    rho: float = 3.0

    @property
    def alpha(self) -> float:
        return 2 * self.rho * self.tau / 1000


@dataclass(frozen=True)
class ScalingRule(Rule):
    """Homeostatic scaling of all synapses onto a neuron, which draws its rate to `rho`.

    At each multiple of `interval`, the excitatory synapses onto a neuron that fired at the rate r
    since the last one are multiplied by exp((1 - r / rho) interval / tau). Inhibitory synapses are
    divided by that factor. Without a `w_max` there is no upper bound.
    """

    name = "HomeostaticScaling"

    rho: float = 3.0
    tau: float = 10_000.0
    interval: float = 100.0
    w_min: float = 0.0
    w_max: float = math.inf
    """Infinity stands for no bound, for weights of either sign."""


RULES: dict[str, type[Rule]] = {
    rule.name: rule for rule in (ShortTermRule, PairRule, InhibitoryRule, ScalingRule)
}
