import pytest

from eilab.backends import load_backend


def _started(name):
    sim = load_backend(name).sim
    sim.setup(0.1, max_delay=5.0, rng_seed=1)
    yield sim
    sim.supervise(None)
    sim.end()


@pytest.fixture(params=["nest", "brian2", "native", "neuron"])
def sim(request):
    """Each backend's PyNN module in turn, with an empty simulation."""
    yield from _started(request.param)


@pytest.fixture
def native():
    yield from _started("native")


@pytest.fixture(scope="session")
def integrators():
    """Makes recorded cells whose voltage is the sum of all that has reached them."""

    def integrators(sim, size, label=None):
        cell = sim.IF_curr_delta(tau_m=1e9, v_rest=0, v_reset=-1e9, v_thresh=1e9, cm=1)
        cells = sim.Population(size, cell, initial_values={"v": 0}, label=label)
        cells.record("v")
        return cells

    return integrators


@pytest.fixture(scope="session")
def voltages():
    return lambda cells: cells.get_data("v").segments[-1].analogsignals[0].magnitude
