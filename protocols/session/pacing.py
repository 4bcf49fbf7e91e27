"""Runs a simulation in pieces, between which progress is shown and the run can be stopped."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any

from eilab.protocols.session.resources import Resources

_GREATEST_GROWTH = 4


def run_in_pieces(sim: Any, end: int, longest: int, resources: Resources) -> Iterator[int]:
    """Simulate up to the step `end`, and give the step that is reached after every piece.

    The pieces grow until each takes as long as the backend likes, up to `longest` steps.
    """
    while sim.step < end:
        piece = min(resources.piece, longest)
        length, start = min(piece, end - sim.step), perf_counter()
        sim.advance(sim.step + length)
        fitting = length * resources.backend.seconds_per_piece / (perf_counter() - start + 1e-9)
        if length == piece:
            piece = int(max(1, min(fitting, _GREATEST_GROWTH * length, longest)))
        resources.piece = resources.ranks.from_root(piece)
        yield sim.step
