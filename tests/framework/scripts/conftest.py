import textwrap

import pytest

NETWORK = """\
from pyNN.random import NumpyRNG, RandomDistribution
sim.setup(timestep=0.1)
rng = NumpyRNG(5)
cell = sim.IF_curr_exp(i_offset=0.9, tau_refrac=2.0)
exc, inh = sim.Population(40, cell, label="exc"), sim.Population(10, cell, label="inh")
for cells in (exc, inh):
    cells.initialize(v=RandomDistribution("uniform", (-65, -50), rng=rng))
connector = sim.FixedProbabilityConnector(0.2, rng=rng)
up = sim.Projection(exc, exc + inh, connector, sim.StaticSynapse(weight=0.1, delay=1.0))
down = sim.StaticSynapse(weight=-0.4, delay=1.0)
sim.Projection(inh, exc + inh, connector, down, receptor_type="inhibitory")
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Writes a file into the working directory. The line NETWORK builds 50 neurons on `sim`."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="paper.py"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text).replace("NETWORK\n", NETWORK))
        return path

    return write
