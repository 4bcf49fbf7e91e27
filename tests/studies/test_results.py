import pytest

import eilab
from eilab.reproduction.reading import results_of
from eilab.sweeps.planning import plan_sweep


def test_a_study_sees_each_points_rows_tables_trials_and_network(tmp_path):
    settings = {
        "protocol": {"kind": "stimulation", "share": 0.5, "trials": 2, "warmup": 20},
        "protocol.duration": 30,
        "network.module_size": 100,
        "sweep": {"repeats": 2, "spikes": True, "over": {"network.density": [0.1, 0.3]}},
    }
    sweep = eilab.sweep("module", overrides=settings, backend="native", jobs=1, out=tmp_path / "s")
    common = {"changes": {}, "seed": None, "backend_name": "native", "threads": None, "ranks": 1}
    results = results_of(plan_sweep("module", overrides=settings, **common), sweep)

    row = results.at({"network.density": 0.3}).iloc[1]
    point, network = row["point"], results.network(row["point"])
    assert (network.seed, network.wiring_settings.density) == (row["point_seed"], 0.3)
    listed = results.listed("stimulation.responses", {"network.density": 0.3, "repeat": 1})
    assert list(listed["point"]) == [point] * 2
    assert list(listed["rate"]) == list(results.tables(point)["responses"]["rate"])

    kicked = [trial.recording for trial in results.trials(point) if not trial.labels["sham"]]
    psth = results.tables(point)["psth"].query("not sham")
    spikes = sum(len(recording.spike_times) for recording in kicked)
    assert psth["rate_hz"].sum() / 1000 * 100 * len(kicked) == pytest.approx(spikes)
    assert spikes > 0
