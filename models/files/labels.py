"""Columns of names or ids, held as the distinct values and a code for each row."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import IntArray
from eilab.models.core.notes import Note
from eilab.models.files.columns import Column, Options
from eilab.models.files.decoding import UNKNOWN, TextError, unknown_code_page
from eilab.models.files.numbers import EITHER_WAY, with_point

_NO_ID = re.compile(r"(?i)na|n/a|nan|null|none|-+|\?|inf|#.*|mean")
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|sum:?")
_ESCAPED_FORMULA = re.compile(r"^'(?=[-=+@])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_SPREADSHEET_ROUNDS_FROM = 10**11
_LONGEST_NAME = 1000


@dataclass(frozen=True)
class Labels:
    """A column in which row i holds `values[codes[i]]`. The values are sorted int64 or str."""

    values: NDArray[Any]
    codes: IntArray

    @classmethod
    def of(cls, each: NDArray[Any]) -> "Labels":
        import pandas as pd

        codes, values = pd.factorize(each, sort=True)
        return cls(np.asarray(values, np.int64 if each.dtype.kind in "iu" else object), codes)

    @property
    def numbered(self) -> bool:
        return self.values.dtype.kind == "i"

    def each(self) -> NDArray[Any]:
        """The value of every row."""
        return self.values[self.codes]


def read_labels(
    cells: list[str], codes: IntArray, lines: IntArray, column: Column, options: Options
) -> tuple[Labels, list[Note]]:
    """A column's labels and notes on them, from its distinct `cells` and each row's code."""

    def line_of(index: int) -> int:
        return int(lines[np.argmax(codes == index)])

    names = [_tidy(cell) for cell in cells]
    for index, name in enumerate(names):
        if not name and not column.blanks:
            raise TextError(f"line {line_of(index)}: the {column.name} is missing.")
        if UNKNOWN in name:
            raise unknown_code_page(line_of(index), name, options.spelled.get("encoding"))
        if column.kind == "label" and _TOTAL.fullmatch(name):
            raise TextError(
                f"line {line_of(index)}: the {column.name} is {name!r}, as in a row of totals. "
                "Remove the row."
            )
        if len(name) > _LONGEST_NAME and column.kind == "label":
            raise TextError(
                f"line {line_of(index)}: the {column.name} has over {_LONGEST_NAME:,} characters."
            )
    ids = _as_ids(names, line_of, column, options) if column.kind == "label" else None
    distinct = Labels.of(np.array(names, object) if ids is None else np.array(ids, np.int64))
    notes = _doubts(names, line_of, column) if ids is None and column.kind == "label" else []
    return Labels(distinct.values, distinct.codes[codes]), notes


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ")
    cell = cell.strip()
    if len(cell) > 1 and cell[0] + cell[-1] in ("''", "\u201c\u201d", "\u2018\u2019"):
        return cell[1:-1].strip()
    return _ESCAPED_FORMULA.sub("", cell) if cell.startswith("'") else cell


def _whole(name: str, decimal: str | None) -> int | None:
    if name.isascii() and name.isdigit() and len(name) < 19:
        return int(name)
    text = with_point(name, decimal) if decimal else with_point(name.replace(",", "."), ".")
    if text is None or not abs(float(text)) < 2**63 or re.search(r"[eE].{5}", text):
        return None
    if "e" in text.lower() and not re.search(r"[eE][-+]", text):  # a name, such as 1e2
        return None
    number = Decimal(text)
    return int(number) if number == int(number) else None


def _as_ids(
    names: list[str], line_of: Callable[[int], int], column: Column, options: Options
) -> list[int] | None:
    """The cells as whole-number ids, however they are written, or None if they are names."""
    if not options.decimal and any(name.isdigit() for name in names):
        for index, name in enumerate(names):
            if EITHER_WAY.fullmatch(name):
                raise TextError(
                    f"line {line_of(index)}: the {column.name} {name!r} may have decimals or a "
                    f"thousands separator. Write ids without either{options.offer('decimal')}."
                )
    ids, stray = [], None
    for index, name in enumerate(names):
        number = _whole(name, options.decimal)
        if number is None and not _NO_ID.fullmatch(name):
            return None
        if number is None:
            stray = index if stray is None else stray
            continue
        digits, exponent, _ = name.lower().partition("e")
        if exponent and number >= _SPREADSHEET_ROUNDS_FROM and len(digits) <= len(str(number)):
            raise TextError(
                f"line {line_of(index)}: the {column.name} {name!r} has lost its last digits, as "
                "long ids do in a spreadsheet. Save the column as text."
            )
        ids.append(number)
    if stray is not None and ids:
        raise TextError(
            f"line {line_of(stray)}: the {column.name} is {names[stray]!r}, where the other rows "
            "have a number. Mend or remove the row."
        )
    return ids if stray is None else None


def _doubts(names: list[str], line_of: Callable[[int], int], column: Column) -> list[Note]:
    """A note on the first name that looks like a typing error, if there is one."""
    words = [index for index, name in enumerate(names) if not name[:1].isdigit()]
    if 0 < 2 * len(words) <= sum(name.isdigit() for name in names):
        return [
            Note(
                "table.ids-as-names",
                f"The {column.name} {names[words[0]]!r} on line {line_of(words[0])} is not a "
                "number, as most are. All are taken as names.",
            )
        ]
    seen: dict[str, str] = {}
    for index, name in enumerate(names):
        likeness = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")
        if (other := seen.setdefault(likeness, name)) != name:
            return [
                Note(
                    "table.similar-names",
                    f"The {column.name} {name!r} on line {line_of(index)} is taken to differ from "
                    f"{other!r}.",
                )
            ]
    return []
