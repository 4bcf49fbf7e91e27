"""Which snapshots of weights a run holds on to, so that memory does not grow with its trials."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from eilab.models.core.notes import Note
from eilab.models.results.timeline import Timeline
from eilab.models.results.weights import WeightSnapshot
from eilab.protocols.monitors.weights import WeightMonitor

BYTES_PER_WEIGHT = 24
"""The memory for each recorded weight at the peak, while the timeline is written."""
RESTARTED = Note(
    "weights.restarted",
    "The protocol builds its network more than once. Each simulation starts from the initial "
    "weights and learns anew, so nothing that was learned carries over to the next.",
)


@dataclass
class KeptWeights:
    """Besides the snapshots that were asked for, a run keeps those at the end of its featured
    trial, and those at the start and end of that trial's simulation and of the last.
    """

    _asked: set[WeightSnapshot] = field(default_factory=set)
    _of_featured_trial: list[WeightSnapshot] = field(default_factory=list)
    _of_featured_simulation: list[WeightSnapshot] = field(default_factory=list)
    _of_last_simulation: list[WeightSnapshot] = field(default_factory=list)
    _is_featured: bool = False
    _requests: int = 0
    _unplanned_bytes: float = 0.0

    def ask(self, monitor: WeightMonitor, planned: int) -> float:
        """Keep the present weights, and give the bytes of those beyond the `planned` requests."""
        new = set(monitor.keep(monitor.changed())) - monitor.asked
        monitor.asked |= new
        self._requests += bool(new)
        if self._requests > planned:
            self._unplanned_bytes += BYTES_PER_WEIGHT * sum(len(each.links) for each in new)
        return self._unplanned_bytes

    def feature(self, monitor: WeightMonitor) -> None:
        """The trial that has just ended is the featured one so far."""
        self._of_featured_trial = monitor.keep(monitor.changed(unevenly=True))
        self._of_featured_simulation, self._is_featured = monitor.at_start, True
        self._asked |= monitor.asked

    def end_simulation(self, monitor: WeightMonitor) -> None:
        """A simulation in which something was recorded ends."""
        self._of_last_simulation = [*monitor.at_start, *monitor.finish()]
        if self._is_featured:
            self._of_featured_simulation, self._is_featured = self._of_last_simulation, False
        self._asked |= monitor.asked

    def prune(self, timelines: Iterable[Timeline]) -> None:
        """Take the snapshots that are no longer needed off the timelines."""
        wanted = self._asked.union(
            self._of_featured_trial, self._of_featured_simulation, self._of_last_simulation
        )
        for timeline in timelines:
            timeline[:] = [e for e in timeline if not isinstance(e, WeightSnapshot) or e in wanted]
