import numpy as np
import pytest

import eilab

pytestmark = pytest.mark.mpi

SMALL = ("network.scale=0.02", "protocol.warmup=20", "protocol.duration=80")
PULSE = ("inputs.thalamus.start=40", "inputs.thalamus.stop=50", "analysis.balance=false")


def test_two_ranks_give_the_circuit_that_two_threads_give(run_on):
    arguments = ["microcircuit-pulse", *(f"--set={each}" for each in SMALL + PULSE)]
    ranks, threads = eilab.load(run_on(2, 1, *arguments)), eilab.load(run_on(1, 2, *arguments))
    assert ranks.summary["synapses"] == threads.summary["synapses"] > 100_000
    assert len(ranks.spikes()[0]) > 300
    np.testing.assert_array_equal(ranks.spikes(), threads.spikes())
