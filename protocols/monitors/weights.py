"""The weights of synapses that learn or were changed: all at chosen times, and a sample always."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values, compact
from eilab.models.core.seeds import derive_key
from eilab.models.results.timeline import SynapseChange
from eilab.models.results.weights import Pair, WeightSample, WeightSnapshot
from eilab.models.spec.connections import Connections
from eilab.models.spec.pathways import Pathway
from eilab.protocols.monitors.base import Rig

_GREATEST_GROWTH = 1e6
"""The factor over the strongest weight that was given, beyond which weights have diverged."""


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
        if self.learning:
            self._every = max(1, round(rig.record.time_between_weights / network.timestep))
        for pair in self.learning:
            own = self.read(pair)
            self._followers.append(_Follower(rig, self._pathways[pair], own))
            self.at_start += self._snapshot(pair, own)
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
        sets = (each for each in _sets(self._rig) if each.value is None or not unevenly)
        pairs = {(each.source, each.target) for each in sets}.union(self.learning)
        return [pair for pair in self._pathways if pair in pairs]

    def keep(self, pairs: Iterable[Pair]) -> list[WeightSnapshot]:
        """Put the present weights of these pathways onto the timeline, unless they are on it."""
        kept = []
        for pair in pairs:
            latest, changes = self._latest.get(pair), _count_sets(self._rig, pair)
            if latest and latest.step == self._now and changes == self._changes_read[pair]:
                kept.append(latest)
            else:
                kept += self._snapshot(pair, self.read(pair))
        return kept

    def read(self, pair: Pair) -> Connections:
        """This rank's synapses of a pathway, as they are now."""
        return self._rig.built.projections[pair].parts[0].read()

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
        return next((f"weights diverged: at {when} {fault}" for fault in faults if fault), None)

    def _snapshot(self, pair: Pair, own: Connections) -> list[WeightSnapshot]:
        links = gathered(own, self._rig)
        if before := self._latest.get(pair):
            links = _sharing_arrays(links, before.links)
        self._latest[pair] = snapshot = WeightSnapshot(self._now, *pair, links)
        self._changes_read[pair] = _count_sets(self._rig, pair)
        if self._rig.ranks.is_root:
            self._rig.timeline.append(snapshot)
        return [snapshot]


class _Follower:
    """Reads the sample of one learning pathway, and watches for weights that diverge."""

    def __init__(self, rig: Rig, pathway: Pathway, own: Connections) -> None:
        from eilab.models.wirings.kernels import link_uniforms

        self._rig, self._pathway = rig, pathway
        self._pair = pathway.source.name, pathway.target.name
        # Each synapse draws a lot that depends on its ends alone, so ranks and backends agree.
        key = derive_key(rig.network.seed, "sampling", "weights", *self._pair)
        lots = link_uniforms(own.sources.astype(np.int32), own.targets.astype(np.int32), key)
        count = rig.record.sampled_synapses
        lowest = np.partition(lots, count)[:count] if count < len(lots) else lots
        drawn = np.sort(np.concatenate(rig.ranks.collect(lowest)))[:count]
        self._rows = np.flatnonzero(lots <= drawn.max(initial=-1.0))
        self._ends = np.array([own.sources[self._rows], own.targets[self._rows]], np.int32)
        self._values: list[FloatArray] = []
        self._is_bounded = math.isfinite(getattr(pathway.rule, "w_max", math.inf))
        self._read = self._rows if self._is_bounded else np.arange(len(own))
        self._probe: Callable[[], FloatArray] = lambda: np.empty(0)
        self._sets, self._given = -1, abs(getattr(pathway.rule, "eta", 0.0))

    def take(self) -> str | None:
        """Read the sample. It gives the same fault on every rank, if weights have diverged."""
        rig, sets = self._rig, _count_sets(self._rig, self._pair)
        is_new, self._sets = sets != self._sets, sets
        if is_new and len(self._read):  # a backend may make changed synapses anew
            handle = rig.built.projections[self._pair].parts[0].handle
            self._probe = rig.backend.probe_weights(handle, self._read)
        weights = np.array(self._probe(), float)
        self._values.append(weights if self._is_bounded else weights[self._rows])
        strongest = float(np.max(rig.ranks.collect(np.abs(weights).max(initial=0))))
        subject = "a weight from {} to {}".format(*self._pair)
        if not math.isfinite(strongest):
            return f"{subject} was no longer a finite number"
        if is_new:
            self._given = max(self._given, strongest)
        if self._is_bounded or not strongest > _GREATEST_GROWTH * self._given > 0:
            return None
        unit = rig.network.cell(self._pathway.target).weight_unit
        return (
            f"{subject} had grown to {strongest:.3g} {unit}, over a million times the strongest "
            f"that was given. A w_max would bound these {self._pathway.synapse} synapses"
        )

    def gathered(self, steps: IntArray) -> WeightSample | None:
        """The sample of all ranks, sorted by source and then by target, on the root rank."""
        ends, values = map(self._rig.ranks.gather, (self._ends, np.array(self._values)))
        if not sum(each.size for each in ends):
            return None
        sources, targets = np.hstack(ends)
        order = np.lexsort((targets, sources))
        weights = np.hstack(values)[:, order]
        return WeightSample(*self._pair, sources[order], targets[order], steps, weights)


def gathered(own: Connections, rig: Rig) -> Connections:
    """The synapses of all ranks in arrays of their own, on the root rank. Others get none."""
    columns = []
    for values, kind in zip(_columns(own), (np.int32, np.int32, float, float), strict=True):
        shares = rig.ranks.gather(np.broadcast_to(np.asarray(values, kind), len(own)))
        columns.append(np.concatenate([np.empty(0, kind), *shares]))
    if rig.ranks.size > 1:
        order = np.lexsort((columns[1], columns[0]))
        columns = [column[order] for column in columns]
    sources, targets, weights, delays = columns
    on_grid = np.round(delays, 10)
    return Connections(sources, targets, _small(weights), _small(on_grid), own.excitatory)


def _columns(links: Connections) -> tuple[IntArray, IntArray, Values, Values]:
    return links.sources, links.targets, links.weights, links.delays


def _small(values: FloatArray) -> FloatArray:
    """The same array, which takes no memory if its values are all equal."""
    return np.broadcast_to(compact(values), len(values)) if len(values) else values


def _sharing_arrays(links: Connections, before: Connections) -> Connections:
    names = ("sources", "targets", "weights", "delays")
    same = (n for n in names if np.array_equal(getattr(links, n), getattr(before, n)))
    return replace(links, **{name: getattr(before, name) for name in same})


def _sets(rig: Rig) -> list[SynapseChange]:
    return [each for each in rig.changes if isinstance(each, SynapseChange) and each.sets_values]


def _count_sets(rig: Rig, pair: Pair) -> int:
    return sum((each.source, each.target) == pair for each in _sets(rig))
