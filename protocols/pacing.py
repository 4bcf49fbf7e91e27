"""Running in pieces, between which progress is shown and the run can be stopped."""

from collections.abc import Iterator
from time import perf_counter

from eilab.protocols.base import Session

_GREATEST_GROWTH = 4


def run_in_pieces(
    session: Session, timestep: float, landmarks: list[int], longest_piece: int
) -> Iterator[int]:
    """Simulate up to the last landmark, halting on each, and give the step after every piece."""
    step, piece = 0, 1
    for landmark in landmarks:
        while step < landmark:
            length = min(piece, landmark - step)
            start = perf_counter()
            step += length
            session.backend.run_until(step * timestep)
            fitting = length * session.backend.seconds_per_piece / (perf_counter() - start + 1e-9)
            if length == piece:
                piece = int(max(1, min(fitting, _GREATEST_GROWTH * piece, longest_piece)))
            piece = session.ranks.from_root(piece)
            yield step
