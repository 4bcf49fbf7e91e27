"""Real backends that break on request, plugged in as another package's would be.

A file in the folder $FAULTS, named after a value of tau_m, says what happens at that value.
"""

import ctypes
import os
import signal
from pathlib import Path

from eilab.backends.mpi import launched_as


def _strike(request):
    fault = request.read_text()
    if fault.endswith(" once"):
        request.unlink()
    with request.with_suffix(".struck").open("a") as log:
        print(os.getpid(), file=log)
    match fault.removesuffix(" once"):
        case "segfault":
            ctypes.string_at(0)
        case "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill the parent":
            os.kill(os.getppid(), signal.SIGKILL)
            signal.pause()
        case "hang":
            ctypes.PyDLL(None).sleep(200)  # holds the interpreter's lock, as a simulator does
        case "wait":
            while request.exists():
                ctypes.CDLL(None).usleep(50_000)
        case "raise":
            raise ArithmeticError("<b>broken</b>")


def __getattr__(name):
    from eilab.backends import load_backend

    if name not in ("native", "nest"):
        raise AttributeError(name)

    class Faulty(type(load_backend(name))):
        def population(self, kind, size, parameters, v_init, label):
            request = Path(os.environ["FAULTS"], f"{parameters['tau_m']:g}")
            rank, ranks = launched_as()
            if label == "E" and rank == ranks - 1 and request.exists():
                _strike(request)
            return super().population(kind, size, parameters, v_init, label)

    Faulty.name = f"faulty-{name}"
    return Faulty
