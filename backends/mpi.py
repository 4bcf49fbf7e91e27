"""The processes that share one simulation: one alone, or the ranks of an MPI job."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.errors import EilabError, InputError

T = TypeVar("T")

HOW_TO_GET_MPI = (
    "The pip wheel of NEST has no MPI: get one with `docker/install-nest-mpi.sh PYTHON` from "
    "eilab's source (see docs/cluster.md), or run without the launcher and use --threads."
)
_MESSAGE_BYTES = 1 << 30  # MPI counts in 32 bits
_SECONDS_OF_PATIENCE = 10
# What Open MPI, MVAPICH, MPICH and Intel MPI, and srun set. A batch script's SLURM_NTASKS is not
# among them: it is also set for a single process.
_SIZE_AND_RANK_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def launched_as() -> tuple[int, int]:
    """This process's rank, and the count of ranks, according to the launcher."""
    for size, rank in _SIZE_AND_RANK_VARIABLES:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


class Ranks:
    """A process on its own. All ranks must call the methods in the same order."""

    rank = 0
    size = 1

    @property
    def is_root(self) -> bool:
        """Whether this is the rank that shows progress, holds the recording and writes files."""
        return self.rank == 0

    def collect(self, value: T) -> list[T]:
        """Every rank's small value, on every rank."""
        return [value]

    def from_root(self, value: T) -> T:
        """The root's small value, on every rank."""
        return self.collect(value)[0]

    def gather(self, array: NDArray[Any]) -> list[NDArray[Any]]:
        """Every rank's array on the root; an empty list elsewhere."""
        return [array]

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank the first EilabError that any rank raises inside.

        The block itself must not communicate after a place where only some ranks may raise.
        """
        failure = None
        try:
            yield
        except EilabError as error:
            failure = error
        first = next((error for error in self.collect(failure) if error is not None), None)
        if first is not None:
            raise failure or first

    @contextmanager
    def ending_all_on_failure(self) -> Iterator[None]:
        """End the job on an unforeseen error, since the other ranks would wait for ever."""
        yield

    @contextmanager
    def meeting(self) -> Iterator[Callable[[str | None], None]]:
        """Gives a function that waits for all ranks to call it, whatever else they were doing.

        A rank that calls it with the message of an error waits only briefly, and then ends the
        job, since the others may be waiting for it elsewhere.
        """
        yield lambda error: None


class MpiRanks(Ranks):
    """The ranks of MPI's world."""

    def __init__(self, communicator: Any, message_bytes: int = _MESSAGE_BYTES) -> None:
        self._communicator = communicator
        self._message_bytes = message_bytes
        self.rank = communicator.rank
        self.size = communicator.size

    def collect(self, value: T) -> list[T]:
        return self._communicator.allgather(value)

    def gather(self, array: NDArray[Any]) -> list[NDArray[Any]]:
        layouts = self._communicator.gather((array.shape, array.dtype))
        if not self.is_root:
            for piece in self._pieces(np.ascontiguousarray(array)):
                self._communicator.Send(piece, dest=0)
            return []
        arrays = [array]
        for rank in range(1, self.size):
            arrays.append(np.empty(*layouts[rank]))
            for piece in self._pieces(arrays[-1]):
                self._communicator.Recv(piece, source=rank)
        return arrays

    def _pieces(self, array: NDArray[Any]) -> Iterator[NDArray[np.uint8]]:
        raw = array.reshape(-1).view(np.uint8)
        for start in range(0, len(raw), self._message_bytes):
            yield raw[start : start + self._message_bytes]

    @contextmanager
    def ending_all_on_failure(self) -> Iterator[None]:
        try:
            yield
        except EilabError:
            raise  # raised on all ranks alike, or through `together`
        except BaseException as error:
            self._abort(f"rank {self.rank}: {type(error).__name__}: {error}")

    @contextmanager
    def meeting(self) -> Iterator[Callable[[str | None], None]]:
        apart = self._communicator.Dup()

        def meet(error: str | None) -> None:
            request, deadline = apart.Ibarrier(), time.monotonic() + _SECONDS_OF_PATIENCE
            while not request.Test():
                if error and time.monotonic() > deadline:
                    self._abort(f"rank {self.rank}: {error}")
                time.sleep(0.01)

        yield meet
        apart.Free()

    def _abort(self, message: str) -> NoReturn:
        # Where several ranks fail at once, the lowest speaks and ends the others while they wait.
        time.sleep(0 if self.is_root else 1 + 3 * self.rank / self.size)
        print(f"\nerror: {message}", file=sys.stderr, flush=True)
        self._communicator.Abort(1)
        raise SystemExit(1)


def join_ranks() -> Ranks:
    """The processes that the launcher started with this one. Never lets them run as duplicates."""
    _, size = launched_as()
    if size == 1:
        return Ranks()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{size} ranks were started, but this Python has no MPI ({error}), so each would "
            f"repeat the whole run. Only the nest backend can use several. {HOW_TO_GET_MPI}"
        ) from error
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"{size} ranks were started, but MPI joins only {MPI.COMM_WORLD.size}, so each would "
            "repeat the whole run. Use the mpirun of the MPI that NEST was built with, or "
            "`srun --mpi=pmix`."
        )
    return MpiRanks(MPI.COMM_WORLD)
