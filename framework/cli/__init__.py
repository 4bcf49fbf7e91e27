"""The command line. Results go to standard output, progress and errors to standard error."""

import atexit
import gc
import io
import sys
import time

from eilab.models.core.errors import EilabError

_SECONDS_FOR_THE_ROOT_TO_SPEAK = 3
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    # Otherwise the garbage collector rescans the libraries' long-lived objects often, and at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from eilab.cli.commands import app

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A redirected `eilab show` must be UTF-8, whatever the locale, to be read back.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        app(prog_name="eilab")
    except EilabError as error:
        from eilab.backends.mpi import launched_as

        if launched_as()[0] == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)
        else:  # the first rank to exit makes the launcher end the others
            time.sleep(_SECONDS_FOR_THE_ROOT_TO_SPEAK)
        sys.exit(error.exit_status)
