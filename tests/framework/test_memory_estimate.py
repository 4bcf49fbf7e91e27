"""The estimate of memory against the peak of a whole command, in a process of its own."""

import subprocess
import sys

import pytest

from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.runs.memory import estimate_bytes

SHORT = {"protocol.warmup": 50, "protocol.duration": 200}
# A child's peak starts from its parent's size, so a small process stands in between.
MEASURING = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="other systems count memory otherwise")
@pytest.mark.parametrize(
    ("preset", "changes"), [("brunel", SHORT), ("microcircuit", SHORT | {"network.scale": 0.4})]
)
def test_the_estimate_is_within_a_quarter_of_the_peak(preset, changes, tmp_path):
    command = [sys.executable, "-m", "eilab", "run", preset, "--backend=native", "--threads=2"]
    command += ["--quiet", f"--out={tmp_path}", *(f"--set={k}={v}" for k, v in changes.items())]
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", MEASURING, *command]))
    estimate = estimate_bytes(read_draft(preset).check(changes), load_backend("native"))
    assert estimate == pytest.approx(peak, rel=0.25)
