"""Running in pieces, between which progress is shown and the run can be stopped."""

from collections.abc import Iterator
from time import perf_counter

from eilab.protocols.base import Session

_GREATEST_GROWTH = 4


class Pacer:
    """Lengthens the pieces until each takes as long as the backend likes. Times are in steps."""

    def __init__(self, session: Session, timestep: float, longest_piece: int) -> None:
        self._session, self._timestep, self._longest = session, timestep, longest_piece
        self._piece = min(session.piece, longest_piece)
        self.step = 0

    def pieces_until(self, end: int) -> Iterator[int]:
        """Simulate, and give the step after every piece."""
        session = self._session
        while self.step < end:
            length = min(self._piece, end - self.step)
            start = perf_counter()
            self.step += length
            session.backend.run_until(self.step * self._timestep)
            fitting = length * session.backend.seconds_per_piece / (perf_counter() - start + 1e-9)
            if length == self._piece:
                self._piece = int(max(1, min(fitting, _GREATEST_GROWTH * length, self._longest)))
            self._piece = session.piece = session.ranks.from_root(self._piece)
            yield self.step
