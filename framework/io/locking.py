"""The lock that keeps a folder to one run, analysis, comparison, sweep or study at a time."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from eilab.io.files import LOCK
from eilab.models.core.errors import InputError


@contextmanager
def locked(folder: Path, *, required: bool) -> Iterator[None]:
    """Make the folder if it is missing, and hold it until the block or the process ends.

    Raises InputError if another process holds it. Some cluster file systems have no locks: there
    the folder is refused if the lock is `required`, and is otherwise used without one.
    """
    path = folder / LOCK  # a file, because NFS cannot lock a folder
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            is_new = not path.exists()
            file = stack.enter_context(path.open("a"))
        except FileExistsError:
            raise InputError(f"{folder} is a file. Give --out a new or empty folder.") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
        failure = _take(file.fileno(), path)
        if failure in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
            raise InputError(f"{folder} is in use by another run, sweep, study or comparison.")
        if is_new:  # a file of this name that was there before may be the user's
            stack.callback(_remove, path)
        if failure and required:
            raise InputError(
                f"cannot lock {folder} against a second process: {os.strerror(failure)}. Give "
                "--out a folder on a file system that has locks."
            )
        yield


def _take(descriptor: int, path: Path) -> int | None:
    """Lock the open file, and give the error number if that fails."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file since it was opened, and then it guards nothing.
        return None if os.path.samestat(os.fstat(descriptor), path.stat()) else errno.EAGAIN
    except OSError as error:
        return error.errno


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
