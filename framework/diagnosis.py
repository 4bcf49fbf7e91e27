"""`eilab.doctor`: what works in this installation."""

import platform
import shutil
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from eilab.backends import backend_names, load_backend
from eilab.backends.mpi import HOW_TO_GET_MPI, usable_cores
from eilab.models.spec.connections import Connections
from eilab.runs.memory import available_bytes
from eilab.runs.planning import DEFAULT_BACKEND
from eilab.runs.provenance import CORE_PACKAGES


@dataclass(frozen=True)
class Check:
    """`status` is "ok", "absent" for something optional, or "broken"."""

    name: str
    status: str
    detail: str


def doctor() -> list[Check]:
    """Check the machine, the packages and MPI, and send a spike through each backend."""
    machine = f"{usable_cores()} cores, {available_bytes() / 1e9:.1f} GB of memory free"
    return [
        Check("machine", "ok", f"Python {platform.python_version()}, {machine}"),
        _check_packages(),
        *map(_check_backend, backend_names()),
        _check_mpi(),
    ]


def _versions(packages: tuple[str, ...]) -> str:
    return ", ".join(f"{name} {version(name)}" for name in packages)


def _check_packages() -> Check:
    try:
        return Check("packages", "ok", _versions(CORE_PACKAGES))
    except PackageNotFoundError as error:
        return Check("packages", "broken", f"{error.name} is not installed")


def _check_backend(name: str) -> Check:
    try:
        backend = load_backend(name)
        backend.setup(0.1, 1.0, 1, 1)
        cells = backend.population("IF_curr_delta", 2, {}, np.array([-40.0, -65.0]), "cells")
        backend.connect(cells, cells, Connections(np.array([0]), np.array([1]), 20.0, 1.0, True))
        take_spikes = backend.probe_spikes(cells)
        backend.run_until(3.0)
        fired = sorted(take_spikes()[0].tolist())
        backend.close()
    except Exception as error:
        optional = isinstance(error.__cause__, ModuleNotFoundError) and name != DEFAULT_BACKEND
        return Check(name, "absent" if optional else "broken", str(error))
    if fired != [0, 1]:
        return Check(name, "broken", f"neurons 0 and 1 should have fired, but {fired} did")
    versions = _versions(backend.packages)
    return Check(name, "ok", "a spike crossed a synapse" + (f"; {versions}" if versions else ""))


def _check_mpi() -> Check:
    try:
        has_mpi = load_backend(DEFAULT_BACKEND).has_mpi
        mpi4py = version("mpi4py")
    except (ValueError, PackageNotFoundError):
        has_mpi = False
    if not has_mpi:
        return Check("MPI", "absent", HOW_TO_GET_MPI)
    if not (shutil.which("mpirun") or shutil.which("srun")):
        return Check("MPI", "absent", "NEST has MPI, but neither mpirun nor srun is on PATH")
    return Check("MPI", "ok", f"NEST is built with MPI; mpi4py {mpi4py}")
