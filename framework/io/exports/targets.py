"""Checking an export's destination, and putting its files there completely or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from eilab.io import files
from eilab.models.core.errors import InputError, RunError

_SIGNS_OF_RESULTS = (files.PROVENANCE, files.SWEEP, files.STUDY)


def check_targets(paths: Sequence[Path], run: Path, overwrite: bool) -> None:
    """Raise InputError unless the export may be written.

    `paths` are the main file and every companion file that it may have, all in one folder.
    """
    try:
        folder = paths[0].parent.resolve()
        if not folder.is_dir():
            raise InputError(f"there is no folder {paths[0].parent}.")
        if folder.name == files.TABLES and _holds_results(folder.parent):
            raise InputError(
                f"{paths[0].parent} holds a run's own tables. Export to another folder."
            )
        for path in paths:
            _check_target(path, folder, run, overwrite)
    except OSError as error:
        raise InputError(f"cannot write {paths[0]}: {error.strerror}.") from None


def _holds_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in _SIGNS_OF_RESULTS)


def _check_target(path: Path, folder: Path, run: Path, overwrite: bool) -> None:
    exists = path.exists() or path.is_symlink()
    # A run keeps the user's files under any name, so none in its folder is safe to replace.
    in_results = _holds_results(folder) and (exists or path.name.lower() == files.DATA)
    if in_results or (
        path.exists() and any(e.exists() and path.samefile(e) for e in run.iterdir())
    ):
        raise InputError(
            f"{path} is, or may be, a run's own file, and is never replaced. Give another name."
        )
    if exists and not path.is_file():
        raise InputError(f"{path} exists, and is not a file.")
    if exists and not overwrite:
        raise InputError(f"{path} exists. Give another name, or --overwrite.")


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """A hidden temporary folder beside the target, which is removed whatever happens."""
    try:
        folder = Path(tempfile.mkdtemp(".partial", ".eilab-export-", target.parent))
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}.") from None
    try:
        yield folder
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise RunError(f"could not write {target}: {reason}.") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def flush(folder: Path) -> None:
    """Force the folder's files onto the disk, since a full disk may show only then."""
    for path in folder.iterdir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def move_in(folder: Path, paths: Sequence[Path]) -> list[Path]:
    """Move the written files into place, the main one last, and delete outdated companions."""
    written = [path for path in paths if (folder / path.name).exists()]
    if len(paths) > 1:
        for path in paths:
            path.unlink(missing_ok=True)
    for path in reversed(written):
        (folder / path.name).replace(path)
    return written
