"""Repeated products of a weight matrix with vectors, on one thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from eilab.models.core.kernels import kernel

Product = Callable[[NDArray[Any]], NDArray[Any]]

_DENSE_FROM = 0.3
"""The density from which a dense matrix is quicker than a sparse one, and at most twice its size.
"""


def product_with(matrix: Any, dtype: DTypeLike = np.float64) -> Product:
    """A function that multiplies the sparse, square `matrix` with a vector of type `dtype`."""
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
    """Write the product to `result`. BLAS is avoided, as its thread count can change rounding."""
    for row in range(len(full)):
        total = full.dtype.type(0)
        for column in range(len(vector)):
            total += full[row, column] * vector[column]
        result[row] = total
