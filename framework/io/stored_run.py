"""Reading a run folder. Nothing in one is unpickled or executed."""

import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eilab.io import files
from eilab.io.csv_files import read_tables
from eilab.io.journal import read_journal
from eilab.io.timelines import read_timelines, timeline_table
from eilab.io.weight_tables import WeightTables
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.results.recording import Recording
from eilab.models.results.timeline import Timeline
from eilab.models.results.trials import Slot, trial_of

if TYPE_CHECKING:
    import neo
    import pandas as pd


class Run:
    """The results of a run. Get one from `eilab.run`, `eilab.load` or `eilab.simulate`."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    def __repr__(self) -> str:
        return f"eilab.load({str(self.path)!r})"

    @property
    def name(self) -> str:
        return self.path.name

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

    def measure(self, key: str) -> Any:
        """One entry of the summary, such as "rate_hz". A run in memory computes that alone."""
        if key not in self.summary:
            raise InputError(f"this run has no measure {key!r}. {suggest(key, self.summary)}")
        return self.summary[key]

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The run's versions, seeds, threads and ranks."""
        return files.read_json(self.path / files.PROVENANCE)

    @property
    def report(self) -> Path:
        return folder_of(self) / files.REPORT

    @cached_property
    def stored(self) -> tuple[Recording, list[Slot]]:
        """All that was recorded as flat arrays, and where any trials lie in it."""
        if (self.path / files.DATA).exists():
            from eilab.io.nwb_reading import read_nwb_with_slots

            return read_nwb_with_slots(self.path / files.DATA)
        if (self.path / files.JOURNAL).exists():
            return read_journal(self.path / files.JOURNAL)
        raise InputError(f"{self.path} holds no spikes: it has no {files.DATA}.")

    def timelines(self) -> tuple[list[Timeline], float] | None:
        """Each simulation's timeline and the time step, if the run has them."""
        return read_timelines(self.path)

    @property
    def timeline(self) -> "pd.DataFrame":
        """Every input, change and recording of the run, with a row for each. Times are in ms."""
        return timeline_table(*self._required_timelines())

    def _required_timelines(self) -> tuple[list[Timeline], float]:
        if (found := self.timelines()) is None:
            raise InputError(
                f"{self.path} has no timeline: it is of spikes from a file, was killed, or was "
                "written by eilab 0.2.0 or earlier."
            )
        return found

    @cached_property
    def _weight_tables(self) -> WeightTables:
        return WeightTables(*self._required_timelines(), self.stored[0].populations)

    def weights(
        self, time: float | str | None = None, *, simulation: int | None = None
    ) -> "pd.DataFrame":
        """The recorded weights, with a row for each synapse, by default as they were last kept.

        `time` is one of `weight_times()`, in ms or as text such as "2 s". Neurons have their ids in
        the whole network, and weights PyNN's sign, so conductances are positive. A protocol that
        builds its network several times numbers each `simulation` from 0; the default is the last.
        """
        tables = self._weight_tables
        return tables.frame(tables.at(time, tables.chosen(simulation)))

    def weight_times(self, *, simulation: int | None = None) -> list[float]:
        """The times, in ms from the start of the warm-up, at which all weights were recorded."""
        return self._weight_tables.times(self._weight_tables.chosen(simulation))

    @property
    def weight_samples(self) -> "pd.DataFrame":
        """The weights of the sampled synapses over time, with a row for each time and synapse."""
        if not (columns := self._weight_tables.all_samples()):
            raise InputError(
                "this run has no sample of weights. That needs a protocol on a network with "
                "learning pathways, and a record.weight_sample above 0."
            )
        return self._weight_tables.frame(columns)

    @property
    def trials(self) -> list[dict[str, Any]]:
        """Each trial's number and labels; none for the spontaneous protocol."""
        return [{"trial": number, **slot.labels} for number, slot in enumerate(self.stored[1])]

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The protocol's tables by name, such as the trial-averaged responses."""
        return read_tables(self.path / files.TABLES)

    def spikes(self, trial: int | None = None) -> tuple[IntArray, FloatArray]:
        """The neuron id and the time in ms of every spike, sorted by neuron, then time.

        One `trial` comes on its own clock. Without it, trials lie end to end as in data.nwb.
        """
        recording, slots = self.stored
        if not (kept := recording.kept).all():
            warnings.warn(
                f"this run kept the spikes of only {kept.sum():,} of its {len(kept):,} neurons; "
                "to_neo() gives their trains",
                stacklevel=2,
            )
        if trial is not None:
            numbers = _select_trials(slots, trial)
            if len(numbers) != 1:
                raise InputError(f"spikes takes one trial, not {len(numbers)}.")
            recording = trial_of(recording, slots, numbers[0]).recording
        return recording.spike_neurons, recording.spike_times.copy()

    def to_neo(
        self,
        *,
        population: str | Iterable[str] | None = None,
        neurons: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> "neo.Block":
        """A Block with a SpikeTrain for each neuron, silent ones too, and the recorded voltages.

        Only a sample of stochastic binary neurons has trains, and rate units have none.
        `population` selects by name, and `neurons` by id through the whole network; with both,
        every neuron must be in the population. Trains come in the order of `neurons`. There is a
        Segment for each trial, or for each of `trials`, or one if the run has no trials.
        """
        from eilab.models.results.to_neo import to_block, to_segment, trial_segment

        known = {key: self.provenance[key] for key in ("backend", "seed", "threads", "ranks")}
        known = {key: value for key, value in known.items() if value is not None}
        recording, slots = self.stored
        chosen = _select(recording, population, neurons)
        numbers = range(len(slots)) if trials is None else _select_trials(slots, trials)
        segments = [trial_segment(trial_of(recording, slots, n), n, chosen) for n in numbers]
        if not slots:
            segments = [to_segment(recording, chosen, self.name)]
        return to_block(segments, self.name, complete=self.complete, **known)


def _select_trials(slots: list[Slot], trials: ArrayLike) -> list[int]:
    numbers = np.ravel(trials).tolist()
    for number in numbers:
        if type(number) is not int or not 0 <= number < len(slots):
            have = f"0 to {len(slots) - 1}" if slots else "none"
            raise InputError(f"there is no trial {number!r}: this run has {have}.")
    return numbers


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


def folder_of(run: Run) -> Path:
    if run.path is None:
        raise InputError("this run is in memory and has no folder yet. Call its save() first.")
    return run.path


def load(run: str | os.PathLike[str] | Run, *, incomplete: bool = False) -> Run:
    """Open a run folder. One that was cut off opens only with `incomplete=True`."""
    path = folder_of(run) if isinstance(run, Run) else Path(run).expanduser()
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
