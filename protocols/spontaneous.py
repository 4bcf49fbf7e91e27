"""Spontaneous activity: let the network settle, then record it."""

from eilab.protocols.base import Protocol
from eilab.protocols.session.session import Session


class Spontaneous(Protocol):
    """The network is simulated for `warmup`, and then recorded for `duration`."""

    described_as = "the spontaneous protocol"
    has_trials = False

    def run(self, session: Session) -> None:
        sim = session.start()
        sim.run(self.warmup)
        session.record(self.duration)
