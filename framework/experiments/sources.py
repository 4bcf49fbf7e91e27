"""Reads an experiment from a file, a preset, a run folder, or tables."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from eilab.experiments.attached import attach, replaced
from eilab.experiments.combinations import checked_combinations
from eilab.experiments.experiment import Experiment, check_experiment
from eilab.experiments.layers import Table, dotted, nest_keys, overlay
from eilab.experiments.presets import preset_files
from eilab.experiments.sweep_table import read_sweep_table
from eilab.experiments.text_files import read_toml
from eilab.io.files import EXPERIMENT
from eilab.models.core.consulted import no_effect
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note

_MODEL_TABLES = ("network.", "neuron.", "synapses.", "drive.", "inputs.")

Source = str | os.PathLike[str] | Mapping[str, Any]
"""A preset's name, the path of a TOML file, a PyNN script or a run folder, or the tables."""


@dataclass(frozen=True)
class Draft:
    """An experiment's tables with `extends` resolved, not yet checked."""

    tables: Table
    name: str
    origin: str
    """The name by which error messages refer to the experiment."""
    run_folder: Path | None = None
    notes: list[Note] = field(default_factory=list)

    def check(
        self, overrides: Mapping[str, Any] | None = None, seed: int | None = None
    ) -> Experiment:
        """The experiment, with values set by dotted key."""
        overrides = attach(overrides, Path())
        tables = self._with(overrides, seed)
        if "sweep" in tables:
            raise InputError("settings under `sweep` apply only to `eilab sweep` and `eilab show`.")
        experiment = check_experiment(tables, self.origin)
        changed = [f"{key}." for key, _ in dotted(nest_keys(overrides or {}))]
        shadowed = experiment.model.shadowed | experiment.protocol.shadowed(experiment.model)
        for name, reason in shadowed.items():
            if any(key.startswith(f"{name}.") for key in changed):
                raise InputError(f"{self.origin}: {no_effect(name, reason)}")
        return experiment

    def split_sweep(
        self, overrides: Mapping[str, Any] | None = None, seed: int | None = None
    ) -> tuple["Draft", Any]:
        """Set values by dotted key, and split off the [sweep] table, or None if it has none."""
        tables = self._with(attach(overrides, Path()), seed)
        sweep = tables.pop("sweep", None)
        return replace(self, tables=tables), sweep

    def _with(self, overrides: Mapping[str, Any] | None, seed: int | None) -> Table:
        changes = dict(overrides or {}) | ({} if seed is None else {"seed": seed})
        tables = overlay(self.tables, nest_keys(changes))
        description = tables.get("description")
        of_network = [key for key, _ in dotted(nest_keys(changes)) if key.startswith(_MODEL_TABLES)]
        if of_network and description and description == self.tables.get("description"):
            tables["description"] = f"{description}; changed: {', '.join(of_network)}"
        return tables


def read_draft(source: Source) -> Draft:
    """Read an experiment for a single run. Any [sweep] table is set aside, with a note."""
    draft, sweep = read_whole_draft(source).split_sweep()
    if sweep is None:
        return draft
    read_sweep_table(sweep, draft.origin)
    note = Note(
        "experiment.sweep-unused",
        "The [sweep] table is not used here: this is one point. `eilab sweep` runs them all.",
    )
    return replace(draft, notes=[*draft.notes, note])


def read_whole_draft(source: Source) -> Draft:
    if isinstance(source, Mapping):
        return Draft(
            _extended(nest_keys(attach(source, Path())), Path(), "experiment", ()),
            "run",
            "experiment",
        )
    file = _find(source, Path())
    tables = _extended(_read(file), file.parent, os.fspath(source), (file.resolve(),))
    if Path(source).is_dir() and file.parent == Path(source):
        return Draft(tables, file.resolve().parent.name, str(file), run_folder=file.parent)
    notes = []
    if file != Path(source) and (Path(source).is_file() or Path(source, EXPERIMENT).exists()):
        notes.append(
            Note(
                "experiment.preset-over-file",
                f"{source} is taken as the preset; write ./{source} for the one on disk.",
            )
        )
    return Draft(tables, file.stem, os.fspath(source), notes=notes)


def _read(file: Path) -> Table:
    """The tables of an experiment file, or those that a PyNN script stands for."""
    if file.suffix.lower() == ".py":
        return {"network": {"kind": "script", "script": file.absolute()}}
    return read_toml(file)


def with_arguments(
    overrides: Mapping[str, Any] | None, arguments: Sequence[object] | None
) -> Mapping[str, Any] | None:
    """The values by dotted key, with a script's arguments among them if it is given any."""
    return {**(overrides or {}), "network.arguments": arguments} if arguments else overrides


def _find(source: str | os.PathLike[str], folder: Path) -> Path:
    presets = preset_files()
    if isinstance(source, str) and source in presets:
        return presets[source]
    path = folder / Path(source).expanduser()
    try:
        if path.is_dir():
            if not (path / EXPERIMENT).is_file():
                raise InputError(f"{path} is not a run folder: it has no {EXPERIMENT}.")
            return path / EXPERIMENT
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if path.suffix or len(Path(source).parts) > 1:
        raise InputError(f"there is no file or folder {path}.")
    raise InputError(f"there is no preset or file {source!r}. {suggest(str(source), presets)}")


def _extended(tables: Table, folder: Path, origin: str, chain: tuple[Path, ...]) -> Table:
    """The tables laid over those that they extend. `chain` holds the files on the way here."""
    tables = attach(tables, folder)
    parent = tables.pop("extends", None)
    if parent is None:
        return tables
    if not isinstance(parent, str | os.PathLike):
        raise InputError(f"{origin}: extends must name one preset or file, not {parent!r}.")
    try:
        file = _find(parent, folder)
    except InputError as error:
        raise InputError(f"{origin}: extends: {error}") from None
    if file.resolve() in chain:
        raise InputError(f"{origin}: extends goes round in a circle through {parent}.")
    base = _extended(_read(file), file.parent, str(file), (*chain, file.resolve()))
    base.pop("description", None)  # it may no longer be true
    return overlay(base, tables)


def show(
    experiment: Source, *, seed: int | None = None, overrides: Mapping[str, Any] | None = None
) -> str:
    """An experiment as the text of a TOML file, checked and with every default filled in."""
    draft, table = read_whole_draft(experiment).split_sweep(overrides, seed)
    if table is None:
        return _with_origins(draft.check().to_tables())
    sweep = read_sweep_table(table, draft.origin)
    for _, last, _ in checked_combinations(sweep, draft.check):
        shown = last
    with suppress(InputError):  # the sweep may supply a key that the experiment needs
        shown = draft.check()
    return _with_origins(shown.to_tables() | {"sweep": sweep.to_table()})


def _with_origins(tables: Table) -> str:
    return tomli_w.dumps(replaced(tables, lambda attachment: attachment.where))
