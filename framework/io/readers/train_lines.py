"""Spikes from a text with a line of times for each neuron, as Neo's AsciiSpikeTrainIO writes."""

import re
from pathlib import Path

import numpy as np

from eilab.io.readers.request import Request
from eilab.io.readers.spikes import FileSpikes, neuron_table
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted
from eilab.models.files.decoding import TextError, read_utf8
from eilab.models.files.layout import COMMENT
from eilab.models.files.numbers import decimal_mark, read_number
from eilab.models.files.tables import LARGEST_BYTES

_UNIT = re.compile(r"(?<=\d) (s|ms|us)\b")
"""The time unit that Neo writes after each spike time."""


def read_train_lines(path: Path, request: Request) -> FileSpikes:
    """The spikes of a file with one line for each neuron, whose id is the line's number.

    An empty line before the last train is a silent neuron.
    """
    options = request.table
    raw, notes = read_utf8(path, LARGEST_BYTES, options.encoding)
    text = raw.decode().removesuffix("\n")
    rows = {
        n: line for n, line in enumerate(text.rstrip().split("\n"), 1) if not COMMENT.match(line)
    }
    if (empty := text.count("\n", len(text.rstrip()))) and request.neurons is None:
        raise InputError(
            f"{path} ends in {counted(empty, 'empty line')}, which may be silent neurons. Give "
            f"--neurons {len(rows) + empty} if so, or else --neurons {len(rows)}."
        )
    units = {unit for line in rows.values() for unit in _UNIT.findall(line)}
    if unit := units.pop() if len(units) == 1 else None:
        rows = {number: _UNIT.sub("", line) for number, line in rows.items()}
    spaced = any(re.search(r"\d[ \t]+[-+.\d]", line) for line in rows.values())
    separator = ";" if any(";" in line for line in rows.values()) else " " if spaced else ","
    cells = {number: line.replace(separator, " ").split() for number, line in rows.items()}
    try:
        pairs = ((number, cell) for number, row in cells.items() for cell in row)
        decimal = options.decimal or decimal_mark(pairs, separator, options) or "."
        trains = [
            np.array([read_number(cell, number, "time", decimal, options) for cell in row])
            for number, row in cells.items()
        ]
    except TextError as error:
        raise InputError(f"{path}: {error}") from None
    times, more = request.to_ms(np.concatenate([np.empty(0), *trains]), unit, path)
    owners = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    notes.append(
        Note(
            "spikes.line-per-neuron",
            "Each line is taken as a neuron, and an empty line as a silent one.",
        )
    )
    return FileSpikes(neuron_table(list(rows)), owners, times, notes + more, lists_silent=True)
