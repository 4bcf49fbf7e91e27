"""The spikes in a file, before their span is known and their neurons are put in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note

UNNAMED = "all"
"""The population of a file that names none."""
QUALITY_NOTE = Note(
    "spikes.quality-ignored", "All units are analysed, whatever the file says of their quality."
)


@dataclass(frozen=True)
class FileSpikes:
    neurons: pd.DataFrame
    """A row for each neuron, with the columns `population`, `id` and perhaps `module`."""
    owners: IntArray
    """The row of each spike's neuron."""
    times: FloatArray
    """The spike times in ms, in any order."""
    notes: list[Note] = field(default_factory=list)
    observed: FloatArray | None = None
    """A row for each stretch in which a neuron was recorded: the neuron, the start, the stop."""
    lists_silent: bool = False
    """Whether the format shows neurons that never fired. Its order of neurons is then kept."""
    first_id: int | None = None
    """The id of the first neuron, if the format defines one: 0 in SONATA, 1 in NEST."""
    timestep: float | None = None
    """The time step of the simulation in ms, if the file names it."""


def neuron_table(
    ids: ArrayLike, populations: ArrayLike | None = None, modules: ArrayLike | None = None
) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "id": ids,
        "population": UNNAMED if populations is None else populations,
    }
    return pd.DataFrame(columns | ({} if modules is None else {"module": modules}))


def one_trial_note(trial: object, trials: int) -> Note:
    return Note("spikes.one-trial", f"This is trial {trial} alone, of {trials:,}.")


def join(parts: Sequence[FileSpikes]) -> FileSpikes:
    """The parts as one recording. Rows with the same population and id are the same neuron."""
    if len(parts) == 1:
        return parts[0]
    tables = [part.neurons for part in parts if len(part.neurons)] or [parts[0].neurons]
    if any(table["id"].dtype.kind != "i" for table in tables):
        tables = [table.astype({"id": str}) for table in tables]
    listed = pd.concat(tables, join="inner", ignore_index=True)
    rows = listed.groupby(["population", "id"], sort=False).ngroup().to_numpy()
    offsets = np.cumsum([0, *(len(part.neurons) for part in parts)])
    return FileSpikes(
        listed.drop_duplicates(["population", "id"], ignore_index=True),
        np.concatenate([rows[n + part.owners] for n, part in zip(offsets, parts, strict=False)]),
        np.concatenate([part.times for part in parts]),
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        first_id=parts[0].first_id,
    )
