"""A few extreme eigenvalues of a large matrix, by a real Krylov-Schur iteration.

ARPACK runs until all the values that it keeps have converged, and when it gives up, it does not
tell whether those that did are the leading ones. This keeps many more than are wanted, which stops
a restart from purging one at a disc's crowded edge, and reports them only from the first onward.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray
from eilab.models.spec.weight_matrix import SparseMatrix

ComplexArray = NDArray[np.complexfloating[Any, Any]]
Score = Callable[[ComplexArray], FloatArray]

TOLERANCE = 1e-8
_LEAST_BASIS = 120


@dataclass(frozen=True)
class Leading:
    """The eigenvalues in order of their score, up to the first that did not converge."""

    values: ComplexArray
    residuals: FloatArray
    """The residual |Wx - value x| of each unit eigenvector x, divided by the modulus of the value
    or the length of a typical row of W, whichever is greater.
    """
    converged: bool
    """Whether as many eigenvalues converged as were wanted."""


def basis_size(size: int, count: int) -> int:
    return min(size, max(_LEAST_BASIS, 6 * count))


def leading_eigenvalues(
    matrix: SparseMatrix,
    count: int,
    score: Score,
    most_products: int,
    generator: np.random.Generator,
    reach: Callable[[int], None] = lambda products: None,
) -> Leading:
    """The `count` eigenvalues of the highest score, and the last one's conjugate.

    An exactly repeated eigenvalue may be listed less often than it occurs.
    """
    size = matrix.shape[0]
    typical = float(np.linalg.norm(matrix.data) / np.sqrt(size)) or 1.0
    width = basis_size(size, count)
    basis, projected = np.zeros((width + 1, size)), np.zeros((width + 1, width))
    basis[0], kept, products = _new_direction(basis[:0], generator), 0, 0
    while True:
        _extend(matrix, basis, projected, kept, generator)
        products += width - kept
        reach(products)
        values, vectors = _best_ritz_pairs(projected[:width], score, count)
        scales = np.maximum(np.abs(values), typical)
        estimates = np.abs(projected[width] @ vectors) / scales
        # A tenth of the tolerance leaves room for rounding that the estimates do not see.
        if estimates.max() < TOLERANCE / 10 or products >= most_products or width == size:
            break
        kept = _restart(basis, projected, score)

    residuals = np.empty(len(values))
    for number, (value, vector) in enumerate(zip(values, vectors.T, strict=True)):
        real, imaginary = vector.real @ basis[:width], vector.imag @ basis[:width]
        whole, image = real + 1j * imaginary, matrix @ real + 1j * (matrix @ imaginary)
        residuals[number] = np.linalg.norm(image - value * whole) / np.linalg.norm(whole)
    residuals /= scales
    good = np.logical_and.accumulate(residuals < TOLERANCE)
    return Leading(values[good], residuals[good], bool(good.all()))


def _orthogonalise(vector: FloatArray, basis: FloatArray) -> FloatArray:
    """Orthogonalise the vector to the basis in place, and give its components along the basis.

    The pass is repeated for as long as much of the vector cancels.
    """
    parts = np.zeros(len(basis))
    for _ in range(3):
        before, overlaps = np.linalg.norm(vector), basis @ vector
        vector -= overlaps @ basis
        parts += overlaps
        if np.linalg.norm(vector) > 0.7 * before:
            break
    return parts


def _new_direction(basis: FloatArray, generator: np.random.Generator) -> FloatArray:
    vector = generator.standard_normal(int(basis.shape[1]))
    _orthogonalise(vector, basis)
    return vector / np.linalg.norm(vector)


def _extend(
    matrix: SparseMatrix,
    basis: FloatArray,
    projected: FloatArray,
    start: int,
    generator: np.random.Generator,
) -> None:
    """Take Arnoldi steps until the basis is full."""
    for step in range(start, projected.shape[1]):
        vector = matrix @ basis[step]
        before = np.linalg.norm(vector)
        projected[: step + 1, step] = _orthogonalise(vector, basis[: step + 1])
        length = np.linalg.norm(vector)
        if length > 1e-13 * before:
            basis[step + 1], projected[step + 1, step] = vector / length, length
        elif step + 1 < basis.shape[1]:  # the matrix maps the basis into itself
            basis[step + 1] = _new_direction(basis[: step + 1], generator)


def _best_ritz_pairs(
    projected: FloatArray, score: Score, count: int
) -> tuple[ComplexArray, ComplexArray]:
    values, vectors = np.linalg.eig(projected)
    order = np.argsort(-score(values), kind="stable")  # LAPACK lists a conjugate right after
    count = min(count, len(values))
    best = order[: count + (values[order[count - 1]].imag > 0)]
    return values[best].astype(complex), vectors[:, best]


def _restart(basis: FloatArray, projected: FloatArray, score: Score) -> int:
    """Shrink the basis to the Schur vectors of the better half, and give their count."""
    from scipy.linalg import lapack

    width = projected.shape[1]
    form, _, real, imaginary, vectors, *_ = lapack.dgees(lambda *_: 0, projected[:width])
    chosen = np.zeros(width, np.int32)
    chosen[np.argsort(-score(real + 1j * imaginary))[: width // 2]] = 1
    form, vectors, _, _, kept, *_ = lapack.dtrsen(chosen, form, vectors, job="N")
    kept += form[kept, kept - 1] != 0  # a swap that LAPACK declines may leave a pair on the cut
    coupling = projected[width] @ vectors[:, :kept]
    basis[:kept], basis[kept] = vectors[:, :kept].T @ basis[:width], basis[width]
    projected[:] = 0
    projected[:kept, :kept], projected[kept, :kept] = form[:kept, :kept], coupling
    return int(kept)
