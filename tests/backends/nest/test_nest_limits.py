"""Networks that pass NEST's limit of synapses in a thread are refused before they are built."""

import numpy as np
import pytest

import eilab
from eilab.backends import load_backend
from eilab.backends.nest import limits
from eilab.experiments.sources import read_draft


def brunel(size, indegree):
    return {"network.populations.E.size": size, "network.from.E.indegree": indegree}


def test_the_limit_holds_for_each_pathway_and_thread():
    backend = load_backend("nest")
    network = read_draft("brunel").check(brunel(100_000, 3000)).model
    with pytest.raises(eilab.InputError, match=r"134,217,726.*E to E.*150,000,000.*least 3 thr"):
        backend.check_size(network, 2)
    backend.check_size(network, 3)


def test_a_run_is_refused_before_it_has_a_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MOST_PER_THREAD", 9_999_999)
    with pytest.raises(eilab.InputError, match="E to E would put 10,000,000"):
        eilab.run("brunel", backend="nest", threads=1, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_projection_is_judged_by_the_threads_that_hold_its_targets(monkeypatch):
    monkeypatch.setattr(limits, "MOST_PER_THREAD", 3)
    sim = load_backend("nest").sim
    sim.setup(threads=2)
    cells = sim.Population(4, sim.IF_curr_delta())

    def connect(*targets):
        connector = sim.FromArraysConnector(np.arange(4), np.array(targets), 0.1, 0.1)
        return sim.Projection(cells, cells, connector)

    assert connect(0, 1, 2, 3).size() == 4
    with pytest.raises(eilab.InputError, match="would put 4 in one"):
        connect(0, 2, 2, 0)
    sim.end()
