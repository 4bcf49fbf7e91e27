"""Checking plastic synapses, and handing them to the backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.backends.sim.standardmodels import Unavailable
from eilab.backends.sim.state import State
from eilab.backends.sim.synapses.scaling import Scaler
from eilab.backends.sim.synapses.synapse_types import varied_refusal
from eilab.models.core.arrays import Values
from eilab.models.core.errors import InputError
from eilab.models.core.settings import SettingError
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity import rule_checks
from eilab.models.spec.plasticity.rules import (
    InhibitoryRule,
    PairRule,
    Rule,
    ScalingRule,
    summarised,
)


@contextmanager
def _as_input_error(rule: Rule) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        text = str(error)
        if text.startswith("kind "):
            raise InputError(f"the synapses' {text}") from None
        raise InputError(f"{rule.name}: {text}") from None


def _may_vary(state: State, rule: Rule, name: str) -> bool:
    return state.backend.varies_rules and not rule.learns and name != "n"


def require_rule(state: State, rule: Rule, pre: Any, post: Any, excitatory: bool) -> None:
    """Refuse a rule that cannot join these populations. `pre` may be None for spike sources."""
    for name in (name for name, values in vars(rule).items() if np.ndim(values)):
        if not _may_vary(state, rule, name):
            raise varied_refusal(name)
    with _as_input_error(rule):
        for extreme in (np.min, np.max):
            rule_checks.check_rule_values(summarised(rule, extreme), state.dt)
        rule = summarised(rule)
        source = None if pre is None else pre.celltype
        rule_checks.check_rule_fits(rule, source, post.celltype, excitatory)
    state.backend.check_rule(rule, post.kind, excitatory)


def within_bounds(rule: Rule, weights: Values) -> Values:
    """Refuse weights outside the rule's bounds, and mend those that only rounding has put there."""
    if not np.size(weights):
        return weights
    least, most = float(np.min(weights)), float(np.max(weights))
    with _as_input_error(rule):
        rule_checks.check_rule_weights(rule, least, most)
    weakest, strongest = rule_checks.strength_bounds(rule)
    if all(weakest <= abs(each) <= strongest for each in (least, most)):
        return weights
    mended = np.copysign(np.clip(np.abs(weights), weakest, strongest), weights)
    return mended if np.ndim(weights) else float(mended)


def require_settable(state: State, rule: Rule | None, name: str, value: Any) -> None:
    """Refuse what `projection.set` cannot change in synapses that follow this rule."""
    settable = ("weight",) if isinstance(rule, PairRule | InhibitoryRule) else ("weight", "delay")
    if name == "learning":
        if not (rule and rule.learns):
            kind = rule.name if rule else "StaticSynapse"
            raise InputError(f"learning cannot be switched on or off: a {kind} does not learn")
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"learning must be True or False, not {value!r}")
    elif rule and name not in settable and (state.step or not _may_vary(state, rule, name)):
        when = " in mid-run" * _may_vary(state, rule, name)
        raise Unavailable(
            f"Setting {name} of {rule.name} synapses{when} is not available. Give it to the "
            "synapse type when you make the Projection."
        )


def connect(state: State, pre: Any, post: Any, links: Connections) -> tuple[Any, Scaler | None]:
    """Make this rank's synapses from the backend's cells `pre` onto a Population.

    Gives the backend's object for them, and what scales them if their rule says so.
    """
    if not isinstance(links.rule, ScalingRule):
        return state.backend.connect(pre, post.handle, links), None
    handle = state.backend.connect(pre, post.handle, replace(links, rule=None))
    state.scalers.append(scaler := Scaler(state, handle, post, links.rule, links))
    return handle, scaler


def switch_learning(state: State, handle: Any, scaler: Scaler | None, on: bool) -> None:
    """Switch the rule of what `connect` gave on or off."""
    if scaler:
        scaler.is_on = on
    else:
        state.backend.set_learning(handle, on)
