"""The keys of [synapses] that make a pathway plastic, and the rule that they describe."""

from dataclasses import fields
from typing import Annotated, Literal

from pydantic import Field, model_validator

from eilab.models.core.settings import (
    WEIGHT,
    Factor,
    PositiveTime,
    Settings,
    Time,
    Unit,
    choose_kind,
)
from eilab.models.spec.plasticity.rules import RULES, PairRule, Rule

STATIC = "StaticSynapse"
SYNAPSE_KINDS: dict[str, type[Rule] | None] = {STATIC: None, **RULES}
WEIGHT_KEYS = ("w_min", "w_max", "eta")
"""The parameters of rules that have the unit of the weights."""


class RuleKeys(Settings):
    kind: str | None = None
    """The type of synapse: `StaticSynapse`, `TsodyksMarkramSynapse`, `SpikePairRule`,
    `Vogels2011Rule` or `HomeostaticScaling`. Default: `StaticSynapse`.
    """
    U: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of its resources that a rested Tsodyks-Markram synapse uses. Default: 0.5."""
    tau_rec: PositiveTime | None = None
    """The time constant of a Tsodyks-Markram synapse's recovery. Default: 100 ms."""
    tau_facil: Time | None = None
    """The time constant of a Tsodyks-Markram synapse's facilitation. Default: 0, which is none."""
    tau_plus: PositiveTime | None = None
    """The time constant of potentiation in `SpikePairRule`. Default: 20 ms."""
    tau_minus: PositiveTime | None = None
    """The time constant of depression in `SpikePairRule`. Default: 20 ms."""
    A_plus: Factor | None = None
    """The greatest potentiation by one pair, as a share of `w_max - w_min`. Default: 0.01."""
    A_minus: Factor | None = None
    """The greatest depression by one pair, as a share of `w_max - w_min`. Default: 0.01."""
    weight_dependence: (
        Literal["additive", "multiplicative", "additive-multiplicative", "gutig"] | None
    ) = None
    """How the changes of `SpikePairRule` depend on the weight. Default: `"additive"`."""
    mu_plus: Factor | None = None
    """The exponent of potentiation in the `gutig` weight dependence. Default: 0.5."""
    mu_minus: Factor | None = None
    """The exponent of depression in the `gutig` weight dependence. Default: 0.5."""
    w_min: Annotated[float, Unit(WEIGHT)] | None = None
    """The weakest weight that learning can reach, with the sign of the weights. Default: 0."""
    w_max: Annotated[float, Unit(WEIGHT)] | None = None
    """The strongest weight that learning can reach, with the sign of the weights. The two
    spike-timing rules need it.
    """
    eta: Annotated[float, Unit(WEIGHT, above=0)] | None = None
    """The learning rate, which `Vogels2011Rule` needs. It is positive for either sign."""
    rho: Annotated[float, Unit("Hz", at_least=0)] | None = None
    """The target rate of `Vogels2011Rule` and of `HomeostaticScaling`. Default: 3 Hz."""
    tau: PositiveTime | None = None
    """The time constant of the traces in `Vogels2011Rule` (by default 20 ms), or of the weights in
    `HomeostaticScaling` (by default 10 s).
    """
    interval: PositiveTime | None = None
    """The time between the steps of `HomeostaticScaling`. Default: 100 ms."""

    @model_validator(mode="after")
    def _check_kind(self) -> "RuleKeys":
        if self.kind is not None:
            choose_kind({"kind": self.kind}, SYNAPSE_KINDS)
        return self


RULE_PARAMETERS = tuple(key for key in RuleKeys.model_fields if key != "kind")


def parameters_of(kind: str) -> list[str]:
    """The keys that a type of synapse reads, besides its weight and delay."""
    rule = SYNAPSE_KINDS[kind]
    names = [field.name for field in fields(rule)] if rule else []
    return names + ["weight_dependence"] * (rule is PairRule)
