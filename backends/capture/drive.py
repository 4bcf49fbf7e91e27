"""Turns a model's Poisson sources that each reach one neuron into that neuron's drive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.sim.grid import FOR_EVER
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population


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

    def of_sources(self, name: str) -> FloatArray:
        values = np.broadcast_to(self.origin.parameters[name], self.origin.size)
        return values[self.sources - self.first_source]


class PrivateDrive(NamedTuple):
    rates: FloatArray
    weights: FloatArray
    """The rates and the weights have an entry for each neuron."""
    stops: dict[str, float | None]
    """When the drive of each driven population ends."""


def take_drive(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> tuple[PrivateDrive, list[Feed]]:
    """The drive that stands for the sources of single neurons, and the feeds that are left."""
    uses = np.bincount(np.concatenate([np.empty(0, int), *(feed.sources for feed in feeds)]))
    private: list[Feed] = []
    others: list[Feed] = []
    for feed in feeds:
        alone = feed.origin.kind == "SpikeSourcePoisson" and uses[feed.sources].max() == 1
        fits = alone and feed.excitatory and not feed.of_sources("start").any()
        (private if fits else others).append(feed)
    if drive := _as_drive(private, ids, populations):
        return drive, others
    return PrivateDrive(np.zeros(len(ids)), np.full(len(ids), np.nan), {}), list(feeds)


def _as_drive(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> PrivateDrive | None:
    """The drive, or None unless each neuron has one weight and each population one end."""
    rates, weights, stops = np.zeros(len(ids)), *np.full((2, len(ids)), np.nan)
    for feed in feeds:
        targets, durations = ids[feed.targets], feed.of_sources("duration")
        ends = np.where(durations < FOR_EVER, durations + feed.delays, np.inf)
        if _differ(weights, targets, feed.weights) or _differ(stops, targets, ends):
            return None
        np.add.at(rates, targets, feed.of_sources("rate"))
    by_population: dict[str, float | None] = {}
    for population in populations:
        driven = ~np.isnan(weights[population.ids])
        if not driven.any():
            continue
        weights[population.ids][~driven] = weights[population.ids][driven][0]
        stop, *others = np.unique(stops[population.ids][driven]).tolist()
        if others:
            return None
        by_population[population.name] = None if stop == np.inf else stop
    return PrivateDrive(rates, weights, by_population)


def _differ(known: FloatArray, places: IntArray, values: FloatArray) -> bool:
    """Stores the values, and says whether any place has been given two different ones."""
    before = known[places]
    known[places] = values
    return bool(np.any((~np.isnan(before) & (before != values)) | (known[places] != values)))
