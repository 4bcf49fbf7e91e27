"""The keywords of a script's `setup`."""

from collections.abc import Mapping
from typing import Any

from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note

_MISTAKEN = {
    "dt": "timestep",
    "time_step": "timestep",
    "mindelay": "min_delay",
    "maxdelay": "max_delay",
}


def ignored_settings(others: Mapping[str, Any]) -> list[Note]:
    """A note on the settings of other simulators. The slips that PyNN refuses are refused."""
    for name in others.keys() & _MISTAKEN.keys():
        raise InputError(f"{name} is not a setting of setup(). Did you mean {_MISTAKEN[name]}?")
    text = f"Ignored in the script's setup, as settings of a simulator's own: {', '.join(others)}."
    return [Note("script.settings-ignored", text)] if others else []


def thread_notes(asked: Any, threads: int) -> list[Note]:
    text = f"The script's setup asks for threads={asked}, and the run has {threads}: see --threads."
    return [] if asked in (None, threads) else [Note("script.threads", text)]
