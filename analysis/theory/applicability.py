"""The two ways in which a theory may not apply."""

from eilab.models.core.notes import Note

Window = tuple[float, float]
"""The start and the end of the time that is measured, in ms on the simulation's clock."""


class NoTheory(Exception):
    """Raised with the reason why no theory applies."""


class Declined(NoTheory):
    """Raised when a theory fits the wiring and cells, but the run breaks its assumptions."""

    @property
    def note(self) -> Note:
        return Note("theory.declined", f"The theory predicts no rates: {self}.")
