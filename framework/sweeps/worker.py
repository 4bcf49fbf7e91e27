"""A process that runs one point after another, alone or as the ranks of an MPI job.

It reads lines of JSON: orders and then their points, for one sweep or several, and at last null.
It answers each on standard output.
"""

import ctypes
import faulthandler
import gc
import json
import os
import queue
import shutil
import signal
import sys
import threading
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eilab.backends.mpi import Ranks
    from eilab.runs.simulating import SimulatedRun

MARK = "eilab-worker: "
"""The prefix of each answer, which tells it from whatever a launcher or a library prints."""
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Orders:
    """What all points of a sweep share."""

    name: str
    tables: dict[str, Any]
    backend: str
    threads: int
    sharers: int
    """The number of workers that share this machine's memory."""
    spikes_folder: str | None
    tables_folder: str | None = None
    """The folder for a protocol's tables, if points get no run folders to hold them."""
    folder: str = ""
    """The sweep's folder, which has copies of the files that the tables name."""
    origins: dict[str, str] = field(default_factory=dict)
    """The original path of each of those files."""


def _listen(lines: "queue.SimpleQueue[Any]") -> None:
    for line in sys.stdin:
        message = json.loads(line)
        lines.put(message)
        if message is None:
            return
    os._exit(1)  # the parent is gone


def main() -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    faulthandler.enable()
    os.environ["MPLBACKEND"] = "agg"  # a script's plt.show() would wait for ever
    # The parent deals with Ctrl-C, and Slurm sends USR2 well before the time is up.
    for ignored in (signal.SIGINT, signal.SIGUSR2):
        signal.signal(ignored, signal.SIG_IGN)
    from eilab.backends.mpi import join_ranks, launched_as

    rank, size = launched_as()
    if sys.platform == "linux" and size == 1:
        # The listener cannot act while a simulator holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    lines: queue.SimpleQueue[Any] = queue.SimpleQueue()
    if rank == 0:
        threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    ranks = join_ranks()

    def receive() -> Any:
        return ranks.from_root(lines.get() if ranks.is_root else None)

    def answer(content: dict[str, Any]) -> None:
        if ranks.is_root:
            answers.write(f"\n{MARK}{json.dumps(content)}\n")

    with ranks.ending_all_on_failure():
        frozen = False
        for message in iter(receive, None):
            if "orders" in message:
                if frozen:  # an earlier sweep's log was given at the start
                    with Path(message["log"]).open("ab") as log:
                        os.dup2(log.fileno(), 1)
                        os.dup2(log.fileno(), 2)
                runner = _Runner(Orders(**message["orders"]), ranks)
                answer({"ready": True})
                continue
            name = message["name"]
            answer({"point": name} | runner.attempt(name, message["overrides"]))
            gc.collect()  # findings and Brian2's objects form cycles, which keep the last run
            if not frozen:
                gc.freeze()  # all is imported by now, and need not be searched again
                frozen = True


class _Runner:
    def __init__(self, orders: Orders, ranks: "Ranks") -> None:
        from eilab.backends import load_backend
        from eilab.experiments.attached import reattach
        from eilab.experiments.sources import Draft
        from eilab.runs.provenance import package_versions

        self._orders, self._ranks = orders, ranks
        self._draft = Draft(
            reattach(orders.tables, Path(orders.folder), orders.origins), orders.name, orders.name
        )
        backend = load_backend(orders.backend)
        backend.require_ranks(ranks.size)
        self._backend_type = type(backend)
        self._software = ", ".join(map(" ".join, package_versions(backend).items()))

    def attempt(self, name: str, overrides: dict[str, Any]) -> dict[str, Any]:
        """Run one point, and give its record without its name."""
        from eilab.experiments.attached import reattach
        from eilab.models.core.errors import EilabError, RunError
        from eilab.runs.planning import Plan
        from eilab.runs.simulating import SimulatedRun, gather_resources

        orders, run = self._orders, None
        try:
            experiment = self._draft.check(reattach(overrides, Path(orders.folder), orders.origins))
            backend = self._backend_type()
            plan = Plan(orders.name, experiment, backend, orders.threads, experiment.model.notes)
            resources = gather_resources(plan, self._ranks)
            resources.spare_bytes /= orders.sharers
            run = SimulatedRun.of(plan, resources)
            if run.results.stopped:
                raise RunError(run.results.stopped)
            return self._finish(name, run) if self._ranks.is_root else {}
        except EilabError as error:
            return {"error": str(error)}
        except Exception as error:
            print(f"Point {name} failed:", file=sys.stderr)
            traceback.print_exc()
            if self._ranks.size > 1 and run is None:
                raise  # the other ranks are still simulating
            # The simulator may be left in any state, so no further point runs on it.
            return {"error": f"{type(error).__name__}: {error}", "spent": True}

    def _finish(self, name: str, run: "SimulatedRun") -> dict[str, Any]:
        from eilab.io import files
        from eilab.io.csv_files import write_tables
        from eilab.runs import writing
        from eilab.runs.summary import timings

        orders, summary = self._orders, run.summary
        files.to_json(summary)  # refuses a NaN
        if orders.spikes_folder:
            folder = Path(orders.spikes_folder, name)
            with files.naming_write_errors(folder):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir(parents=True)
                writing.write_settings(run.plan, run.provenance, folder, Path(orders.folder))
                writing.write_recording(run, folder)
                writing.write_findings(run, folder, report=False)
        elif orders.tables_folder and (tables := writing.protocol_tables(run)):
            kept = Path(orders.tables_folder, name)
            with run.resources.timed("write"), files.naming_write_errors(kept):
                kept.parent.mkdir(exist_ok=True)
                write_tables(kept, tables)
            summary["timing_s"] = timings(run.resources.seconds)
        used = {"threads": run.plan.threads, "ranks": self._ranks.size, "software": self._software}
        return {"summary": summary, "spikes": bool(orders.spikes_folder)} | used


if __name__ == "__main__":
    main()
