"""Timing a command, for the benchmarks beside this file."""

import json
import math
import os
import platform
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

EILAB = [sys.executable, "-m", "eilab"]
PEERS = Path(__file__).parent / "peers"


@dataclass
class Measured:
    seconds: float
    peak_gb: float
    """Of the largest single process."""
    result: dict


class _Timed:
    """A command that prints JSON, and is charged only for the turns that it is given."""

    def __init__(self, command):
        self._command, self._seconds = [str(word) for word in command], 0.0
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = None
        self.measured = None

    def _workers(self):
        """A launcher's children, or else the process itself, to which MPI may add a daemon."""
        launched = self._command[0] == "mpirun"
        return self._process.children(recursive=True) if launched else [self._process]

    def take_turn(self, seconds):
        start = time.perf_counter()
        if self._process is None:
            self._process = psutil.Popen(self._command, stdout=self._output)
        for process in self._workers():
            with suppress(psutil.NoSuchProcess):
                process.resume()
        ended = 0
        while not ended and time.perf_counter() - start < seconds:
            time.sleep(0.02)
            ended, status, usage = os.wait4(self._process.pid, os.WNOHANG)
        self._seconds += time.perf_counter() - start
        if not ended:
            for process in self._workers():
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            return
        if status:
            sys.exit(f"failed: {self._command}")
        self._output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        self.measured = Measured(self._seconds, peak / 1e9, json.load(self._output))


def measure(command):
    """Run a command that prints JSON."""
    return measure_in_turns(command, turn=math.inf)[0]


def measure_in_turns(*commands, turn=2.0):
    """Run commands in alternating turns, so that a shared machine's moods hit all alike.

    Times that the commands take of themselves then include the others' turns.
    """
    timed = [_Timed(command) for command in commands]
    while unfinished := [each for each in timed if each.measured is None]:
        for each in unfinished:
            each.take_turn(turn)
    return [each.measured for each in timed]


@contextmanager
def run_command(*arguments, launcher=(), program=EILAB):
    """The words of an `eilab run` that prints its summary, and whose folder is then deleted."""
    with tempfile.TemporaryDirectory() as folder:
        yield [*launcher, *program, "run", *arguments, "--out", folder, "--json", "--quiet"]


def measure_run(*arguments, launcher=(), program=EILAB):
    """Measure the whole of an `eilab run`; its result is the summary."""
    with run_command(*arguments, launcher=launcher, program=program) as command:
        return measure(command)


def compile_kernels(*arguments):
    """Compiling happens once for an installation, so it stays out of the timings."""
    brief = ["--set", "protocol.warmup=0", "--set", "protocol.duration=1"]
    measure_run("active-core-small", *brief, *arguments)


def hardware():
    name = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.split(": ")[1] for line in lines if line.startswith("model name"))
    memory = psutil.virtual_memory().total / 2**30
    return f"{name}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
