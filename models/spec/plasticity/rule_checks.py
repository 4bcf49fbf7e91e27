"""Checks of plasticity rules that hold on every backend.

Each raises a SettingError whose key is a parameter of the rule, or "kind" or "weight". Cell types
are given as PyNN classes or their instances.
"""

import math
from dataclasses import asdict
from typing import Any

from eilab.models.core.settings import SettingError
from eilab.models.spec.plasticity.rules import InhibitoryRule, Rule, ScalingRule

_POSITIVE = ("tau", "tau_rec", "tau_plus", "tau_minus", "interval", "eta")
_NOT_NEGATIVE = ("tau_facil", "A_plus", "A_minus", "mu_plus", "mu_minus", "rho")
_MOST_SITES = 10_000
_ROUNDING = 1e-6
"""The share by which a weight may pass its bound, as one does that was kept in single precision."""


def check_rule_values(rule: Rule, timestep: float) -> None:
    """Refuse parameters that describe no rule."""
    scales = isinstance(rule, ScalingRule)
    for name, value in asdict(rule).items():
        if not math.isfinite(value) and not (scales and name == "w_max" and math.isinf(value)):
            raise SettingError(name, f"must be finite, not {value}")
        if value <= 0 and (name in _POSITIVE or (scales and name == "rho")):
            raise SettingError(name, f"must be positive, not {value:g}")
        if value < 0 and name in _NOT_NEGATIVE:
            raise SettingError(name, f"must be at least 0, not {value:g}")
        if name == "U" and not 0 < value <= 1:
            raise SettingError(name, f"must be above 0 and at most 1, not {value:g}")
        if name == "p" and not 0 <= value <= 1:
            raise SettingError(name, f"must be from 0 to 1, not {value:g}")
        if name == "n" and (value % 1 or not 1 <= value <= _MOST_SITES):
            raise SettingError(
                name, f"must be a whole number from 1 to {_MOST_SITES}, not {value:g}"
            )
        if name == "interval" and not math.isclose(value / timestep, round(value / timestep)):
            raise SettingError(
                name, f"must be a whole number of time steps of {timestep:g} ms, not {value:g} ms"
            )


def check_rule_fits(rule: Rule, source: Any, target: Any, excitatory: bool) -> None:
    """Refuse a rule that these cells or this receptor cannot take, and bounds of the wrong sign.

    `source` may be None for spike sources.
    """
    for cell in (source, target):
        if cell is not None and cell.receptor_types and "v" not in cell.default_initial_values:
            name = getattr(cell, "__name__", type(cell).__name__)
            raise SettingError(
                "kind", f"cannot be {rule.name}, which needs spiking neurons and not {name} units"
            )
    if isinstance(rule, InhibitoryRule) and excitatory:
        raise SettingError(
            "kind",
            f"cannot be {rule.name} for excitatory synapses: the rule strengthens the synapses "
            "onto a neuron that fires too fast, so they must be inhibitory",
        )
    bounds = {name: value for name, value in asdict(rule).items() if name in ("w_min", "w_max")}
    positive = excitatory or target.conductance_based
    for name, value in bounds.items():
        if math.isfinite(value) and (value < 0 if positive else value > 0):
            weights = "excitatory weights" if excitatory else "conductances"
            weights = weights if positive else "inhibitory currents and voltage jumps"
            sign = "positive" if positive else "negative"
            raise SettingError(
                name, f"has the wrong sign: it is {value:g}, and {weights} are {sign}"
            )
    weakest, strongest = strength_bounds(rule)
    if strongest <= weakest:
        raise SettingError(
            "w_max",
            f"is the strongest weight, so it must be further from 0 than w_min, but they are "
            f"{bounds['w_max']:g} and {bounds['w_min']:g}",
        )


def check_rule_weights(rule: Rule, least: float, most: float) -> None:
    """Refuse weights, which range from `least` to `most`, that lie outside the rule's bounds."""
    weakest, strongest = strength_bounds(rule)
    for weight in (least, most):
        if not weakest * (1 - _ROUNDING) <= abs(weight) <= strongest * (1 + _ROUNDING):
            raise SettingError(
                "weight",
                f"must lie between w_min and w_max, {vars(rule)['w_min']:g} and "
                f"{vars(rule)['w_max']:g}, but reaches {weight:g}",
            )


def strength_bounds(rule: Rule) -> tuple[float, float]:
    """The least and the greatest size that a weight may have under the rule."""
    return abs(getattr(rule, "w_min", 0.0)), abs(getattr(rule, "w_max", math.inf))
