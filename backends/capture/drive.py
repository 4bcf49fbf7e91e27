"""Turns a model's Poisson sources that each reach one neuron into that neuron's drive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.backends.sim.grid import FOR_EVER
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import Poisson
from eilab.models.spec.plasticity.rules import Rule

Drive = tuple[str, Poisson, float]
"""A population's name, its drive, and the time in ms at which that ends."""


@dataclass(frozen=True)
class Feed:
    """Synapses of one projection. Neurons are numbered as made, and spike sources separately."""

    place: str
    excitatory: bool
    sources: IntArray
    targets: IntArray
    weights: FloatArray
    delays: FloatArray
    origin: Any
    """The population of the sources, if they are not neurons."""
    first_source: int
    rule: Rule | None

    def of_sources(self, name: str) -> FloatArray:
        values = np.broadcast_to(self.origin.parameters[name], self.origin.size)
        return values[self.sources - self.first_source]


def take_drive(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> tuple[list[Drive], list[Feed]]:
    """The drives that replace the sources of single neurons, and the feeds that are left."""
    uses = np.bincount(np.concatenate([np.empty(0, int), *(feed.sources for feed in feeds)]))
    private: list[Feed] = []
    others: list[Feed] = []
    for feed in feeds:
        alone = feed.origin.kind == "SpikeSourcePoisson" and uses[feed.sources].max() == 1
        fits = alone and feed.excitatory and not feed.rule and not feed.of_sources("start").any()
        (private if fits else others).append(feed)
    drives = _as_drives(private, ids, populations)
    return drives, others if drives else list(feeds)


def _as_drives(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> list[Drive]:
    """The drives, or none unless each neuron has one weight and each population one end."""
    rates, weights, stops = np.zeros(len(ids)), *np.full((2, len(ids)), np.nan)
    for feed in feeds:
        targets, durations = ids[feed.targets], feed.of_sources("duration")
        ends = np.where(durations < FOR_EVER, durations + feed.delays, np.inf)
        if _differ(weights, targets, feed.weights) or _differ(stops, targets, ends):
            return []
        np.add.at(rates, targets, feed.of_sources("rate"))
    drives = []
    for population in populations:
        driven = ~np.isnan(weights[population.ids])
        if not driven.any():
            continue
        weights[population.ids][~driven] = weights[population.ids][driven][0]
        stop, *others = np.unique(stops[population.ids][driven]).tolist()
        if others:
            return []
        source = Poisson(rates[population.ids], weights[population.ids])
        drives.append((population.name, source, stop))
    return drives


def _differ(known: FloatArray, places: IntArray, values: FloatArray) -> bool:
    """Stores the values, and says whether any place has been given two different ones."""
    before = known[places]
    known[places] = values
    return bool(np.any((~np.isnan(before) & (before != values)) | (known[places] != values)))
