"""`read_table`: the one reader of users' tables. docs/input-files.md says what it accepts."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.files.columns import Column, Found, Options
from eilab.models.files.decoding import UNKNOWN, TextError, read_utf8, unknown_code_page
from eilab.models.files.labels import Labels, read_labels
from eilab.models.files.layout import SPACES, Layout, find_layout
from eilab.models.files.names import LONGEST_LINE, narrowed, number_cells
from eilab.models.files.numbers import decimal_mark, read_number
from eilab.models.files.rows import STRAY_QUOTE, Block, split_blocks

LARGEST_BYTES = 2_000_000_000
_BLANKS = ["", "NA", "NaN", "nan"]


@dataclass(frozen=True)
class Table:
    """The columns that were found, by name."""

    path: Path
    lines: IntArray
    """Each row's line in the file, from 1."""
    numbers: dict[str, FloatArray]
    labels: dict[str, Labels]
    """The columns of labels and of text."""
    units: dict[str, str]
    """Each column's unit, if the header gives one, in lower case and with u for micro."""
    headings: dict[str, str]
    """Each column's heading as written in the file; empty if the file has no header."""
    unused: list[str]
    """The headings of the columns that were not asked for."""
    preamble: tuple[str, ...]
    """The lines above the rows."""
    first_row: tuple[str, ...]
    """The cells of the first row as written, if the file has no header."""
    notes: list[Note]
    """What was assumed or skipped, for the user to see."""

    def __len__(self) -> int:
        return len(self.lines)

    def fault(self, row: int | np.integer[Any], problem: str) -> InputError:
        """An error that names the file and the row's line."""
        return InputError(f"{self.path}: line {self.lines[row]}: {problem}")


def read_table(
    path: Path,
    columns: Sequence[Column],
    options: Options | None = None,
    content: bytes | None = None,
) -> Table:
    """The wanted columns of a user's table. A file with only a header gives no rows.

    A fault raises InputError with the file, the line and the cause.
    """
    options = options or Options()
    if options.decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {options.decimal!r}.")
    text, notes = read_utf8(path, LARGEST_BYTES, options.encoding, content)
    text += b"" if text.endswith(b"\n") else b"\n"
    try:
        layout = find_layout(text, columns, options)
        for each in layout.found:
            if each.column.units and UNKNOWN in each.heading:
                line, option = layout.first_line - 1, options.spelled.get("encoding")
                raise unknown_code_page(line, each.heading, option)
        named = {each.place for each in layout.found if each.column.kind == "text"}
        while True:
            reading = _Reading(layout, options, named, options.decimal)
            if all(reading.add(block) for block in split_blocks(text, layout)):
                del text
                return reading.table(path, notes)
    except TextError as error:
        raise InputError(f"{path}: {error}") from None


