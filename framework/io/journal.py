"""Spikes appended to a file as they come, so that even a killed run keeps them.

The file starts with a line of JSON. Then each piece of the simulation has, little-endian: the step
reached and the count of spikes (int64), their neurons (int32), and their time steps (int64). An
entry with -1 for its step opens a trial instead, and holds that many bytes of JSON. An empty entry
with -2 discards that trial.
"""

import json
import struct
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from eilab.io.files import (
    FORMAT,
    JOURNAL_FORMAT,
    check_format,
    naming_write_errors,
    write_whole,
)
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.populations import Population
from eilab.models.results.recording import Recording
from eilab.models.results.trials import Slot, Trial, TrialWindow, join_trials, starting_at

_PIECE_HEAD = struct.Struct("<qq")
_NEURON, _STAMP = np.dtype("<i4"), np.dtype("<i8")
_OPENS_TRIAL, _DISCARDS_TRIAL = -1, -2

_Piece = tuple[IntArray, IntArray, int]


def start_journal(
    path: Path, populations: tuple[Population, ...], timestep: float, warmup_steps: int | None
) -> None:
    """Write the journal's first line. `warmup_steps` is None for a run with trials."""
    head = {
        "format": JOURNAL_FORMAT if warmup_steps is None else FORMAT,
        "populations": [asdict(population) for population in populations],
        "timestep": timestep,
        "warmup_steps": warmup_steps,
    }
    write_whole(path, json.dumps(head) + "\n")


def append_piece(path: Path, neurons: IntArray, stamps: IntArray, reached: int) -> None:
    with naming_write_errors(path), path.open("ab") as file:
        file.write(_PIECE_HEAD.pack(reached, len(neurons)))
        file.write(neurons.astype(_NEURON).tobytes())
        file.write(stamps.astype(_STAMP).tobytes())


def append_window(path: Path, window: TrialWindow) -> None:
    text = json.dumps(asdict(window)).encode()
    with naming_write_errors(path), path.open("ab") as file:
        file.write(_PIECE_HEAD.pack(_OPENS_TRIAL, len(text)) + text)


def append_discard(path: Path) -> None:
    with naming_write_errors(path), path.open("ab") as file:
        file.write(_PIECE_HEAD.pack(_DISCARDS_TRIAL, 0))


def _entries(body: bytes) -> Iterator[_Piece | TrialWindow | None]:
    """The entries before the first that is cut short or damaged. None discards a trial."""
    place, reached = 0, 0
    while place + _PIECE_HEAD.size <= len(body):
        step, count = _PIECE_HEAD.unpack_from(body, place)
        start = place + _PIECE_HEAD.size
        place = start + count * (1 if step == _OPENS_TRIAL else _NEURON.itemsize + _STAMP.itemsize)
        if (step, count) == (_DISCARDS_TRIAL, 0):
            yield None
            continue
        if place > len(body) or count < 0 or _OPENS_TRIAL != step <= reached:
            return
        if step == _OPENS_TRIAL:
            try:
                window = TrialWindow(**json.loads(body[start:place]))
            except (ValueError, TypeError):
                return
            yield window
            reached = 0
            continue
        stamps = np.frombuffer(body, _STAMP, count, start + count * _NEURON.itemsize)
        yield np.frombuffer(body, _NEURON, count, start), stamps, step
        reached = step


def read_journal(path: Path) -> tuple[Recording, list[Slot]]:
    """The spikes in a journal, up to any damage, and the place of each trial among them."""
    line, _, body = path.read_bytes().partition(b"\n")
    try:
        head = json.loads(line)
    except ValueError:
        raise InputError(f"{path} is damaged.") from None
    check_format(head, path, JOURNAL_FORMAT)
    populations = tuple(Population(**entry) for entry in head["populations"])

    def recording_of(pieces: list[_Piece], start: int, stop: int | None = None) -> Recording:
        neurons = np.concatenate([np.empty(0, _NEURON), *(piece[0] for piece in pieces)])
        stamps = np.concatenate([np.empty(0, _STAMP), *(piece[1] for piece in pieces)])
        reached = pieces[-1][2] if pieces else 0
        end = reached if stop is None else min(reached, stop)
        return Recording.from_stamps(populations, head["timestep"], start, end, neurons, stamps)

    untitled: list[_Piece] = []
    windows: list[tuple[TrialWindow, list[_Piece]]] = []
    for entry in _entries(body):
        if entry is None:
            del windows[-1:]
        elif isinstance(entry, TrialWindow):
            windows.append((entry, []))
        else:
            (windows[-1][1] if windows else untitled).append(entry)
    if not windows:
        return recording_of(untitled, head["warmup_steps"] or 0), []

    trials = [
        Trial(
            starting_at(recording_of(pieces, window.start, window.stop), window.own_start),
            window.labels,
        )
        for number, (window, pieces) in enumerate(windows, 1)
        if pieces and pieces[-1][2] > window.start
        # In format 2, a trial that ends early and is not the last was given up and made again.
        if number == len(windows) or pieces[-1][2] >= (window.stop or 0)
    ]
    return join_trials(trials) if trials else (recording_of(windows[0][1], 0), [])
