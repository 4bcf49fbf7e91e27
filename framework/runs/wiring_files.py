"""`eilab.save_wiring`: any experiment's links, in the forms that `network.edges` reads."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.experiments.learned_networks import BEFORE_PROTOCOL, network_of_run
from eilab.experiments.sources import Source, read_draft
from eilab.io.csv_files import inert
from eilab.io.files import PROVENANCE, write_whole
from eilab.io.stored_run import Run, folder_of
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.files import graphml, matrices
from eilab.models.files.layout import COMMENT
from eilab.models.results.recording import ORIGINAL_ID
from eilab.models.spec.network import Network
from eilab.runs.memory import available_bytes

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_ENDINGS = (*_SEPARATORS, *matrices.WRITTEN_ENDINGS, graphml.ENDING)
_MOST_DENSE = 15_000
_BYTES_PER_LINK = {graphml.ENDING: 700, ".csv": 200, ".tsv": 200}
_BYTES_PER_ENTRY = 80


@dataclass(frozen=True)
class SavedWiring:
    network: dict[str, Any]
    """The [network] table that reads the files back."""
    notes: list[Note]
    """What the files leave out, and what to know when reading them back."""


def save_wiring(
    experiment: Source | Run,
    file: str | os.PathLike[str],
    *,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    time: float | str | None = None,
) -> SavedWiring:
    """Write the links of an experiment or a run: .csv, .tsv, .npy, .npz, .mat or .graphml.

    Weights are as simulated, and negative if inhibitory. Those of a run are as they were at its
    end, or at a `time` in ms. A matrix has a row for each source. Except in GraphML, the neurons go
    into NAME.nodes.csv.
    """
    path = Path(file).expanduser().absolute()
    ending = path.suffix.lower()
    if ending not in _ENDINGS:
        raise InputError(f"{file} must end in one of {', '.join(_ENDINGS)}.")
    paths = {"edges": path}
    if ending != graphml.ENDING:
        paths["nodes"] = path.with_suffix(".nodes.csv")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}.")
    if not overwrite and (taken := [each for each in paths.values() if each.exists()]):
        raise InputError(f"{taken[0]} exists. Give another name, or --overwrite.")
    source = folder_of(experiment) if isinstance(experiment, Run) else experiment
    network, remarks = _network(source, seed, overrides, time)
    _check_size(network, ending)

    neurons, links, notes = _neurons(network), _links(network), [*_caveats(network), *remarks]
    table = {"kind": "edges", **{key: str(each) for key, each in paths.items()}}
    if ending in matrices.WRITTEN_ENDINGS:
        write_whole(path, _matrix_file(links, network.size, ending, notes))
        table["orientation"] = "source-target"
    else:
        unit, *others = {network.cell(each).weight_unit for each in network.populations}
        write_whole(path, _list_file(links, neurons, "" if others else unit, ending))
    if "nodes" in paths:
        write_whole(paths["nodes"], _text(neurons, ","))
    return SavedWiring(table | {"weights": "absolute"}, notes)


def _network(
    source: Source, seed: int | None, overrides: Mapping[str, Any] | None, time: float | str | None
) -> tuple[Network, list[Note]]:
    draft = read_draft(source)
    is_run = draft.run_folder is not None and (draft.run_folder / PROVENANCE).is_file()
    if draft.run_folder and is_run and seed is None and not overrides:
        return network_of_run(draft.run_folder, time)
    if time is not None:
        raise InputError("--time needs a run folder as it was run, without --seed or --set.")
    checked = draft.check(overrides, seed)
    if not checked.model.is_known:  # a script gives its network only to a protocol
        checked = draft.check({**(overrides or {}), "protocol.kind": "spontaneous"}, seed)
    network, notes = checked.model, []
    if checked.protocol.networks(network) != [network]:
        notes.append(BEFORE_PROTOCOL)
    if any(each.learns for each in network.pathways):
        text = (
            "These are the weights before any learning. For the learned ones, name a run folder, "
            "without --seed or --set."
        )
        notes.append(Note("saved-wiring.before-learning", text))
    return network, notes


def _check_size(network: Network, ending: str) -> None:
    if ending == ".npy" and network.size > _MOST_DENSE:
        raise InputError(f"a dense matrix may have {_MOST_DENSE:,} neurons. Save .npz, or .mat.")
    links = sum(pathway.expected_count for pathway in network.pathways)
    need = links * _BYTES_PER_LINK.get(ending, _BYTES_PER_ENTRY)
    if (need := need + 16 * network.size**2 * (ending == ".npy")) > available_bytes():
        raise InputError(
            f"not enough memory: {links:,.0f} links as {ending} need about {need / 1e9:,.1f} GB. "
            "A .npz file needs the least."
        )


def _neurons(network: Network) -> "pd.DataFrame":
    import pandas as pd

    known, populations = network.wiring.annotations(), network.populations
    sizes = [each.size for each in populations]
    columns = {
        "id": known.get(ORIGINAL_ID, np.arange(network.size)),
        "type": np.repeat(["E" if each.excitatory else "I" for each in populations], sizes),
        "population": np.repeat([each.name for each in populations], sizes),
    }
    if "module" in known:
        columns["module"] = known.get("original_module", known["module"])
    if (positions := network.wiring.positions()) is not None:
        columns |= dict(zip("xyz", positions.T, strict=False))
    return pd.DataFrame(columns)


def _links(network: Network) -> "pd.DataFrame":
    """A table of all links. It has delays only if [synapses] could not give them again."""
    import pandas as pd

    parts = [pd.DataFrame({"source": [0], "target": [0], "weight": 0.0, "delay": 0.0})[:0]]
    for pathway in network.pathways:
        links = network.connections(pathway, np.arange(pathway.target.size))
        flipped = network.cell(pathway.target).conductance_based and not links.excitatory
        columns = {
            "source": links.sources + pathway.source.first_id,
            "target": links.targets + pathway.target.first_id,
            "weight": np.negative(links.weights) if flipped else links.weights,
            "delay": np.round(links.delays, 10),
        }
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True)
    drawn = any(each.own_delays or not isinstance(each.delay, float) for each in network.pathways)
    return table if drawn else table.drop(columns="delay")


def _caveats(network: Network) -> list[Note]:
    wiring, notes = network.wiring, []
    if any(pathway.factor != 1 for pathway in network.pathways):
        notes.append(
            Note(
                "saved-wiring.factors-included",
                "The saved weights already include weight_factor and scale_with_indegree. Leave "
                "those out of [synapses] when you read the weights back, or a factor counts twice.",
            )
        )
    if len(wiring.levels()) > 1:
        notes.append(
            Note(
                "saved-wiring.levels-lost", "The modules are saved, and not the levels above them."
            )
        )
    if len({network.cell(each).weight_unit for each in network.populations}) > 1:
        text = "The cell types differ, so each weight is in PyNN's unit for its target."
        notes.append(Note("saved-wiring.mixed-units", text))
    if wiring.period() is not None:
        notes.append(
            Note(
                "saved-wiring.torus-lost",
                "The positions are saved, and not that they lie on a torus.",
            )
        )
    return notes


def _matrix_file(links: "pd.DataFrame", size: int, ending: str, notes: list[Note]) -> bytes:
    from scipy import sparse
    from scipy.io import savemat

    matrix = sparse.csr_array((links["weight"], (links["source"], links["target"])), (size, size))
    matrix.eliminate_zeros()
    if lost := len(links) - matrix.nnz:
        notes.append(
            Note(
                "saved-wiring.links-merged",
                f"A matrix adds up repeated links and has none of weight 0, so it has {lost:,} "
                "fewer. A .csv file keeps them.",
            )
        )
    if "delay" in links:
        notes.append(
            Note("saved-wiring.delays-lost", "A matrix holds no delays. A .csv file keeps them.")
        )
    if ending == ".npz":
        return matrices.matrix_bytes(matrix)
    image = io.BytesIO()
    if ending == ".npy":
        np.save(image, matrix.toarray())
    else:
        savemat(image, {"W": matrix})
    return image.getvalue()


def _list_file(
    links: "pd.DataFrame", neurons: "pd.DataFrame", unit: str, ending: str
) -> str | bytes:
    import pandas as pd

    for end in ("source", "target"):
        links[end] = pd.Categorical.from_codes(links[end], neurons["id"])
    if ending in _SEPARATORS:
        headings = {"weight": f"weight ({unit})" if unit else "weight", "delay": "delay (ms)"}
        return _text(links.rename(columns=headings), _SEPARATORS[ending])
    # Other tools look for an attribute called just "weight".
    nodes = ((row.pop("id"), row) for row in neurons.to_dict("records"))
    edges = ((row.pop("source"), row.pop("target"), row) for row in links.to_dict("records"))
    return graphml.graphml_bytes(nodes, edges)


def _as_cell(name: object) -> object:
    """A name as a cell of a CSV file, in quotes if it would otherwise make its line a comment."""
    return f"'{name}'" if isinstance(name, str) and COMMENT.match(name) else inert(name)


def _text(table: "pd.DataFrame", separator: str) -> str:
    safe = table.copy(deep=False)
    for column in table.select_dtypes(exclude="number"):
        safe[column] = table[column].map(_as_cell)
    return safe.to_csv(sep=separator, index=False, lineterminator="\n")
