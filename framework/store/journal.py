"""Spikes appended to a file as they come, so that even a killed run keeps them.

A line of JSON, then for each piece of the run, little-endian: the step reached and the count of
spikes (int64), the neurons (int32), and their stamps (int64).
"""

import json
import struct
from dataclasses import asdict
from pathlib import Path

import numpy as np

from eilab.models.arrays import IntArray
from eilab.models.errors import InputError
from eilab.models.populations import Population
from eilab.models.recording import Recording
from eilab.store.files import FORMAT, check_format, naming_write_errors, write_whole

_PIECE_HEAD = struct.Struct("<qq")
_NEURON, _STAMP = np.dtype("<i4"), np.dtype("<i8")


def start_journal(
    path: Path, populations: tuple[Population, ...], timestep: float, warmup_steps: int
) -> None:
    head = {
        "format": FORMAT,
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


def read_journal(path: Path) -> Recording:
    """The spikes of all whole pieces; a last piece that was cut short is left out."""
    line, _, body = path.read_bytes().partition(b"\n")
    try:
        head = json.loads(line)
    except ValueError:
        raise InputError(f"{path} is damaged.") from None
    check_format(head, path)
    neurons, stamps = [np.empty(0, _NEURON)], [np.empty(0, _STAMP)]
    place, reached = 0, 0
    while place + _PIECE_HEAD.size <= len(body):
        step, count = _PIECE_HEAD.unpack_from(body, place)
        start = place + _PIECE_HEAD.size
        place = start + count * (_NEURON.itemsize + _STAMP.itemsize)
        if place > len(body) or step <= reached or count < 0:
            break
        neurons.append(np.frombuffer(body, _NEURON, count, start))
        stamps.append(np.frombuffer(body, _STAMP, count, start + count * _NEURON.itemsize))
        reached = step
    return Recording.from_stamps(
        tuple(Population(**entry) for entry in head["populations"]),
        head["timestep"],
        head["warmup_steps"],
        reached,
        np.concatenate(neurons),
        np.concatenate(stamps),
    )
