"""A trial as the protocol that records it sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from eilab.backends.mpi import Ranks
from eilab.models.core.errors import InputError
from eilab.models.results.recording import Recording
from eilab.models.results.trials import Labels, starting_at
from eilab.models.user_code.exchange import Spikes, spikes_of


@dataclass
class OpenTrial:
    """A stretch of time that is being recorded, or has been."""

    start: float
    """The start in ms since the simulation started."""
    ranks: Ranks
    labels: Labels | None
    """The trial's labels, or None if it is not to be stored."""
    annotations: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    recording: Recording | None = None
    """The recording, which is set on the root rank when the trial has ended."""
    discarded: bool = False

    def discard(self) -> None:
        """Keep nothing of this trial."""
        self.discarded = True

    @property
    def spikes(self) -> Spikes:
        """The trial's spikes on the simulation's clock. Under MPI, every rank must ask for them."""
        recording = self.recording
        own = spikes_of(starting_at(recording, self.start)) if recording else None
        if (spikes := self.ranks.from_root(own)) is None:
            raise InputError("a trial has spikes only after its `with` block has ended")
        return spikes
