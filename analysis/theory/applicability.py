"""The two ways in which a theory may not apply."""

from eilab.models.core.notes import Note

Window = tuple[float, float]
"""The start and the end of the time that is measured, in ms on the simulation's clock."""


class NoTheory(Exception):
    """Says why no theory applies."""


class Declined(NoTheory):
    """eilab has a theory for this wiring and these cells, but this run breaks its assumptions."""

    @property
    def note(self) -> Note:
        return Note("theory.declined", f"The theory predicts no rates: {self}.")
