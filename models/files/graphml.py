"""GraphML, read as a stream and written from columns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note
from eilab.models.files.attachments import Attachment
from eilab.models.files.columns import Column, Options, match_headings
from eilab.models.files.decoding import TextError
from eilab.models.files.graphs import Graph, Request, make_table
from eilab.models.files.labels import Labels, read_labels
from eilab.models.files.tables import Table

ENDING = ".graphml"
_OWN_COLUMNS = {"node": ("id",), "edge": ("source", "target")}


@dataclass
class _Elements:
    """All nodes, or all edges."""

    own: dict[str, list[str]]
    lines: list[int] = field(default_factory=list)
    data: dict[str, dict[int, str]] = field(default_factory=dict)
    """The attributes' values, by the attribute's name and then by row."""
    defaults: dict[str, str] = field(default_factory=dict)


class _Reader:
    def __init__(self) -> None:
        self.found = {tag: _Elements({n: [] for n in own}) for tag, own in _OWN_COLUMNS.items()}
        self.undirected: list[bool] = []
        self._edge_default: str | None = None
        self._names: dict[str, str] = {}
        self._key: dict[str, str] = {}
        self._open: _Elements | None = None
        self._text: list[str] = []
        self.parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = self._refuse_entity

    def _refuse_entity(self, *_: object) -> None:
        raise TextError("entities are not read, since they can expand without limit.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        self._text.clear()
        if tag in self.found:
            self._open = self.found[tag]
            self._open.lines.append(self.parser.CurrentLineNumber)
            for name, values in self._open.own.items():
                values.append(attributes.get(name, ""))
            if tag == "edge":
                self.undirected.append(self._is_undirected(attributes.get("directed")))
        elif tag == "data":
            self._key = attributes
        elif tag == "key":
            self._key, key = attributes, attributes.get("id", "")
            self._names[key] = attributes.get("attr.name", key)
        elif tag == "hyperedge" or (tag == "graph" and self._edge_default is not None):
            raise TextError("a wiring is one graph, without nested graphs or hyperedges.")
        elif tag == "graph":
            self._edge_default = attributes.get("edgedefault", "")

    def _is_undirected(self, directed: str | None) -> bool:
        if directed is None and self._edge_default not in ("directed", "undirected"):
            raise TextError('the graph lacks edgedefault="directed" or "undirected".')
        return directed in ("false", "0") if directed else self._edge_default == "undirected"

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(" ")[2]
        if tag == "data" and self._open:
            key, row = self._key.get("key", ""), len(self._open.lines) - 1
            self._open.data.setdefault(self._names.get(key, key), {})[row] = "".join(self._text)
        elif tag == "default":
            name = self._names.get(self._key.get("id", ""), "")
            for kind, elements in self.found.items():
                if self._key.get("for", "all") in (kind, "all"):
                    elements.defaults[name] = "".join(self._text)
                    elements.data.setdefault(name, {})
        elif tag in self.found:
            self._open = None


def read_graphml(file: Attachment, request: Request) -> Graph:
    """The graph in a GraphML file. Attributes of edges and nodes become columns of their tables."""
    reader = _Reader()
    try:
        reader.parser.Parse(file.content, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        place = f"line {reader.parser.CurrentLineNumber}"
        problem = error if isinstance(error, TextError) else f"this is not valid XML ({error})."
        raise InputError(f"{file.path}: {place}: {problem}") from None
    try:
        links = _table(file.path, reader.found["edge"], *request.of_links())
        neurons = _table(file.path, reader.found["node"], *request.of_neurons())
    except TextError as error:
        raise InputError(f"{file.path}: {error}") from None
    return Graph(links, neurons, np.array(reader.undirected, bool))


def _table(path: Path, elements: _Elements, columns: Sequence[Column], options: Options) -> Table:
    lines, headings = np.array(elements.lines, np.int64), list(elements.data)
    others = [column for column in columns if column.name not in elements.own]
    found = {name: each[0] for name, each in match_headings(headings, others, options).items()}
    numbers, labels, notes = {}, {}, []
    for column in columns:
        if column.name in elements.own:
            cells = elements.own[column.name]
        elif column.name in found:
            heading = found[column.name].heading
            given, default = elements.data[heading], elements.defaults.get(heading, "")
            cells = [given.get(row, default) for row in range(len(lines))]
        elif column.name in options.headings:
            asked = str(options.headings[column.name])
            advice = suggest(asked, headings) if headings else ""
            raise TextError(f"there is no attribute {asked!r}. {advice}".strip())
        else:
            continue
        distinct = Labels.of(np.array(cells, object))
        if column.kind == "number":
            values = np.array([_number(cell) for cell in distinct.values])[distinct.codes]
            if len(odd := np.flatnonzero(~np.isfinite(values))):
                problem = f"{cells[odd[0]]!r}, not a number" if cells[odd[0]] else "missing"
                raise TextError(f"line {lines[odd[0]]}: the {column.name} is {problem}.")
            numbers[column.name] = values
        else:
            texts = distinct.values.tolist()
            labels[column.name], more = read_labels(texts, distinct.codes, lines, column, options)
            notes += [Note(note.id, f"{path.name}: {note}") for note in more]
    units = {name: each.unit for name, each in found.items() if each.unit}
    unused = [each for each in headings if each not in {one.heading for one in found.values()}]
    return replace(make_table(path, lines, numbers, labels, units, unused), notes=notes)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


Node = tuple[Any, Mapping[str, Any]]
Edge = tuple[Any, Any, Mapping[str, Any]]


def graphml_bytes(nodes: Iterable[Node], edges: Iterable[Edge], directed: bool = True) -> bytes:
    """The content of a GraphML file. Attributes that are None are left out."""
    keys: dict[tuple[str, str], tuple[int, set[str]]] = {}

    def data(tag: str, attributes: Mapping[str, Any]) -> Iterator[str]:
        for name, value in attributes.items():
            if value is not None:
                number, kinds = keys.setdefault((tag, str(name)), (len(keys), set()))
                kinds.add({float: "double", int: "long"}.get(type(value), "string"))
                yield f'<data key="d{number}">{escape(str(value))}</data>'

    body = [
        f"<node id={quoteattr(str(name))}>{''.join(data('node', attributes))}</node>"
        for name, attributes in nodes
    ]
    body += (
        f"<edge source={quoteattr(str(source))} target={quoteattr(str(target))}>"
        f"{''.join(data('edge', attributes))}</edge>"
        for source, target, attributes in edges
    )
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(
            f'<key id="d{number}" for="{tag}" attr.name={quoteattr(name)} '
            f'attr.type="{min(kinds) if len(kinds) == 1 else "string"}"/>'
            for (tag, name), (number, kinds) in keys.items()
        ),
        f'<graph edgedefault="{"directed" if directed else "undirected"}">',
    ]
    return "\n".join([*head, *body, "</graph>", "</graphml>", ""]).encode()
