"""Reading a run folder. Nothing in one is unpickled or executed."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eilab.models.arrays import FloatArray, IntArray
from eilab.models.errors import InputError, suggest
from eilab.models.recording import Recording
from eilab.store import files
from eilab.store.journal import read_journal

if TYPE_CHECKING:
    import neo


class Run:
    """A run folder. Get one from `eilab.run` or `eilab.load`."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    def __repr__(self) -> str:
        return f"eilab.load({str(self.path)!r})"

    @property
    def complete(self) -> bool:
        """Whether the run went to its end, and all its files were written."""
        return (self.path / files.SUMMARY).exists() and not (self.path / files.INCOMPLETE).exists()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, which only a complete run has."""
        if not self.complete:
            raise InputError(f"{self.path} is incomplete, so it has no summary.")
        return files.read_json(self.path / files.SUMMARY)

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """Versions, seeds, threads and ranks."""
        return files.read_json(self.path / files.PROVENANCE)

    @property
    def report(self) -> Path:
        return self.path / files.REPORT

    @cached_property
    def _recording(self) -> Recording:
        if (self.path / files.DATA).exists():
            from eilab.store.nwb import read_nwb

            return read_nwb(self.path / files.DATA)
        if (self.path / files.JOURNAL).exists():
            return read_journal(self.path / files.JOURNAL)
        raise InputError(f"{self.path} holds no spikes: it has no {files.DATA}.")

    def spikes(self) -> tuple[IntArray, FloatArray]:
        """The neuron id and the time in ms of every spike, sorted by neuron, then time."""
        return self._recording.spike_neurons, self._recording.spike_times.copy()

    def to_neo(
        self, *, population: str | Iterable[str] | None = None, neurons: ArrayLike | None = None
    ) -> "neo.Block":
        """A Block with a SpikeTrain for each neuron, silent ones too, and the recorded voltages.

        `population` selects by name, and `neurons` by id through the whole network; with both,
        every neuron must be in the population. Trains come in the order of `neurons`.
        """
        from eilab.models.to_neo import to_block

        known = {key: self.provenance[key] for key in ("backend", "seed", "threads", "ranks")}
        chosen = _select(self._recording, population, neurons)
        return to_block(self._recording, chosen, self.path.name, complete=self.complete, **known)


def _select(
    recording: Recording, population: str | Iterable[str] | None, neurons: ArrayLike | None
) -> IntArray:
    by_name = {each.name: each for each in recording.populations}
    names = [population] if isinstance(population, str) else population
    allowed = np.zeros(recording.size, bool)
    for name in by_name if names is None else names:
        if name not in by_name:
            raise InputError(f"there is no population {name!r}. {suggest(str(name), by_name)}")
        allowed[by_name[name].ids] = True
    if neurons is None:
        return np.flatnonzero(allowed)
    ids = np.ravel(neurons)
    if len(ids) and ids.dtype.kind not in "iu":
        raise InputError(f"neurons must be whole numbers, such as range(10), not {ids.dtype}.")
    ids = ids.astype(np.int64)
    if len(outside := ids[~np.isin(ids, np.flatnonzero(allowed))]):
        ranges = (f"{n} has {e.first_id} to {e.ids.stop - 1}" for n, e in by_name.items())
        where = "the network" if names is None else "that population"
        raise InputError(f"neuron {outside[0]} is not in {where}: {', '.join(ranges)}.")
    return ids


def load(run: str | os.PathLike[str] | Run, *, incomplete: bool = False) -> Run:
    """Open a run folder. One that was cut off opens only with `incomplete=True`."""
    path = run.path if isinstance(run, Run) else Path(run).expanduser()
    if not (path / files.PROVENANCE).is_file():
        raise InputError(f"{path} is not a run folder: it has no {files.PROVENANCE}.")
    opened = Run(path)
    _ = opened.provenance  # refuses a later format
    if not (opened.complete or incomplete):
        marker = path / files.INCOMPLETE
        reason = marker.read_text("utf-8").strip() if marker.exists() else "It has no summary."
        raise InputError(
            f"{path} is incomplete: {reason} To read what it has, pass incomplete=True."
        )
    return opened
