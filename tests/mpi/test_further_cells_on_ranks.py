"""Adapting and spiking cells, and their variables, are the same on 2 ranks as on 2 threads."""

import numpy as np
import pytest

from eilab.io.nwb_reading import read_nwb

pytestmark = pytest.mark.mpi

EXPERIMENT = """
[network]
kind = "blocks"
populations.E.size = 21
populations.I.size = 7
populations.H = { size = 3, type = "excitatory" }
populations.G = { size = 5, type = "excitatory" }
populations.S = { size = 1, type = "excitatory" }
from = { E.indegree = 5, I.indegree = 2 }

[neuron]
kind = "EIF_cond_alpha_isfa_ista"
v_init = { distribution = "uniform", low = -70, high = -55 }
w_init = { distribution = "uniform", low = 0, high = 0.1 }
of.I.kind = "Izhikevich"
of.H = { kind = "HH_cond_exp", v_init = -50 }
of.G = { kind = "GIF_cond_exp", v_t_star = -60 }
of.S.kind = "IF_cond_exp_gsfa_grr"

[synapses.from]
E = { weight = "1 nS", to.I.weight = "2 mV" }
I = { weight = "2 nS", to.I.weight = "-1 mV" }

[drive]
noise = 0.5
current = "1.2 nA"
to.I.current = "8 pA"

[protocol]
kind = "stimulation"
voltage = -35
share = 0.5
trials = 2
warmup = 10
baseline = 20
duration = 40

[record]
variables = ["w", "u", "m", "v_t", "g_s", "gsyn_exc"]
voltages = 3
inputs = true
"""


def test_two_ranks_equal_two_threads(run_on, tmp_path):
    (tmp_path / "experiment.toml").write_text(EXPERIMENT)
    one, other = (
        read_nwb(run_on(ranks, 2 // ranks, "experiment.toml") / "data.nwb") for ranks in (2, 1)
    )
    assert all(one.spike_counts[each.ids].any() for each in one.populations)
    np.testing.assert_array_equal(one.spike_offsets, other.spike_offsets)
    np.testing.assert_array_equal(one.spike_times, other.spike_times)
    assert len(one.signals) == 6
    for name, traces in one.signals.items():
        assert np.isfinite(traces.values).all() and np.ptp(traces.values)
        np.testing.assert_array_equal(traces.labels, other.signals[name].labels)
        np.testing.assert_allclose(traces.values, other.signals[name].values)


def test_a_cell_that_diverges_on_one_rank_stops_both(mpirun, tmp_path):
    (tmp_path / "experiment.toml").write_text(EXPERIMENT.replace("voltage = -35", "voltage = 35"))
    done = mpirun(2, "-m", "eilab", "run", "experiment.toml", "--threads", 1, "--out", "run")
    assert done.returncode == 1
    assert "v in H has diverged" in done.stderr
