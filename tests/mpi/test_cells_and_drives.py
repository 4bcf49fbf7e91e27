"""Varied drive, the added cells and stimuli give the same on 2 ranks as on 2 threads."""

import numpy as np
import pytest

from eilab.io.nwb_reading import read_nwb

pytestmark = pytest.mark.mpi

SMALL = """
network = { size = 1002, indegree = 20, min_degree = 19 }
protocol = { warmup = 10, duration = 60 }
record.inputs = true
"""
VARIED = """
[drive]
rate = { distribution = "uniform", low = 10, high = 50 }
weight = { distribution = "lognormal", mean = 15, sd = 5 }
indegree_correlation = 0.4
"""
EXPERIMENTS = {
    "varied": 'extends = "active-core"' + SMALL + VARIED,
    "smooth": 'extends = "active-core-smooth"' + SMALL + VARIED,
    "binary": 'extends = "active-core-binary"' + SMALL + "drive.activity = 0.3",
}
STIMULI = """
import sys
import numpy as np
from eilab.backends import load_backend
from eilab.backends.mpi import join_ranks
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.models.spec.connections import Connections

ranks, backend, found = join_ranks(), load_backend("nest"), []
sources, targets = np.divmod(np.arange(400), 20)
for kind in ("IF_curr_delta", "IF_curr_biexp"):
    backend.setup(0.1, 1.0, 1, int(sys.argv[1]))
    parameters = CELL_KINDS[kind].defaults | {"i_offset": 2.0}
    cells = backend.population(kind, 20, parameters, np.linspace(-65, -49, 20), "cells")
    lone = backend.population(kind, 1, parameters, -65.0, "lone")
    backend.connect(cells, cells, Connections(sources, targets, 0.05, 0.1, True))
    probe = backend.probe_state(cells, "v", np.arange(20), 0.1)
    for step, chosen in enumerate([[0], [], [1, 3], [2, 3, 4], [0]] * 2):
        backend.run_until(0.1 + step)
        backend.inject_current(cells, np.array(chosen, int), 0.5, 1.5)
        backend.add_poisson_burst(cells, np.array(chosen, int), 2e4, 0.1, 1.5)
        backend.inject_current(lone, np.array([0]), 0.5, 0.5)
        backend.add_poisson_burst(lone, np.array([0]), 2e4, 0.1, 0.5)
    backend.run_until(15.0)
    voltages = np.zeros((150, 20))
    voltages[:, backend.local_indices(cells)] = probe()
    found.append(sum(ranks.collect(voltages)))
    backend.close()
if ranks.is_root:
    np.save(sys.argv[2], found)
"""


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_two_ranks_equal_two_threads(name, run_on, tmp_path):
    (tmp_path / "experiment.toml").write_text(EXPERIMENTS[name])
    one, other = (
        read_nwb(run_on(ranks, 2 // ranks, "experiment.toml") / "data.nwb") for ranks in (2, 1)
    )
    assert len(one.spike_times) > 100
    np.testing.assert_array_equal(one.spike_offsets, other.spike_offsets)
    np.testing.assert_array_equal(one.spike_times, other.spike_times)
    assert one.annotations.keys() == other.annotations.keys()
    for key, values in one.annotations.items():
        np.testing.assert_allclose(values, other.annotations[key])
    assert ("activity" in one.signals) == (name == "binary")
    for key, traces in one.signals.items():
        np.testing.assert_allclose(traces.values, other.signals[key].values)


def test_pulses_and_bursts_are_the_same_on_two_ranks(mpirun, tmp_path):
    for ranks in (2, 1):
        done = mpirun(ranks, "-c", STIMULI, 2 // ranks, f"{ranks}.npy")
        assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(np.load(tmp_path / "2.npy"), np.load(tmp_path / "1.npy"), atol=1e-9)
