"""A table's body in blocks of whole rows, each row with its line's number.

pandas would take a comment for a row, let a stray quote swallow the rows after it, and cut a row
that is too long at the start of a chunk. So rows are found and measured here, on arrays of bytes.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import BoolArray, IntArray
from eilab.models.files.decoding import TextError
from eilab.models.files.layout import COMMENT, SPACES, TRAILING_COMMENT, Layout

STRAY_QUOTE = "\x01"
"""The placeholder for a quote in the middle of a cell."""

BLOCK_BYTES = 1 << 22
_NEWLINE, _QUOTE = ord("\n"), ord('"')


@dataclass(frozen=True)
class Block:
    text: bytes
    lines: IntArray
    comments: IntArray
    """The numbers of the lines that were left out as comments."""


def split_blocks(text: bytes, layout: Layout) -> Iterator[Block]:
    """The table's rows in blocks, without empty rows or repeated headers.

    `text` must end in a newline.
    """
    start, line = 0, layout.first_line
    for _ in range(line - 1):
        start = text.index(b"\n", start) + 1
    while start < len(text):
        stop = text.find(b"\n", start + BLOCK_BYTES) + 1 or len(text)
        if text.count(b'"', start, stop) % 2:  # end with the cell that may be open
            closing = text.find(b'"', stop, stop + BLOCK_BYTES)
            stop = text.find(b"\n", closing) + 1 if closing >= 0 else stop
        yield _block(_without_extras(text[start:stop], layout), line, layout)
        start, line = stop, line + text.count(b"\n", start, stop)


def _without_extras(text: bytes, layout: Layout) -> bytes:
    header = layout.header.encode()
    if header and header in text:
        text = re.sub(b"(?m)^" + re.escape(header) + b"$", b"", text)
    if b"#" in text and (b" # " in text or b"\t# " in text):
        text = re.sub(TRAILING_COMMENT.encode(), rb"\1", text)
    return text


def _among(data: IntArray, characters: str) -> BoolArray:
    found = np.zeros(len(data), bool)
    for character in set(characters):
        found |= data == ord(character)
    return found


def _block(text: bytes, first_line: int, layout: Layout) -> Block:
    data = np.frombuffer(text, np.uint8).copy()
    ends = np.flatnonzero(data == _NEWLINE)
    starts = np.append(0, ends[:-1] + 1)
    lines = first_line + np.arange(len(ends), dtype=np.int32)
    filler = _among(data, ' \t"' + layout.separator)
    # A run of filler ends, at the latest, at its line's newline.
    run_ends = np.flatnonzero(filler[:-1] & ~filler[1:]) + 1
    firsts = starts.copy()
    firsts[filler[starts]] = run_ends[np.searchsorted(run_ends, starts[filler[starts]])]

    comments = np.zeros(len(ends), bool)
    for row in np.flatnonzero(_among(data[firsts], "#%/`")):
        comments[row] = bool(COMMENT.match(text[starts[row] : ends[row] + 1].decode()))
    kept = (firsts < ends) & ~comments
    skipped = lines[comments]
    if b'"' in text:
        for row, last in _mend_quotes(data, starts, kept, lines, layout.separator):
            kept[row + 1 : last + 1], starts[row + 1 : last + 1] = False, ends[last] + 1
            skipped = skipped[(skipped <= lines[row]) | (skipped > lines[last])]
    if not kept.all():
        data = data[np.repeat(kept, np.diff(starts, append=len(data)))]
    _check_widths(data, lines[kept], layout)
    return Block(data.tobytes(), lines[kept], skipped)


def _mend_quotes(
    data: IntArray, starts: IntArray, kept: BoolArray, lines: IntArray, separator: str
) -> Iterator[tuple[int, int]]:
    """Replace stray quotes and join the lines of quoted cells, in place.

    Yields the first and the last line of each row that was mended.
    """
    counts = np.diff(np.searchsorted(np.flatnonzero(data == _QUOTE), np.append(starts, len(data))))
    between = rb" \t" if separator == SPACES else re.escape(separator.encode())
    cell = re.compile(
        rb' *(?:("(?:[^"]|"")*+") *?|(?![ "])([^%b\n]*))([%b\n])' % (between, between)
    )
    text, last = data.tobytes(), -1
    for row in np.flatnonzero(kept & (counts % 2 == 1)).tolist():
        if row <= last:
            continue
        place, ended = int(starts[row]), False
        while not ended:
            match = cell.match(text, place)
            if not match:
                raise TextError(f"line {lines[row]} opens a quote that is not closed.")
            part = data[match.start() : match.end() - 1]
            if match[1]:
                part[part == _NEWLINE] = ord(" ")
            else:
                part[part == _QUOTE] = ord(STRAY_QUOTE)
            place, ended = match.end(), match[3] == b"\n"
        last = row + text.count(b"\n", starts[row], place) - 1
        yield row, last


def _check_widths(data: IntArray, lines: IntArray, layout: Layout) -> None:
    newlines, quotes = data == _NEWLINE, data == _QUOTE
    ends = np.flatnonzero(newlines)
    gaps = _among(data, " \t" if layout.separator == SPACES else layout.separator)
    if quotes.any():
        gaps &= ~np.logical_xor.accumulate(quotes)
    if layout.separator == SPACES:
        gaps |= newlines
        openings = np.flatnonzero(~gaps & np.append(True, gaps[:-1]))
        widths = np.diff(np.searchsorted(openings, ends), prepend=0)
        wrong = widths != layout.width  # nothing would show which value a short row lacks
    else:
        separators = np.flatnonzero(gaps)
        before = np.searchsorted(separators, ends)
        widths = np.diff(before, prepend=0) + 1
        if (widths > layout.width).any():  # separators at the end of a row do not count
            solid = np.flatnonzero(~(gaps | quotes | newlines | _among(data, " \t")))
            lasts = solid[np.searchsorted(solid, ends) - 1]
            widths -= before - np.searchsorted(separators, lasts)
        wrong = widths > layout.width
    if wrong.any():
        row = int(np.argmax(wrong))
        shown = data[ends[row - 1] + 1 if row else 0 : ends[row]].tobytes().decode().strip()[:60]
        values = f"{widths[row]} value" + ("" if widths[row] == 1 else "s")
        hint = " Decimal commas need semicolons between columns; a name with a comma needs quotes."
        raise TextError(
            f"line {lines[row]} has {values}, but the table has {layout.width} columns: "
            f"{shown!r}.{hint if layout.separator == ',' else ''}"
        )
