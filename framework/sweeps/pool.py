"""Handing points to worker processes, and replacing those that die.

Workers are fresh interpreters: they neither inherit a simulator's state by fork, nor import the
user's script again, as those of `multiprocessing` would.
"""

import json
import os
import selectors
import signal
import subprocess
import sys
from collections import Counter, deque
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eilab.io.files import naming_write_errors
from eilab.models.core.errors import RunError
from eilab.sweeps.planning import Point
from eilab.sweeps.records import Record
from eilab.sweeps.worker import MARK, Orders

_ATTEMPTS = 3
_SECONDS_TO_EXIT = 10
# Sums of a linear algebra library change in their last digits with its count of threads.
_ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class _Worker:
    def __init__(self, orders: Orders, log: Path, launcher: Sequence[str]) -> None:
        paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        with naming_write_errors(log):
            log.parent.mkdir(exist_ok=True)
            output = log.open("ab")
        with output:
            self.process = subprocess.Popen(
                [*launcher, sys.executable, "-P", "-m", "eilab.sweeps.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=os.environ | _ONE_BLAS_THREAD | {"PYTHONPATH": paths},
            )
        assert self.process.stdin and self.process.stdout
        self._requests, self.answers = self.process.stdin, self.process.stdout
        self._unread = b""
        self.point: Point | None = None
        self.backend = orders.backend
        self.instruct(orders, log)

    def instruct(self, orders: Orders, log: Path) -> None:
        with naming_write_errors(log):
            log.parent.mkdir(exist_ok=True)
        self.ready = False
        self.send({"orders": asdict(orders), "log": str(log.absolute())})

    def send(self, message: Any) -> None:
        with suppress(BrokenPipeError):  # a dead worker is noticed when its output closes
            self._requests.write(json.dumps(message).encode() + b"\n")
            self._requests.flush()

    def receive(self) -> list[dict[str, Any]] | None:
        """The complete answers that have arrived, or None once the worker has closed its output."""
        chunk = os.read(self.answers.fileno(), 1 << 16)
        if not chunk:
            return None
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        mark = MARK.encode()
        return [json.loads(line[len(mark) :]) for line in lines if line.startswith(mark)]

    def end(self, patience: float) -> str:
        """Wait `patience` seconds for the process to exit, then kill it. Return how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        status = self.process.wait()
        for pipe in (self._requests, self.answers):
            with suppress(BrokenPipeError):
                pipe.close()
        if status == -signal.SIGKILL:
            return "SIGKILL, as when memory runs out"
        with suppress(ValueError):
            return signal.Signals(-status).name
        return f"exit status {status}"


class Reserve:
    """Idle workers kept from one sweep for the next, since each takes seconds to start."""

    def __init__(self) -> None:
        self.idle: list[_Worker] = []

    def keep_only(self, count: int, backend: str) -> None:
        fitting = [worker for worker in self.idle if worker.backend == backend][:count]
        for worker in self.idle:
            if worker not in fitting:
                worker.end(0)
        self.idle = fitting

    def close(self) -> None:
        self.keep_only(0, "")


def run_points(
    points: Iterable[Point],
    orders: Orders,
    jobs: int,
    log: Path,
    launcher: Sequence[str] = (),
    reserve: Reserve | None = None,
) -> Generator[Record, None, None]:
    """A record for each point, as they finish. Closing the iterator kills the workers.

    A point whose worker dies gets a new one; if that keeps happening, the point has failed.
    """
    waiting, deaths, false_starts = deque(points), Counter[str](), 0
    workers: set[_Worker] = set()
    if reserve:
        reserve.keep_only(jobs, orders.backend)
    spare = reserve.idle if reserve else []
    with selectors.DefaultSelector() as selector:
        try:
            while waiting or workers:
                starting = sum(not worker.ready for worker in workers)
                for _ in range(min(jobs - len(workers), len(waiting) - starting)):
                    if spare:
                        worker = spare.pop()
                        worker.instruct(orders, log)
                    else:
                        worker = _Worker(orders, log, launcher)
                    workers.add(worker)
                    selector.register(worker.answers, selectors.EVENT_READ, worker)
                for key, _ in selector.select():
                    worker, answers = key.data, key.data.receive()
                    if answers is not None:
                        for answer in answers:
                            if _hand_on(worker, answer, waiting, may_idle=bool(reserve)):
                                selector.unregister(worker.answers)
                                workers.remove(worker)
                                spare.append(worker)
                            if "point" in answer:
                                yield answer
                        false_starts = 0 if worker.ready else false_starts
                        continue
                    selector.unregister(worker.answers)
                    ending = worker.end(_SECONDS_TO_EXIT)
                    workers.remove(worker)
                    false_starts += not worker.ready
                    if false_starts >= _ATTEMPTS * jobs:
                        raise RunError(f"the workers do not start ({ending}). See {log}.")
                    if point := worker.point:
                        deaths[point.name] += 1
                        if deaths[point.name] < _ATTEMPTS:
                            waiting.appendleft(point)
                        else:
                            error = f"its worker died {_ATTEMPTS} times ({ending})"
                            yield {"point": point.name, "error": error}
        finally:
            for worker in workers:
                worker.end(0)


def _hand_on(
    worker: _Worker, answer: dict[str, Any], waiting: deque[Point], may_idle: bool
) -> bool:
    """Send a worker that has answered its next point, or dismiss it. Return True if it idles."""
    spent = answer.pop("spent", False)
    worker.ready = True
    worker.point = point = waiting.popleft() if waiting and not spent else None
    if point is None and may_idle and not spent:
        return True
    worker.send(asdict(point) if point else None)
    return False
