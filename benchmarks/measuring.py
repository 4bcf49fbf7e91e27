"""Timing a command, for the benchmarks beside this file."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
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


def measure(command):
    """Run a command that prints JSON."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([str(word) for word in command], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"failed: {command}")
        output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measured(seconds, peak / 1e9, json.load(output))


def measure_run(*arguments, launcher=()):
    """Measure the whole of an `eilab run`; its result is the summary."""
    with tempfile.TemporaryDirectory() as folder:
        return measure([*launcher, *EILAB, "run", *arguments, "--out", folder, "--json", "--quiet"])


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
