import numpy as np
import pytest
from scipy.integrate import solve_ivp

import eilab.backends.native as sim
from eilab.backends import load_backend
from eilab.models.spec.connections import Connections

SIZES, END = (12, 8), 4.0
_generator = np.random.default_rng(1)
TAU, BIAS = _generator.uniform(0.7, 2, 20), _generator.normal(0, 0.3, 20)
START = _generator.normal(size=20)
IDS = slice(0, 12), slice(12, 20)


def draw_links(count):
    """With either sign from either population, and with self-links and repeats."""
    generator = np.random.default_rng(2)
    ends = np.vstack([generator.integers(20, size=(count, 2)), [[3, 3], [3, 3], [15, 15]]])
    return *ends[np.lexsort(ends.T[::-1])].T, generator.normal(0, 6 / count**0.5, len(ends))


def trajectory(name, links, timestep, threads=1, halts=(END + 0.5,)):
    backend = load_backend(name)
    backend.setup(timestep, timestep, 1, threads)
    cells = [
        backend.population("RateTanh", n, {"tau": TAU[ids], "bias": BIAS[ids]}, START[ids], "units")
        for n, ids in zip(SIZES, IDS, strict=True)
    ]
    sources, targets, weights = links
    for a, b in np.ndindex(2, 2):
        own = ((sources >= 12) == a) & ((targets >= 12) == b)
        ends = sources[own] - 12 * a, targets[own] - 12 * b
        backend.connect(cells[a], cells[b], Connections(*ends, weights[own], timestep, a == 0))
    probes = [backend.probe_state(each, "x", np.arange(each.size), 0.5) for each in cells]
    rows = []
    for halt in halts:
        backend.run_until(halt)
        rows.append(np.hstack([probe() for probe in probes]))
    backend.close()
    return np.vstack(rows)


def matrix_of(links):
    matrix = np.zeros((20, 20))
    np.add.at(matrix, (links[1], links[0]), links[2])
    return matrix


@pytest.mark.parametrize("count", [60, 400], ids=["sparse", "dense"])
@pytest.mark.parametrize(("name", "order"), [("native", 4), ("nest", 1)])
def test_trajectories_converge_to_scipys_at_the_stated_order(name, order, count):
    links = draw_links(count)
    matrix = matrix_of(links)
    exact = solve_ivp(
        lambda t, x: -x / TAU + matrix @ np.tanh(x) + BIAS,
        (0, END),
        START,
        "DOP853",
        np.arange(9) / 2,
        rtol=1e-12,
        atol=1e-12,
    ).y.T
    coarse, fine = (np.abs(trajectory(name, links, dt) - exact).max() for dt in (0.02, 0.01))
    assert np.log2(coarse / fine) == pytest.approx(load_backend(name).rate_order, abs=0.15)
    assert load_backend(name).rate_order == order and fine < {1: 0.05, 4: 1e-7}[order]


def test_nest_extrapolated_to_no_step_gives_the_native_trajectory():
    links = draw_links(60)
    coarse, fine = (trajectory("nest", links, timestep) for timestep in (0.02, 0.01))
    np.testing.assert_allclose(2 * fine - coarse, trajectory("native", links, 0.02), atol=1e-3)


def test_nest_takes_exponential_euler_steps_from_the_first_on():
    links, x, rows = draw_links(400), START, []
    for _ in range(41):
        rows.append(x)
        x = x * np.exp(-0.1 / TAU) - np.expm1(-0.1 / TAU) * TAU * (
            matrix_of(links) @ np.tanh(x) + BIAS
        )
    np.testing.assert_allclose(trajectory("nest", links, 0.1), rows[::5], atol=1e-12)


@pytest.mark.parametrize(("name", "rounding"), [("native", 0), ("nest", 1e-12)])
def test_pieces_and_threads_change_nothing(name, rounding):
    links = draw_links(400)
    pieces = trajectory(name, links, 0.1, threads=2, halts=(0.1, 0.2, 1.0, 2.3, END + 0.5))
    np.testing.assert_allclose(pieces, trajectory(name, links, 0.1), rtol=0, atol=rounding)


def test_a_pynn_script_records_a_unit_that_inhibits_itself():
    sim.setup(timestep=0.01)
    unit = sim.Population(1, sim.RateTanh(tau=2.0), initial_values={"x": 1e-6})
    connector = sim.FromListConnector([(0, 0, -1.5, 0.01)])
    sim.Projection(unit, unit, connector, receptor_type="excitatory")
    unit.record("x", sampling_interval=0.5)
    sim.run(2.0)
    (signal,) = unit.get_data().segments[0].analogsignals
    np.testing.assert_allclose(signal.magnitude[:, 0], 1e-6 * np.exp(-np.arange(5)), rtol=1e-7)
