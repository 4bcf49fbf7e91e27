"""Parameter values: evaluating PyNN's lazy arrays, storing them compactly, and checking them."""

from collections.abc import Mapping
from copy import copy, deepcopy
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyNN import errors
from pyNN.parameters import ArrayParameter
from pyNN.random import NumpyRNG

from eilab.backends.mpi import Ranks
from eilab.models.core.arrays import IntArray


class NativeRNG(NumpyRNG):
    """The simulator's own generator, which here is NumPy's on every backend.

    Each use goes on from the last. A NumpyRNG is copied, so that its uses may repeat each other.
    """

    def __deepcopy__(self, memo: Any) -> "NativeRNG":
        return self


def shared_or_each(values: Any) -> Any:
    """A Python number in place of an array whose entries are all equal."""
    array: NDArray[Any] = np.asarray(values)
    if array.dtype == object or not array.size:
        return array
    return array.flat[0].item() if (array == array.flat[0]).all() else array


def rows(values: Any, chosen: Any) -> Any:
    """Some entries of an array. One number for all stays as it is."""
    return values[chosen] if np.ndim(values) else values


def merged(old: Any, size: int, indices: IntArray, new: Any) -> Any:
    """The values of `size` cells, after those at `indices` were replaced. `old` stays as it is."""
    values = np.full(size, old, object if np.asarray(old).dtype == object else float)
    values[indices] = new
    return shared_or_each(values)


def evaluated(lazy: Any, size: int, ranks: Ranks, name: str) -> Any:
    """A float or a new array from a PyNN LazyArray. Spike times always give an array.

    All MPI ranks get the same values, also from a generator that has no seed.
    """
    lazy = copy(lazy)
    lazy.shape = (size,)
    value = lazy.evaluate(simplify=True)
    if not _is_plain(lazy):
        value = ranks.from_root(value)
    if np.ndim(value) and np.shape(value) != (size,):
        raise errors.InvalidDimensionsError(f"{name} has {np.size(value)} values for {size} cells")
    if isinstance(value, ArrayParameter):
        value = [value] * size
    if np.ndim(value) and isinstance(value[0], ArrayParameter):
        sequences = (type(each)(np.array(each.value, float)) for each in value)
        return np.fromiter(sequences, object, size)
    return float(value) if np.ndim(value) == 0 else shared_or_each(np.array(value, float))


def all_evaluated(space: Any, size: int, ranks: Ranks) -> dict[str, Any]:
    """The values of a PyNN ParameterSpace. As in PyNN, random ones come from generators' copies."""
    lazies: Mapping[str, Any] = dict(space.items())
    if not all(map(_is_plain, lazies.values())):
        lazies = deepcopy(lazies)
    return {name: evaluated(lazy, size, ranks, name) for name, lazy in lazies.items()}


def _is_plain(lazy: Any) -> bool:
    return not lazy.operations and isinstance(lazy.base_value, Number | np.ndarray | ArrayParameter)
