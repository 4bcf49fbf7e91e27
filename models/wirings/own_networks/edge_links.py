"""Filtering a user's table of links, and numbering its neurons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note, counted
from eilab.models.files.graphs import MOST_NEURONS, Graph, check_limit, filter_name, place_of
from eilab.models.files.labels import Labels
from eilab.models.files.tables import Table

Filters = tuple[tuple[str, tuple[str, ...]], ...]
"""Headings, each with the values that a row may have there."""
_MOST_NAMED = 8


@dataclass(frozen=True)
class Rows:
    """Links whose ends are indices into `names`. `rows` gives each link's row in `table`."""

    table: Table
    names: NDArray[Any]
    rows: IntArray
    sources: IntArray
    targets: IntArray

    def column(self, name: str) -> FloatArray | None:
        return self.table.numbers[name][self.rows] if name in self.table.numbers else None

    def only(self, kept: BoolArray) -> "Rows":
        return Rows(self.table, self.names, self.rows[kept], self.sources[kept], self.targets[kept])

    def describe(self, link: int | np.integer[Any]) -> str:
        """The file, line and ends of a link, with which to start a message."""
        source, target = self.names[self.sources[link]], self.names[self.targets[link]]
        return f"{place_of(self.table, self.rows[link])}: the link from {source} to {target}"


def filter_rows(table: Table, filters: Filters, notes: list[Note]) -> IntArray:
    kept, dropped = np.ones(len(table), bool), ""
    for heading, wanted in filters:
        labels, key = table.labels.get(filter_name(heading)), f"network.where.{heading}"
        if labels is None:
            advice = suggest(heading, table.unused) if table.unused else ""
            raise InputError(f"{key}: {table.path} has no such further column. {advice}".strip())
        present = [_comparable(value) for value in labels.values]
        for value in wanted:
            if _comparable(value) not in present:
                advice = suggest(value, labels.values[:50].tolist())
                raise InputError(f"{key}: no row of {table.path} has {value!r}. {advice}")
        allowed = set(map(_comparable, wanted))
        passes = np.array([value in allowed for value in present])
        kept &= passes[labels.codes]
        if len(others := labels.values[~passes]):  # so that a misspelt value shows
            named = ", ".join(repr(str(value)) for value in others[:_MOST_NAMED])
            more = f" and {len(others) - _MOST_NAMED:,} more" * (len(others) > _MOST_NAMED)
            dropped += f" Left out by {heading}: {named}{more}."
    if filters:
        rows = counted(len(table), "row")
        notes.append(
            Note("wiring.rows-filtered", f"network.where keeps {kept.sum():,} of {rows}.{dropped}")
        )
    return np.flatnonzero(kept)


def _comparable(text: str) -> str | float:
    try:
        return (
            int(text) if text.isdecimal() else float(text) if text[-1:].isdigit() else text.lower()
        )
    except ValueError:
        return text.lower()


def number_neurons(graph: Graph, neurons: Table | None, rows: IntArray, notes: list[Note]) -> Rows:
    """The links in `rows`, with their neurons numbered.

    The neurons are those of the table of nodes, or of the matrix, or else those in these rows.
    """
    table = graph.links
    ends = [table.labels["source"], table.labels["target"]]
    codes = [end.codes[rows] for end in ends]
    if graph.size is not None:
        return Rows(table, _names_of_matrix(graph, neurons, notes), rows, *codes)
    import pandas as pd

    values = _of_one_type([*ends, *([] if neurons is None else [neurons.labels["id"]])])
    if neurons is None:
        used = [np.bincount(codes[n], minlength=len(values[n])) > 0 for n in (0, 1)]
        names = Labels.of(np.concatenate([values[n][used[n]] for n in (0, 1)])).values
        check_limit(table.path, len(names), MOST_NEURONS, "neurons")
        notes += _unlisted(names, values if len(rows) < len(table) else [names])
    else:
        _refuse_repeats(neurons)
        names = values[2][neurons.labels["id"].codes]
    index = pd.Index(names)
    places = [index.get_indexer(values[n]).astype(np.int32)[codes[n]] for n in (0, 1)]
    for end, known, own, found in zip(("source", "target"), values, codes, places, strict=False):
        if neurons is not None and len(lost := np.flatnonzero(found < 0)):
            raise InputError(
                f"{place_of(table, rows[lost[0]])}: the {end} {known[own[lost[0]]]} is not among "
                f"the nodes of {neurons.path.name}."
            )
    return Rows(table, names, rows, *places)


