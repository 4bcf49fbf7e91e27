"""From a matrix to its eigenvalues: all of them, or the leading ones."""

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
    """By falling modulus."""
    largest: int
    """So many of the first are the largest of all, with none missing between them."""
    rightmost: float | None
    """The greatest real part of all, if that was found."""
    zero: float
    """A modulus that rounding cannot tell from 0."""
    residuals: FloatArray | None = None
    """Of each value of an iteration; None for a full spectrum."""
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
    """They change no eigenvalue, yet along a chain of them rounding grows into false ones."""
    from scipy.sparse.csgraph import connected_components

    matrix.eliminate_zeros()
    count, parts = connected_components(matrix.T, connection="strong")
    if count > 1:
        matrix.data[parts[matrix.indices] != np.repeat(parts, np.diff(matrix.indptr))] = 0
        matrix.eliminate_zeros()


def solve_fully(matrix: SparseMatrix) -> Eigenvalues:
    """Removes the entries that lie on no cycle from the matrix."""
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
    """The `count` of the greatest modulus, and the `count` of the greatest real part.

    Each search gets `most_products`. Removes the entries that lie on no cycle from the matrix.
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
