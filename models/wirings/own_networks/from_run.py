"""The network of an earlier run, with its weights and delays as they were at one time.

It is held as one .npz archive. `about` is JSON, and the other arrays are named by place:
`pathway.0.sources`, `.targets`, `.weights` and `.delays`; `annotation.0`; `level.0`; `positions`.
"""

import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, PrivateAttr, ValidationInfo, model_validator

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.settings import CELLS, SettingError
from eilab.models.files.attachments import Attachment
from eilab.models.spec.neurons.cell_kinds import CellKind
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.weights import OwnWeights
from eilab.models.wirings.own_networks.listed import Listed, ListedPathway, ListedWiring, Listing

WIRING_FORMAT = 1
_COLUMNS = ("sources", "targets", "weights", "delays")


def wiring_archive(network: Any, notes: list[Note]) -> bytes:
    """The archive of a `Network`. The same network always gives the same bytes."""
    from eilab.models.files.matrices import archive_bytes

    wiring, pairs = network.wiring, list[tuple[str, str]]()
    arrays: dict[str, Any] = {}
    for pathway in network.pathways:
        links = network.connections(pathway, np.arange(pathway.target.size))
        if not len(links):
            continue
        for name in _COLUMNS:
            values = np.asarray(getattr(links, name), np.int32 if name in _COLUMNS[:2] else float)
            is_uniform = values.dtype == float and np.ptp(values) == 0
            arrays[f"pathway.{len(pairs)}.{name}"] = values.flat[:1] if is_uniform else values
        pairs.append((pathway.source.name, pathway.target.name))
    known = wiring.annotations()
    for place, values in enumerate(known.values()):
        arrays[f"annotation.{place}"] = values.astype(str) if values.dtype == object else values
    arrays |= {f"level.{place}": groups for place, groups in enumerate(wiring.levels())}
    if (positions := wiring.positions()) is not None:
        arrays["positions"] = positions
    about = {
        "format": WIRING_FORMAT,
        "populations": [asdict(each) for each in network.populations],
        "units": {each.name: network.cell(each).weight_unit for each in network.populations},
        "pathways": pairs,
        "annotations": list(known),
        "levels": len(wiring.levels()),
        "period": wiring.period(),
        "indegree": network.wiring_settings.scaling_indegree(),
        "notes": [(note.id, note) for note in notes],
    }
    return archive_bytes({"about": json.dumps(about), **arrays})


def _attached(given: object) -> Attachment:
    if isinstance(given, Attachment):
        return given
    if not isinstance(given, str):
        raise ValueError(f"must name a run folder, not {given!r}")
    raise ValueError(f"cannot be read: there is no run folder {Path(given)}")


class FromRun(Listed):
    """The network of an earlier run, with the weights that it learned and with its delays."""

    described_as = "the network of a run"

    run: Annotated[Any, PlainValidator(_attached)]
    """The run folder, for its weights at the end, or "FOLDER:TIME" for those at another time."""

    _cells: dict[str, CellKind] = PrivateAttr(default_factory=dict)
    _listing: Listing | None = PrivateAttr(None)
    _about: dict[str, Any] = PrivateAttr(default_factory=dict)
    _levels: list[IntArray] = PrivateAttr(default_factory=list)
    _positions: FloatArray | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self._listing is not None:  # already read; pydantic validates it again when nested
            return self
        self._cells = (info.context or {}).get(CELLS) or {}
        try:
            with np.load(io.BytesIO(self.run.content), allow_pickle=False) as stored:
                self._about = json.loads(str(stored["about"]))
                is_known = self._about["format"] <= WIRING_FORMAT
                if is_known:
                    self._listing = self._unpack(stored)
        except (OSError, KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile):
            problem = f"must name a run folder, and {self.run.path} is none. For a file of links, "
            raise SettingError("run", problem + 'use network.kind = "edges"') from None
        if not is_known:
            raise SettingError("run", "was stored by a later eilab. Upgrade")
        return self

    def _unpack(self, stored: Any) -> Listing:
        about, pathways = self._about, {}
        populations = lay_out((e["name"], e["size"], e["excitatory"]) for e in about["populations"])
        sizes = {each.name: each.size for each in populations}
        for place, (source, target) in enumerate(about["pathways"]):
            columns = np.broadcast_arrays(*(stored[f"pathway.{place}.{key}"] for key in _COLUMNS))
            for ends, name in zip(columns, (source, target), strict=False):
                if ends.dtype != np.int32 or ends.min() < 0 or ends.max() >= sizes[name]:
                    raise ValueError("a link leaves its population")
            pathways[source, target] = ListedPathway(*columns)
        known = {name: stored[f"annotation.{n}"] for n, name in enumerate(about["annotations"])}
        self._levels = [stored[f"level.{place}"] for place in range(about["levels"])]
        self._positions = stored.get("positions")
        notes = [Note(*each) for each in about["notes"]]
        return Listing(populations, pathways, known, notes, about["period"])

    @property
    def listing(self) -> Listing:
        assert self._listing is not None
        return self._listing

    def scaling_indegree(self) -> float | None:
        """The run's own, so that a drive which scales with it stays as it was."""
        return self._about["indegree"]

    def own_modules(self) -> IntArray | None:
        modules = super().own_modules()
        if modules is None or any((np.diff(modules[each.ids]) < 0).any() for each in self.layout()):
            return None
        return modules

    def own_weights(self, source: Population, target: Population, synapses: Synapses) -> OwnWeights:
        if synapses.scale_with_indegree:
            raise SettingError(
                "synapses.scale_with_indegree",
                "cannot be given: the weights of a run are scaled already",
            )
        cell, unit = (
            self._cells.get(target.name, self._cells[""]),
            self._about["units"][target.name],
        )
        if cell.weight_unit != unit:
            raise SettingError(
                "network.run",
                f"has weights onto {target.name} in {unit or 'pure numbers'}, and {cell.name} "
                f"cells take {cell.weight_unit or 'pure numbers'}",
            )
        statistics = self.listing.pathways[source.name, target.name].weight_statistics
        return OwnWeights("network.run", *statistics, file=self.run.path.name)

    def realise(self, seed: int) -> ListedWiring:
        return _WiringOfRun(self, self._levels, self._positions)


class _WiringOfRun(ListedWiring):
    def __init__(self, settings: Listed, levels: list[IntArray], places: FloatArray | None) -> None:
        super().__init__(settings)
        self._levels, self._places = levels, places

    def positions(self) -> FloatArray | None:
        return self._places

    def levels(self) -> list[IntArray]:
        return self._levels