@dataclass
class _Reading:
    layout: Layout
    options: Options
    named: set[int]
    """The positions of the label columns that are read as text; the rest are integers so far."""
    decimal: str | None
    parts: dict[int, list[NDArray[Any]]] = field(default_factory=dict)
    codes: dict[int, dict[str, int]] = field(default_factory=dict)
    lines: list[IntArray] = field(default_factory=list)
    comments: list[IntArray] = field(default_factory=list)

    def add(self, block: Block) -> bool:
        """The positions of the label columns read as text. The rest are integers so far."""
        self.comments.append(block.comments)
        if not len(block.lines):
            return True
        self.lines.append(block.lines)
        found = self.layout.found
        cells = self._parse(block, [each.place for each in found], self.named, as_bytes=True)
        labels = {each.place for each in found if each.column.kind != "number"}
        if names := {n for n in labels - self.named if cells[n].dtype.kind != "i"}:
            self.named |= names
            return False
        numbers = [each for each in found if each.place not in labels]
        marked = [each.place for each in numbers if cells[each.place].dtype.kind != "i"]
        if marked and self.decimal is None:
            texts = self._parse(block, marked, set(marked)).values()
            pairs = (pair for text in texts for pair in zip(block.lines, text, strict=True))
            self.decimal = decimal_mark(pairs, self.layout.separator, self.options)
            if self.decimal == ",":
                cells |= self._parse(block, marked, set())
        for each in found:
            values = cells[each.place]
            if each in numbers:
                values = self._numbers(values, block, each)
            elif each.place in self.named:
                values = narrowed(values)
                if values.dtype.kind != "S":
                    values = self._coded(values, self.codes.setdefault(each.place, {}))
            self.parts.setdefault(each.place, []).append(values)
        return True

    def _parse(
        self,
        block: Block,
        places: list[int],
        as_text: set[int],
        blanks: bool = False,
        as_bytes: bool = False,
    ) -> dict[int, NDArray[Any]]:
        import pandas as pd

        rounds_roughly = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        separator = self.layout.separator
        header = separator.join(map(str, range(self.layout.width))).encode() + b"\n"
        text_type: Any = object
        if as_bytes and as_text:
            ends = np.flatnonzero(np.frombuffer(block.text, np.uint8) == ord("\n"))
            if (longest := np.diff(ends, prepend=-1).max()) <= LONGEST_LINE:
                text_type = f"S{longest}"
        try:
            frame = pd.read_csv(
                io.BytesIO(header + block.text),
                sep=r"\s+" if separator == SPACES else separator,
                decimal="," if self.decimal == "," != separator else ".",
                usecols=places,
                dtype={str(place): text_type for place in as_text},
                index_col=False,
                keep_default_na=False,
                na_filter=blanks,
                na_values=_BLANKS,
                skipinitialspace=True,
                low_memory=False,
                **({"float_precision": "round_trip"} if rounds_roughly else {}),
            )
        except (pd.errors.ParserError, OverflowError):
            if not as_text.issuperset(places):
                return self._parse(block, places, set(places))
            frame = ()
        if len(frame) != len(block.lines):
            span = f"{block.lines[0]} to {block.lines[-1]}"
            raise TextError(f"a quote on one of the lines {span} is not closed.")
        return {place: frame[str(place)].to_numpy() for place in places}

    def _numbers(self, values: NDArray[Any], block: Block, found: Found) -> FloatArray:
        if values.dtype.kind not in "iuf" and found.column.blanks:  # parsing with blanks is slower
            values = self._parse(block, [found.place], set(), blanks=True)[found.place]
        parsed_as_meant = not self.decimal == "," == self.layout.separator
        kinds = "iuf" if parsed_as_meant else "iu"
        if (
            values.dtype.kind in kinds
            and not np.isinf(values).any()
            and (found.column.blanks or not np.isnan(values).any())
        ):
            return values.astype(float)
        import pandas as pd

        column, decimal = found.column, self.decimal or "."
        codes, cells = pd.factorize(self._parse(block, [found.place], {found.place})[found.place])
        lines = block.lines[np.unique(codes, return_index=True)[1]]
        distinct = [
            np.nan
            if column.blanks and cell.strip() in _BLANKS
            else read_number(cell, line, column.name, decimal, self.options)
            for cell, line in zip(cells, lines, strict=True)
        ]
        return np.array(distinct)[codes]

    @staticmethod
    def _coded(values: NDArray[Any], known: dict[str, int]) -> IntArray:
        import pandas as pd

        codes, cells = pd.factorize(values)
        return np.array([known.setdefault(cell, len(known)) for cell in cells], np.int32)[codes]

    def table(self, path: Path, notes: list[Note]) -> Table:
        layout, lines = self.layout, np.concatenate([np.empty(0, np.int32), *self.lines])
        notes = [*notes, *layout.notes]
        numbers, labels = {}, {}
        for each in layout.found:
            parts = self.parts.pop(each.place, [np.empty(0, np.int64)])
            values = number_cells(parts, self.codes.setdefault(each.place, {}))
            del parts
            if each.column.kind == "number":
                numbers[each.column.name] = values.astype(float, copy=False)
            elif each.place in self.named:
                cells = [cell.replace(STRAY_QUOTE, '"') for cell in self.codes.get(each.place, ())]
                read, more = read_labels(cells, values, lines, each.column, self.options)
                labels[each.column.name] = read
                notes += more
            else:
                labels[each.column.name] = Labels.of(values)
        comments = np.concatenate([np.empty(0, np.int32), *self.comments])
        if len(comments) == 1:
            notes.append(
                Note("table.comments-skipped", f"Line {comments[0]} is a comment, and is skipped.")
            )
        elif len(comments):
            notes.append(
                Note(
                    "table.comments-skipped",
                    f"{len(comments):,} comments, from line {comments[0]} on, are skipped.",
                )
            )
        used = {each.place for each in layout.found}
        unused = [name for n, name in enumerate(layout.headings) if name and n not in used]
        return Table(
            path,
            lines,
            numbers,
            labels,
            units={each.column.name: each.unit for each in layout.found if each.unit},
            headings={each.column.name: each.heading for each in layout.found if each.heading},
            unused=[name.replace(UNKNOWN, "?") for name in unused],
            preamble=layout.preamble,
            first_row=layout.first_row,
            notes=[Note(note.id, f"{path.name}: {note}") for note in notes],
        )
