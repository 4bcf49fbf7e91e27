"""Synapses that depress and facilitate by the use of resources (Tsodyks, Uziel and Markram 2000).

The resources of a synapse depend only on the spikes of its source and on tau_psc. So if all
have the same parameters, the synapses of a source share one state, and cost what static ones do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, list_of_step
from eilab.backends.native.kernels.machine import at, onward
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.native.plasticity.base import PlasticPathway, as_floats
from eilab.backends.native.synapses import DelayLine, Delivery, slot_before, transmit
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import ShortTermRule, is_varied


class _Sources(NamedTuple):
    stamps: IntArray
    use: FloatArray
    resources: FloatArray
    """The active and the inactive resources of each source, side by side."""


class _Release(NamedTuple):
    synapses: Delivery
    sources: _Sources
    dt: float
    U: Values
    tau_rec: Values
    tau_facil: Values
    tau_psc: Values
    varies: bool
    resources: FloatArray
    """The two resources and the use of each synapse, if they differ within a source."""


@helper
def _release(
    resources: FloatArray, use: float, wait: float, tau_rec: float, tau_psc: float
) -> float:
    """Advance the resources to a spike that comes after `wait` ms, and give the share it uses."""
    recovery = wait / tau_rec
    unrecovered = math.exp(-recovery)
    inactivated, still_active = unrecovered, 0.0
    if tau_psc > 0:
        inactivation = wait / tau_psc
        still_active, apart = math.exp(-inactivation), abs(inactivation - recovery)
        overlap = -math.expm1(-apart) / apart if apart > 0 else 1.0
        inactivated = inactivation * overlap * max(unrecovered, still_active)
    active = resources[0] * still_active
    inactive = resources[1] * unrecovered + resources[0] * inactivated
    released = use * (1.0 - active - inactive)
    resources[0], resources[1] = active + released, inactive
    return released


@helper
def _facilitated(a: _Release, synapse: int, use: float, wait: float) -> float:
    tau_facil = at(a.tau_facil, synapse)
    use = use * math.exp(-wait / tau_facil) if tau_facil > 0 else 0.0
    return use + at(a.U, synapse) * (1.0 - use)


@helper
def _fire(a: _Release, source: int, step: int, slot: int) -> None:
    s, sources = a.synapses, a.sources
    wait = (step - sources.stamps[source]) * a.dt
    sources.stamps[source] = step
    start, stop = at(s.rows, 2 * source), at(s.rows, 2 * source + 1)
    if a.varies:
        for synapse in range(start, stop):
            resources = onward(a.resources, 3 * synapse)
            use = resources[2] = _facilitated(a, synapse, resources[2], wait)
            tau_rec, tau_psc = at(a.tau_rec, synapse), at(a.tau_psc, at(s.targets, synapse))
            transmit(s, synapse, _release(resources, use, wait, tau_rec, tau_psc), slot)
    else:
        use = sources.use[source] = _facilitated(a, 0, sources.use[source], wait)
        resources = onward(sources.resources, 2 * source)
        released = _release(resources, use, wait, at(a.tau_rec, 0), at(a.tau_psc, 0))
        for synapse in range(start, stop):
            transmit(s, synapse, released, slot)


def _deliver_released(arguments: Sequence[_Release], step: int) -> None:
    a = arguments[0]
    s = a.synapses
    lists, slot = list_of_step(s.spikes, step - 1), slot_before(s, step)
    for part in range(s.parts):
        words = onward(lists, s.list_starts[part])
        for spike in range(words[0]):
            for _ in range(words[2 * spike + 2]):
                _fire(a, at(words, 2 * spike + 1), step, slot)


class ShortTermPathway(PlasticPathway[_Sources]):
    """Synapses that transmit the share of their weight that each spike releases."""

    rule: ShortTermRule

    def __init__(self, pre: Cells, post: Cells, links: Connections, delays: int | IntArray) -> None:
        super().__init__(pre, post, links, delays)
        tau_syn = post.parameters.get("tau_syn_E" if links.excitatory else "tau_syn_I", 0.0)
        self._tau_psc = post.for_stage(np.asarray(tau_syn, float))
        self.reset()

    def reset(self) -> None:
        super().reset()
        size = self.pre.size
        stamps = aligned_zeros(size, np.int64)
        self._states = [_Sources(stamps, aligned_zeros(size), aligned_zeros(2 * size))]
        self._make_room()

    def _make_room(self) -> None:
        varies = np.ndim(self._tau_psc) or is_varied(self.rule)
        self._resources = np.zeros(3 * len(self) if varies else 0)

    def change(self, links: Connections, delays: int | IntArray) -> None:
        super().change(links, delays)
        if is_varied(self.rule) and not len(self._resources):  # which happens only at rest
            self._make_room()

    def call(self, part: int, line: DelayLine | None) -> Call:
        arguments = _Release(
            synapses=self.delivery(*self.post.span(part), line),
            sources=self._state_of(part),
            dt=float(self.post.clock.dt),
            U=as_floats(self.rule.U),
            tau_rec=as_floats(self.rule.tau_rec),
            tau_facil=as_floats(self.rule.tau_facil),
            tau_psc=self._tau_psc,
            varies=bool(len(self._resources)),
            resources=self._resources,
        )
        return Call(_deliver_released, arguments)
