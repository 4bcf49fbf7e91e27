import json

import numpy as np
import pytest

pytestmark = pytest.mark.mpi

SCRIPT = """
import json, sys
import numpy as np
import eilab
from eilab.backends.mpi import join_ranks

ranks = join_ranks()
options = {"backend": "nest", "threads": 3 // ranks.size, "overrides": json.loads(sys.argv[2])}
recording = eilab.simulate(sys.argv[1], **options).results.recording
if ranks.is_root:
    np.save(f"on-{ranks.size}", [recording.signals[name].values for name in ("input_e", "input_i")])
"""
CASES = {
    "active-core": {"network": {"size": 402, "indegree": 20, "min_degree": 25}},
    "module": {"network.module_size": 50, "drive.rate": 300},
}


@pytest.mark.parametrize("preset", CASES)
def test_ranks_give_the_traces_of_one_process(preset, mpirun, tmp_path):
    """Two neurons are traced, so at least one of three ranks has none."""
    short = {"protocol": {"warmup": 10, "duration": 40}, "record.input_traces": 1}
    for ranks in (1, 3):
        done = mpirun(ranks, "-c", SCRIPT, preset, json.dumps(CASES[preset] | short))
        assert done.returncode == 0, done.stderr
    one, three = (np.load(tmp_path / f"on-{ranks}.npy") for ranks in (1, 3))
    assert one.shape == (2, 40, 2) and one.any(axis=1).all()
    np.testing.assert_allclose(three, one, atol=1e-9)
