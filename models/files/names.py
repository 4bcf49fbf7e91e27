"""Numbering the cells of a column of text, without a Python object for each row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import IntArray

LONGEST_LINE = 256
"""The longest line, in bytes, for which a block's text cells are parsed as fixed-width bytes."""
_WIDEST = 32
_WORD = 8


def narrowed(cells: NDArray[Any]) -> NDArray[Any]:
    """The cells as bytes of the least width that is a multiple of 8.

    If one cell is so long that it would widen all the others, they are returned as strings.
    """
    if cells.dtype.kind != "S":
        if not isinstance(cells[0], bytes):
            return cells
        cells = cells.astype("S")
    width = int(np.strings.str_len(cells).max(initial=1))
    if width > _WIDEST:
        return np.array([cell.decode() for cell in cells.tolist()], object)
    return cells.astype(f"S{-(-width // _WORD) * _WORD}")


def number_cells(parts: list[NDArray[Any]], known: dict[str, int]) -> IntArray:
    """Each row's index in `known`, to which new cells are added.

    Each of the `parts` holds either cells as bytes, or indices that were found earlier.
    """
    narrow = [part for part in parts if part.dtype.kind == "S"]
    if narrow:
        cells = np.concatenate(narrow)
        codes = _equal_rows(cells.view(np.uint64).reshape(len(cells), -1))
        examples = np.empty(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        places = [known.setdefault(cell.decode(), len(known)) for cell in cells[examples].tolist()]
        ends = np.cumsum([len(part) for part in narrow])
        coded = iter(np.split(np.array(places, np.int32)[codes], ends))
        parts = [next(coded) if part.dtype.kind == "S" else part for part in parts]
    return np.concatenate(parts)


def _equal_rows(words: NDArray[np.uint64]) -> IntArray:
    import pandas as pd

    def numbered(keys: NDArray[Any]) -> IntArray:
        # An odd factor maps no two keys to one, and spreads letters over pandas' buckets.
        return pd.factorize(keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))[0]

    codes = numbered(words[:, 0])
    for column in words.T[1:]:
        codes = numbered(codes * len(words) + numbered(column))
    return codes
