"""The radius of the bulk, by two estimates that do not rest on the outermost eigenvalues."""

import math

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.spec.weight_matrix import SparseMatrix

FEWEST_EIGENVALUES = 50
_PROBES, _STEPS = 8, 10
_STEADY = 0.05


def radius_from_moduli(moduli: FloatArray) -> float | None:
    """The modulus at which the count of eigenvalues further out would reach zero.

    The outermost sqrt(N), which hold the local outliers and the blur of the edge, are only
    counted. The next are fitted with r^2 = R^2 - a y + b y (1 - y) / r^2, for the share y beyond
    r, which is exact for any two populations. Moduli of 0 must be left out. None for too few.
    """
    count = len(moduli)
    if count < FEWEST_EIGENVALUES:
        return None
    skipped = round(math.sqrt(count))
    fitted = slice(skipped, skipped + min(round(0.4 * count), 12 * skipped))
    ordered = np.sort(moduli)[::-1]
    squares = (ordered[fitted] / ordered[skipped]) ** 2
    beyond = (np.arange(count)[fitted] + 0.5) / count
    terms = np.column_stack([np.ones_like(beyond), beyond, beyond * (1 - beyond) / squares])
    edge = np.linalg.lstsq(terms, squares, rcond=None)[0][0]
    return float(min(ordered[skipped] * math.sqrt(max(edge, 1)), ordered[0]))


def radius_from_growth(
    matrix: SparseMatrix,
    populations: tuple[Population, ...],
    modules: IntArray | None,
    generator: np.random.Generator,
) -> float | None:
    """The factor by which the matrix stretches random vectors, once its mean part is taken out.

    Where the bulk is the disc of independent entries, each product stretches them by its radius.
    Elsewhere the factor drifts from one product to the next, and this gives None.
    """
    from scipy.linalg import orth
    from scipy.sparse import csr_array

    size, sizes = matrix.shape[0], [each.size for each in populations]
    kinds = np.repeat(np.arange(len(sizes)), sizes)
    groups = np.unique(
        kinds + len(sizes) * (0 if modules is None else modules), return_inverse=True
    )
    members = csr_array((np.ones(size), (groups[1], np.arange(size))))

    def centred(vectors: FloatArray) -> FloatArray:
        return vectors - (members @ vectors / members.sum(axis=1)[:, None])[groups[1]]

    # Unequal in-degrees belong to the mean part too.
    inputs = matrix @ np.eye(len(sizes))[kinds]
    uneven, least = centred(inputs), 1e-9 * np.abs(inputs).max()
    uneven[np.abs(uneven) <= least] = 0
    directions = [orth(uneven[each.ids], rcond=1e-9) for each in populations]

    vectors: FloatArray = generator.standard_normal((size, _PROBES))
    lengths = []
    for step in range(_STEPS + 1):
        vectors = centred(matrix @ vectors if step else vectors)
        for each, basis in zip(populations, directions, strict=True):
            vectors[each.ids] -= basis @ (basis.T @ vectors[each.ids])
        lengths.append(float(np.linalg.norm(vectors)))
        if lengths[-1] <= least:
            return 0.0
        vectors /= lengths[-1]
    logs = np.log(lengths[2:])  # the first product also stretches what has no way back
    return math.exp(logs.mean()) if abs(logs[:2].mean() - logs[-3:].mean()) < _STEADY else None
