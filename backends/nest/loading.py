"""Import NEST and pyNN.nest without their side effects."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def _environment(changes: dict[str, str | None]) -> Iterator[None]:
    def apply(values: dict[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(before)


def _import_environment() -> dict[str, str | None]:
    # Where PyNN finds nest-config it runs cmake in site-packages, for synapses that we never use.
    folders = os.environ.get("PATH", "").split(os.pathsep)
    path = [folder for folder in folders if not os.access(Path(folder, "nest-config"), os.F_OK)]
    changes: dict[str, str | None] = {"PYNEST_QUIET": "1", "PATH": os.pathsep.join(path)}
    if not {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"} & os.environ.keys():
        # Threads meet several times a step. By default a waiting one spins for milliseconds, and
        # starves the thread that it waits for as soon as anything else wants a core.
        changes["GOMP_SPINCOUNT"] = "3000"
    if "mpi4py.MPI" in sys.modules:
        # A NEST without MPI exits on seeing these, before we can say how to get one with it.
        changes |= {"PMIX_RANK": None, "PMI_RANK": None}
    return changes


# PyNN calls functions that NEST has deprecated, which a user can do nothing about.
warnings.filterwarnings("ignore", category=UserWarning, module=r"nest\.lib\.hl_api_helper")

_dlopen_flags = sys.getdlopenflags()
with _environment(_import_environment()), warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Cannot find nest-config")
    import nest

    # NEST leaves every later extension module sharing its symbols with all others.
    sys.setdlopenflags(_dlopen_flags)
    nest.verbosity = nest.VerbosityLevel.FATAL
    import pyNN.nest as sim

__all__ = ["nest", "sim"]
