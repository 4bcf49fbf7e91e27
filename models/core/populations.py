"""Named ranges of neuron ids."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Population:
    """The neurons `first_id`, `first_id + 1`, ... Ids count from 0 through the whole network."""

    name: str
    first_id: int
    size: int
    excitatory: bool | None
    """Whether the population is excitatory, or None if unknown, as for spikes from a file."""

    @property
    def ids(self) -> slice:
        """The population's part of an array over all neurons."""
        return slice(self.first_id, self.first_id + self.size)


def lay_out(entries: Iterable[tuple[str, int, bool | None]]) -> tuple[Population, ...]:
    """Populations one after another, from (name, size, excitatory)."""
    populations, first_id = [], 0
    for name, size, excitatory in entries:
        populations.append(Population(name, first_id, size, excitatory))
        first_id += size
    return tuple(populations)
