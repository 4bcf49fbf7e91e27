"""Synapses that follow a spike-timing rule: pair STDP, or the rule of Vogels et al. (2011)."""

import math

import numpy as np

from eilab.backends.native.cells.base import Cells
from eilab.backends.native.kernels.stages import Call, aligned_zeros
from eilab.backends.native.plasticity.base import PlasticPathway
from eilab.backends.native.plasticity.decay import decay_tables, no_spikes
from eilab.backends.native.plasticity.history import History
from eilab.backends.native.plasticity.timing_stages import (
    Constants,
    Learning,
    Power,
    Sources,
    deliver_and_learn,
    settle,
)
from eilab.backends.native.synapses import DelayLine, Delivery
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule


def _constants(rule: PairRule | InhibitoryRule, dt: float) -> Constants:
    weakest, strongest = abs(float(rule.w_min)), abs(float(rule.w_max))
    extent = strongest - weakest
    if isinstance(rule, PairRule):
        amplitudes = rule.A_plus * extent, -rule.A_minus * extent, 0.0
        exponents, tau = (rule.mu_plus, rule.mu_minus), rule.tau_plus
    else:
        amplitudes = float(rule.eta), float(rule.eta), rule.eta * rule.alpha
        exponents, tau = (0.0, 0.0), rule.tau
    plus, minus = (Power(float(mu), bool(mu == 0), bool(mu == 1)) for mu in exponents)
    sign, per_range = math.copysign(1.0, rule.w_max), 1 / extent if extent else 0.0
    decay = decay_tables(tau, dt)
    return Constants(sign, weakest, strongest, per_range, *amplitudes, plus, minus, decay)


class TimingPathway(PlasticPathway[Sources]):
    """Synapses whose weights change at presynaptic spikes, from the history of their targets."""

    rule: PairRule | InhibitoryRule
    weights: FloatArray

    def __init__(self, pre: Cells, post: Cells, links: Connections, delays: int | IntArray) -> None:
        self.is_learning = aligned_zeros(1, np.int64)
        self.is_learning[0] = True
        self._history = History(post, self._settle)
        super().__init__(pre, post, links, delays)
        self._longest_row = int(np.diff(self._rows).max())
        self.reset()
        post.watched_by(self._history)

    def change(self, links: Connections, delays: int | IntArray) -> None:
        clock, horizon = self.post.clock, int(self._history.horizon[0])
        if horizon + np.max(delays) >= clock.step:
            raise InputError(
                "the delays of these plastic synapses cannot grow beyond "
                f"{(clock.step - horizon - 1) * clock.dt:g} ms at this time, since earlier spikes "
                "of their targets are no longer kept"
            )
        super().change(links, delays)

    def _adopt(self, links: Connections, weights: Values, delays: int | IntArray) -> None:
        super()._adopt(links, weights, delays)
        self.own_weights()
        rule, dt = self.rule, self.post.clock.dt
        self._constants = _constants(rule, dt)
        tau = rule.tau_minus if isinstance(rule, PairRule) else rule.tau
        self._history.decay, self._history.longest_delay = decay_tables(tau, dt), self.longest_delay

    def reset(self) -> None:
        super().reset()
        self.own_weights()
        size = self.pre.size
        self._states = [Sources(*no_spikes(size), aligned_zeros(size, np.uint8))]
        self._owed = np.zeros(len(self))  # takes no memory until a silent source is owed something

    def call(self, part: int, line: DelayLine | None) -> Call:
        synapses = self.delivery(*self.post.span(part), line)
        return Call(deliver_and_learn, self._arguments(synapses, self._state_of(part)))

    def _arguments(self, synapses: Delivery, sources: Sources) -> Learning:
        return Learning(
            synapses=synapses,
            weights=self.weights,
            rule=self._constants,
            sources=sources,
            history=self._history.spikes,
            horizon=self._history.horizon,
            owed=self._owed,
            is_on=self.is_learning,
            pending=aligned_zeros(self._longest_row, np.int64),
            shares=aligned_zeros(self._history.spikes.length),
        )

    def _settle(self, horizon: int) -> None:
        """Keep what the spikes up to this stamp add to the synapses of silent sources."""
        sources, old_horizon = self._states[0], self._history.horizon[0]
        has_trace = sources.stamps + self._constants.decay.reach > max(old_horizon, 0)
        (silent,) = np.nonzero(has_trace & (sources.stamps < horizon + self.longest_delay))
        if len(silent):
            arguments = self._arguments(self.delivery(0, self.post.size, None), sources)
            Call(settle, (arguments, len(silent), silent))(horizon)
            for state in self._states:
                state.is_owed[silent] = 1
