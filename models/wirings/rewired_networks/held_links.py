"""All the links of a pathway at once, for the few jobs that need them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.wirings.base import WiringSettings
from eilab.models.wirings.rewired_networks.moves import is_among

MakeLinks = Callable[[Population, Population, IntArray], tuple[IntArray, IntArray]]
"""A function with the arguments and the result of `Wiring.links`."""

_PASSING_BYTES_PER_LINK = 16
"""The temporary bytes per link of the one pathway that is being made or sorted."""


@dataclass(frozen=True)
class HeldLinks:
    """All links of a pathway. Source s has the targets `targets[starts[s]:starts[s + 1]]`."""

    source: Population
    target: Population
    starts: IntArray
    targets: IntArray

    @classmethod
    def make(cls, make_links: MakeLinks, source: Population, target: Population) -> "HeldLinks":
        sources, targets = make_links(source, target, np.arange(target.size))
        return cls(source, target, row_starts(sources, source), targets.astype(np.int32))

    def sources(self) -> IntArray:
        return np.repeat(np.arange(self.source.size, dtype=np.int32), np.diff(self.starts))

    def sort(self) -> None:
        """Put each source's targets in ascending order."""
        pairs = np.repeat(np.arange(self.source.size) << 32, np.diff(self.starts))
        pairs += self.targets
        pairs.sort()
        pairs &= 2**32 - 1
        self.targets[:] = pairs

    def onto(self, targets: IntArray) -> tuple[IntArray, IntArray]:
        """The links onto the chosen `targets`, sorted by source and then target."""
        kept = is_among(self.targets, self.target, targets)
        return self.sources()[kept], self.targets[kept]


def row_starts(sources: IntArray, source: Population) -> IntArray:
    """Where each source's links start among sorted links, and where the last one's end."""
    return np.searchsorted(sources, np.arange(source.size + 1, dtype=sources.dtype))


def holding_bytes(settings: WiringSettings, per_link: int) -> float:
    """The peak memory of holding every link of a wiring."""
    layout = settings.layout()
    counts = [settings.expected_links(source, target) for source in layout for target in layout]
    return per_link * sum(counts) + _PASSING_BYTES_PER_LINK * max(counts)
