"""Users' models, protocols and measures in runs and sweeps."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import eilab

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICK = {"analysis.avalanches": False, "analysis.balance": False, "network.parameters.size": 50}
TRACE = """
import pathlib
pathlib.Path({path!r}).touch()

def broken(spikes):
    spikes.times[:] = 0
    return spikes.colour
"""


def test_code_runs_in_a_run_and_never_on_reading_one(tmp_path):
    home, trace = shutil.copytree(EXAMPLES, tmp_path / "home"), tmp_path / "executed"
    with (home / "own_model.py").open("a") as file:
        file.write(TRACE.format(path=str(trace)))
    measures = [f"{home}/own_model.py:{name}" for name in ("broken", "median_rate")]
    changes = QUICK | {"analysis.measures": measures}
    run = eilab.run(
        home / "own_model.toml", backend="native", overrides=changes, out=tmp_path / "run"
    )
    neurons, _ = run.spikes(trial=0)
    rates = np.bincount(neurons, minlength=50) / 0.3
    assert run.summary["measures"]["median_rate"]["E"] == pytest.approx(np.median(rates[:40]))
    assert run.summary["measures"]["broken"] is None
    assert any("own_model.py, line " in n and "colour" in n for n in run.summary["notes"])
    during = np.sum(run.spikes(trial=1)[0] >= 40) / 3
    assert run.summary["custom"]["change_hz"] == pytest.approx(during - rates[40:].mean())
    assert [trial["phase"] for trial in run.trials] == ["before", "during"]
    assert "custom.change_hz" in run.report.read_text("utf-8")
    [copy] = run.path.glob("own_model-*.py")
    assert copy.read_bytes() == (home / "own_model.py").read_bytes()

    shutil.rmtree(home)
    trace.unlink()
    eilab.load(run.path).to_neo()
    eilab.export(run.path, tmp_path / "spikes.csv")
    again = eilab.analyse(run.path, out=tmp_path / "again")
    assert again.summary["measures"] == run.summary["measures"]
    assert not trace.exists()

    options = {"over": {"network.parameters.g": [6, 1]}, "backend": "native", "jobs": 1}
    eilab.sweep(again.path, **options, out=tmp_path / "sweep")
    trace.unlink()
    table = eilab.load_sweep(tmp_path / "sweep").to_frame()
    assert not trace.exists()
    assert table["custom.change_hz"][0] == run.summary["custom"]["change_hz"]
    assert table["measures.median_rate.E"][1] > table["measures.median_rate.E"][0]


def custom(protocol):
    return {"protocol": {"kind": "custom", "code": protocol}}


def test_recordings_in_a_row_are_the_spontaneous_run(tiny, simulate):
    seen = []

    class Pieces(eilab.CustomProtocol):
        def conduct(self):
            seen.extend(self.record(length) for length in (1, "29 ms", 170))
            self.restart()
            self.kick("I", 100)
            seen.append(self.record(1))
            self.drive([3], "1 kHz", 50, duration=10)
            seen.append(self.record(10))

    simulate(tiny, custom(Pieces), backend="native")
    whole = simulate(tiny, backend="native").recording
    assert np.array_equal(np.concatenate([each.train(7) for each in seen[:3]]), whole.train(7))
    assert sum(len(each.times) for each in seen[:3]) == len(whole.spike_times)
    assert seen[3].t_start == 20
    assert np.sum(seen[3].neurons >= 200) > 35
    assert len(seen[4].train(3)) >= 2


def test_a_failing_protocol_keeps_its_recordings(tiny, simulate):
    class Failing(eilab.CustomProtocol):
        def conduct(self, first=True):
            if first:
                self.record(10)
            self.kick([250], 0)

    results = simulate(tiny, custom(Failing), backend="native")
    assert len(results.trials) == 1
    assert "test_own_code.py, line" in results.stopped
    with pytest.raises(eilab.RunError, match=r"from 0 to 249\. Nothing was recorded"):
        simulate(tiny, custom(Failing) | {"protocol.parameters.first": False}, backend="native")
    with pytest.raises(eilab.InputError, match="Name its file"):
        eilab.sweep(tiny, repeats=2, overrides=custom(Failing))
    with pytest.raises(eilab.InputError, match=r"subclass of eilab\.CustomProtocol"):
        eilab.show(tiny, overrides=custom(dict))
