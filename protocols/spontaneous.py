"""Spontaneous activity: let the network settle, then record it."""

from eilab.models.network import Network
from eilab.models.recording import Record
from eilab.protocols.base import Outcome, Protocol, Session
from eilab.protocols.building import build_network
from eilab.protocols.guard import RunawayGuard
from eilab.protocols.pacing import run_in_pieces
from eilab.protocols.recorder import Recorder


class Spontaneous(Protocol):
    """`warmup` is simulated and dropped; `duration` is recorded."""

    described_as = "the spontaneous protocol"

    def run(self, network: Network, record: Record, session: Session) -> Outcome:
        ranks, observer = session.ranks, session.observer
        warmup = self.steps(self.warmup)
        end = warmup + self.steps(self.duration)
        built = build_network(network, session)
        with session.timed("connect"):
            recorder = Recorder(network, built, session, record, warmup)
        guard = RunawayGuard(network, self.max_rate, session.spare_bytes)
        longest_piece = min(guard.longest_piece, recorder.longest_piece)

        observer.begin("Simulating", end)
        stopped, reached = None, 0
        with session.timed("simulate"):
            for reached in run_in_pieces(session, self.timestep, [warmup, end], longest_piece):
                neurons, stamps = recorder.take(reached)
                with ranks.together():
                    observer.keep(neurons, stamps, reached)
                observer.reach(reached)
                reason = guard.check(stamps, reached, recorder.spikes.held)
                if reached < end:
                    reason = reason or observer.stop_request()
                if stopped := next(filter(None, ranks.collect(reason)), None):
                    break
            recording = recorder.recording(reached)
        return Outcome(
            recording, built.synapses, recorder.spikes.last_warmup_spike, stopped, recorder.notes
        )
