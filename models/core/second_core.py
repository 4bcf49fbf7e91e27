"""Work that the command line hands to a second core.

Most of a small run's time goes to importing libraries and to drawing, which threads cannot share.
So a forked process imports some libraries while this one simulates, and then makes the calls that
need them. The work has no side effects: whatever the other process fails at, or warns about, is
done again here. Outside `use_second_core`, all of it is done here.
"""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

T = TypeVar("T")
_MOST_SHARED = 256
"""An item's number must fit in a byte."""


class _Child:
    """A forked process that does some work, silently, with a connection to its parent."""

    def __init__(self, work: Callable[[Connection], None]) -> None:
        self.connection, far_end = Pipe()
        self.parent, self.lock = os.getpid(), threading.Lock()
        with far_end, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            self._pid = os.fork()
            if self._pid:
                return
            try:
                self.connection.close()
                gc.freeze()  # a collection would copy all the pages that it shares with its parent
                logging.disable()
                for stream in range(3):
                    os.dup2(os.open(os.devnull, os.O_RDWR), stream)
                warnings.showwarning = lambda *_, **__: None
                work(far_end)
            finally:
                os._exit(0)

    def end(self) -> None:
        if not self.connection.closed and self.parent == os.getpid():
            self.connection.close()
            with suppress(OSError):
                if os.waitpid(self._pid, os.WNOHANG)[0] == 0:
                    os.kill(self._pid, signal.SIGKILL)
                    os.waitpid(self._pid, 0)


_server: _Child | None = None


@contextmanager
def use_second_core(prepare: Callable[[], None]) -> Iterator[None]:
    """Start a process that calls `prepare` and then serves `call_aside`, if a core is free for it.

    Forking is safe only on Linux, and before a simulator or MPI has started.
    """
    global _server

    def serve(connection: Connection) -> None:
        prepare()
        while True:
            function, arguments = connection.recv()
            connection.send(_attempt(function, *arguments))

    if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            _server = _Child(serve)
    try:
        yield
    finally:
        if _server:
            _server.end()
        _server = None


def has_second_core() -> bool:
    return _server is not None and _server.parent == os.getpid()


def call_aside(
    function: Callable[..., T], *arguments: Any, meanwhile: Callable[[], object] = lambda: None
) -> T:
    """Give `function(*arguments)`. If the second core computes it, this one calls `meanwhile`."""
    answer: list[T] = []
    if _server and has_second_core():
        with _server.lock:
            try:
                _server.connection.send((function, arguments))
                meanwhile()
                answer = _server.connection.recv()
            except BaseException as error:
                _server.end()  # its next answer would be taken for that of another call
                if not isinstance(error, Exception):
                    raise
    return answer[0] if answer else function(*arguments)


def share_out(function: Callable[[Any], T], items: Sequence[Any]) -> dict[int, T]:
    """Apply a function to the items on both cores, and give the results by the items' indices.

    The last items are taken first: a report's slowest figures come last, and would otherwise keep
    one core waiting. The caller must itself do those that are missing, which without a second
    core is all.
    """
    if not (has_second_core() and 1 < len(items) <= _MOST_SHARED):
        return {}
    queue, inlet = os.pipe()
    os.write(inlet, bytes(range(len(items)))[::-1])
    os.close(inlet)

    def take_turns() -> dict[int, T]:
        taken: Iterable[bytes] = iter(lambda: os.read(queue, 1), b"")
        return {index: each for (index,) in taken for each in _attempt(function, items[index])}

    done: dict[int, T] = {}
    child = None
    try:
        with suppress(OSError, EOFError, pickle.PickleError):
            child = _Child(lambda connection: connection.send(take_turns()))
            done |= take_turns()
            done |= child.connection.recv()
    finally:
        os.close(queue)
        if child:
            child.end()
    return done


def _attempt(function: Callable[..., T], *arguments: Any) -> list[T]:
    """A list with the function's result, or an empty one if it fails or warns."""
    with suppress(Exception), warnings.catch_warnings(record=True) as warned:
        result = function(*arguments)
        return [] if warned else [result]
    return []