def _of_one_type(columns: Sequence[Labels]) -> list[NDArray[Any]]:
    """Each column's distinct values, as numbers if all columns hold numbers, and else as text."""
    numbered = [each.values for each in columns if each.numbered]
    if len(numbered) in (0, len(columns)):
        return [each.values for each in columns]
    # A column of numbers alone has lost the zeros of a name such as 007.
    texts = [name for each in columns if not each.numbered for name in each.values]
    spelled = {int(name): name for name in texts if name.isascii() and name.isdigit()}
    return [
        np.array([spelled.get(n, str(n)) for n in each.values.tolist()], object)
        if each.numbered
        else each.values
        for each in columns
    ]


def _unlisted(names: NDArray[Any], all_values: Sequence[NDArray[Any]]) -> list[Note]:
    notes, advice = [], "List all in network.nodes to keep them."
    if lost := len(Labels.of(np.concatenate(all_values)).values) - len(names):
        notes.append(
            Note(
                "wiring.neurons-filtered-out",
                f"Left out, as in no row that is kept: {counted(lost, 'neuron')}. {advice}",
            )
        )
    elif names.dtype.kind == "i" and len(names) and 0 <= names[0] <= names[-1] < 10 * len(names):
        first = min(names[0], 1)
        if gaps := names[-1] - first + 1 - len(names):
            span = f"from {first} to {names[-1]}"
            notes.append(
                Note(
                    "wiring.ids-absent",
                    f"Left out, as in no row: {counted(gaps, 'id')} {span}. {advice}",
                )
            )
    return notes


def _refuse_repeats(neurons: Table) -> None:
    ids = neurons.labels["id"]
    check_limit(neurons.path, len(neurons), MOST_NEURONS, "neurons")
    if len(ids.values) < len(neurons):
        first, second = np.flatnonzero(ids.codes == np.bincount(ids.codes).argmax())[:2]
        name = ids.values[ids.codes[first]]
        raise neurons.fault(second, f"the neuron {name} is on line {neurons.lines[first]} too.")


def _names_of_matrix(graph: Graph, neurons: Table | None, notes: list[Note]) -> NDArray[Any]:
    assert graph.size is not None
    if neurons is not None and len(neurons) != graph.size:
        raise InputError(
            f"{neurons.path} has {counted(len(neurons), 'row')} under its header, and needs one "
            f"for each of the {graph.size:,} rows of {graph.links.path.name}, in their order."
        )
    if neurons is None or "id" not in neurons.labels:
        return np.arange(graph.size)
    _refuse_repeats(neurons)
    ids = neurons.labels["id"]
    if ids.numbered and np.any(np.diff(ids.codes) < 0):
        notes.append(
            Note(
                "wiring.nodes-in-matrix-order",
                f"The rows of {neurons.path.name} go with those of the matrix in their order, and "
                "not by their ids.",
            )
        )
    return ids.each()


def both_ways(links: Rows, undirected: BoolArray, notes: list[Note]) -> Rows:
    """The links with a reverse for each undirected one. `undirected` masks the table's rows."""
    back = links.only(undirected[links.rows] & (links.sources != links.targets))
    if not len(back.rows):
        return links
    notes.append(
        Note(
            "wiring.undirected",
            f"Taken as a link each way: {counted(len(back.rows), 'undirected edge')}.",
        )
    )
    return replace(
        links,
        rows=np.concatenate([links.rows, back.rows]),
        sources=np.concatenate([links.sources, back.targets]),
        targets=np.concatenate([links.targets, back.sources]),
    )
