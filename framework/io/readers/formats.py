"""Choosing the reader for a file of spikes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py

from eilab.io.files import STUDY, SWEEP
from eilab.io.readers.exported_spikes import read_exported
from eilab.io.readers.hdf5_spikes import hdf5_format, read_nwb_units, read_sonata
from eilab.io.readers.neo_spikes import (
    FILE_READERS,
    FOLDER_READERS,
    NEO_READERS,
    read_neo,
    read_populations,
)
from eilab.io.readers.nest_spikes import is_nest, is_nest_spikes, read_nest
from eilab.io.readers.request import Request
from eilab.io.readers.spikes import FileSpikes
from eilab.io.readers.table_spikes import read_spike_tables
from eilab.io.readers.train_lines import read_train_lines
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note

FORMATS = ("table", "trains", "nest", "sonata", "nwb", *NEO_READERS)
_OF_PYNN = ("NixIO", "NeoMatlabIO")
_PICKLES = (".pkl", ".pickle", ".p", ".joblib")


def read_spikes(paths: Sequence[Path], request: Request) -> tuple[FileSpikes, str]:
    """The spikes, and the name of their format."""
    if request.format and request.format not in FORMATS:
        raise InputError(
            f"--format cannot be {request.format!r}. {suggest(request.format, FORMATS)}"
        )
    path = paths[0]
    try:
        if len(paths) == 1 and not request.format and (exported := read_exported(path, request)):
            return exported
        formats = {}
        for path in paths:
            formats[path] = request.format or _format_of(path)
        name, *others = dict.fromkeys(formats.values())
        if others:
            raise InputError(f"the files are of different formats: {name} and {others[0]}.")
        return _read(paths, name, request), name
    except OSError as error:
        reason = error.strerror if error.filename else f"this file is damaged: {error}"
        raise InputError(f"{error.filename or path}: {reason}.") from None


def _read(paths: Sequence[Path], name: str, request: Request) -> FileSpikes:
    options = request.table
    if name not in ("table", "trains", "nest") and (
        options.encoding or options.decimal or options.headings
    ):
        raise InputError(f"--encoding, --decimal and --column are for tables, not for {name}.")
    if name in ("trains", "nest", "sonata") and request.trial is not None:
        raise InputError(f"{paths[0]} is one recording: choose a part with --start and --stop.")
    if name == "table":
        return read_spike_tables(paths, request)
    if name == "sonata":
        return read_sonata(paths, request)
    if name == "nest":
        files = [
            file for path in paths for file in (_nest_files(path) if path.is_dir() else [path])
        ]
        if not files:
            raise InputError(f"{paths[0]} has no files of NEST's spikes.")
        spikes = read_nest(files, request)
        read = Note(
            "spikes.nest-files",
            f"Read {len(files):,} of NEST's files, from {files[0].name} to {files[-1].name}.",
        )
        return replace(spikes, notes=[read] * (len(files) > 1) + spikes.notes)
    if len(paths) > 1:
        if name in _OF_PYNN and (joined := read_populations(paths, name, request)):
            return joined
        raise InputError(f"each {name} file is a recording of its own: analyse one at a time.")
    if name == "trains":
        return read_train_lines(paths[0], request)
    return read_nwb_units(paths[0], request) if name == "nwb" else read_neo(paths[0], name, request)


def _nest_files(folder: Path) -> list[Path]:
    files = (file for file in sorted(folder.iterdir()) if {".gdf", ".dat"} & set(file.suffixes))
    return [file for file in files if is_nest_spikes(file)]


def _format_of(path: Path) -> str:
    if path.is_dir():
        if (path / SWEEP).exists() or (path / STUDY).exists():
            raise InputError(f"{path} is a sweep or a study. Give the folder of one run.")
        found = (name for pattern, name in FOLDER_READERS.items() if any(path.glob(pattern)))
        if name := next(found, None) or ("nest" if _nest_files(path) else None):
            return name
        raise InputError(f"{path} is not a run folder, and has no spikes of NEST or a recorder.")
    suffix = path.suffix.lower()
    if suffix in _PICKLES:
        raise InputError(
            f"{path} is a pickle, and opening one can run any code. In a PyNN script, give "
            "write_data a name that ends in .mat or .nix instead, or take the folder that `eilab "
            "run` writes for the script. If you trust the file, load it in Python and save the "
            "spikes as NIX or CSV."
        )
    if suffix in (".toml", ".py"):
        raise InputError(f"{path} is an experiment, not spikes. `eilab run` simulates it.")
    if suffix in FILE_READERS:
        return FILE_READERS[suffix]
    if path.name in FOLDER_READERS:
        raise InputError(f"{path} does not say which neuron fired. Give its folder.")
    if suffix in (".nwb", ".h5", ".hdf5") or (path.is_file() and h5py.is_hdf5(path)):
        if name := hdf5_format(path):
            return name
        raise InputError(f"{path} is an HDF5 file, but not NWB, NIX or SONATA spikes.")
    return "nest" if is_nest(path) else "table"
