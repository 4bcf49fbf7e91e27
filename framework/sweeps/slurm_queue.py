"""Asking Slurm about jobs. This uses squeue, since sacct needs a database that not all have."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from eilab.models.core.errors import RunError

_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
)
_ORDINARY_WAITS = ("None", "Priority", "Resources", "JobArrayTaskLimit")
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_MOST_SILENCES = 20


@dataclass(frozen=True)
class Job:
    state: str
    reason: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED


def job_states(name: str) -> dict[str, Job]:
    """The state of each job or array task of this name that Slurm still remembers, by id."""
    words = ["squeue", "--noheader", "--all", "--array", "--states=all", f"--name={name}"]
    # A user's defaults for squeue could hide a job, which would then count as ended.
    environment = {key: text for key, text in os.environ.items() if not key.startswith("SQUEUE_")}
    done = subprocess.run(
        [*words, "--format=%i|%T|%r"], capture_output=True, text=True, env=environment, check=False
    )
    if done.returncode:
        raise RunError(f"Slurm does not answer: {' '.join(done.stderr.split())}.")
    rows = (line.split("|", 2) for line in done.stdout.splitlines() if line.count("|") >= 2)
    return {job: Job(state, reason) for job, state, reason in rows}


def watch_jobs(name: str, say: Callable[[str], None]) -> Iterator[dict[str, Job]]:
    """Yield the jobs' states at growing intervals, until all of them have ended."""
    pause, silences, told = _FIRST_PAUSE_S, 0, set(_ORDINARY_WAITS)
    while True:
        try:
            jobs, silences = job_states(name), 0
        except RunError:  # a busy controller times out now and then
            silences += 1
            if silences == _MOST_SILENCES:
                raise
        else:
            yield jobs
            if all(job.ended for job in jobs.values()):
                return
            for reason in {job.reason for job in jobs.values() if job.state == "PENDING"} - told:
                told.add(reason)
                say(f"Slurm holds tasks back: {reason}.")
        time.sleep(pause)
        pause = min(pause * 1.1, _LONGEST_PAUSE_S)
