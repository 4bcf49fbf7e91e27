"""Reading a user's wiring files into a listing, with a note for every assumption."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted
from eilab.models.core.units import to_unit
from eilab.models.files import graphml, matrices
from eilab.models.files.attachments import Attachment
from eilab.models.files.graphs import Graph, Request, read_links, read_neurons
from eilab.models.files.tables import Table
from eilab.models.results.recording import ORIGINAL_ID
from eilab.models.wirings.own_networks.edge_links import (
    Filters,
    Rows,
    both_ways,
    filter_rows,
    number_neurons,
)
from eilab.models.wirings.own_networks.edge_neurons import (
    annotate,
    arrange,
    settle_signs,
    stated_signs,
)
from eilab.models.wirings.own_networks.listed import ListedPathway, Listing


@dataclass(frozen=True)
class Reading:
    """The files and the settings that determine a listing, as a key for its cache."""

    edges: Attachment
    nodes: Attachment | None
    request: Request
    filters: Filters
    rows_are_sources: bool
    variable: str | None
    undirected: bool
    min_weight: float | None
    weighted: bool
    """Whether the file's weights are used. If not, only their signs are."""
    any_sign: bool


@lru_cache(maxsize=2)
def read_listing(reading: Reading) -> tuple[Listing, str | None]:
    """The listing, and the unit of the file's weights. Inhibitory weights are negative."""
    graph, neurons = _read_files(reading)
    notes = [*graph.links.notes, *_unused(graph.links)]
    notes += [] if neurons is None else [*neurons.notes, *_unused(neurons)]
    rows = filter_rows(graph.links, reading.filters, notes)
    links = number_neurons(graph, neurons, rows, notes)
    if not (size := len(links.names)):
        raise InputError(
            f"{graph.links.path} has no links{' that are kept' * bool(reading.filters)}."
        )
    undirected = np.ones(len(graph.links), bool) if reading.undirected else graph.undirected
    links = links if undirected is None else both_ways(links, undirected, notes)

    stated = stated_signs(neurons, size, "type" in dict(reading.request.headings), notes)
    weights = links.column("weight")
    excitatory = settle_signs(stated, links, weights, reading.any_sign, notes)
    if weights is not None and excitatory is not None and not np.any(weights < 0):
        weights = np.where(excitatory[links.sources], weights, -weights)
    if reading.min_weight is not None:
        if weights is None:
            raise InputError(f"network.min_weight: {graph.links.path} has no weights.")
        kept = np.abs(weights) >= reading.min_weight
        notes.append(
            Note(
                "wiring.weak-links-dropped",
                f"network.min_weight keeps {kept.sum():,} of {counted(len(kept), 'link')}.",
            )
        )
        links, weights = links.only(kept), weights[kept]

    labels = {} if neurons is None else neurons.labels
    populations, order = arrange(labels, excitatory, size, notes)
    ids = np.empty(size, np.int32)
    ids[order] = np.arange(size)
    names = links.names if links.names.dtype.kind == "i" else links.names.astype(str)
    known = {ORIGINAL_ID: names} | annotate(neurons, notes)
    listed = ListedPathway(
        ids[links.sources],
        ids[links.targets],
        weights if reading.weighted else None,
        _delays(links, notes),
    )
    listing = Listing.of(populations, listed, {k: v[order] for k, v in known.items()}, notes)
    notes += _oddities(listing, weights)
    return replace(listing, notes=notes), graph.links.units.get("weight")


def _read_files(reading: Reading) -> tuple[Graph, Table | None]:
    edges, request = reading.edges, reading.request
    if edges.ending in matrices.ENDINGS:
        graph = matrices.read_matrix(edges, reading.rows_are_sources, reading.variable)
    elif edges.ending == graphml.ENDING:
        # A table of nodes takes the place of the graph's own.
        own = [each.name for each in request.of_links()[0]]
        headings = tuple(each for each in request.headings if each[0] in own or each[1] == "")
        graph = graphml.read_graphml(
            edges, replace(request, headings=headings) if reading.nodes else request
        )
    else:
        graph = read_links(edges, request)
    if reading.nodes is None:
        return graph, graph.neurons
    return graph, read_neurons(reading.nodes, request, need_ids=graph.size is None)


def _unused(table: Table) -> list[Note]:
    return (
        [Note("table.unused-columns", f"{table.path.name}: not used: {', '.join(table.unused)}.")]
        if table.unused
        else []
    )


def _delays(links: Rows, notes: list[Note]) -> FloatArray | None:
    delays, unit = links.column("delay"), links.table.units.get("delay")
    if delays is None:
        return None
    if unit is None:
        notes.append(
            Note(
                "wiring.delay-unit-assumed",
                f"The delays in {links.table.path.name} are taken as ms.",
            )
        )
    elif unit not in ("s", "ms", "us"):
        raise InputError(f"{links.table.path}: the delays are in {unit!r}, not in s, ms or us.")
    if len(odd := np.flatnonzero(delays <= 0)):
        raise InputError(
            f"{links.describe(odd[0])} has a delay of {delays[odd[0]]:g}, not above 0."
        )
    return delays * to_unit(f"1 {unit or 'ms'}", "ms")


def _oddities(listing: Listing, weights: FloatArray | None) -> list[Note]:
    repeats = loops = 0
    for (source, target), each in listing.pathways.items():
        repeats += int(np.sum((np.diff(each.sources) == 0) & (np.diff(each.targets) == 0)))
        loops += int(np.sum(each.sources == each.targets)) if source == target else 0
    degrees = listing.annotations["indegree"] + listing.annotations["outdegree"]
    kept = (
        (repeats, "link", " between a pair that has one already, each as a further synapse"),
        (loops, "self-link", ""),
        (0 if weights is None else int(np.sum(weights == 0)), "link", " of weight 0"),
        (int(np.sum(degrees == 0)), "neuron", " without any link"),
    )
    listed = [counted(count, noun) + ending for count, noun, ending in kept if count]
    return [Note("wiring.odd-links-kept", f"Kept: {'; '.join(listed)}.")] if listed else []
