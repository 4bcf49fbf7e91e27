"""PyNN's plastic synapse types, and the `Rule` that each of them describes."""

from dataclasses import asdict, fields
from typing import Any, ClassVar

import numpy as np
from pyNN.standardmodels import StandardSynapseType, build_translations, synapses

from eilab.backends.sim.standardmodels import StaticSynapse, Unavailable, real_defaults, unchanged
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import Values
from eilab.models.core.errors import InputError
from eilab.models.spec.plasticity.rules import (
    RELEASE_RULES,
    InhibitoryRule,
    PairRule,
    Rule,
    ScalingRule,
    ShortTermRule,
)

_OF_EACH_SYNAPSE = ("weight", "delay")


def _component(model: Any) -> Any:
    attributes = {"__doc__": model.__doc__, "translations": unchanged(model)}
    return type(model.__name__, (model,), attributes | {"__module__": __name__})


SpikePairRule = _component(synapses.SpikePairRule)
Vogels2011Rule = _component(synapses.Vogels2011Rule)
AdditiveWeightDependence = _component(synapses.AdditiveWeightDependence)
MultiplicativeWeightDependence = _component(synapses.MultiplicativeWeightDependence)
AdditivePotentiationMultiplicativeDepression = _component(
    synapses.AdditivePotentiationMultiplicativeDepression
)
GutigWeightDependence = _component(synapses.GutigWeightDependence)

_EXPONENTS: dict[Any, dict[str, float]] = {
    AdditiveWeightDependence: {"mu_plus": 0.0, "mu_minus": 0.0},
    MultiplicativeWeightDependence: {"mu_plus": 1.0, "mu_minus": 1.0},
    AdditivePotentiationMultiplicativeDepression: {"mu_plus": 0.0, "mu_minus": 1.0},
    GutigWeightDependence: {},
}
"""The exponents of a `PairRule` that each weight dependence fixes."""

COMPONENTS = (SpikePairRule, Vogels2011Rule, *_EXPONENTS)


class _OnSim:
    _sim: Any

    def _get_minimum_delay(self) -> float:
        return self._sim.state.min_delay


class TsodyksMarkramSynapse(_OnSim, synapses.TsodyksMarkramSynapse):
    __doc__ = synapses.TsodyksMarkramSynapse.__doc__
    translations = unchanged(synapses.TsodyksMarkramSynapse)


class HomeostaticScaling(_OnSim, StandardSynapseType):
    """Synapses that are all scaled by one factor for each target, to draw its rate to `rho` Hz.

    Every `interval` ms, the excitatory weights onto a neuron that fired at the rate r are
    multiplied by exp((1 - r / rho) interval / tau), and the inhibitory ones are divided by that.
    They stay between `w_min` and `w_max`, which have the sign of the weights.
    """

    default_parameters: ClassVar = {"weight": 0.0, "delay": None} | asdict(ScalingRule())
    translations = build_translations(*((name, name) for name in default_parameters))


class STDPMechanism(_OnSim, synapses.STDPMechanism):
    """Spike-timing-dependent plasticity, from a timing dependence and a weight dependence.

    The whole delay lies in the dendrite, so `dendritic_delay_fraction` must be 1.
    """

    def __init__(
        self,
        timing_dependence: Any = None,
        weight_dependence: Any = None,
        voltage_dependence: Any = None,
        dendritic_delay_fraction: float = 1.0,
        weight: Any = 0.0,
        delay: Any = None,
    ) -> None:
        # PyNN's constructor fails on an array of delays, and writes into its class's translations.
        _require_components(timing_dependence, weight_dependence, voltage_dependence)
        _require_dendritic(dendritic_delay_fraction)
        self.timing_dependence, self.weight_dependence = timing_dependence, weight_dependence
        self.voltage_dependence, self.dendritic_delay_fraction = None, 1.0
        self.weight, self.delay = weight, self._get_minimum_delay() if delay is None else delay
        self.translations = build_translations(*((n, n) for n in self.get_parameter_names()))


def _stochastic(rule: type[Rule]) -> type:
    model = getattr(synapses, rule.name)
    attributes = {"__doc__": rule.__doc__, "default_parameters": real_defaults(model)}
    return type(rule.name, (_OnSim, _component(model)), attributes)


