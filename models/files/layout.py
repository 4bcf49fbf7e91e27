"""Finding a table's separator, its header and its first row, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eilab.models.core.notes import Note
from eilab.models.files.columns import (
    Column,
    Found,
    Options,
    match_headings,
    only_matches,
    plain_unit,
)
from eilab.models.files.decoding import TextError
from eilab.models.files.numbers import is_number

SPACES = " "
"""The separator that stands for any run of spaces and tabs."""
COMMENT = re.compile(r'[ \t]*"?(?:#(?!N/A|[A-Z/0]+[!?]|##+[,;\t])|%|//|```)')
"""The start of a comment line. A spreadsheet's #N/A, #REF! and #### are values, not comments."""
TRAILING_COMMENT = r"([,;|\t ][-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)[ \t]+# [^\n]*"
"""A comment at the end of a row. It must follow a number, since a name may contain a #."""

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_EMPTY = re.compile(r'[\s,;|"]*')
_DECLARED = re.compile(r'(?i)"?sep=(.)"?[ ,;\t]*')
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^\s()\[\]]+[)\]])?')
_LINES_SEARCHED = 10_000
_ROWS_COMPARED = 200
_FEWEST_ROWS_TO_JUDGE = 3
_BYTES_SEARCHED = 1 << 20


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int
    found: list[Found]
    first_line: int
    """The rows start on this line, counting from 1."""
    headings: tuple[str, ...] = ()
    header: str = ""
    """The header's line as it stands."""
    preamble: tuple[str, ...] = ()
    """The comments and titles above the rows."""
    notes: tuple[Note, ...] = ()
    first_row: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Line:
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))

    def cells(self, separator: str) -> list[str]:
        """The line's cells, without any empty ones at its end."""
        text = self.text.lstrip(" \t#%/") if self.is_comment else self.text
        text = re.sub(TRAILING_COMMENT, r"\1", text[: csv.field_size_limit()])
        if separator == SPACES:
            return [cell.strip('"') for cell in _SPACED_CELL.findall(text)]
        row = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def find_layout(text: bytes, columns: Sequence[Column], options: Options) -> Layout:
    head = text[: text.rfind(b"\n", 0, _BYTES_SEARCHED) + 1].decode().split("\n")
    head = head[:_LINES_SEARCHED]
    lines = [_Line(n, line) for n, line in enumerate(head, 1) if not _EMPTY.fullmatch(line)]
    separators: Sequence[str] = _SEPARATORS
    if lines and (declared := _DECLARED.fullmatch(lines[0].text)) and declared[1].isascii():
        separators, lines = [declared[1]], lines[1:]
    rows = [line for line in lines if not line.is_comment][:_ROWS_COMPARED]
    if not lines:
        if text.strip(b' \t\n,;|"'):
            raise TextError("no row ends in the first 10,000 lines and the first megabyte.")
        raise TextError("the file is empty.")
    above = [line for line in lines if not rows or line.number < rows[0].number]
    layout = _with_header([*rows, *above[::-1][:5]], rows, separators, columns, options)
    layout = layout or _without_header(rows, separators, columns, options)
    preamble = [line for line in lines if line.number < layout.first_line]
    return replace(layout, preamble=tuple(line.text for line in preamble))


def _fits(cells: Sequence[str], found: Sequence[Found]) -> bool:
    """Whether these cells could be a row."""
    given = [(e.column, cells[e.place] if e.place < len(cells) else "") for e in found]
    return len(cells) > (len(found) > 1) and all(
        (column.kind != "number" or is_number(cell)) if cell else column.blanks
        for column, cell in given
        if column.required
    )


def _with_header(
    candidates: Sequence[_Line],
    rows: Sequence[_Line],
    separators: Sequence[str],
    columns: Sequence[Column],
    options: Options,
) -> Layout | None:
    """The layout under the table's header, or None if no line names the columns.

    The first such line with a valid row under it is preferred to one without.
    """
    needed = {each.name for each in columns if each.required or each.name in options.headings}
    fallback = None
    for line in candidates:
        below = [row for row in rows if row.number > line.number]
        for separator in separators:
            headings = line.cells(separator)
            if not headings or any(map(is_number, headings[:2])):
                continue
            matches = match_headings(headings, columns, options)
            found = [rivals[0] for rivals in matches.values()]
            by_place = all(isinstance(options.headings.get(name), int) for name in needed)
            by_place = by_place and bool(needed)
            if not matches or not needed <= set(matches) or (by_place and _fits(headings, found)):
                continue
            cells = below[0].cells(separator) if below else headings
            if (line.is_comment or by_place) and len(cells) != len(headings):
                continue
            if not below or _fits(cells, found):
                return _under_header(line, rows, separator, columns, options)
            if not line.is_comment and (fallback is None or fallback[1] == SPACES):
                fallback = line, separator
    return fallback and _under_header(fallback[0], rows, fallback[1], columns, options)


