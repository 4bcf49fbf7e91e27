"""Wirings whose links are given one by one, and held as arrays."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.spec.synapses import Synapses
from eilab.models.wirings.base import Wiring, WiringSettings
from eilab.models.wirings.rewired_networks.moves import is_among

MOST_POPULATIONS = 100
_BYTES_PER_LINK = 24


@dataclass(frozen=True)
class ListedPathway:
    """A pathway's links, sorted by source and then target. Ids count within each population."""

    sources: IntArray
    targets: IntArray
    weights: FloatArray | None = None
    delays: FloatArray | None = None

    @cached_property
    def weight_statistics(self) -> tuple[float, float, float, float]:
        """The mean, the s.d., the least and the greatest."""
        values = self.weights
        assert values is not None
        return float(values.mean()), float(values.std()), float(values.min()), float(values.max())


@dataclass(frozen=True)
class Listing:
    populations: tuple[Population, ...]
    pathways: dict[tuple[str, str], ListedPathway]
    """The pathways that have links, by the names of their source and target."""
    annotations: dict[str, NDArray[Any]]
    notes: list[Note] = field(default_factory=list)
    period: float | None = None
    """The side of the torus on which the positions lie, if they do."""

    @classmethod
    def of(
        cls,
        populations: tuple[Population, ...],
        links: ListedPathway,
        annotations: dict[str, NDArray[Any]],
        notes: Sequence[Note],
    ) -> "Listing":
        """The listing of links in any order, whose ids count through the whole network."""
        sizes = [population.size for population in populations]
        size, count = sum(sizes), len(populations)
        homes = np.repeat(np.arange(count, dtype=np.int16), sizes)
        numbers = homes[links.sources] * count + homes[links.targets]
        keys = numbers.astype(np.int64) * size
        keys += links.sources
        keys *= size
        keys += links.targets
        order = np.argsort(keys, kind="stable")
        del keys
        pathways = {}
        parts = np.split(order, np.cumsum(np.bincount(numbers, minlength=count**2))[:-1])
        for number, part in enumerate(parts):
            if len(part):
                source, target = populations[number // count], populations[number % count]
                pathways[source.name, target.name] = ListedPathway(
                    (links.sources[part] - source.first_id).astype(np.int32),
                    (links.targets[part] - target.first_id).astype(np.int32),
                    *(
                        None if each is None else each[part]
                        for each in (links.weights, links.delays)
                    ),
                )
        return cls.of_pathways(populations, pathways, annotations, notes)

    @classmethod
    def of_pathways(
        cls,
        populations: tuple[Population, ...],
        pathways: dict[tuple[str, str], ListedPathway],
        annotations: dict[str, NDArray[Any]],
        notes: Sequence[Note] = (),
    ) -> "Listing":
        """The listing of sorted pathways, with each neuron's degrees among the annotations."""
        named, size = {each.name: each for each in populations}, sum(p.size for p in populations)
        degrees = {"indegree": np.zeros(size, np.int64), "outdegree": np.zeros(size, np.int64)}
        for (source, target), links in pathways.items():
            for key, home, ends in (
                ("indegree", named[target], links.targets),
                ("outdegree", named[source], links.sources),
            ):
                degrees[key][home.ids] += np.bincount(ends, minlength=home.size)
        return cls(populations, pathways, annotations | degrees, list(notes))


class Listed(WiringSettings):
    """The settings of a wiring whose links are listed, and so are the same for every seed."""

    @property
    @abstractmethod
    def listing(self) -> Listing:
        """The neurons and the links."""

    def weight_multiplier(
        self, source: Population, target: Population, synapses: Synapses
    ) -> float:
        """The factor that converts a pathway's listed weights to PyNN's unit and sign."""
        return 1.0

    def layout(self) -> tuple[Population, ...]:
        return self.listing.populations

    def expected_links(self, source: Population, target: Population) -> float:
        pathway = self.listing.pathways.get((source.name, target.name))
        return len(pathway.sources) if pathway else 0

    def own_delays(self, source: Population, target: Population) -> tuple[float, float] | None:
        delays = self.listing.pathways[source.name, target.name].delays
        return None if delays is None else (float(delays.min()), float(delays.max()))

    def own_modules(self) -> IntArray | None:
        return self.listing.annotations.get("module")

    def notes(self) -> list[Note]:
        return self.listing.notes

    def working_bytes(self) -> float:
        return _BYTES_PER_LINK * sum(len(each.sources) for each in self.listing.pathways.values())

    def realise(self, seed: int) -> "ListedWiring":
        return ListedWiring(self)


class ListedWiring(Wiring):
    def __init__(self, settings: Listed) -> None:
        self._settings, self._listing = settings, settings.listing

    def _pathway(self, source: Population, target: Population) -> ListedPathway:
        none = ListedPathway(np.empty(0, np.int32), np.empty(0, np.int32))
        return self._listing.pathways.get((source.name, target.name), none)

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        pathway = self._pathway(source, target)
        kept = is_among(pathway.targets, target, targets)
        return pathway.sources[kept], pathway.targets[kept]

    def weighted_links(
        self, source: Population, target: Population, targets: IntArray, synapses: Synapses
    ) -> tuple[IntArray, IntArray, FloatArray]:
        pathway = self._pathway(source, target)
        assert pathway.weights is not None
        kept = is_among(pathway.targets, target, targets)
        weights = pathway.weights[kept] * self._settings.weight_multiplier(source, target, synapses)
        return pathway.sources[kept], pathway.targets[kept], weights

    def delays(self, source: Population, target: Population, targets: IntArray) -> FloatArray:
        pathway = self._pathway(source, target)
        assert pathway.delays is not None
        return pathway.delays[is_among(pathway.targets, target, targets)]

    def annotations(self) -> dict[str, NDArray[Any]]:
        return dict(self._listing.annotations)

    def positions(self) -> FloatArray | None:
        known = self._listing.annotations
        return np.column_stack([known[a] for a in "xyz" if a in known]) if "x" in known else None

    def period(self) -> float | None:
        return self._listing.period

    def levels(self) -> list[IntArray]:
        modules = self._settings.own_modules()
        return [] if modules is None else [modules]
