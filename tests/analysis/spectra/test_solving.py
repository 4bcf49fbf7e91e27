import numpy as np
import pytest
from scipy import sparse

from eilab.models.core.populations import lay_out
from eilab.models.spectra.radius import radius_from_growth, radius_from_moduli
from eilab.models.spectra.solving import solve_fully, solve_leading


def dale_matrix(size, density, mean_i, sd_i, generator):
    """Made without eilab, with the radius of Eq. 18."""
    excitatory = np.arange(size) < 0.8 * size
    means, sds = np.where(excitatory, 1, mean_i), np.where(excitatory, 1, sd_i)
    full = (means + sds * generator.standard_normal((size, size))) / np.sqrt(size)
    radius = np.sqrt(np.mean(density * (1 - density) * means**2 + density * sds**2))
    return sparse.csc_array(full * (generator.random((size, size)) < density)), radius


def ring(size, reach):
    offsets = [k for step in range(1, reach + 1) for k in (step, -step, size - step, step - size)]
    return sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(size, size)).tocsc()


@pytest.mark.parametrize(("seed", "mean_i"), [(0, -4), (1, -4), (2, -12), (3, -1)])
def test_the_iteration_finds_the_leading_ones_at_a_crowded_edge(seed, mean_i):
    generator = np.random.default_rng(seed)
    matrix, _ = dale_matrix(600, 0.05, mean_i, 1, generator)
    exact = np.linalg.eigvals(matrix.toarray())
    found = solve_leading(matrix, 6, 4000, generator)
    assert found.converged and found.residuals.max() < 1e-8
    for score in (np.abs, np.real):
        best = [np.sort(score(values))[-6:] for values in (found.values, exact)]
        np.testing.assert_allclose(*best, rtol=1e-6)
    nearest = np.abs(found.values[:, None] - exact).argmin(axis=1)
    assert len(set(nearest)) == len(nearest)
    assert found.rightmost == pytest.approx(exact.real.max())


def test_an_iteration_that_is_cut_short_gives_only_what_it_verified():
    generator = np.random.default_rng(0)
    matrix, _ = dale_matrix(600, 0.3, -1, 1, generator)
    found = solve_leading(matrix, 20, 1, generator)
    assert not found.converged and 0 < found.largest < 20 and found.residuals.max() < 1e-8
    exact = np.sort(np.abs(np.linalg.eigvals(matrix.toarray())))[::-1]
    np.testing.assert_allclose(np.abs(found.values[: found.largest]), exact[: found.largest])


@pytest.mark.parametrize(
    ("matrix", "largest", "rightmost"),
    [
        (sparse.csc_array((200, 200)), 0, 0),
        (sparse.csc_array(-np.ones((200, 200))), 200, 0),
        (sparse.csc_array(np.tril(np.ones((200, 200)), -1)), 0, 0),
        (sparse.csc_array([[0.0, -2], [2, 0]]), 2, 0),
        (sparse.csc_array([[3.0]]), 3, 3),
        (ring(200, 3), 6, 6),
    ],
)
def test_degenerate_matrices(matrix, largest, rightmost):
    leading = solve_leading(matrix.copy(), 3, 4000, np.random.default_rng(0))
    for found in (leading, solve_fully(matrix)):
        assert found.converged
        assert abs(found.values[0]) == pytest.approx(largest, abs=1e-9)
        assert found.rightmost == pytest.approx(rightmost, abs=1e-9)


def test_local_outliers_bias_the_second_modulus_and_neither_radius():
    generator, ratios = np.random.default_rng(0), []
    populations = lay_out([("E", 400, True), ("I", 100, False)])
    for _ in range(6):
        matrix, radius = dale_matrix(500, 0.9, -4, 4, generator)
        moduli = np.abs(solve_fully(matrix).values)
        grown = radius_from_growth(matrix, populations, None, generator)
        ratios.append(np.array([moduli[1], radius_from_moduli(moduli), grown]) / radius)
    second, counted, grown = np.mean(ratios, axis=0)
    assert second > 1.08 and abs(counted - 1) < 0.02 and abs(grown - 1) < 0.02


def test_a_spectrum_that_is_no_disc_has_no_radius_by_growth():
    populations, generator = lay_out([("E", 2000, True)]), np.random.default_rng(0)
    assert radius_from_growth(ring(2000, 5), populations, None, generator) is None
