import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eilab.io.journal import append_piece, append_window, read_journal, start_journal
from eilab.models.core.populations import lay_out
from eilab.models.results.recording import Recording, Traces
from eilab.models.results.trials import Trial, TrialWindow, join_trials, trial_of

POPULATIONS = lay_out([("E", 3, True), ("I", 1, False)])


@st.composite
def trials(draw):
    made = []
    for number in range(draw(st.integers(1, 4))):
        start, length = 3 * draw(st.integers(0, 10**6)), 3 * draw(st.integers(1, 9))
        spikes = draw(st.lists(st.tuples(st.integers(0, 3), st.integers(0, length - 1))))
        neurons, stamps = np.array(spikes, int).reshape(-1, 2).T
        plain = Recording.from_stamps(
            POPULATIONS, 0.1, start, start + length, neurons, stamps + start
        )
        values = number + np.arange(length // 3 * 2.0).reshape(-1, 2)
        recording = Recording(
            **vars(plain)
            | {
                "annotations": {"same": np.array([1, np.nan, 2, 3]), "own": np.arange(4) + number},
                "voltages": Traces(np.array([0, 3]), plain.t_start, 0.3, values),
                "population_voltages": {"E": -60.0 - number},
                "signals": {"input": Traces(np.array([1, 2]), plain.t_start, 0.3, -values, "nA")},
            }
        )
        made.append(Trial(recording, {"number": number}))
    return made


@given(trials())
def test_joined_trials_come_apart_as_they_were(made):
    whole, slots = join_trials(made)
    assert whole.annotations["same"].ndim == 1
    assert all(np.all(np.diff(whole.train(neuron)) >= 0) for neuron in range(4))
    for number, trial in enumerate(made):
        again = trial_of(whole, slots, number)
        assert again.labels == trial.labels
        np.testing.assert_equal(as_table(again.recording), as_table(trial.recording))


def as_table(recording):
    traces = {"voltages": vars(recording.voltages), "signals": vars(recording.signals["input"])}
    return vars(recording) | traces


def test_a_journal_of_trials_cut_anywhere_gives_the_trials_so_far(tmp_path):
    path = tmp_path / "spikes.journal"
    start_journal(path, POPULATIONS, 0.1, None)
    head = path.stat().st_size
    # The second is given up before its end, and the third is a new simulation.
    for name, start, ends in (("a", 10, (10, 20)), ("lost", 30, (30, 35)), ("b", 10, (10, 15, 20))):
        append_window(path, TrialWindow(start, start + 10, 1.0, {"name": name}))
        for end in ends:
            append_piece(path, np.array([0, 1]), np.array([end - 1, end]), end)
    content = path.read_bytes()
    whole, slots = read_journal(path)
    assert [slot.labels["name"] for slot in slots] == ["a", "b"]
    last = trial_of(whole, slots, 1).recording
    assert (last.train(0).tolist(), last.train(1).tolist()) == ([1.4, 1.9], [1.0, 1.5])
    seen = set()
    for size in range(head, len(content)):
        path.write_bytes(content[:size])
        seen.add(tuple(slot.labels["name"] for slot in read_journal(path)[1]))
    assert seen == {(), ("a",), ("a", "lost"), ("a", "b")}
