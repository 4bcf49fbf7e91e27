"""The recording of binary neurons, against their states step by step."""

import numpy as np
import pytest

from eilab.experiments.sources import read_draft
from eilab.models.results.recording import ACTIVITY, STATE_INPUT_KEYS

SMALL = {
    "network.size": 400,
    "network.indegree": 20,
    "network.min_degree": 25,
    "record.inputs": True,
    "drive.activity": 0.3,
}


@pytest.mark.parametrize("name", ["nest", "native"])
def test_each_window_has_the_activity_and_input_of_its_own_steps(name, start_session):
    experiment = read_draft("active-core-binary").check(SMALL)
    session = start_session(experiment, name)
    network, backend = session.network, session.resources.backend
    probes = [
        (population.first_id, sign, probe(session.populations[population.name].handle))
        for population in network.populations
        for sign, probe in ((1, backend.probe_spikes), (-1, backend.probe_deactivations))
    ]
    windows = {}
    for start, end in ((205, 600), (600, 733), (900, 1200)):
        session.sim.run_until(start / 10)
        windows[start, end] = session.record((end - start) / 10).recording
    changes = np.zeros((1201, network.size))
    for first_id, sign, probe in probes:
        neurons, stamps = probe()
        changes[stamps, neurons + first_id] = sign

    states, weights = changes.cumsum(axis=0), np.zeros((2, network.size, network.size))
    for pathway in network.pathways:
        links = network.connections(pathway, np.arange(200))
        ends = links.sources + pathway.source.first_id, links.targets + pathway.target.first_id
        np.add.at(weights[0 if links.excitatory else 1], ends, links.weights)
    bias = 0.3 * np.sqrt(20) * np.repeat([1.0, 0.8], 200)
    for (start, end), recording in windows.items():
        activity, traces = states[start:end].mean(axis=0), recording.signals[ACTIVITY]
        assert 0.05 < activity.mean() < 0.95
        assert recording.annotations[ACTIVITY] == pytest.approx(activity)
        assert np.array_equal(recording.spike_counts, (changes[start:end] > 0).sum(axis=0))
        steps = [step for step in range(start, end) if step % 10 == 0]
        assert traces.times == pytest.approx(np.array(steps) * 0.1)
        assert traces.values == pytest.approx(states[steps].reshape(-1, 2, 200).mean(axis=2))
        excitation, inhibition = (recording.annotations[key] for key in STATE_INPUT_KEYS)
        assert excitation == pytest.approx(bias + activity @ weights[0])
        assert inhibition == pytest.approx(activity @ weights[1])
        assert recording.voltages is None
        assert "input_e_na" not in recording.annotations
