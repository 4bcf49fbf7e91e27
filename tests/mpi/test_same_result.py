import json

import numpy as np
import pytest

import eilab
from eilab.io.nwb_reading import read_nwb

pytestmark = pytest.mark.mpi

VARIED = """
extends = "modular"
[network]
modules = 3
module_size = 101
density = 0.05
rewiring = 0.7
[neuron]
tau_m = { distribution = "uniform", low = 18, high = 22 }
cm = { distribution = "uniform", low = 0.18, high = 0.22 }
v_init = { distribution = "uniform", low = -60, high = -50 }
[synapses]
delay = { distribution = "uniform", low = 0.1, high = 2 }
from.E.weight = { distribution = "lognormal", mean = "5 nS", sd = "2 nS" }
[drive]
rate = 200
weight = "5 nS"
noise_stop = 20
[protocol]
warmup = 10
duration = 60
[record]
mean_voltage = true
inputs = true
sample = 7
"""
SCALE_FREE = """
extends = "active-core"
network = { size = 1002, indegree = 20, min_degree = 19 }
protocol = { warmup = 10, duration = 100 }
record.inputs = true
"""
TWO_NEURONS = """
[network]
kind = "blocks"
populations = { E.size = 1, I.size = 1 }
from.E.to.I.indegree = 1
[neuron]
kind = "IF_curr_delta"
[synapses]
weight = 20
delay = 1
[drive]
to.E = { rate = 5000, weight = 1 }
[protocol]
warmup = 0
duration = 50
[record]
mean_voltage = true
"""


def assert_same(first, second):
    one, other = read_nwb(first / "data.nwb"), read_nwb(second / "data.nwb")
    assert len(one.spike_times) > 0
    np.testing.assert_array_equal(one.spike_offsets, other.spike_offsets)
    np.testing.assert_array_equal(one.spike_times, other.spike_times)
    np.testing.assert_array_equal(one.voltages.labels, other.voltages.labels)
    assert np.isfinite(one.voltages.values).all()
    # Inputs that arrive together may be added in another order.
    np.testing.assert_allclose(one.voltages.values, other.voltages.values, atol=1e-9)
    if one.mean_voltages:
        np.testing.assert_allclose(one.mean_voltages.values, other.mean_voltages.values)
    for key, values in one.annotations.items():
        np.testing.assert_allclose(values, other.annotations[key])
    assert eilab.load(first).summary["synapses"] == eilab.load(second).summary["synapses"]


@pytest.mark.parametrize("text", [SCALE_FREE, VARIED], ids=["scale-free", "varied modular"])
def test_ranks_and_threads_give_the_same_spikes(text, run_on, tmp_path):
    (tmp_path / "net.toml").write_text(text)
    one, two, four = (run_on(ranks, 4 // ranks, "net.toml") for ranks in (1, 2, 4))
    assert_same(one, two)
    assert_same(one, four)


def test_fewer_neurons_than_ranks_and_ranks_without_synapses(run_on, tmp_path):
    (tmp_path / "net.toml").write_text(TWO_NEURONS)
    spread = run_on(4, 1, "net.toml")
    assert_same(run_on(1, 4, "net.toml"), spread)
    recording = read_nwb(spread / "data.nwb")
    arrivals = recording.train(0) + 1
    np.testing.assert_allclose(recording.train(1), arrivals[arrivals < 50])


def test_one_job_shows_and_writes_one_result_that_a_single_process_repeats(mpirun, tiny, tmp_path):
    done = mpirun(3, "-m", "eilab", "run", tiny, "--json")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Simulating\n") == 1
    assert json.loads(done.stdout)["synapses"] == 250 * 50
    (folder,) = (tmp_path / "runs").iterdir()
    provenance = eilab.load(folder).provenance
    assert (provenance["ranks"], provenance["threads"]) == (3, 1)

    assert mpirun(1, "-m", "eilab", "run", folder, "--out", "again").returncode == 0
    assert_same(folder, tmp_path / "again")


def test_a_network_gets_no_links_of_the_one_before(mpirun, tiny):
    script = """
import sys
from eilab.backends.mpi import join_ranks
ranks = join_ranks()
import eilab

for size in (200, 333, 47, 200):
    changes = {"network.populations.E.size": size, "protocol.duration": 30}
    run = eilab.simulate(sys.argv[1], overrides=changes, backend="nest", threads=3 // ranks.size)
    recording = run.results.recording
    if ranks.is_root:
        print(len(recording.spike_times), recording.spike_times.sum().round(3))
"""
    spread, alone = (mpirun(count, "-c", script, tiny) for count in (3, 1))
    lines = alone.stdout.splitlines()
    assert spread.stdout.splitlines() == lines and lines[0] == lines[3] != lines[1], spread.stderr


def test_arrays_move_in_pieces(mpirun):
    script = """
import numpy as np
from mpi4py import MPI
from eilab.backends.mpi import MpiRanks

ranks = MpiRanks(MPI.COMM_WORLD, message_bytes=100)
make = lambda rank: np.arange(35.0 * rank * rank).reshape(7, -1).T if rank != 1 else np.empty(0)
arrays = ranks.gather(make(ranks.rank))
assert len(arrays) == (4 if ranks.is_root else 0)
if ranks.is_root:
    print([np.array_equal(array, make(rank)) for rank, array in enumerate(arrays)])
"""
    done = mpirun(4, "-c", script)
    assert done.stdout.strip() == "[True, True, True, True]", done.stderr


def test_each_rank_holds_only_its_own_synapses(mpirun, tiny):
    script = """
import sys
from eilab.backends.mpi import join_ranks
ranks = join_ranks()
from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.protocols.session.building import build_network
from eilab.protocols.session.resources import Observer, Resources

backend, given = load_backend("nest"), []
connect = backend.connect
backend.connect = lambda pre, post, links: given.append(len(links)) or connect(pre, post, links)
network = read_draft(sys.argv[1]).check().model
build_network(network, backend.sim, Resources(backend, 1, 1e9, ranks), Observer(), 0)
counts = ranks.collect(sum(given))
if ranks.is_root:
    print(counts)
"""
    done = mpirun(2, "-c", script, tiny)
    assert done.stdout.strip() == str([125 * 50] * 2), done.stderr
