"""Weights are gathered from all ranks, and the same synapses are sampled."""

import pandas as pd
import pytest

import eilab

pytestmark = pytest.mark.mpi

KEYS = {
    "synapses.from.I.to.E.kind": "Vogels2011Rule",
    "synapses.from.I.to.E.w_max": "-9 mV",
    "synapses.from.I.to.E.eta": "0.05 mV",
    "protocol.kind": "learning",
    "protocol.period": 200,
    "protocol.duration": 100,
    "record.weight_sample": 3,
    "analysis.avalanches": False,
}


def test_two_ranks_record_the_weights_that_two_threads_do(run_on, tiny):
    settings = [word for key, value in KEYS.items() for word in ("--set", f"{key}={value}")]
    one, two = (eilab.load(run_on(ranks, 2 // ranks, tiny, *settings)) for ranks in (1, 2))
    assert one.weight_times() == two.weight_times() == [0, 120, 270, 320, 420]
    for time in one.weight_times():
        pd.testing.assert_frame_equal(one.weights(time), two.weights(time), check_exact=True)
    pd.testing.assert_frame_equal(one.weight_samples, two.weight_samples, check_exact=True)
    assert len(two.weights()) == 2000 and two.weights().weight.std() > 0
    for key in ("weights", "input_i_na", "inputs", "learning"):
        assert one.summary[key] == two.summary[key]
