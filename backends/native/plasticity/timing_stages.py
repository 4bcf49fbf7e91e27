"""The stages of spike-timing rules, which change a synapse when its source fires.

Rules act on the strength s, the size of the weight. The postsynaptic spikes since the last
presynaptic one are summed up as a gain G, which adds G (1 - u)^mu_plus to s, where u is the place
of s between its bounds. G does not depend on the weight if mu_plus is 0 or 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

from eilab.backends.native.cells.base import list_of_step
from eilab.backends.native.kernels.exponentials import exp
from eilab.backends.native.kernels.lanes import WIDTH, bits, load, store, total, where
from eilab.backends.native.kernels.machine import at, lowest_bit, onward, prefetch, rarely
from eilab.backends.native.kernels.stages import helper
from eilab.backends.native.plasticity.decay import Decay, add_spike
from eilab.backends.native.plasticity.history import Spikes, row_of, trace_before
from eilab.backends.native.synapses import Delivery, slot_before, transmit
from eilab.models.core.arrays import FloatArray, IntArray


class Power(NamedTuple):
    exponent: float
    is_zero: bool
    is_one: bool


class Constants(NamedTuple):
    """A rule in terms of strengths. The amplitudes have the unit of the weights."""

    sign: float
    weakest: float
    strongest: float
    per_range: float
    after_pre: float
    """The change for a postsynaptic spike just after a presynaptic one."""
    after_post: float
    """The change for a presynaptic spike just after a postsynaptic one."""
    toll: float
    """The loss at every presynaptic spike."""
    plus: Power
    minus: Power
    decay: Decay
    """The decay of the presynaptic trace."""


class Sources(NamedTuple):
    """Each source's last spike and its trace just after it."""

    stamps: IntArray
    traces: FloatArray
    is_owed: IntArray
    """Whether its synapses have gains from spikes that have left the history."""


class Learning(NamedTuple):
    synapses: Delivery
    weights: FloatArray
    rule: Constants
    sources: Sources
    history: Spikes
    horizon: IntArray
    owed: FloatArray
    is_on: IntArray
    pending: IntArray
    """Room for the synapses of one row."""
    shares: FloatArray
    """Room for the spikes of one target."""


@helper
def _least(x: float, y: float) -> float:
    return x if x < y else y


@helper
def _most(x: float, y: float) -> float:
    return x if x > y else y


@helper
def _raised(base: float, power: Power) -> float:
    if power.is_zero:
        return 1.0
    if power.is_one:
        return base
    return _most(base, 0.0) ** power.exponent


@helper
def _headroom(a: Learning, synapse: int) -> float:
    return (a.rule.strongest - abs(a.weights[synapse])) * a.rule.per_range


@helper
def _gain(a: Learning, synapse: int, last: int, trace: float, until: int, gain: float) -> float:
    """Add the target's spikes that arrived after `last`, and are stamped up to `until`."""
    rule, delay = a.rule, at(a.synapses.delays, synapse)
    row, since = row_of(a.history, at(a.synapses.targets, synapse)), max(last - delay, a.horizon[0])
    sums, count = load(0.0, 0), 0
    while True:
        stamps = load(row, count)
        is_new = stamps > since
        shares = exp((stamps - (last - delay)) * rule.decay.exponent)
        shares = where(is_new & (stamps <= until), shares, 0.0)
        if rule.plus.is_zero:
            sums = sums + shares
        else:
            store(a.shares, count, shares * (rule.after_pre * trace))
        if not row[count + WIDTH - 1] > since:
            break
        count += WIDTH
    if rule.plus.is_zero:
        return gain + rule.after_pre * trace * total(sums)
    count += lowest_bit(~bits(is_new))
    if count:
        headroom, used = _headroom(a, synapse), rule.per_range
        if headroom > 0:
            used *= _raised(headroom, rule.plus) / headroom
        for spike in range(count - 1, -1, -1):
            gain += a.shares[spike] * _raised(_most(1.0 - gain * used, 0.0), rule.plus)
    return gain


@helper
def _apply_arrivals(a: Learning, source: int, start: int, stop: int, step: int) -> None:
    """Strengthen the synapses whose targets' spikes have arrived since the source last fired."""
    s, rule = a.synapses, a.rule
    last, trace = a.sources.stamps[source], a.sources.traces[source]
    is_owed, count = a.sources.is_owed[source] != 0, 0
    # Whether a target has fired cannot be predicted, so those that have are listed with no branch.
    for synapse in range(start, stop):
        a.pending[count] = synapse
        count += is_owed | (a.history.latest[at(s.targets, synapse)] + at(s.delays, synapse) > last)
    for place in range(count):
        prefetch(row_of(a.history, at(s.targets, a.pending[place])), 0)
    for place in range(count):
        synapse = a.pending[place]
        owed = a.owed[synapse] if rarely(is_owed) else 0.0
        gain = _gain(a, synapse, last, trace, step - at(s.delays, synapse), owed)
        strength = abs(a.weights[synapse]) + gain * _raised(_headroom(a, synapse), rule.plus)
        a.weights[synapse] = rule.sign * _least(strength, rule.strongest)


@helper
def _learn_and_transmit(a: Learning, start: int, stop: int, step: int, slot: int) -> None:
    s, rule = a.synapses, a.rule
    for synapse in range(start, stop):
        trace = trace_before(a.history, at(s.targets, synapse), step - at(s.delays, synapse))
        strength = abs(a.weights[synapse])
        dependence = _raised((strength - rule.weakest) * rule.per_range, rule.minus)
        strength = _least(strength + rule.after_post * trace * dependence, rule.strongest)
        a.weights[synapse] = rule.sign * _most(strength - rule.toll, rule.weakest)
        transmit(s, synapse, 1.0, slot)


@helper
def _fire(a: Learning, source: int, step: int, slot: int) -> None:
    s, sources = a.synapses, a.sources
    start, stop = at(s.rows, 2 * source), at(s.rows, 2 * source + 1)
    for synapse in range(start, stop, WIDTH):
        prefetch(s.targets, synapse)
        prefetch(a.weights, synapse)
    if a.is_on[0]:
        if sources.traces[source] > 0:
            _apply_arrivals(a, source, start, stop, step)
        _learn_and_transmit(a, start, stop, step, slot)
    else:
        for synapse in range(start, stop):
            transmit(s, synapse, 1.0, slot)
    if rarely(sources.is_owed[source] != 0):
        sources.is_owed[source] = 0
        for synapse in range(start, stop):
            a.owed[synapse] = 0.0
    add_spike(sources.stamps, sources.traces, source, step, a.rule.decay)


def deliver_and_learn(arguments: Sequence[Learning], step: int) -> None:
    a = arguments[0]
    s = a.synapses
    lists, slot = list_of_step(s.spikes, step - 1), slot_before(s, step)
    for part in range(s.parts):
        words = onward(lists, s.list_starts[part])
        for spike in range(words[0]):
            source = at(words, 2 * spike + 1)
            for _ in range(words[2 * spike + 2]):
                _fire(a, source, step, slot)


def settle(arguments: Sequence[tuple[Learning, int, IntArray]], horizon: int) -> None:
    """Note what the spikes up to a new horizon owe to the synapses of some silent sources."""
    a, count, silent = arguments[0]
    for place in range(count):
        source = silent[place]
        last, trace = a.sources.stamps[source], a.sources.traces[source]
        for synapse in range(at(a.synapses.rows, 2 * source), at(a.synapses.rows, 2 * source + 1)):
            a.owed[synapse] = _gain(a, synapse, last, trace, horizon, a.owed[synapse])
