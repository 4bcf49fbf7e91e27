"""Each pathway's rule of plasticity, from the keys of [synapses] that reach it."""

import math
from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Any

from eilab.models.core.distributions import extremes
from eilab.models.core.populations import Population
from eilab.models.core.settings import SettingError
from eilab.models.spec.neurons.cells import Neuron
from eilab.models.spec.plasticity.rule_checks import (
    check_rule_fits,
    check_rule_values,
    check_rule_weights,
)
from eilab.models.spec.plasticity.rule_keys import (
    RULE_PARAMETERS,
    STATIC,
    SYNAPSE_KINDS,
    parameters_of,
)
from eilab.models.spec.plasticity.rules import RULES, PairRule, Rule
from eilab.models.spec.synapses import Synapses

if TYPE_CHECKING:
    from eilab.models.spec.pathways import Pathway

_EXPONENTS = {
    "additive": (0.0, 0.0),
    "multiplicative": (1.0, 1.0),
    "additive-multiplicative": (0.0, 1.0),
    "gutig": (0.5, 0.5),
}
"""The exponents (mu_plus, mu_minus) of PyNN's weight dependences."""


def rule_of(synapses: Synapses, source: Population, target: Population) -> Rule | None:
    """The rule that the most specific keys give a pathway, or None if it is static."""
    keys, values = _winning(synapses, source, target)
    kind = values.get("kind", STATIC)
    if (rule := SYNAPSE_KINDS[kind]) is None:
        return None
    parameters = {name: values[name] for name in parameters_of(kind) if name in values}
    if rule is PairRule:
        dependence = parameters.pop("weight_dependence", "additive")
        for name, exponent in zip(("mu_plus", "mu_minus"), _EXPONENTS[dependence], strict=True):
            if name in parameters and dependence != "gutig":
                problem = (
                    f'needs weight_dependence = "gutig": with "{dependence}" it is {exponent:g}'
                )
                raise SettingError(keys[name], problem)
            parameters.setdefault(name, exponent)
    for field in fields(rule):
        if field.default is MISSING and field.name not in parameters:
            raise SettingError(keys[field.name], f"is missing: {kind} needs it")
    return rule(**{name: float(value) for name, value in parameters.items()})


def check_rules(
    pathways: list["Pathway"], synapses: Synapses, neuron: Neuron, timestep: float
) -> None:
    """Refuse a rule that its pathway cannot follow, and a parameter that no pathway has."""
    for pathway in (each for each in pathways if each.rule):
        try:
            _check_rule(pathway, neuron, timestep)
        except SettingError as error:
            keys = _winning(synapses, pathway.source, pathway.target)[0]
            raise error.within(keys.get(error.key, keys["kind"]).rpartition(".")[0]) from None
    for name in RULE_PARAMETERS:
        kinds: dict[str, list[str]] = {}
        for each in pathways:
            for key in synapses.given(name, each.source.name, each.target.name):
                kinds.setdefault(key, []).append(each.synapse)
        for key, reached in kinds.items():
            if all(name not in parameters_of(kind) for kind in reached):
                others = " or ".join(kind for kind in RULES if name in parameters_of(kind))
                advice = f"It needs {key.removesuffix(name)}kind = {others}"
                raise SettingError(key, f"is not a parameter of {reached[0]}. {advice}")


def _check_rule(pathway: "Pathway", neuron: Neuron, timestep: float) -> None:
    rule, own = pathway.rule, pathway.own_weights
    assert rule is not None
    cells = (neuron.cell_of(each.name).declared for each in (pathway.source, pathway.target))
    check_rule_values(rule, timestep)
    check_rule_fits(rule, next(cells), next(cells), bool(pathway.source.excitatory))
    if own is None:
        check_rule_weights(rule, *extremes(pathway.weight))
    elif math.isfinite(own.greatest - own.least):  # other weights are checked once they are drawn
        check_rule_weights(rule, own.least * pathway.factor, own.greatest * pathway.factor)


def _winning(
    synapses: Synapses, source: Population, target: Population
) -> tuple[dict[str, str], dict[str, Any]]:
    """The full key of each of a pathway's settings, and the values of those that are given.

    A setting that is not given has its key in the table that gives the `kind`.
    """
    keys, values, table = {}, {}, f"synapses.from.{source.name}.to.{target.name}"
    for name in ("kind", "weight", *RULE_PARAMETERS):
        keys[name] = f"{table}.{name}"
        for key, value in list(synapses.given(name, source.name, target.name).items())[:1]:
            keys[name], values[name] = key, value
        table = keys["kind"].removesuffix(".kind")
    return keys, values
