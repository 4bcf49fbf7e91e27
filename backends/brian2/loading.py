"""Import Brian2 and pyNN.brian2, and undo what Brian2's import does to the process."""

import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def _process_restored() -> Iterator[None]:
    interrupt_handler = signal.getsignal(signal.SIGINT)
    excepthook, showwarning = sys.excepthook, warnings.showwarning
    try:
        yield
    finally:
        if interrupt_handler is not None:
            signal.signal(signal.SIGINT, interrupt_handler)
        sys.excepthook = excepthook
        if warnings.showwarning is not showwarning:
            logging.captureWarnings(False)


def _remove_log_files() -> None:
    """Delete Brian2's logs from the temporary folder, where a killed job would leave them."""
    log = brian2.BrianLogger
    if log.file_handler is not None:
        logging.getLogger("brian2").removeHandler(log.file_handler)
        log.file_handler.close()
    for path in (log.tmp_log, log.tmp_script):
        if path is not None:
            Path(path).unlink(missing_ok=True)
    log.file_handler = log.tmp_log = log.tmp_script = None


# Brian2 calls names that pyparsing has deprecated, which a user can do nothing about.
warnings.filterwarnings(
    "ignore", message=r"'\w+' (argument is )?deprecated", module="brian2|pyparsing"
)

# A program that imported Brian2 itself keeps it as it is.
_first_import = "brian2" not in sys.modules
with _process_restored():
    import brian2
    import pyNN.brian2 as sim
if _first_import:
    _remove_log_files()

__all__ = ["brian2", "sim"]
