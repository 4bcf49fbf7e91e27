"""Everything that is settled and checked before a run starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from eilab.analysis import theory
from eilab.backends import Backend, backends_with, load_backend
from eilab.backends.mpi import Ranks, usable_cores
from eilab.experiments.experiment import Experiment
from eilab.experiments.sources import Draft
from eilab.io.files import PROVENANCE, SWEEP, read_json
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.protocols.monitors.recorder import check_recording
from eilab.runs.provenance import SINGLE_PRECISION, package_versions, rounds_weights

DEFAULT_BACKEND = "nest"
_ALWAYS_INSTALLED = "native"
MOST_DEFAULT_THREADS = 8
MOST_THREADS = 512


@dataclass(frozen=True)
class Plan:
    name: str
    experiment: Experiment
    backend: Backend
    threads: int
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        """The theory's warnings, before the run, that the network may not behave as intended."""
        if not self.experiment.protocol.simulates:
            return []
        return theory.warnings(self.experiment.model, self.experiment.protocol.window)


def check_count(value: object, name: str, most: int) -> int:
    """Check an argument that counts something, and give it as a plain integer for JSON."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def check_support(backend: Backend, experiment: Experiment) -> None:
    """Raise InputError unless the backend can run the experiment's network and protocol."""
    if not experiment.protocol.simulates:
        return
    backend.check(experiment.model)
    record = experiment.protocol.recorded(experiment.record, experiment.model)
    check_recording(backend, experiment.model, record)
    experiment.protocol.check_backend(backend, experiment.model)


def default_backend(draft: Draft) -> str:
    """The backend of the sweep or run that is repeated, or else the first that has the cells."""
    folder = draft.run_folder
    if folder and (folder / SWEEP).exists():
        return read_json(folder / SWEEP)["conditions"]["backend"]
    if folder and (folder / PROVENANCE).exists():
        return read_json(folder / PROVENANCE)["backend"]
    neuron = draft.tables.get("neuron")
    able = backends_with(str(neuron.get("kind"))) if isinstance(neuron, dict) else []
    return able[0] if able else DEFAULT_BACKEND


def make_plan(
    draft: Draft,
    experiment: Experiment,
    backend_name: str | None,
    threads: int | None,
    ranks: Ranks,
) -> Plan:
    """Choose the backend and the threads, and check that they can run the experiment.

    A repeated run takes its backend and its threads from the first, unless told otherwise.
    """
    if threads is not None:
        threads = check_count(threads, "threads", MOST_THREADS)
    earlier: Mapping[str, Any] = {}
    if draft.run_folder and (draft.run_folder / PROVENANCE).exists():
        earlier = read_json(draft.run_folder / PROVENANCE)
    simulates = experiment.protocol.simulates
    default = default_backend(draft) if simulates or earlier else _ALWAYS_INSTALLED
    backend = load_backend(backend_name or default)
    if simulates and ranks.size > 1 and experiment.model.records("x"):
        raise InputError(
            "rate units run in one process, since their Lyapunov exponent needs all the weights "
            "there. Start the run without mpirun or srun."
        )
    if simulates:
        backend.require_ranks(ranks.size)
    check_support(backend, experiment)

    notes: list[str] = [*draft.notes, *experiment.model.notes]
    if not backend.threaded:
        if threads not in (None, 1):
            text = f"The {backend.name} backend runs on one thread, not {threads}."
            notes.append(Note("run.one-thread", text))
        threads = 1
    repeating = earlier.get("backend") == backend.name
    streams = earlier["threads"] * earlier["ranks"] if repeating else 0
    if threads is None:
        threads = 1 if ranks.size > 1 else min(usable_cores(), MOST_DEFAULT_THREADS)
        if repeating and backend.threads_change_spikes:
            threads = max(1, streams // ranks.size)
    if repeating and backend.threads_change_spikes and threads * ranks.size != streams:
        text = (
            f"The first run had {streams} threads over all ranks and this one has "
            f"{threads * ranks.size}, so the spikes will differ; the statistics should not."
        )
        notes.append(Note("repeat.other-threads", text))
    if repeating:
        notes += _version_notes(earlier.get("versions", {}), package_versions(backend))
        if SINGLE_PRECISION not in earlier and rounds_weights(experiment, backend):
            text = (
                "The first run kept its weights in double precision, and this one keeps them in "
                "single. The wiring is the same. The spikes will differ; the statistics should not."
            )
            notes.append(Note("repeat.single-precision", text))
    return Plan(draft.name, experiment, backend, threads, notes)


def _version_notes(earlier: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    changed = [
        f"{name} {earlier[name]}"
        for name, version in now.items()
        if earlier.get(name, version) != version
    ]
    if not changed:
        return []
    text = f"The first run had {', '.join(changed)}; with other versions the spikes may differ."
    return [Note("repeat.other-versions", text)]
