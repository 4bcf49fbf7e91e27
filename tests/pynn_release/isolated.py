"""Running cases in processes of their own, and holding their outcomes to the manual's lists."""

import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from multiprocessing.connection import wait
from pathlib import Path

os.environ["MPLBACKEND"] = "Agg"
sys.dont_write_bytecode = True

PAGE = Path(__file__).parents[2] / "docs" / "pynn-release.md"
_AT_ONCE, _MOST_SECONDS = 2, 600


def _in_child(case, pipe):
    signal.alarm(_MOST_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        with Path("output.txt").open("w") as output:
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        pipe.send(case())


def outcomes(cases):
    """Each case's name, its outcome, a detail and its seconds.

    A case is a function that gives the middle two. It runs in a fork and in an empty folder.
    """
    context, waiting, running = multiprocessing.get_context("fork"), list(cases.items()), {}
    while waiting or running:
        while waiting and len(running) < _AT_ONCE:
            name, case = waiting.pop(0)
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_in_child, args=(case, theirs))
            process.start()
            theirs.close()
            running[ours] = name, process, time.perf_counter()
        for pipe in wait(list(running)):
            name, process, start = running.pop(pipe)
            try:
                result = pipe.recv()
            except EOFError:
                result = None
            process.join()
            result = result or ("failed", f"the process ended with status {process.exitcode}")
            yield name, *result, time.perf_counter() - start


def listed_refusals():
    """The words of the message that the manual gives for each name and backend."""
    rows = (line.split("|")[1:] for line in PAGE.read_text().splitlines() if line.startswith("| `"))
    return {
        (name, backend.strip().lower()): message.strip(" `")
        for names, backends, message, *_ in rows
        for name in names.split("`")[1::2]
        for backend in backends.split(",")
    }


def check(cases, key_of):
    """Print each outcome, and exit with 1 unless all pass but those that the manual lists.

    A listed case must be refused or skipped with the manual's message. `key_of` gives a case's
    name and backend in the manual.
    """
    listed, counts = listed_refusals(), Counter()
    for name, outcome, detail, seconds in outcomes(cases):
        words = listed.get(key_of(name))
        if outcome == "passed" and words:
            outcome, detail = "failed", f"it passes, and {PAGE.name} says that it does not"
        elif outcome != "passed" and not (words and words in detail):
            outcome = "failed"
        elif outcome == "refused":
            detail = words
        counts[outcome] += 1
        print(f"{outcome:8}{seconds:5.1f} s  {name}  {detail}", flush=True)
    print(
        ", ".join(f"{counts[each]} {each}" for each in ("passed", "refused", "skipped", "failed"))
    )
    sys.exit(bool(counts["failed"] or not counts))
