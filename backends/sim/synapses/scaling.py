"""Homeostatic scaling, which the front end applies alike on every backend."""

from typing import Any

import numpy as np

from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.sim.state import State
from eilab.models.core.arrays import Values
from eilab.models.core.errors import Diverged
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rule_checks import strength_bounds
from eilab.models.spec.plasticity.rules import ScalingRule

_MOST_GROWTH = 1e6
"""Weights without a bound have diverged when one is so many times the strongest that was given."""
_LARGEST_EXPONENT = 50.0
"""Keeps a factor finite and above 0, also in single precision."""


class Scaler:
    """Counts the spikes of a population, and scales synapses onto it at each multiple of the
    rule's interval. A rank needs only the spikes of its own neurons."""

    def __init__(
        self, state: State, handle: Any, post: Any, rule: ScalingRule, links: Connections
    ) -> None:
        self._state, self._handle, self._post, self._rule = state, handle, post, rule
        self._sign = 1 if links.excitatory else -1
        self._interval = round(rule.interval / state.dt)
        self._spikes = state.backend.probe_spikes(post.handle)
        self.is_on = True
        self.start_from(links.weights)
        self._since = state.step

    def start_from(self, weights: Values) -> None:
        """Take note of the weights that were given, against which divergence is judged."""
        given = max(float(np.max(np.abs(weights), initial=0)), abs(self._rule.w_min))
        self._limit = _MOST_GROWTH * max(self._state.ranks.collect(given))

    def restart(self) -> None:
        """Begin a new interval, after the clock was set back."""
        self._spikes()
        self._since = self._state.step

    @property
    def due(self) -> int:
        """The step of the next scaling."""
        return (self._since // self._interval + 1) * self._interval

    def act_if_due(self) -> None:
        state, rule = self._state, self._rule
        if state.step < self.due:
            return
        with interrupt_deferred():
            counts = np.bincount(self._spikes()[0], minlength=self._post.size)
            elapsed, self._since = (state.step - self._since) * state.dt, state.step
            if not self.is_on:
                return
            exponents = self._sign * (elapsed - 1000 * counts / rule.rho) / rule.tau
            factors = np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
            strongest = state.backend.scale_synapses(self._handle, factors, *strength_bounds(rule))
        if np.isinf(rule.w_max) and max(state.ranks.collect(strongest)) > self._limit:
            raise Diverged(
                f"the weights onto {self._post.label} have diverged: by {state.t:g} ms, "
                f"homeostatic scaling had made one {_MOST_GROWTH:,.0f} times as strong as any was "
                f"at first, without bringing its target to {rule.rho:g} Hz. Give the rule a "
                "w_max, or a rho that these synapses can reach."
            )
