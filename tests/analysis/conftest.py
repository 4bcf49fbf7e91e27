import numpy as np
import pytest

from eilab.models.core.populations import lay_out
from eilab.models.results.recording import Recording


@pytest.fixture(scope="session")
def from_trains():
    """A recording of one E population and a last I neuron."""

    def make(trains, t_start=0.0, t_stop=1000.0):
        neurons = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        populations = lay_out([("E", len(trains) - 1, True), ("I", 1, False)])
        times = np.concatenate([np.asarray(train, float) for train in trains])
        return Recording.from_spikes(populations, t_start, t_stop, neurons, times)

    return make


@pytest.fixture
def poisson():
    generator = np.random.default_rng(1)

    def train(rate, duration):
        return np.sort(generator.uniform(0, duration, generator.poisson(rate * duration / 1000)))

    return train
