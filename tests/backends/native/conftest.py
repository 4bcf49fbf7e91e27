import numpy as np
import pytest

import eilab.backends.native
from eilab.backends import load_backend
from eilab.backends.native import network


@pytest.fixture
def sim():
    """The PyNN module, with an empty simulation."""
    eilab.backends.native.setup(timestep=0.1)
    return eilab.backends.native


@pytest.fixture
def backend():
    backend = load_backend("native")
    backend.sim.setup(timestep=0.1, max_delay=5.0, rng_seed=1, threads=1)
    yield backend
    backend.close()


@pytest.fixture
def eager_threads(monkeypatch):
    """Use all threads asked for, however small the network, the run and the machine."""
    monkeypatch.setattr(network, "usable_cores", lambda: 64)
    monkeypatch.setattr(network, "_LEAST_CELLS_PER_PART", 1)
    monkeypatch.setattr(network, "_LEAST_UPDATES_TO_START_THREADS", 0)


@pytest.fixture(scope="session")
def signal_of():
    def signal_of(cells, name="v", segment=-1):
        (signal,) = cells.get_data(name).segments[segment].analogsignals
        return signal.magnitude

    return signal_of


@pytest.fixture(scope="session")
def stamps_of():
    """Each cell's spikes, in steps of 0.1 ms."""

    def stamps_of(cells, segment=-1):
        trains = cells.get_data("spikes").segments[segment].spiketrains
        return [np.rint(train.magnitude * 10).astype(int).tolist() for train in trains]

    return stamps_of
