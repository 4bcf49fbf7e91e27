"""A weight matrix times one vector after another, on one thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from eilab.models.core.kernels import kernel

Product = Callable[[NDArray[Any]], NDArray[Any]]

_DENSE_FROM = 0.3
"""From this density on, a full array is quicker than a sparse one, and at most twice its size."""


def product_with(matrix: Any, dtype: DTypeLike = np.float64) -> Product:
    """`matrix` is sparse and square. Vectors must have the `dtype`."""
    matrix = matrix.astype(dtype, copy=False)
    if matrix.nnz < _DENSE_FROM * matrix.shape[0] ** 2:
        return matrix.tocsr().dot
    full = matrix.toarray(order="C")

    def product(vector: NDArray[Any]) -> NDArray[Any]:
        result = np.empty_like(vector)
        _multiply(full, vector, result)
        return result

    return product


@kernel(fastmath={"reassoc", "contract"})
def _multiply(full: NDArray[Any], vector: NDArray[Any], result: NDArray[Any]) -> None:
    """BLAS would start threads of its own, whose count may change the rounding."""
    for row in range(len(full)):
        total = full.dtype.type(0)
        for column in range(len(vector)):
            total += full[row, column] * vector[column]
        result[row] = total
