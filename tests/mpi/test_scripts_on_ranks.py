import numpy as np
import pytest

import eilab

pytestmark = pytest.mark.mpi

SCRIPT = """
import pyNN.neuron as sim
rank = sim.setup(timestep=0.1, use_cvode=False)
exc, inh = (sim.Population(n, sim.IF_curr_exp(), label=f"of {n}") for n in (41, 10))
noise = sim.Population(51, sim.SpikeSourcePoisson(rate=2000))
sim.Projection(noise, exc + inh, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.1))
for cells, weight, receptor in ((exc, 0.1, "excitatory"), (inh, -0.4, "inhibitory")):
    synapse = sim.StaticSynapse(weight=weight, delay=1.0)
    sim.Projection(cells, exc + inh, sim.FixedProbabilityConnector(0.2), synapse, receptor_type=receptor)
sim.run(100)
exc.set(i_offset=0.1)
sim.run(100)
"""  # noqa: E501
OWN_CELL = """
import pyNN.nest as sim
sim.setup(timestep=0.1, min_delay=0.1)
sim.Population(4, sim.native_cell_type("iaf_psc_alpha")(I_e=500.0), label="own")
sim.run(100)
"""


@pytest.mark.parametrize("text", [SCRIPT, OWN_CELL])
def test_ranks_give_what_threads_give(text, run_on, tmp_path):
    (tmp_path / "paper.py").write_text(text)
    ranks, threads = (eilab.load(run_on(*shape, "paper.py")) for shape in ((2, 1), (1, 2)))
    assert len(ranks.spikes()[0]) > 20
    np.testing.assert_array_equal(ranks.spikes(), threads.spikes())
    for key in ("synapses", "inputs", "core"):
        assert ranks.summary.get(key) == threads.summary.get(key)


@pytest.mark.parametrize("ending", ["", "sim.run(100)"])
def test_an_error_on_one_rank_ends_all_and_keeps_the_spikes(ending, mpirun, tmp_path):
    (tmp_path / "paper.py").write_text(f"{SCRIPT}1 / (rank - 1)\n{ending}")
    done = mpirun(2, "-m", "eilab", "run", "paper.py", "--out", "r")
    assert done.returncode == 1 and "line 13: ZeroDivisionError" in done.stderr
    assert eilab.load(tmp_path / "r", incomplete=True).spikes()[1].max() > 190
