"""Stages: the kernels that make up a time step, each compiled and cached on its own.

A stage is a function `(arguments, step)` that takes its cells from `step` to `step + 1`.
`arguments[0]` is a tuple of numbers, arrays and further such tuples. The scheduler
calls stages by address, so a network compiles only those it uses, and a new one touches no other.

A stage is compiled for the types it is given: a parameter that all cells share is a number in a
register, one that varies is an array, and a bool is a constant whose branch costs nothing. Arrays
arrive as bare pointers, with no length, no bounds checks and no reference count to contend over.
"""

import ctypes
import hashlib
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from eilab.backends.sim.grid import NEVER

CACHE_LINE = 64

helper: Callable[[Callable[..., Any]], Any] = numba.njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)
"""Marks a function that stages call."""


def aligned_zeros(size: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, and share none with another array."""
    length = size * np.dtype(dtype).itemsize
    room = np.zeros(length + 2 * CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    return room[start : start + length].view(dtype)


class Call:
    """A stage with its arguments, to run in each step from `start` and before `stop`."""

    def __init__(self, stage: Any, arguments: Any, start: int = 0, stop: int = NEVER) -> None:
        self.start, self.stop = start, stop
        self._arrays_kept_alive = arguments
        self._packed = np.frombuffer(b"".join(_words(arguments)), np.int64)
        self.function: int = _compiled(stage, _layout(arguments)).address
        self.arguments: int = self._packed.ctypes.data

    def __call__(self, step: int) -> None:
        """Run the stage once, without the interpreter's lock."""
        _STAGE_IN_C(self.function)(self.arguments, step)


class Stage(ABC):
    """An input that acts from step `start` up to `stop`, with a random stream of its own."""

    start, stop, stream = 0, NEVER, 0

    @abstractmethod
    def call(self, part: int) -> Call:
        """The call that applies the input to one part of the cells."""


_STAGE_IN_C = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)


class _Switch(types.Type):
    """A bool whose value is part of its type. It takes up a word, like every other argument."""

    def __init__(self, is_on: bool) -> None:
        self.is_on = is_on
        super().__init__(name=f"Switch({is_on})")


register_model(_Switch)(models.OpaqueModel)


@overload(bool, strict=False)
def _is_on(value: Any) -> Any:
    if not isinstance(value, _Switch):
        return None
    is_on = value.is_on
    return lambda value: is_on


def _words(value: Any) -> Iterator[bytes]:
    if isinstance(value, tuple):
        for field in value:
            yield from _words(field)
    elif isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a stage takes only contiguous arrays")
        yield struct.pack("P", value.ctypes.data)
    else:
        yield struct.pack("d" if isinstance(value, float) else "q", value)


def _layout(value: Any) -> Any:
    """The types of a stage's arguments, in a form that is quicker to look up than Numba's."""
    if isinstance(value, tuple):
        return (type(value), *map(_layout, value))
    if isinstance(value, np.ndarray):
        return value.dtype.str
    if isinstance(value, bool):
        return value
    return float if isinstance(value, float) else int


def _numba_type(layout: Any) -> Any:
    if isinstance(layout, tuple):
        return types.BaseTuple.from_types([_numba_type(field) for field in layout[1:]], layout[0])
    if isinstance(layout, str):
        return types.CPointer(numba.from_dtype(np.dtype(layout)))
    if isinstance(layout, bool):
        return _Switch(layout)
    return types.float64 if layout is float else types.int64


@cache
def _package_source() -> bytes:
    """The text of every module of the native backend, any of which may hold a stage's helper."""
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))


@cache
def _compiled(stage: Any, layout: Any) -> Any:
    # Numba names a cache file after the function, and notices changes to its own file only. This
    # name follows the helpers too, and keeps processes that compile variants out of one index.
    digest = hashlib.sha256(_package_source() + repr(layout).encode()).hexdigest()
    variant = FunctionType(stage.__code__, stage.__globals__, stage.__name__)
    variant.__qualname__ = f"{stage.__name__}_{digest[:16]}"
    signature = types.void(types.CPointer(_numba_type(layout)), types.int64)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(variant)
    except (RuntimeError, OSError):  # there is no place for the cache, or the disk is full
        return numba.cfunc(signature, error_model="numpy")(variant)
