"""Printing results. Users' text is never read as Rich's markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from eilab import Run
    from eilab.analysis.measure import TextTable


def prints_aside(as_json: bool) -> AbstractContextManager[Any]:
    """A context that keeps what a user's script prints out of any JSON."""
    return redirect_stdout(sys.stderr if as_json else sys.stdout)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(
    rows: Iterable[Sequence[str]], headings: Sequence[str] = (), margin: str = ""
) -> None:
    table = Table(*headings, box=None, pad_edge=False, show_header=bool(headings))
    for row in rows:
        table.add_row(*row)
    for column in table.columns:
        column.overflow = "fold"
    width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    with console.capture() as captured:
        console.print(table, width=console.width - len(margin))
    for line in indent(captured.get(), margin).splitlines():
        print(line.rstrip())


def print_titled(tables: Iterable["TextTable"]) -> None:
    for table in tables:
        print(table.title)
        print_table(table.rows, table.headings, margin="  ")
        print()


def print_run(run: "Run", as_json: bool) -> None:
    from eilab.reports.tables import summary_tables

    if as_json:
        print_json(run.summary | {"folder": str(run.path)})
    else:
        print_titled(summary_tables(run.summary))
        print_ending(run.summary["notes"], run.report)


def print_ending(notes: Iterable[str], report: Path | None = None) -> None:
    for note in notes:
        print(f"Note: {note}")
    if report:
        here = Path.cwd()
        print(f"Report: {report.relative_to(here) if report.is_relative_to(here) else report}")
