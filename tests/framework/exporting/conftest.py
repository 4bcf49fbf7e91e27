import shutil
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import eilab
from eilab.io.nwb import write_nwb
from eilab.models.core.populations import lay_out
from eilab.models.results.recording import Recording, Traces
from eilab.models.results.trials import Trial, join_trials

STORED = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """Makes a run folder of a recording."""

    def store(recording, slots=()):
        folder = tmp_path_factory.mktemp("stored") / "run"
        shutil.copytree(STORED / "format_1_run", folder)
        write_nwb(folder / "data.nwb", recording, "a test's", datetime.now(UTC), slots)
        return eilab.load(folder)

    return store


@pytest.fixture(scope="session")
def runs(store):
    return {
        "format 1": eilab.load(STORED / "format_1_run"),
        "format 2": eilab.load(STORED / "format_2_run"),
        "awkward": store(*join_trials([awkward_trial(number) for number in range(3)])),
        "sampled": store(without_all_spikes([True, False, True, False])),
        "rates": store(without_all_spikes([False] * 4)),
    }


def awkward_trial(number):
    """Names that clash once they are made legal, a silent population, and spikes on the edges."""
    populations = lay_out(
        [("=1+1", 2, True), ("a/b", 1, False), ("a_b", 1, None), ("'=1+1", 1, None)]
    )
    stop = 20.3 + 2 * (number + 1)
    times = np.round([20.3, 21 + number / 10, stop - 0.1, 20.7], 7)
    recording = Recording.from_spikes(populations, 20.3, stop, np.array([0, 0, 2, 3]), times)
    annotations = {
        "name": np.array(["<script>", "@A1", 'a,"b"\n', "", "007 µ神"], object),
        "module": np.array([0, 1, 0, 1, 2]),
        "stimulated": np.arange(5) == number,
        "2 x": np.array([0.1 + 0.2, np.nan, 1, 2, 3]),
        "2-x": 2**60 + np.arange(5),
    }
    values = np.arange(4.0 * (number + 1)).reshape(-1, 2) - 60.1 + number
    recording = replace(
        recording, annotations=annotations, voltages=Traces(np.array([0, 3]), 20.3, 1.0, values)
    )
    labels = {"network": "=A1", "sham": number == 2, "stimulus_ms": 21.3 if number else None}
    return Trial(recording, labels)


def without_all_spikes(kept):
    fired = np.flatnonzero(kept)[:1]
    recording = Recording.from_spikes(lay_out([("E", 4, True)]), 5, 8, fired, fired + 6.0)
    signal = Traces(np.array(["E"]), 5.0, 1.0, np.array([[0.25], [0.5], [1]]), "dimensionless")
    annotations = {"spikes_kept": np.array(kept), "x_mean": np.arange(4.0)}
    return replace(recording, annotations=annotations, signals={"rms": signal})
