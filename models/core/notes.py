"""Notes: sentences that tell the user what bears on a result."""

from collections.abc import Iterable
from typing import Any, Self, SupportsIndex

UNKNOWN = "unknown"
"""The id of a note that an earlier release stored without one."""


class Note(str):
    """A sentence with an id, such as "theory.far-from-run".

    The wording may change between releases and the id does not, so programs and tests should
    look for the id.
    """

    id: str

    def __new__(cls, id: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.id = id
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:  # MPI sends notes between ranks
        return self.id, str(self)


def counted(count: SupportsIndex, noun: str) -> str:
    """A count with its noun, such as "1 neuron" or "2,000 neurons"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def id_of(note: str) -> str:
    return getattr(note, "id", UNKNOWN)


def note_entries(notes: Iterable[str]) -> dict[str, list[str]]:
    """The keys `notes` and `note_ids` of a summary. A repeated note is listed once."""
    distinct = list(dict.fromkeys(notes))
    return {"notes": distinct, "note_ids": [id_of(note) for note in distinct]}


def stored_notes(summary: Any) -> list[Note]:
    """The notes of a summary that was read from a file, with their ids where it has them."""
    texts = summary.get("notes", [])
    ids = summary.get("note_ids") or [UNKNOWN] * len(texts)
    return [Note(id, text) for id, text in zip(ids, texts, strict=True)]
