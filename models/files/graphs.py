"""A user's wiring, in any format, as a table of links and a table of neurons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.files.attachments import Attachment
from eilab.models.files.columns import Column, Options
from eilab.models.files.labels import Labels
from eilab.models.files.tables import Table, read_table

MOST_NEURONS = 20_000_000
MOST_LINKS = 200_000_000


def _end(name: str, side: str, *more: str) -> Column:
    stems = (name, side, f"{side}synaptic", *more)
    tails = ("", " id", " neuron", " cell", " node", " index", " root id", " pt root id")
    return Column(name, "label", (*(s + t for t in tails for s in stems), f"body id {side}"))


def _optional(name: str, kind: Any, *aliases: str, **more: Any) -> Column:
    return replace(Column(name, kind, aliases, required=False, headless=False), **more)


_COUNTS = ("synapses", "count", "syn count", "synapse count", "n synapses", "num synapses")
_UNITS = ("v", "mv", "uv", "na", "pa", "ms", "us", "ns", "ps")
LINK_COLUMNS = (
    _end("source", "pre", "from", "src", "sender", "origin"),
    _end("target", "post", "to", "dst", "tgt", "receiver", "dest", "destination"),
    _optional(
        "weight", "number", "weights", "w", "strength", *_COUNTS, units=_UNITS, headless=True
    ),
    _optional("delay", "number", "delays", units=("s", "ms", "us")),
)
NEURON_COLUMNS = (
    Column("id", "label", ("neuron id", "node id", "root id", "neuron", "node", "name", "cell")),
    _optional("type", "text", "ei", "sign", "cell type", blanks=True, headless=True),
    _optional("population", "text", "pop"),
    _optional("module", "label", "community"),
    *(_optional(axis, "number", f"pos {axis}", f"position {axis}") for axis in "xyz"),
)
_SPELLED = {"decimal": "network.decimal", "headings": "network.columns"}


@dataclass(frozen=True)
class Request:
    """The user's choices for reading the files of a wiring."""

    headings: tuple[tuple[str, str | int], ...] = ()
    """Pairs of a column's name and its heading or position. "" leaves the column unread."""
    filters: tuple[str, ...] = ()
    """The headings of further columns of links, which are read under `filter_name`."""
    decimal: str | None = None

    def _of(self, known: Sequence[Column]) -> tuple[list[Column], Options]:
        given = dict(self.headings)
        columns = [each for each in known if given.get(each.name) != ""]
        headings = {each.name: given[each.name] for each in columns if each.name in given}
        return columns, Options(None, self.decimal, headings, _SPELLED)

    def of_links(self) -> tuple[list[Column], Options]:
        columns, options = self._of(LINK_COLUMNS)
        more = [_optional(filter_name(each), "text", each, blanks=True) for each in self.filters]
        return columns + more, options

    def of_neurons(self, need_ids: bool = True) -> tuple[list[Column], Options]:
        return self._of([replace(NEURON_COLUMNS[0], required=need_ids), *NEURON_COLUMNS[1:]])


def filter_name(heading: str) -> str:
    return f"filter {heading}"


@dataclass(frozen=True)
class Graph:
    links: Table
    neurons: Table | None = None
    undirected: BoolArray | None = None
    """Whether each link is undirected, if the file says so."""
    size: int | None = None
    """The count of neurons if the file is a matrix, whose row numbers then label the links' ends.
    """


def read_links(file: Attachment, request: Request) -> Graph:
    table = read_table(file.path, *request.of_links(), content=file.content)
    if table.first_row and not table.numbers and not request.headings:
        _refuse_unknown_header(table)
    return Graph(table)


def _refuse_unknown_header(table: Table) -> None:
    """Refuse a first row of names that may be a header, since none of them is in a later row."""
    ends = table.labels["source"], table.labels["target"]
    first = {each.values[each.codes[0]] for each in ends}
    later = {name for each in ends for name in each.values[np.unique(each.codes[1:])]}
    if later and not all(each.numbered for each in ends) and not first & later:
        raise table.fault(
            0,
            f"{', '.join(table.first_row)} may be a header or a link. Make the header "
            "source,target, or give network.columns.",
        )


def read_neurons(file: Attachment, request: Request, need_ids: bool) -> Table:
    return read_table(file.path, *request.of_neurons(need_ids), content=file.content)


def make_table(
    path: Path,
    lines: IntArray,
    numbers: dict[str, FloatArray],
    labels: dict[str, Labels],
    units: Mapping[str, str] | None = None,
    unused: Sequence[str] = (),
) -> Table:
    """A Table for a format that is not a text table. Line 0 means that a row has no line."""
    return Table(path, lines, numbers, labels, dict(units or {}), {}, list(unused), (), (), [])


def place_of(table: Table, row: int | np.integer[Any]) -> str:
    """The file and line of a row, with which to start a message."""
    return f"{table.path}: line {table.lines[row]}" if table.lines[row] else str(table.path)


def check_limit(path: Path, count: int, most: int, noun: str) -> None:
    if count > most:
        raise InputError(f"{path} has {count:,} {noun}, and the limit is {most:,}.")
