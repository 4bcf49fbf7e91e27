"""Claiming a folder for results, and marking them complete."""

import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from eilab.io.csv_files import remove_tables
from eilab.io.files import (
    EXPERIMENT,
    INCOMPLETE,
    JOURNAL,
    LOCK,
    PROVENANCE,
    STUDY,
    SWEEP,
    TABLES,
    naming_write_errors,
    write_whole,
)
from eilab.io.locking import locked
from eilab.models.core.errors import InputError

_UNFINISHED = "This is still running, or was cut off.\n"


def fresh_folder(name: str) -> Path:
    """Make the folder runs/NAME-DATE-TIME, with a number appended if that name is taken."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        path = Path("runs", stem if number == 1 else f"{stem}-{number}")
        if not path.exists():
            with suppress(FileExistsError):
                path.mkdir(parents=True)
                return path
    raise AssertionError


class ResultFolder:
    """A locked folder for results, which holds INCOMPLETE.txt until `complete` is called.

    Results that replace earlier ones are written to a folder beside them, and move in only when
    complete. `sign` names the file by which earlier results of the same kind are recognised.
    """

    def __init__(self, out: Path | None, name: str, overwrite: bool, sign: str) -> None:
        try:
            self.destination = fresh_folder(name) if out is None else out
            with ExitStack() as claim:
                claim.enter_context(locked(self.destination, required=False))
                self.path = self._place_to_write(overwrite, sign)
                # Exclusive creation settles a race where the file system has no locks.
                with (self.path / INCOMPLETE).open("x") as marker:
                    marker.write(_UNFINISHED)
                self._claim = claim.pop_all()
        except FileExistsError:
            raise InputError(f"{out} is in use by another run.") from None
        except OSError as error:
            raise InputError(f"cannot write to {out or 'runs'}: {error.strerror}.") from None

    def _place_to_write(self, overwrite: bool, sign: str) -> Path:
        folder = self.destination
        names = {entry.name for entry in folder.iterdir()} - {LOCK}
        if not names:
            return folder
        if not names & {sign, INCOMPLETE} or names & {SWEEP, STUDY}:
            raise InputError(f"{folder} holds other files. Give --out a new or empty folder.")
        if not overwrite:
            raise InputError(f"{folder} already holds results. Give another --out, or --overwrite.")
        whole = folder.resolve()
        return Path(tempfile.mkdtemp(prefix=f"{whole.name}-new-", dir=whole.parent))

    def explain(self, reason: str) -> None:
        """Release the folder, and write into it why it is incomplete, if the disk allows."""
        with self._claim, suppress(Exception):
            write_whole(self.path / INCOMPLETE, reason + "\n")

    def discard(self, copies: Iterable[str] = ()) -> None:
        """Remove a claimed folder that holds no results, only settings and `copies` of inputs."""
        own = {EXPERIMENT, PROVENANCE, JOURNAL, INCOMPLETE, *copies}
        with self._claim, suppress(OSError):
            for entry in self.path.iterdir():
                if entry.name in own:
                    entry.unlink()
            self._claim.close()
            self.path.rmdir()

    def complete(self, outdated: Iterable[str] = ()) -> Path:
        """Remove INCOMPLETE.txt, and return the folder that now holds the results.

        `outdated` names files and folders of the earlier results that go even if not replaced.
        """
        with self._claim, naming_write_errors(self.destination):
            if self.path != self.destination:
                entries = sorted(self.path.iterdir(), key=lambda entry: entry.name != INCOMPLETE)
                _move_over(entries, self.destination)
                if TABLES not in {entry.name for entry in entries}:
                    remove_tables(self.destination / TABLES)
                for name in set(outdated) - {entry.name for entry in entries}:
                    if (earlier := self.destination / name).is_file():
                        earlier.unlink()
                    shutil.rmtree(earlier, ignore_errors=True)
                self.path.rmdir()
                self.path = self.destination
            (self.path / JOURNAL).unlink(missing_ok=True)
            (self.path / INCOMPLETE).unlink()
        return self.path


def _move_over(entries: Iterable[Path], folder: Path) -> None:
    for entry in entries:
        target = folder / entry.name
        if entry.name == TABLES and target.is_dir():
            remove_tables(target)
            target.mkdir(exist_ok=True)
            _move_over(list(entry.iterdir()), target)
            entry.rmdir()
            continue
        if entry.is_dir() and target.is_dir():
            shutil.rmtree(target)
        entry.replace(target)
