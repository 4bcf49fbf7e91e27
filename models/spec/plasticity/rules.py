"""The rules by which synapses change, as plain numbers that mean the same on every backend.

- Times are in ms and rates in Hz. Weights are in PyNN's unit for the target.
- A rule acts on the strength of a synapse, which is the size of its weight. `w_min` is the weakest
  weight and `w_max` the strongest, and both have the sign of the weights.
- The delay lies wholly in the dendrite, as in NEST: the synapse sees a presynaptic spike at once,
  and a postsynaptic spike one delay later. A pair that meets there in one step changes nothing,
  though each of the two still pairs with earlier and later spikes.
- A spike-timing rule changes the weight at presynaptic spikes, just before they are transmitted.
  It first applies, one by one, the postsynaptic spikes that arrived since the last presynaptic
  one, up to and including this step. The bounds apply after every single change. So the weight of
  a synapse is the one with which it last transmitted.
- A presynaptic spike stamped t reaches the synapse in the step that begins at t. Weights that are
  read at t do not show it yet, and a change that is made at t applies to it. Several spikes of a
  source in one step count one after the other.
- While learning is switched off, presynaptic spikes leave the weight alone, and traces go on. The
  postsynaptic spikes that such a spike would have applied are passed over.
- Between `sim` and a backend, a rule that does not learn may hold arrays, with a value for each
  synapse. The timeline gets their means.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Rule:
    name: ClassVar[str]
    """The name of the PyNN class, which is also the `kind` in an experiment file."""
    learns: ClassVar[bool] = True
    """Whether the weight changes for good. Only such learning can be switched off."""


@dataclass(frozen=True)
class ShortTermRule(Rule):
    """Depression and facilitation by the use of resources (Tsodyks, Uziel and Markram, 2000).

    A synapse has active resources y, inactive ones z, and a use u, which all start at 0. At a
    spike that comes h ms after the last one, in this order:

        z = z exp(-h / tau_rec)
            + y tau_rec (exp(-h / tau_rec) - exp(-h / tau_psc)) / (tau_rec - tau_psc)
        y = y exp(-h / tau_psc)
        u = u exp(-h / tau_facil), or 0 if tau_facil is 0
        u = u + U (1 - u)
        r = u (1 - y - z)
        y = y + r

    The spike is transmitted with r times the weight, and the weight itself stays as it is.
    tau_psc is the target's `tau_syn_E` or `tau_syn_I` at the time when the synapse is made. For a
    cell without one it is the limit 0, in which r goes straight to z. Where tau_psc equals
    tau_rec, the second term of z is y (h / tau_rec) exp(-h / tau_rec).
    """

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
    dependences differ only in the two exponents. All pairs that one spike closes are summed, and
    make one change. 0^0 is 1.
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

    Each neuron has a trace that jumps by 1 at its spikes and decays with `tau`. A postsynaptic
    spike adds eta x_pre to the strength, up to `w_max`. A presynaptic spike first adds eta x_post,
    up to `w_max`, and then subtracts eta alpha, down to `w_min`. `eta` is positive, and has the
    unit of the weights.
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
    divided by that factor. Without a `w_max` there is no upper bound. The spikes that count are
    those stamped up to and including that time, and weights that are read then are already scaled.
    Synapses that are made between two multiples count their first interval from then.
    """

    name = "HomeostaticScaling"

    rho: float = 3.0
    tau: float = 10_000.0
    interval: float = 100.0
    w_min: float = 0.0
    w_max: float = math.inf
    """Infinity stands for no bound, for weights of either sign."""


@dataclass(frozen=True)
class ChanceRule(Rule):
    """Each synapse transmits each spike with the probability `p`."""

    name = "SimpleStochasticSynapse"
    learns = False

    p: float = 0.5


@dataclass(frozen=True)
class ReleaseSiteRule(Rule):
    """One site that releases at random, and then recovers at the rate 1 / tau_rec.

    The probability of release, u, decays with `tau_facil`, and rises at each spike by U (1 - u).
    """

    name = "StochasticTsodyksMarkramSynapse"
    learns = False

    U: float = 0.5
    tau_rec: float = 100.0
    tau_facil: float = 0.0


@dataclass(frozen=True)
class QuantalRule(ReleaseSiteRule):
    """`n` independent release sites, each of which transmits the whole weight, as in NEST."""

    name = "MultiQuantalSynapse"

    n: float = 1


RELEASE_RULES = (ChanceRule, ReleaseSiteRule, QuantalRule)
"""The stochastic synapses, which PyNN calls can make, and experiment files cannot."""

RULES: dict[str, type[Rule]] = {
    rule.name: rule for rule in (ShortTermRule, PairRule, InhibitoryRule, ScalingRule)
}


def _arrays(rule: Rule | None) -> dict[str, Any]:
    return {name: each for name, each in vars(rule).items() if np.ndim(each)} if rule else {}


def is_varied(rule: Rule | None) -> bool:
    """Whether a parameter has a value for each synapse."""
    return bool(_arrays(rule))


def rule_at(rule: Any, chosen: Any) -> Any:
    """The rule of some of the synapses."""
    arrays = _arrays(rule)
    return (
        replace(rule, **{name: each[chosen] for name, each in arrays.items()}) if arrays else rule
    )


def summarised(rule: Any, summary: Any = np.mean) -> Any:
    """The rule with one number in place of each array. An empty array gives the default."""
    arrays = _arrays(rule)
    numbers = {
        n: float(summary(x)) if len(x) else getattr(type(rule), n) for n, x in arrays.items()
    }
    return replace(rule, **numbers) if arrays else rule