_RELEASES = {_stochastic(rule): rule for rule in RELEASE_RULES}
ALL: tuple[Any, ...] = (
    StaticSynapse,
    TsodyksMarkramSynapse,
    STDPMechanism,
    HomeostaticScaling,
    *_RELEASES,
)


def _require_components(timing: Any, weights: Any, voltage: Any) -> None:
    if voltage is not None:
        raise Unavailable("An STDPMechanism with a voltage_dependence is not available.")
    for name, given, choices in (
        ("timing_dependence", timing, COMPONENTS[:2]),
        ("weight_dependence", weights, COMPONENTS[2:]),
    ):
        if not isinstance(given, choices):
            listed = ", ".join(f"sim.{each.__name__}" for each in choices)
            raise InputError(f"the {name} of an STDPMechanism must be one of {listed}, not {given}")
    if isinstance(timing, Vogels2011Rule) and not isinstance(weights, AdditiveWeightDependence):
        raise Unavailable(
            f"Vogels2011Rule with {type(weights).__name__} is not available. The rule is additive: "
            "give its bounds with AdditiveWeightDependence."
        )


def _require_dendritic(fraction: float) -> None:
    if fraction != 1:
        raise Unavailable(
            f"dendritic_delay_fraction={fraction} is not available. On every backend the whole "
            "delay lies in the dendrite, which is a fraction of 1."
        )


def rule_parameters(synapse: Any, drawn: dict[str, Any], table: Any) -> dict[str, Values]:
    """A synapse type's parameters besides weight and delay. A connector may have evaluated them."""
    parameters = {}
    for name, lazy in synapse.parameter_space.items():
        if name in _OF_EACH_SYNAPSE:
            continue
        if name in drawn and np.size(drawn[name]):
            parameters[name] = shared_or_each(np.asarray(drawn[name], float))
        elif lazy.is_homogeneous:
            lazy = lazy + 0  # a copy, which can be given a shape
            lazy.shape = lazy.shape or (1,)
            parameters[name] = float(lazy.evaluate(simplify=True))
        elif len(table[0]) or name not in synapse.default_parameters:
            raise varied_refusal(name)
        else:
            parameters[name] = synapse.default_parameters[name]
    _require_dendritic(np.min(parameters.get("dendritic_delay_fraction", 1)))
    return parameters


def varied_refusal(name: str) -> Unavailable:
    return Unavailable(
        f"A value of {name} that differs between synapses is not available here. Only U, "
        "tau_rec, tau_facil and p can differ, outside models, on the native and NEST "
        "backends. Make a Projection for each value."
    )


def rule_of(synapse: Any, parameters: dict[str, Any]) -> Rule | None:
    """The rule of a synapse type that has these `rule_parameters`, or None if it is static."""
    kind: Any
    if isinstance(synapse, STDPMechanism):
        kind = PairRule if isinstance(synapse.timing_dependence, SpikePairRule) else InhibitoryRule
        dependence = next(
            each for each in _EXPONENTS if isinstance(synapse.weight_dependence, each)
        )
        parameters = parameters | _EXPONENTS[dependence]
    elif isinstance(synapse, TsodyksMarkramSynapse | HomeostaticScaling):
        kind = ShortTermRule if isinstance(synapse, TsodyksMarkramSynapse) else ScalingRule
    else:
        kind = next((_RELEASES[each] for each in _RELEASES if isinstance(synapse, each)), None)
    return kind and kind(**{field.name: parameters[field.name] for field in fields(kind)})


def synapse_type(sim: Any, rule: Rule | None, given: dict[str, Any]) -> Any:
    """The synapse type of a `sim` whose rule this is, with the weight and the delay in `given`."""
    if rule is None:
        return sim.StaticSynapse(**given)
    values = asdict(rule)
    if not isinstance(rule, PairRule | InhibitoryRule):
        return getattr(sim, rule.name)(**values, **given)
    timing = SpikePairRule if isinstance(rule, PairRule) else Vogels2011Rule
    dependence = next(
        each
        for each, exponents in _EXPONENTS.items()
        if all(values.get(name, 0) == value for name, value in exponents.items())
    )
    components = (
        each(**{name: values[name] for name in each.default_parameters})
        for each in (timing, dependence)
    )
    return sim.STDPMechanism(*components, **given)
