"""Plastic synapses that are computed on arrays, beside the simulator's network.

Brian2's own Synapses cannot take two spikes of a source in one step, and would apply a postsynaptic
spike on arrival. pyNN.neuron's rules apply the bounds only at presynaptic spikes, or not at all.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import exprel

from eilab.backends.connector import by_source
from eilab.backends.stepwise.transit import Transit
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rule_checks import strength_bounds
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ShortTermRule

_NO_SPIKES = np.empty(0, np.int64)


class PlasticLine:
    """The synapses from one population to another that follow a rule, sorted by source.

    `pre` and `post` have a length, and list the `spikes` of the last step. `take_spikes` is called
    at the end of each step, and `transmit` at the start of the next.
    """

    def __init__(self, pre: Any, post: Any, links: Connections, timestep: float) -> None:
        self._senders, self._timestep = pre, timestep
        self._transit = Transit(post, links.excitatory)
        self._links = replace(by_source(links), rule=links.rule)
        self._starts = np.searchsorted(self._links.sources, np.arange(len(pre) + 1))
        self._last_stamps = np.zeros(len(pre), np.int64)
        self._fired = _NO_SPIKES
        self.change(self._links)

    def read(self) -> Connections:
        return replace(self._links, weights=self.weights.copy())

    def change(self, new: Connections) -> None:
        self.weights: FloatArray = np.full(len(new), new.weights, float)
        self._links = replace(self._links, weights=0.0, delays=np.full(len(new), new.delays))
        self._delays = np.rint(np.divide(self._links.delays, self._timestep)).astype(np.int64)
        self._places = self._transit.places(self._delays, self._links.targets)

    def take_spikes(self, stamp: int) -> None:
        self._fired = self._senders.spikes.copy()

    def transmit(self, end: int) -> None:
        """Send the last step's spikes, and hand over what arrives at the `end` of this one."""
        stamp = end - 1
        for sources in _rounds(self._fired):
            counts = self._starts[sources + 1] - self._starts[sources]
            offsets = self._starts[sources] - (np.cumsum(counts) - counts)
            rows = np.repeat(offsets, counts) + np.arange(counts.sum())
            sent = self._spike(sources, rows, stamp)
            self._last_stamps[sources] = stamp
            self._transit.send(self._places[rows], sent, stamp)
        self._transit.hand_over(end)

    def _since_last(self, sources: IntArray, stamps: IntArray | int) -> FloatArray:
        return (stamps - self._last_stamps[sources]) * self._timestep

    def _spike(self, sources: IntArray, rows: IntArray, stamp: int) -> FloatArray:
        """Apply one spike of each source to its synapses, `rows`, and give what they transmit."""
        raise NotImplementedError


def _rounds(fired: IntArray) -> Iterator[IntArray]:
    """The sources with at least one spike, then those with at least two, and so on."""
    if len(fired):
        sources, counts = np.unique(fired, return_counts=True)
        yield from (sources[counts > done] for done in range(counts.max()))


class ShortTermLine(PlasticLine):
    """Synapses that follow a `ShortTermRule`."""

    def __init__(
        self, pre: Any, post: Any, links: Connections, timestep: float, tau_psc: Values
    ) -> None:
        super().__init__(pre, post, links, timestep)
        assert isinstance(links.rule, ShortTermRule)
        self._rule = links.rule
        self._tau_psc = np.full(len(post), tau_psc)
        self._use = np.zeros(len(pre))
        self._active, self._inactive = np.zeros((2, len(links)))

    def _spike(self, sources: IntArray, rows: IntArray, stamp: int) -> FloatArray:
        rule, use = self._rule, 0.0
        if rule.tau_facil:
            use = self._use[sources] * np.exp(-self._since_last(sources, stamp) / rule.tau_facil)
        self._use[sources] = use + rule.U * (1 - use)
        senders, tau_psc = self._links.sources[rows], self._tau_psc[self._links.targets[rows]]
        gap, active = self._since_last(senders, stamp), self._active[rows]
        recovery = gap / rule.tau_rec
        inactive = self._inactive[rows] * np.exp(-recovery)
        if tau_psc.all():
            decay = gap / tau_psc
            # This form neither overflows nor divides by the difference between the two times.
            slower, apart = np.minimum(decay, recovery), np.abs(decay - recovery)
            inactive += active * decay * np.exp(-slower) * exprel(-apart)
            active *= np.exp(-decay)
        else:
            inactive, active = inactive + active * np.exp(-recovery), 0 * active
        released = self._use[senders] * (1 - active - inactive)
        self._active[rows], self._inactive[rows] = active + released, inactive
        return released * self.weights[rows]