def _under_header(
    header: _Line,
    rows: Sequence[_Line],
    separator: str,
    columns: Sequence[Column],
    options: Options,
) -> Layout:
    headings = header.cells(separator)
    below = [row for row in rows if row.number > header.number]
    if (
        below
        and all(  # R's write.table gives its quoted row numbers no heading
            re.match(r'"\d+"', row.text) and len(row.cells(separator)) == len(headings) + 1
            for row in below
        )
        and header.text.startswith('"')
        and below[0].text.count('"') < 2 * len(headings) + 2
    ):
        headings = ["", *headings]
    found = only_matches(match_headings(headings, columns, options), header.number, options)
    titles = [row for row in rows if row.number < header.number]
    for title in titles:
        cells = title.cells(separator)
        if len(cells) > 1 and all(map(is_number, cells)):
            raise TextError(
                f"line {title.number} looks like a row, but the header is on line {header.number}."
            )
    first_line = header.number + 1
    if below and not re.search(r"\d", below[0].text):  # perhaps a row of units
        units = dict(enumerate(map(plain_unit, below[0].cells(separator))))
        given = [each for each in found if units.get(each.place) in each.column.units]
        if given and not any(each.unit for each in given):
            found = [replace(e, unit=units[e.place]) if e in given else e for e in found]
            first_line = below[0].number + 1
    notes = _title_notes(titles)
    return Layout(
        separator, len(headings), found, first_line, tuple(headings), header.text, notes=notes
    )


def _title_notes(titles: Sequence[_Line]) -> tuple[Note, ...]:
    if not titles:
        return ()
    first, last = titles[0], titles[-1]
    where = (
        f"Line {first.number} is" if first is last else f"Lines {first.number} to {last.number} are"
    )
    return (Note("table.title-skipped", f"{where} taken as a title, and skipped."),)


def _regularity(rows: Sequence[_Line], separator: str) -> tuple[float, int]:
    """How well a separator splits the rows, and the commonest count of cells that it gives.

    The score rises with rows of equal width and with cells that are numbers.
    """
    split = [row.cells(separator) for row in rows]
    width, count = Counter(map(len, reversed(split))).most_common(1)[0]
    cells = [cell for row in split if len(row) == width for cell in row]
    return (count / len(rows) + sum(map(is_number, cells)) / len(cells) if width > 1 else 0), width


def _without_header(
    rows: Sequence[_Line], separators: Sequence[str], columns: Sequence[Column], options: Options
) -> Layout:
    if not rows:
        raise TextError("the file starts with nothing but comments.")
    separator = max(separators, key=lambda each: _regularity(rows, each)[0])
    width = _regularity(rows, separator)[1]
    body = [row.cells(separator) for row in rows if len(row.cells(separator)) == width]
    numeric = [n for n in range(width) if 2 * sum(is_number(row[n]) for row in body) >= len(body)]
    start = 0
    while len(cells := rows[start].cells(separator)) != width:
        if is_number(cells[0]) or (not numeric and len(cells) > 1):
            break  # a faulty row, which the reader of rows will report
        start += 1
    first = rows[start]
    _refuse_column_numbers(first, cells, body[1:])
    places = {name: n - 1 for name, n in options.headings.items() if isinstance(n, int)}
    if not options.headings:
        places = {each.name: n for n, each in enumerate(columns[:width]) if each.headless}
    found = [Found(each, places[each.name]) for each in columns if each.name in places]
    named = match_headings(cells, columns, Options())
    is_header = len(cells) == width and not any(is_number(cells[n]) for n in numeric)
    missing = [each for each in columns if each.required and each.name not in places]
    if is_header and (numeric or named or options.headings) and (missing or not options.headings):
        raise _unknown_header(first, cells, columns, options)
    wanted = ", ".join(each.name for each in columns if each.required)
    if missing or len(found) < len(options.headings) or any(each.place >= width for each in found):
        raise TextError(
            f"line {first.number}: there is no header, and {first.text.strip()[:60]!r} does not "
            f"give the columns {wanted}."
        )
    if not options.headings and width > len(found):
        raise TextError(
            f"line {first.number} has {width} values and no header says what they are. Add one "
            f"that names {wanted}{options.offer('headings')}."
        )
    order = ", ".join(each.column.name for each in found)
    notes = (
        ()
        if options.headings
        else (Note("table.no-header", f"There is no header: the columns are taken as {order}."),)
    )
    titles = _title_notes(rows[:start])
    return Layout(
        separator, width, found, first.number, notes=titles + notes, first_row=tuple(cells)
    )


def _refuse_column_numbers(line: _Line, cells: Sequence[str], later: Sequence[list[str]]) -> None:
    """Refuse a first row 0, 1, 2, ... that may be pandas' header for unnamed columns.

    It is suspect if some column has no whole number in any later row.
    """
    if len(later) >= _FEWEST_ROWS_TO_JUDGE and list(cells) == list(map(str, range(len(cells)))):
        columns = zip(*later, strict=True)
        if any(not any(cell.lstrip("-").isdigit() for cell in column) for column in columns):
            raise TextError(
                f"line {line.number} may be a row, or the numbers of the columns as pandas writes "
                "them. Put a header in its place, or else above it."
            )


def _unknown_header(
    line: _Line, cells: Sequence[str], columns: Sequence[Column], options: Options
) -> TextError:
    matches = match_headings(cells, columns, options)
    wanted = [each for each in columns if each.required or each.name in options.headings]
    wanted = wanted or list(columns)
    lacking = next((each for each in wanted if each.name not in matches), wanted[0])
    shown = ", ".join(repr(cell[:40]) for cell in cells[:12])
    if lacking.name in options.headings:
        chosen = options.headings[lacking.name]
        return TextError(f"line {line.number}: the header has {shown}, but not {chosen!r}.")
    return TextError(
        f"line {line.number}: the header has {shown}, but no column for the {lacking.name}. Name "
        f"it {lacking.name!r}{options.offer('headings')}."
    )
