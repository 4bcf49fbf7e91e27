"""Synapses whose sites release at random, and recover at random (Fuhrmann et al. 2002)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, list_of_step
from eilab.backends.native.kernels.draws import random_bits, uniform
from eilab.backends.native.kernels.machine import at, onward
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.native.plasticity.base import PlasticPathway, as_floats
from eilab.backends.native.synapses import DelayLine, Delivery, slot_before, transmit
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.spec.connections import Connections


class _Sources(NamedTuple):
    stamps: IntArray


class _Sites(NamedTuple):
    synapses: Delivery
    sources: _Sources
    key: int
    dt: float
    n: float
    U: Values
    tau_rec: Values
    tau_facil: Values
    use: FloatArray
    depleted: IntArray


@helper
def _remaining(wait: float, tau: float) -> float:
    return math.exp(-wait / tau) if tau > 0 else 0.0


@helper
def _release(a: _Sites, synapse: int, wait: float, key: int) -> int:
    """Advance a synapse to a spike that comes after `wait` ms, and count the sites that release."""
    use = a.use[synapse] * _remaining(wait, at(a.tau_facil, synapse))
    use += at(a.U, synapse) * (1.0 - use)
    unrecovered = _remaining(wait, at(a.tau_rec, synapse))
    released = depleted = 0
    for site in range(int(a.n)):
        if site < a.depleted[synapse] and uniform(key, 2 * site) < unrecovered:
            depleted += 1
        elif uniform(key, 2 * site + 1) < use:
            released += 1
    a.use[synapse], a.depleted[synapse] = use, depleted + released
    return released


def _deliver_quanta(arguments: Sequence[_Sites], step: int) -> None:
    a = arguments[0]
    s, stamps = a.synapses, a.sources.stamps
    lists, slot = list_of_step(s.spikes, step - 1), slot_before(s, step)
    for part in range(s.parts):
        words = onward(lists, s.list_starts[part])
        for spike in range(words[0]):
            source = at(words, 2 * spike + 1)
            for repeat in range(words[2 * spike + 2]):
                key = random_bits(random_bits(a.key, step), repeat)
                wait, stamps[source] = (step - stamps[source]) * a.dt, step
                for synapse in range(at(s.rows, 2 * source), at(s.rows, 2 * source + 1)):
                    released = _release(a, synapse, wait, random_bits(key, synapse))
                    transmit(s, synapse, float(released), slot)


class ReleasePathway(PlasticPathway[_Sources]):
    """Synapses that transmit their weight once for each site that releases.

    A synapse with a fixed chance of transmission is one site that recovers at once.
    """

    def __init__(self, pre: Cells, post: Cells, links: Connections, delays: int | IntArray) -> None:
        super().__init__(pre, post, links, delays)
        self._stream = post.clock.new_stream()
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._states = [_Sources(aligned_zeros(self.pre.size, np.int64))]
        self._use, self._depleted = np.zeros(len(self)), np.zeros(len(self), np.int32)

    def call(self, part: int, line: DelayLine | None) -> Call:
        clock, given = self.post.clock, vars(self.rule)
        p = {"n": 1.0, "U": given.get("p"), "tau_rec": 0.0, "tau_facil": 0.0} | given
        arguments = _Sites(
            self.delivery(*self.post.span(part), line),
            self._state_of(part),
            clock.key(self._stream),
            float(clock.dt),
            use=self._use,
            depleted=self._depleted,
            n=float(p["n"]),
            **{name: as_floats(p[name]) for name in ("U", "tau_rec", "tau_facil")},
        )
        return Call(_deliver_quanta, arguments)
