"""What a session works with: a backend, its share of the machine, and the world outside."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

from eilab.backends.base import Backend
from eilab.backends.mpi import Ranks
from eilab.models.core.arrays import IntArray
from eilab.models.results.trials import TrialWindow


class Observer:
    """Is told how a run goes, and can ask it to stop. This one does nothing."""

    def begin(self, stage: str, total: float) -> None:
        """A stage starts, with this much to do."""

    def reach(self, done: float) -> None:
        """This much of the stage is done."""

    def keep(self, neurons: IntArray, stamps: IntArray, reached: int) -> None:
        """Take the latest spikes, on the root rank. Times are in steps."""

    def open_trial(self, window: TrialWindow) -> None:
        """The spikes that are kept from now on belong to this trial."""

    def discard_trial(self) -> None:
        """The trial that was opened last does not count."""

    def stop_request(self) -> str | None:
        """Why the run should stop now, if it should."""
        return None


@dataclass
class Resources:
    backend: Backend
    threads: int
    spare_bytes: float
    """The memory that recorded spikes may take."""
    ranks: Ranks = field(default_factory=Ranks)
    observer: Observer = field(default_factory=Observer)
    seconds: dict[str, float] = field(default_factory=dict)
    """The wall time of each stage so far."""
    piece: int = 1
    """The count of steps to simulate at a time, which follows the simulator's speed."""

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the wall time of the block to a stage's."""
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + perf_counter() - start