class _History:
    """The spikes of a population, in one chain of entries for each neuron.

    Entry k, for k below the population's size, opens the chain of neuron k and is no spike.
    """

    def __init__(self, size: int, decay_per_step: float) -> None:
        self._decay, self._count, self._latest = decay_per_step, size, np.arange(size)
        self.stamps = np.full(size, np.iinfo(np.int64).min // 2)
        self.following = np.full(size, -1)
        self._traces_before = np.full(size, -1.0)

    def add(self, neurons: IntArray, stamp: int) -> None:
        new = self._count + np.arange(len(neurons))
        self._count += len(neurons)
        if self._count > len(self.stamps):
            columns = self.stamps, self.following, self._traces_before
            grown = (np.resize(column, 2 * self._count) for column in columns)
            self.stamps, self.following, self._traces_before = grown
        latest = self._latest[neurons]
        self.stamps[new], self.following[new] = stamp, -1
        self._traces_before[new] = self.traces(latest, stamp)
        self.following[latest] = self._latest[neurons] = new

    def traces(self, entries: IntArray, stamps: IntArray | int) -> FloatArray:
        """The traces just before these times, given the latest entries up to them."""
        steps = stamps - self.stamps[entries]
        return (self._traces_before[entries] + (steps > 0)) * np.exp(-steps * self._decay)


class TimingLine(PlasticLine):
    """Synapses that follow a `PairRule` or an `InhibitoryRule`."""

    def __init__(self, pre: Any, post: Any, links: Connections, timestep: float) -> None:
        super().__init__(pre, post, links, timestep)
        rule = links.rule
        assert isinstance(rule, PairRule | InhibitoryRule)
        self._rule, self._receivers, self.is_learning = rule, post, True
        times = (rule.tau_plus, rule.tau_minus) if isinstance(rule, PairRule) else (rule.tau,) * 2
        self._tau_pre, self._traces = times[0], np.zeros(len(pre))
        self._history = _History(len(post), timestep / times[1])
        self._applied = self._links.targets.astype(np.int64)
        """Each synapse's latest entry of the history."""
        self._weakest, self._strongest = strength_bounds(rule)

    def take_spikes(self, stamp: int) -> None:
        super().take_spikes(stamp)
        if len(fired := self._receivers.spikes):
            self._history.add(fired, stamp)

    def _pre_traces(self, sources: IntArray, stamps: IntArray | int) -> FloatArray:
        return self._traces[sources] * np.exp(-self._since_last(sources, stamps) / self._tau_pre)

    def _spike(self, sources: IntArray, rows: IntArray, stamp: int) -> FloatArray:
        history, senders, delays = self._history, self._links.sources[rows], self._delays[rows]
        strengths, applied = np.abs(self.weights[rows]), self._applied[rows]
        due = np.arange(len(rows))
        while len(due):
            entries = history.following[applied[due]]
            arrivals = history.stamps[entries] + delays[due]
            arrived = (entries >= 0) & (arrivals <= stamp)
            due = due[arrived]
            applied[due] = entries[arrived]
            traces = self._pre_traces(senders[due], arrivals[arrived])
            strengths[due] = self._after_post(strengths[due], traces)
        self._applied[rows] = applied
        self._traces[sources] = self._pre_traces(sources, stamp) + 1
        if self.is_learning:
            strengths = self._after_pre(strengths, history.traces(applied, stamp - delays))
            self.weights[rows] = np.copysign(strengths, self._rule.w_max)
        return self.weights[rows]

    def _after_post(self, strengths: FloatArray, traces: FloatArray) -> FloatArray:
        rule, span = self._rule, self._strongest - self._weakest
        if isinstance(rule, InhibitoryRule):
            return np.minimum(strengths + rule.eta * traces, self._strongest)
        room = ((self._strongest - strengths) / span) ** rule.mu_plus
        return np.minimum(strengths + span * rule.A_plus * room * traces, self._strongest)

    def _after_pre(self, strengths: FloatArray, traces: FloatArray) -> FloatArray:
        rule, span = self._rule, self._strongest - self._weakest
        if isinstance(rule, InhibitoryRule):
            lowered = self._after_post(strengths, traces) - rule.eta * rule.alpha
            return np.maximum(lowered, self._weakest)
        room = ((strengths - self._weakest) / span) ** rule.mu_minus
        return np.maximum(strengths - span * rule.A_minus * room * traces, self._weakest)


RULES = (ShortTermRule, PairRule, InhibitoryRule)


def plastic_line(
    pre: Any, post: Any, links: Connections, timestep: float, tau_psc: Values
) -> PlasticLine:
    """The synapses for one of `RULES`. `tau_psc` is that of a `ShortTermRule`, for each target."""
    if isinstance(links.rule, ShortTermRule):
        return ShortTermLine(pre, post, links, timestep, tau_psc)
    return TimingLine(pre, post, links, timestep)
