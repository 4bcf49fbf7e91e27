"""Finds the eigenvalues of a matrix: all of them, or the leading ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.spec.weight_matrix import SparseMatrix
from eilab.models.spectra.krylov import ComplexArray, basis_size, leading_eigenvalues

_SAME = 1e-6


@dataclass(frozen=True)
class Eigenvalues:
    values: ComplexArray
    """The eigenvalues in order of falling modulus."""
    largest: int
    """The number of leading eigenvalues known to be complete, with no larger one missing."""
    rightmost: float | None
    """The greatest real part of any eigenvalue, if it was found."""
    zero: float
    """The modulus below which rounding cannot tell an eigenvalue from 0."""
    residuals: FloatArray | None = None
    """The residual of each eigenvalue found by iteration, or None for a full spectrum."""
    converged: bool = True

    @property
    def full(self) -> bool:
        return self.residuals is None


def dense_bytes(size: int) -> float:
    return 8.0 * size * (size + 200)


def iteration_bytes(size: int, count: int) -> float:
    width = basis_size(size, count)
    return 8.0 * (1.5 * width + 50) * size + 80.0 * width**2


def _zero(matrix: SparseMatrix) -> float:
    # A double eigenvalue, as a balanced mean part has, moves by the root of the rounding error.
    return 1e-7 * float(np.linalg.norm(matrix.data))


def _drop_links_off_cycles(matrix: SparseMatrix) -> None:
    """Remove the entries that lie on no cycle.

    They change no eigenvalue, but along a chain of them rounding errors grow into false ones.
    """
    from scipy.sparse.csgraph import connected_components

    matrix.eliminate_zeros()
    count, parts = connected_components(matrix.T, connection="strong")
    if count > 1:
        matrix.data[parts[matrix.indices] != np.repeat(parts, np.diff(matrix.indptr))] = 0
        matrix.eliminate_zeros()


def solve_fully(matrix: SparseMatrix) -> Eigenvalues:
    """All eigenvalues. The matrix loses its entries that lie on no cycle."""
    from scipy.linalg import eigvals

    _drop_links_off_cycles(matrix)
    values = eigvals(matrix.toarray(order="F"), overwrite_a=True, check_finite=False)
    values = values[np.argsort(-np.abs(values), kind="stable")]
    return Eigenvalues(values, len(values), float(values.real.max()), _zero(matrix))


def solve_leading(
    matrix: SparseMatrix,
    count: int,
    most_products: int,
    generator: np.random.Generator,
    reach: Callable[[int], None] = lambda products: None,
) -> Eigenvalues:
    """The `count` eigenvalues of greatest modulus, and the `count` of greatest real part.

    Each search may take `most_products` products with the matrix. The matrix loses its entries that
    lie on no cycle.
    """
    _drop_links_off_cycles(matrix)
    search = partial(leading_eigenvalues, matrix, count)
    large = search(np.abs, most_products, generator, reach)
    right = search(np.real, most_products, generator, lambda done: reach(most_products + done))
    smaller = np.abs(right.values) < np.abs(large.values).min(initial=np.inf) * (1 - _SAME)
    # Among equal moduli the first search may have stopped short of the rightmost.
    gaps = np.abs(right.values[:, None] - large.values).min(axis=1, initial=np.inf)
    new = np.flatnonzero(smaller | (gaps > _SAME * np.abs(right.values) + _zero(matrix)))
    values = np.concatenate([large.values, right.values[new]])
    residuals = np.concatenate([large.residuals, right.residuals[new]])
    order = np.argsort(-np.abs(values), kind="stable")
    rightmost = float(right.values[0].real) if len(right.values) else None
    found = Eigenvalues(values[order], len(large.values), rightmost, _zero(matrix))
    return replace(found, residuals=residuals[order], converged=large.converged and right.converged)
