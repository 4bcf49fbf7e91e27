"""Numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable

from eilab.models.files.columns import Options
from eilab.models.files.decoding import TextError

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1,234, whose mark may separate decimals or thousands."""


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPESET)
    return cell.strip()


def with_point(cell: str, decimal: str) -> str | None:
    """The cell as Python writes numbers, or None if it is not a number with this decimal mark."""
    cell = _plain(cell)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(f"[ '{_OTHER_MARK[decimal]}]", "", cell)
    elif _OTHER_MARK[decimal] in cell:
        return None
    cell = cell.replace(",", ".")
    return cell if _PLAIN.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return any(with_point(cell, mark) for mark in _OTHER_MARK)


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str, options: Options) -> str | None:
    """The decimal mark of the first unambiguous cell, or None if no cell has a mark.

    `cells` are pairs of a line number and a cell. If all are ambiguous, the mark that is usual with
    this separator is taken, provided that they use it.
    """
    usual = "," if separator == ";" else "."
    seen, doubtful = False, None
    for line, cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _OTHER_MARK if with_point(cell, mark)]
            if len(marks) == 1:
                return marks[0]
            seen = seen or bool(marks)
            if marks and usual not in cell:
                doubtful = doubtful or (line, cell)
    if doubtful:
        raise _ambiguous(*doubtful, options)
    return usual if seen else None


def _ambiguous(line: int, cell: str, options: Options) -> TextError:
    mark = "comma" if "," in cell else "point"
    return TextError(
        f"line {line}: the {mark} in {cell.strip()!r} may mark decimals or thousands. Save the "
        f"file with commas between columns and decimal points{options.offer('decimal')}."
    )


def read_number(cell: str, line: int, name: str, decimal: str, options: Options) -> float:
    """The number in a cell. Raises TextError unless it is a finite number."""
    text, shown = with_point(cell, decimal), cell.strip()[:60]
    if text is None and is_number(cell):
        marks = {".": "point", ",": "comma"}
        raise TextError(
            f"line {line}: the {name} {shown!r} has a decimal {marks[_OTHER_MARK[decimal]]}, but "
            f"this file's decimal mark is the {marks[decimal]}."
        )
    if text is None or not math.isfinite(float(text)):
        problem = f"must be a finite number, not {shown!r}" if shown else "is missing"
        raise TextError(f"line {line}: the {name} {problem}.")
    if not options.decimal and decimal not in cell and EITHER_WAY.fullmatch(_plain(cell)):
        raise _ambiguous(line, cell, options)
    return float(text)
