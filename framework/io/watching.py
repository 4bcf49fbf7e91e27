"""Watching a running protocol: progress, the journal of spikes, and requests to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eilab.io.journal import append_discard, append_piece, append_window, start_journal
from eilab.io.progress import ProgressDisplay
from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.results.trials import TrialWindow
from eilab.protocols.session.resources import Observer

_REASONS = {signal.SIGINT: "interrupted by Ctrl-C", signal.SIGTERM: "ended by SIGTERM"}


class Watcher(Observer):
    def __init__(self, display: ProgressDisplay, journal: Path | None) -> None:
        self._display, self._journal = display, journal
        self._reason: str | None = None

    def begin(self, stage: str, total: float) -> None:
        self._display.begin(stage, total)

    def reach(self, done: float) -> None:
        self._display.reach(done)

    def begin_journal(self, populations: tuple[Population, ...], timestep: float) -> None:
        if self._journal:
            start_journal(self._journal, populations, timestep, None)

    def keep(self, neurons: IntArray, stamps: IntArray, reached: int) -> None:
        if self._journal:
            append_piece(self._journal, neurons, stamps, reached)

    def open_trial(self, window: TrialWindow) -> None:
        if self._journal:
            append_window(self._journal, window)

    def discard_trial(self) -> None:
        if self._journal:
            append_discard(self._journal)

    def stop_request(self) -> str | None:
        return self._reason

    @contextmanager
    def deferring_signals(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a request to stop. A second Ctrl-C stops at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def request_stop(number: int, _: object) -> None:
            if self._reason and number == signal.SIGINT:
                raise KeyboardInterrupt
            self._reason = _REASONS[signal.Signals(number)]

        earlier = {number: signal.signal(number, request_stop) for number in _REASONS}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
