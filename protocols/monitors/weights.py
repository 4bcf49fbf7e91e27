"""The weights of synapses that learn or were changed: all at chosen times, and a sample always."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.seeds import derive_key
from eilab.models.results.weights import Pair, WeightSample, WeightSnapshot
from eilab.models.spec.connections import Connections
from eilab.models.spec.pathways import Pathway
from eilab.protocols.monitors.base import Rig


class WeightMonitor:
    """Puts weights onto the root rank's timeline, through the whole of a simulation.

    Times are in steps. Under MPI, all ranks call each method.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._now, network = rig, 0, rig.network
        self._pathways = {(p.source.name, p.target.name): p for p in network.pathways}
        self.learning = [pair for pair, pathway in self._pathways.items() if pathway.learns]
        self._due = sorted({round(time / network.timestep) for time in rig.record.weights or ()})
        self._latest: dict[Pair, WeightSnapshot] = {}
        self._changes_read: dict[Pair, int] = {}
        self.asked: set[WeightSnapshot] = set()
        """The snapshots that the protocol or `record.weights` asked for."""
        self._followers: list[_Follower] = []
        self._steps: list[int] = []
        self._every = 0
        self.at_start: list[WeightSnapshot] = []
        if self.learning and rig.record.sampled_synapses:
            self._every = max(1, round(rig.record.time_between_weights / network.timestep))
        self._has_begun = False

    def begin(self) -> None:
        """Record the weights with which the simulation starts, after all that was set at time 0."""
        if self._has_begun:
            return
        self._has_begun = True
        for pair in self.learning:
            own = self._rig.synapses(pair)
            if self._every:
                self._followers.append(_Follower(self._rig, self._pathways[pair], own))
            self.at_start += self._present(pair) or self._snapshot(pair, own)
        self.take(0)

    def next_halt(self, end: int) -> int:
        """The step, at most `end`, at which the run must next pause for this monitor."""
        regular = [(self._now // self._every + 1) * self._every] if self._every else []
        return min([end, *self._due[:1], *regular])

    def take(self, reached: int) -> str | None:
        """Record what is due at this step. It gives the reason to stop, if weights diverged."""
        self._now = reached
        if self._due[:1] == [reached]:
            del self._due[0]
            self.asked.update(self.keep(self.changed() if self.learning else self._pathways))
        return self._sample() if self._every and reached % self._every == 0 else None

    def changed(self, unevenly: bool = False) -> list[Pair]:
        """The pathways that learn, or whose weights or delays were set.

        With `unevenly`, those are left out whose new values are all on the timeline already.
        """
        sets = (each for each in self._rig.sets if each.value is None or not unevenly)
        pairs = {(each.source, each.target) for each in sets}.union(self.learning)
        return [pair for pair in self._pathways if pair in pairs]

    def keep(self, pairs: Iterable[Pair]) -> list[WeightSnapshot]:
        """Put the present weights of these pathways onto the timeline, unless they are on it."""
        kept = []
        for pair in pairs:
            kept += self._present(pair) or self._snapshot(pair, self._rig.synapses(pair))
        return kept

    def _present(self, pair: Pair) -> list[WeightSnapshot]:
        latest, changes = self._latest.get(pair), _count_sets(self._rig, pair)
        is_new = latest and latest.step == self._now and changes == self._changes_read[pair]
        return [latest] if latest and is_new else []

    def finish(self) -> list[WeightSnapshot]:
        """Put the samples onto the timeline, and give the snapshots of the simulation's end."""
        if self._followers and self._steps[-1] != self._now:
            self._sample()
        for follower in self._followers:
            if sample := follower.gathered(np.array(self._steps)):
                self._rig.timeline.append(sample)
        return self.keep(self.changed(unevenly=True))

    def _sample(self) -> str | None:
        self._steps.append(self._now)
        faults = [each.take() for each in self._followers]
        when = f"{self._now * self._rig.network.timestep:.10g} ms"
        return next((f"{fault} at {when}" for fault in faults if fault), None)

    def _snapshot(self, pair: Pair, own: Connections) -> list[WeightSnapshot]:
        links = self._rig.gathered(own)
        if before := self._latest.get(pair):
            links = _sharing_arrays(links, before.links)
        unit = self._rig.network.cell(self._pathways[pair].target).weight_unit
        self._latest[pair] = snapshot = WeightSnapshot(self._now, *pair, links, unit)
        self._changes_read[pair] = _count_sets(self._rig, pair)
        if self._rig.ranks.is_root:
            self._rig.timeline.append(snapshot)
        return [snapshot]


class _Follower:
    """Reads the sample of one learning pathway."""

    def __init__(self, rig: Rig, pathway: Pathway, own: Connections) -> None:
        from eilab.models.wirings.kernels import link_uniforms

        self._rig = rig
        self._pair = pathway.source.name, pathway.target.name
        self._unit = rig.network.cell(pathway.target).weight_unit
        # Each synapse draws a lot that depends on its ends alone, so ranks and backends agree.
        key = derive_key(rig.network.seed, "sampling", "weights", *self._pair)
        lots = link_uniforms(own.sources.astype(np.int32), own.targets.astype(np.int32), key)
        count = rig.record.sampled_synapses
        lowest = np.partition(lots, count)[:count] if count < len(lots) else lots
        drawn = np.sort(np.concatenate(rig.ranks.collect(lowest)))[:count]
        self._rows = np.flatnonzero(lots <= drawn.max(initial=-1.0))
        self._ends = np.array([own.sources[self._rows], own.targets[self._rows]], np.int32)
        self._values: list[FloatArray] = []
        self._probe: Callable[[], FloatArray] = lambda: np.empty(0)
        self._sets = -1

    def take(self) -> str | None:
        """Read the sample. It gives the fault if one of this rank's weights is not finite."""
        rig, sets = self._rig, _count_sets(self._rig, self._pair)
        if sets != self._sets and len(self._rows):  # a backend may make changed synapses anew
            handle = rig.built.projections[self._pair].parts[0].handle
            self._probe, self._sets = rig.backend.probe_weights(handle, self._rows), sets
        self._values.append(np.array(self._probe(), float))
        if np.isfinite(self._values[-1]).all():
            return None
        return "the weights from {} to {} have diverged: one was no finite number".format(
            *self._pair
        )

    def gathered(self, steps: IntArray) -> WeightSample | None:
        """The sample of all ranks, sorted by source and then by target, on the root rank."""
        ends, values = map(self._rig.ranks.gather, (self._ends, np.array(self._values)))
        if not sum(each.size for each in ends):
            return None
        sources, targets = np.hstack(ends)
        order = np.lexsort((targets, sources))
        weights = np.hstack(values)[:, order]
        return WeightSample(*self._pair, sources[order], targets[order], steps, weights, self._unit)


def _sharing_arrays(links: Connections, before: Connections) -> Connections:
    names = ("sources", "targets", "weights", "delays")
    same = (n for n in names if np.array_equal(getattr(links, n), getattr(before, n)))
    return replace(links, **{name: getattr(before, name) for name in same})


def _count_sets(rig: Rig, pair: Pair) -> int:
    return sum((each.source, each.target) == pair for each in rig.sets)
