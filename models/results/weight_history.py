"""What a timeline tells of one pathway's synapses at any time. Times are in steps."""

import math
from dataclasses import replace
from typing import Any

from eilab.models.results.timeline import SynapseChange, Timeline
from eilab.models.results.weights import WeightSnapshot
from eilab.models.spec.pathways import Pathway


class WeightHistory:
    """The times at which a pathway learned, had its values set, and was recorded."""

    def __init__(self, pathway: Pathway, timeline: Timeline) -> None:
        self._pathway, pair = pathway, (pathway.source.name, pathway.target.name)
        self._sets: list[SynapseChange] = []
        self._snapshots: list[tuple[WeightSnapshot, int]] = []
        """Each snapshot, with the number of `_sets` that came before it."""
        self._switches = [(0, pathway.learns)]
        has_company = False
        for entry in timeline:
            if not isinstance(entry, SynapseChange | WeightSnapshot):
                continue
            if (entry.source, entry.target) != pair:
                continue
            if isinstance(entry, WeightSnapshot):
                self._snapshots.append((entry, len(self._sets)))
            elif entry.sets_values:
                self._sets.append(entry)
            elif entry.attribute == "added":
                has_company |= bool(entry.rule and entry.rule.learns)
            elif pathway.learns:  # an added projection may be the one that stopped learning
                self._switches.append((entry.step, bool(entry.value) or has_company))

    def learns_within(self, start: int, stop: int) -> bool:
        """Whether learning was on in any of the steps from `start` up to `stop`."""
        ends = [step for step, _ in self._switches[1:]] + [math.inf]
        spans = zip(self._switches, ends, strict=True)
        return any(on and max(step, start) < min(end, stop) for (step, on), end in spans)

    def pauses(self, end: int) -> list[tuple[int, int]]:
        """The start and the stop of each stretch before `end` in which learning was off."""
        stops = [step for step, _ in self._switches[1:]] + [end]
        spans = zip(self._switches, stops, strict=True)
        return [(step, stop) for (step, on), stop in spans if not on and step < stop]

    def constant_within(self, start: int, stop: int) -> Pathway | None:
        """The pathway as it was from `start` to `stop`, or None if it changed or is not known.

        What was set at `start` counts as done. The result has no rule that learns.
        """
        if self.learns_within(start, stop) or any(start < each.step < stop for each in self._sets):
            return None
        done = [each for each in self._sets if each.step <= start]
        pathway = replace(self._pathway, rule=None) if self._pathway.learns else self._pathway
        last = {each.attribute: each for each in done}
        since = last["weight"].step if "weight" in last else 0
        if all(e.value is not None for e in last.values()) and not self.learns_within(since, start):
            return _with_values(pathway, list(last.values()))
        for snapshot, sets_before in self._snapshots:
            between = sorted((snapshot.step, start))
            if sets_before == len(done) and not self.learns_within(*between):
                return pathway.with_synapses(snapshot.links)
        return None

    def nearest(self, start: int, stop: int) -> tuple[Pathway, list[SynapseChange]]:
        """The best that is known of the pathway in a window, and the changes that this omits.

        It keeps its rule if it learned in the window, or if what it had learned was not recorded.
        """
        if (constant := self.constant_within(start, stop)) is not None:
            return constant, []
        inside = [each for each in self._sets if start < each.step < stop]
        known = self.constant_within(start, start)
        omitted = inside if known else [each for each in self._sets if each.step < stop]
        if known and not self.learns_within(start, stop):
            return known, omitted
        for snapshot, sets_before in reversed(self._snapshots):
            if snapshot.step <= stop and self._pathway.learns:
                later = [each for each in self._sets[sets_before:] if each.step <= start]
                return self._pathway.with_synapses(snapshot.links), later + inside
        return self._pathway, omitted


def _with_values(pathway: Pathway, changes: list[SynapseChange]) -> Pathway:
    for change in changes:
        own_values = "own_weights" if change.attribute == "weight" else "own_delays"
        new: dict[str, Any] = {change.attribute: change.value, own_values: None}
        pathway = replace(pathway, **new)
    return pathway
