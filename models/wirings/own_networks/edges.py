"""A user's own wiring, from a list of links, a matrix or a graph."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, model_validator

from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.settings import CELLS, WEIGHT, Factor, SettingError, Unit
from eilab.models.core.units import to_unit
from eilab.models.files import graphml, matrices
from eilab.models.files.attachments import Attachment
from eilab.models.files.graphs import LINK_COLUMNS, NEURON_COLUMNS, Request
from eilab.models.spec.neurons.cell_kinds import CellKind
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights
from eilab.models.wirings.own_networks.edge_reading import Reading, read_listing
from eilab.models.wirings.own_networks.listed import Listed, Listing


def _attached(given: object) -> Attachment:
    if isinstance(given, Attachment):
        return given
    if not isinstance(given, str):
        raise ValueError(
            "must name a file; or from Python be a NumPy or SciPy matrix, a NetworkX graph or a "
            f"pandas table, not a {type(given).__name__}"
        )
    try:
        return Attachment.read(Path(given))
    except InputError as error:
        raise ValueError(f"cannot be read: {error}") from None


def _heading(given: object) -> object:
    if isinstance(given, str) or (type(given) is int and given > 0):
        return given
    raise ValueError(f"must be a heading, or a column's place from 1, not {given!r}")


def _wanted(given: object) -> object:
    values = list(given) if isinstance(given, list | tuple) else [given]
    if not values or not all(isinstance(value, str | int | float) for value in values):
        raise ValueError(f"must be a value or a list of values, not {given!r}")
    return values if isinstance(given, list | tuple) else given


_File = Annotated[Any, PlainValidator(_attached)]


class Edges(Listed):
    """A network read from the user's files, by the rules in docs/own-wirings.md."""

    described_as = "a network from a file"

    edges: _File
    """The file of links: a table, a matrix or GraphML. From Python, also such an object."""
    nodes: _File | None = None
    """The file with a row for each neuron."""
    orientation: Literal["source-target", "target-source"] | None = None
    """What the rows and the columns of a matrix stand for. A matrix needs this."""
    variable: str | None = None
    """The matrix's name, if the file has several."""
    columns: dict[str, Annotated[Any, PlainValidator(_heading)]] = Field(default_factory=dict)
    """The heading, or the place from 1, of a column of either table."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it open."""
    where: dict[str, Annotated[Any, PlainValidator(_wanted)]] = Field(default_factory=dict)
    """Keep the rows with this value, or one of a list, under the heading NAME."""
    min_weight: Factor | None = None
    """Keep the links whose weight in the file is at least this in magnitude."""
    undirected: bool | None = None
    """Take each row as a link each way. Default: `false`."""
    weights: Literal["absolute", "relative", "ignored"] | None = None
    """How the file's weights combine with `synapses.weight`. Default: `"absolute"`."""
    weight_scale: Annotated[float, Unit(WEIGHT, at_least=0)] | None = None
    """What a weight of 1 in the file stands for."""

    _cells: dict[str, CellKind] = PrivateAttr(default_factory=dict)
    _listing: Listing | None = PrivateAttr(None)
    _unit: str | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self._listing is not None:  # already read; pydantic validates it again when nested
            return self
        self._check_keys()
        self._cells = (info.context or {}).get(CELLS) or {}
        filters = tuple(
            (heading, tuple(map(str, wanted if isinstance(wanted, list) else [wanted])))
            for heading, wanted in self.where.items()
        )
        reading = Reading(
            self.edges,
            self.nodes,
            Request(tuple(self.columns.items()), tuple(self.where), self.decimal),
            filters,
            self.orientation == "source-target",
            self.variable,
            bool(self.undirected),
            self.min_weight,
            self.weights != "ignored",
            all("x" in cell.records for cell in self._cells.values()),
        )
        self._listing, self._unit = read_listing(reading)
        if self._listing.pathways and not self._weighted:
            asked = self.weights in ("absolute", "relative")
            if asked or self.weight_scale is not None:
                raise SettingError(
                    "weights" if asked else "weight_scale",
                    f"cannot be given: {self.edges.path.name} has no weights. If they are under "
                    "another heading, name that in network.columns.weight",
                )
        return self

    def _check_keys(self) -> None:
        name, is_matrix = self.edges.path.name, self.edges.ending in matrices.ENDINGS
        if is_matrix and self.orientation is None:
            raise SettingError(
                "orientation",
                'is missing: give "source-target" if the entry [i, j] is the link from i to j, or '
                '"target-source" if it is the link from j to i',
            )
        for key in ("where", "undirected") if is_matrix else ("orientation", "variable"):
            if getattr(self, key):
                kind = "a matrix" if is_matrix else "a list of links"
                raise SettingError(key, f"has no meaning for {name}, which is read as {kind}")
        if self.nodes and self.nodes.ending in (*matrices.ENDINGS, graphml.ENDING):
            raise SettingError("nodes", "must be a table, such as a CSV file")
        has_nodes = self.nodes or self.edges.ending == graphml.ENDING
        columns = LINK_COLUMNS * (not is_matrix) + NEURON_COLUMNS * bool(has_nodes)
        known = {column.name: column for column in columns}
        for key, heading in self.columns.items():
            if key not in known:
                raise SettingError(f"columns.{key}", "is no column of these files", known or None)
            if heading == "" and known[key].required:
                raise SettingError(f"columns.{key}", "cannot be left out")
        if self.weight_scale is not None and self.weights not in (None, "absolute"):
            raise SettingError("weight_scale", f'has no meaning with weights = "{self.weights}"')

    @property
    def listing(self) -> Listing:
        assert self._listing is not None
        return self._listing

    @property
    def _weighted(self) -> bool:
        return any(each.weights is not None for each in self.listing.pathways.values())

    def absent_allowed(self) -> tuple[str, ...]:
        return "E", "I"

    def notes(self) -> list[Note]:
        return [*self.listing.notes, *(self._unit_notes() if self._weighted else ())]

    def _unit_notes(self) -> Iterator[Note]:
        name, scaled = self.edges.path.name, self.weight_scale is not None
        unit = " or ".join(sorted({cell.weight_unit for cell in self._cells.values()}))
        if self._unit and (scaled or self.weights == "relative"):
            key = "network.weight_scale" if scaled else 'network.weights = "relative"'
            yield Note(
                "wiring.weights-rescaled",
                f"The weights in {name} have a unit in their heading, but {key} takes them as pure "
                "numbers and multiplies them. Leave it out to use them as they are.",
            )
        if unit and not (self.weights or scaled or self._unit):
            yield Note(
                "wiring.weight-unit-assumed",
                f"The weights in {name} are taken as {unit}; network.weight_scale changes that.",
            )

    def weight_multiplier(
        self, source: Population, target: Population, synapses: Synapses
    ) -> float:
        cell = self._cells.get(target.name, self._cells[""])
        if self.weights == "relative":
            return self._given_weight(source, target, synapses)[1] * (
                1 if source.excitatory else -1
            )
        sign = -1 if cell.conductance_based and not source.excitatory else 1
        if self.weight_scale is not None:
            return sign * self.weight_scale
        if not self._unit:
            return sign
        unit = re.sub(r"[vas]$", lambda base: base[0].upper(), self._unit)
        try:
            return sign * to_unit(f"1 {unit}", cell.weight_unit)
        except ValueError:
            raise SettingError(
                "network.weight_scale",
                f"is missing: the weights in {self.edges.path.name} are in {unit!r}, and these "
                f"cells take {cell.weight_unit or 'pure numbers'}. Give what 1 stands for",
            ) from None

    @staticmethod
    def _given_weight(
        source: Population, target: Population, synapses: Synapses
    ) -> tuple[str, float]:
        given = synapses.given("weight", source.name, target.name)
        key, weight = next(iter(given.items()), (f"synapses.from.{source.name}.weight", None))
        if not isinstance(weight, float):
            problem = "is missing" if weight is None else "cannot be a distribution"
            raise SettingError(key, f'{problem}: network.weights = "relative" multiplies it')
        return key, weight

    def own_weights(
        self, source: Population, target: Population, synapses: Synapses
    ) -> OwnWeights | None:
        pathway = self.listing.pathways[source.name, target.name]
        if pathway.weights is None:
            return None
        key, relative = "network.edges", self.weights == "relative"
        if relative:
            key = self._given_weight(source, target, synapses)[0]
        elif given := synapses.given("weight", source.name, target.name):
            raise SettingError(
                next(iter(given)),
                f"cannot be given as things stand, since {self.edges.path.name} has weights too. "
                'Set network.weights to "relative" to multiply the two, or to "ignored" to use '
                'this one alone. To use the file\'s alone, remove this one, or set "absolute" if '
                "it is inherited",
            )
        factor = self.weight_multiplier(source, target, synapses)
        mean, sd, *bounds = (factor * each for each in pathway.weight_statistics)
        file = "" if relative else self.edges.path.name
        return OwnWeights(
            key, mean, abs(sd), min(bounds), max(bounds), relative=relative, file=file
        )
