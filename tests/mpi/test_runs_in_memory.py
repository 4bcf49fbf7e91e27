"""`eilab.simulate` under mpirun, on a network with two kinds of cell and timed inputs."""

import json

import pytest

import eilab

pytestmark = pytest.mark.mpi

EXPERIMENT = """
[network]
kind = "blocks"
populations = { E.size = 40, I.size = 11 }
from.E.to.E.indegree = 4
from.E.to.I.indegree = 4
from.I.to.E.indegree = 2
[neuron]
kind = "IF_curr_delta"
of.I.kind = "IF_cond_exp"
[synapses]
delay = 1
from.E.to.E.weight = "0.2 mV"
from.E.to.I.weight = "20 nS"
from.I.to.E.weight = "-0.5 mV"
[inputs.background]
kind = "poisson"
target = "E"
rate = "2 kHz"
weight = "0.5 mV"
[inputs.pulse]
kind = "current"
target = "I"
share = 0.5
amplitude = "1 nA"
start = "50 ms"
stop = "150 ms"
[protocol]
warmup = 0
duration = 200
"""
SCRIPT = """
import json, os, sys
import eilab

run = eilab.simulate("net.toml", threads=int(sys.argv[1]))
found = {"rates": run.measure("rate_hz"), "folder": str(run.save(sys.argv[2]).path)}
with open(f"{sys.argv[2]}-{os.environ['OMPI_COMM_WORLD_RANK']}.json", "w") as file:
    json.dump(found, file)
"""


def test_every_rank_gets_the_run_that_two_threads_give(mpirun, tmp_path):
    (tmp_path / "net.toml").write_text(EXPERIMENT)
    for ranks, name in ((2, "ranks"), (1, "threads")):
        done = mpirun(ranks, "-c", SCRIPT, 2 // ranks, name)
        assert done.returncode == 0, done.stderr
    first, second, threaded = (
        json.loads((tmp_path / f"{name}.json").read_text())
        for name in ("ranks-0", "ranks-1", "threads-0")
    )
    assert first == second
    assert first["rates"]["E"] > 0 and first["rates"]["I"] > 0
    assert first["rates"] == threaded["rates"] == eilab.load(first["folder"]).summary["rate_hz"]
