"""One network on the simulator, from time 0 onward, watched and recorded."""

from collections.abc import Iterator

from eilab.backends.binary_access import BinaryAccess
from eilab.models.spec.cell_kinds import CellKind
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.monitors.rates import RateRecorder
from eilab.protocols.monitors.recorder import Recorder
from eilab.protocols.monitors.tallies import BinaryRecorder
from eilab.protocols.session.building import BuiltNetwork, build_network, restart_network
from eilab.protocols.session.guard import RunawayGuard
from eilab.protocols.session.pacing import Pacer
from eilab.protocols.session.timetable import Timetable


class Stopped(Exception):
    """Raised on all ranks between two pieces of a run, with the reason."""


def _recorder_for(cell: CellKind) -> type[Recorder | BinaryRecorder | RateRecorder]:
    return BinaryRecorder if cell.synchronous else RateRecorder if cell.has_rates else Recorder


class Simulation:
    """Times are in steps. All ranks must call the methods."""

    def __init__(
        self,
        network: Network,
        record: Record,
        session: Session,
        max_rate: float,
        earlier: "Simulation | None" = None,
    ) -> None:
        """It takes the place of an `earlier` one, and uses that one's synapses if it can."""
        self.network, self.session = network, session
        self.built: BuiltNetwork = (
            restart_network(network, earlier.built, session)
            if earlier and earlier.can_restart_as(network)
            else build_network(network, session)
        )
        with session.timed("connect"):
            self.recorder = _recorder_for(network.neuron.cell)(network, self.built, session, record)
        self._timetable = Timetable(network, self.built, session.backend)
        self._guard = RunawayGuard(network, max_rate, session.spare_bytes)
        longest_piece = min(self._guard.longest_piece, self.recorder.longest_piece)
        self._pacer = Pacer(session, network.timestep, longest_piece)
        self.held_elsewhere = 0
        """Spikes that share the memory with the recorder's."""
        self.last_stamp = -1
        """Of the latest spike so far, on every rank. Of stochastic binary neurons, the latest step
        before the present at which any was active."""

    def can_restart_as(self, network: Network) -> bool:
        """Whether that is another trial of this network, which needs no new build."""
        return self.built.binary is not None and network.wiring is self.network.wiring

    @property
    def binary(self) -> BinaryAccess:
        """The states, drive and couplings of stochastic binary neurons."""
        assert self.built.binary is not None
        return self.built.binary

    @property
    def step(self) -> int:
        return self._pacer.step

    def _pieces_until(self, end: int) -> Iterator[int]:
        while self.step < end:
            self._timetable.start_due(self.step)
            halt = self._timetable.next_halt(self.recorder.next_halt(end))
            yield from self._pacer.pieces_until(halt)

    def advance(self, end: int, final: bool = False) -> None:
        """Raises Stopped on a runaway, or on request unless a `final` stretch is through."""
        ranks, observer = self.session.ranks, self.session.observer
        with self.session.timed("simulate"):
            for reached in self._pieces_until(end):
                neurons, stamps = self.recorder.take(reached)
                with ranks.together():
                    observer.keep(neurons, stamps, reached)
                observer.reach(reached)
                held = self.held_elsewhere + self.recorder.spikes.held
                reason = self._guard.check(stamps, reached, held)
                if reached < end or not final:
                    reason = reason or observer.stop_request()
                news = ranks.collect((reason, int(stamps.max(initial=self.last_stamp))))
                self.last_stamp = self.binary.last_active if self.built.binary else news[0][1]
                if stopped := next((reason for reason, _ in news if reason), None):
                    raise Stopped(stopped)
