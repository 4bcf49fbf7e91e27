"""Finds the settings of a table that a run never looked at."""

from collections.abc import Collection
from typing import Any

from eilab.models.core.notes import Note
from eilab.models.core.settings import Settings

NO_EFFECT = "settings.no-effect"


def no_effect(key: str, reason: str) -> Note:
    return Note(NO_EFFECT, f"{key} has no effect: {reason}.")


class Consulted:
    """Stands in for a table, and remembers which of its keys are read."""

    def __init__(self, table: Settings) -> None:
        self._table, self._read = table, set[str]()

    def __getattr__(self, key: str) -> Any:
        self._read.add(key)
        return getattr(self._table, key)

    def notes(self, name: str, reason: str, besides: Collection[str] = ()) -> list[str]:
        """A note for each key that asks for something, and that nobody has read."""
        return [
            no_effect(f"{name}.{key}", reason)
            for key, value in self._table
            if key not in (*self._read, *besides)
            if value and value != type(self._table).model_fields[key].default
        ]
