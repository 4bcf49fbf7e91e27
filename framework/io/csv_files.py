"""Writing and reading tables as CSV, with text protected from running as a spreadsheet formula."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eilab.io.files import WRITTEN, naming_write_errors, write_whole
from eilab.models.core.second_core import call_aside, has_second_core

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
_CELLS_WORTH_SHARING = range(20_000, 4_000_000)

NOTE_SEPARATOR = " | "
"""The text that separates several notes, or their ids, in one cell."""


def inert(value: Any) -> Any:
    """The value, with an apostrophe before it if a spreadsheet would run it as a formula."""
    if not isinstance(value, str):
        return value
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def write_tables(folder: Path, tables: Mapping[str, "pd.DataFrame"]) -> None:
    for name, table in tables.items():
        with naming_write_errors(folder):
            folder.mkdir(exist_ok=True)
        write_csv(folder / f"{name}.csv", table)
    if tables:
        write_whole(folder / WRITTEN, "\n".join(tables))


def remove_tables(folder: Path) -> None:
    """Remove the tables that `write_tables` wrote, and the folder if that leaves it empty."""
    with suppress(FileNotFoundError, NotADirectoryError):
        names = (folder / WRITTEN).read_text("utf-8").splitlines()
        for file in [
            *(each for each in folder.glob("*.csv") if each.stem in names),
            folder / WRITTEN,
        ]:
            file.unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def read_tables(folder: Path) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    return {file.stem: pd.read_csv(file, engine="python") for file in sorted(folder.glob("*.csv"))}


def as_stored(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table as a folder gives it back: its rows numbered from 0, and NaN for undefined values."""
    return table.reset_index(drop=True).fillna(float("nan")).infer_objects()


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table with all the digits of its numbers, and empty cells for undefined values."""
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        safe[column] = table[column].map(inert, na_action="ignore")
    safe = safe.rename(columns=inert)
    if safe.size not in _CELLS_WORTH_SHARING or not has_second_core():
        return write_whole(path, _as_text(safe))
    half = len(safe) // 2
    head = cache(lambda: _as_text(safe.iloc[:half]))
    tail = call_aside(_as_text, safe.iloc[half:], False, meanwhile=head)
    write_whole(path, head() + tail)


def _as_text(table: "pd.DataFrame", header: bool = True) -> str:
    # With this line ending, a lone carriage return in a text is quoted too.
    return str(table.to_csv(index=False, header=header, lineterminator="\r\n"))
