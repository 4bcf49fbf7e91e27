"""The input, the measure and the protocol that architecture.md shows work as it says."""

import json
import subprocess
import sys

import pytest

USE = """
import json, sys
from eilab.analysis.measure.registry import MEASURES
from eilab.models.inputs.kinds import INPUTS
from eilab.protocols import PROTOCOLS

INPUTS["ramp"], MEASURES["bursts"], PROTOCOLS["disinhibition"] = Ramp, Bursts(), Disinhibition

import eilab
from eilab.reports.tables import summary_tables

ramp = {"kind": "ramp", "target": "E", "amplitude": 0.2, "start": 20, "rise": 200}
settings = {"inputs.ramp": ramp, "protocol.kind": "disinhibition", "protocol.remaining": 0.2}
settings["analysis.burst_interval"] = 1e6
run = eilab.simulate(sys.argv[1], overrides=settings, backend="native")
print(json.dumps({
    "summary": run.summary,
    "rows": [row for table in summary_tables(run.summary) for row in table.rows],
    "caption": run.findings.finding("bursts").figures["Intervals"]()[1],
    "spikes": [len(run.spikes(trial)[0]) for trial in (0, 1)],
    "events": run.timeline["event"].tolist(),
}))
"""


@pytest.mark.docs
def test_each_extension_is_one_file_and_one_registration(pages, tiny):
    script = "\n".join([*pages["architecture.md"].code("python"), USE])
    done = subprocess.run([sys.executable, "-c", script, tiny], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["summary"]["burst_share"] == 1
    assert ["Share of intervals within bursts", "1.00"] in found["rows"] and found["caption"]
    assert "theory.declined" in found["summary"]["note_ids"]
    assert found["spikes"][1] > 1.5 * found["spikes"][0]
    assert found["events"] == ["input"] * 3 + ["recording", "synapses", "recording"]
