"""Spontaneous activity: let the network settle, then record it."""

from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Outcome, Protocol, Session, Stored
from eilab.protocols.session.simulation import Simulation, Stopped

_SNAPSHOTS = 48


class Spontaneous(Protocol):
    """`warmup` is simulated and dropped; `duration` is recorded."""

    described_as = "the spontaneous protocol"

    def run(self, network: Network, record: Record, session: Session) -> Outcome:
        warmup = self.steps(self.warmup)
        end = warmup + self.steps(self.duration)
        simulation = Simulation(network, record, session, self.max_rate)
        recorder, stopped = simulation.recorder, None
        session.observer.begin("Simulating", end)
        recorder.start_at(warmup, snapshot_every=-(-(end - warmup) // _SNAPSHOTS))
        try:
            simulation.advance(warmup)
            simulation.advance(end, final=True)
        except Stopped as reason:
            stopped = str(reason)
        with session.timed("simulate"):
            recording = recorder.cut(simulation.step)
        synapses, last_warmup_spike = simulation.built.synapses, recorder.spikes.last_warmup_spike
        return Outcome(recording, synapses, last_warmup_spike, stopped, recorder.notes)

    def restore(self, network: Network, stored: Stored) -> Outcome | None:
        return Outcome(stored.recording, 0, None, None, [])
