"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

from datetime import timedelta
from time import monotonic
from typing import Self

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 15
_FIRST_PIECE = 1e-3
"""The share of a stage below which its first progress is not used to estimate the time left.

That first piece includes loading and compiling, so it says nothing about the speed.
"""


class ProgressDisplay:
    """A display of the progress of one stage at a time. It prints nothing unless `shown`.

    If the terminal is `shared` with a script's own output, there is no bar to be drawn over that.
    """

    def __init__(self, shown: bool, shared: bool = False) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self._live = shown and self._console.is_terminal and not shared
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            transient=True,
            disable=not self._live,
            refresh_per_second=2,
            redirect_stdout=False,
            speed_estimate_period=300,
        )
        self._task = self._bar.add_task("", visible=False)
        self._stage, self._total, self._first = "", 1.0, 0.0
        self._began = self._last_line = monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def say(self, line: str) -> None:
        if not self._console.quiet:
            self._console.print(line, soft_wrap=True)

    def begin(self, stage: str, total: float, done: float = 0) -> None:
        self._stage, self._total, self._first = stage, total or 1, done
        self._began = self._last_line = monotonic()
        self._bar.reset(
            self._task, total=self._total, completed=int(done), description=stage, visible=True
        )
        if not self._live:
            self.say(stage)

    def reach(self, done: float) -> None:
        self._bar.update(self._task, completed=done)
        now = monotonic()
        if self._first == 0 and 0 < done < _FIRST_PIECE * self._total:
            self._first, self._began, self._last_line = done, now, now
        due = now - self._last_line > _SECONDS_BETWEEN_LINES
        if not self._live and due and self._first < done < self._total:
            self._last_line = now
            left = (now - self._began) * (self._total - done) / (done - self._first)
            self.say(
                f"{self._stage} {done / self._total:.0%}, {timedelta(seconds=round(left))} left"
            )
