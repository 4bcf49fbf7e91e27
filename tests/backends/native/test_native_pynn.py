"""The PyNN API, as scripts use it."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pyNN.mock
import pytest

CONNECTORS = {
    "all": lambda sim, rng: sim.AllToAllConnector(allow_self_connections=False),
    "one to one": lambda sim, rng: sim.OneToOneConnector(),
    "probability": lambda sim, rng: sim.FixedProbabilityConnector(0.4, rng=rng),
    "pre": lambda sim, rng: sim.FixedNumberPreConnector(5, with_replacement=True, rng=rng),
    "post": lambda sim, rng: sim.FixedNumberPostConnector(3, rng=rng),
    "total": lambda sim, rng: sim.FixedTotalNumberConnector(30, rng=rng),
    "distance": lambda sim, rng: sim.DistanceDependentProbabilityConnector("d < 2.5", rng=rng),
    "array": lambda sim, rng: sim.ArrayConnector(np.tri(8, dtype=bool)),
    "list": lambda sim, rng: sim.FromListConnector([(7, 0, 0.5, 0.3), (1, 4, 0.25, 1.0)]),
    "none": lambda sim, rng: sim.FixedProbabilityConnector(0.0),
}


@pytest.mark.parametrize("name", CONNECTORS)
def test_a_connector_makes_the_synapses_that_it_makes_on_pynns_mock(sim, name):
    made = []
    pyNN.mock.setup()
    for module in (sim, pyNN.mock):
        cells = module.Population(8, module.IF_cond_exp())
        weight = module.RandomDistribution("uniform", (0, 1), rng=module.NumpyRNG(1))
        synapse = module.StaticSynapse(weight=weight, delay="0.2 + 0.1 * d")
        connector = CONNECTORS[name](module, module.NumpyRNG(2))
        projection = module.Projection(cells, cells, connector, synapse, None, "excitatory")
        made.append(np.array(sorted(projection.get(["weight", "delay"], "list")), float))
        assert len(projection) == len(made[-1])
    assert made[0] == pytest.approx(made[1])


def test_synapses_between_views_and_assemblies_reach_the_right_cells(sim, signal_of):
    first, second = (
        sim.Population(4, sim.SpikeSourceArray(spike_times=[[k + offset] for k in range(4)]))
        for offset in (1.0, 5.0)
    )
    left, right = (sim.Population(3, sim.IF_curr_delta(tau_m=1e12)) for _ in range(2))
    pre, post = second[::-1][:2] + first[1:], right[[0, 2]] + left
    listed = [(0, 0, 1.0, 0.1), (1, 4, 2.0, 0.5), (2, 1, 3.0, 0.2), (4, 2, 4.0, 0.1)]
    projection = sim.Projection(pre, post, sim.FromListConnector(listed))
    (left + right).record("v")
    sim.run(10.0)
    expected = np.zeros((101, 6))
    expected[81:, 3], expected[75:, 2], expected[22:, 5], expected[41:, 0] = 1, 2, 3, 4
    assert np.hstack([signal_of(left), signal_of(right)]) == pytest.approx(expected - 65)
    assert projection.get(["weight", "delay"], "list") == listed
    assert projection.receptor_type == "excitatory"


def test_distances_reach_into_assemblies(sim):
    cells = sim.Population(2, sim.IF_curr_exp()) + sim.Population(3, sim.IF_curr_exp())
    projection = sim.Projection(
        cells, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight="d")
    )
    x = np.array([0, 1, 0, 1, 2])
    assert np.array_equal(projection.get("weight", "array"), abs(x - x[:, np.newaxis]))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (0.5, [0.5, 0.5, 0.5]),
        ([1.0, 2.0, 3.0], [1, 2, 3]),
        (np.arange(9.0).reshape(3, 3), [1, 2, 6]),
        ("1 + d", [2, 3, 3]),
    ],
)
def test_weights_can_be_set_in_each_of_pynns_ways(sim, value, expected):
    cells = sim.Population(3, sim.IF_curr_exp())
    projection = sim.Projection(cells, cells, sim.FromListConnector([(2, 0), (0, 2), (0, 1)]))
    projection.set(weight=value)
    assert projection.get("weight", "list", with_address=False) == expected
    assert [connection.weight for connection in projection] == expected
    assert projection[2].as_tuple("presynaptic_index", "delay") == (2, 0.1)


@pytest.mark.parametrize(
    ("rule", "expected"), [("sum", 10), ("first", 2), ("last", 3), ("min", 1), ("max", 4)]
)
def test_repeated_synapses_are_combined_as_asked(sim, rule, expected):
    cells = sim.Population(2, sim.IF_curr_exp())
    connector = sim.FromArraysConnector([0] * 4, [1] * 4, [2.0, 4.0, 1.0, 3.0], 0.1)
    weights = sim.Projection(cells, cells, connector).get("weight", "array", multiple_synapses=rule)
    assert np.array_equal(weights, [[np.nan, expected], [np.nan] * 2], equal_nan=True)


def test_new_weights_and_delays_leave_the_spikes_under_way_alone(sim, signal_of):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 2.0]))
    cell = sim.Population(1, sim.IF_curr_delta(tau_m=1e12))
    synapse = sim.StaticSynapse(weight=1.0, delay=3.0)
    projection = sim.Projection(source, cell, sim.OneToOneConnector(), synapse)
    cell.record("v")
    sim.run(1.5)
    projection.set(weight=5.0, delay=0.14)
    sim.run(5.0)
    jumps = np.diff(signal_of(cell)[:, 0], prepend=-65).round(6)
    assert {step: jumps[step] for step in np.flatnonzero(jumps)} == {21: 5, 40: 1}
    assert projection.get("delay", "list") == [(0, 0, 0.1)]


def test_parameters_are_set_and_read_through_populations_views_assemblies_and_cells(sim):
    cells = sim.Population(5, sim.IF_curr_exp(tau_m=lambda i: 10.0 + i))
    others = sim.Population(1, sim.IF_cond_exp())
    cells[1:][::2].set(tau_m=[1.0, 2.0])
    cells[4].cm = 3.0
    (cells[:2] + others).set(v_thresh=-40)
    assert cells.get("tau_m").tolist() == [10, 1, 12, 2, 14]
    assert cells[3:].get("cm").tolist() == [1, 3]
    assert (cells + others).get("v_thresh").tolist() == [-40, -40, -50, -50, -50, -40]
    assert (cells.get("v_rest"), cells[3].tau_m) == (-65, 2)


def test_a_parameter_set_between_runs_acts_from_then_on(sim, signal_of):
    cells = sim.Population(2, sim.IF_curr_exp())
    cells.record("v")
    sim.run(5.0)
    cells[1:].set(i_offset=0.5)
    sim.run(5.0)
    rise = -10 * np.expm1(-np.maximum(np.arange(101) / 10 - 5, 0) / 20)
    assert signal_of(cells) == pytest.approx(np.column_stack([0 * rise, rise]) - 65)


def test_given_spikes_round_up_repeat_and_can_be_replaced(sim, stamps_of):
    sources = sim.Population(3, sim.SpikeSourceArray(spike_times=[[0, 0.21, 0.3, 1], [], [0.7]]))
    sources.record("spikes")
    sim.run(1.0)
    sources[:2].set(spike_times=[1.5, 1.0])
    sim.run(1.0)
    assert stamps_of(sources) == [[0, 3, 3, 10, 15], [10, 15], [7]]
    assert sources[2].spike_times.value.tolist() == [0.7]
    assert list(sources.get_spike_counts().values()) == [5, 2, 1]


def test_reset_repeats_a_run_from_the_same_initial_values_with_nothing_left_over(sim, signal_of):
    random = sim.RandomDistribution("uniform", (-65, -55), rng=sim.NumpyRNG(1))
    cell = sim.IF_curr_alpha(i_offset=2.0, tau_refrac=8.0)
    cells = sim.Population(20, cell, initial_values={"v": random})
    cells[:2].initialize(v=-70.0)
    cells[2].set_initial_value("v", -71.0)
    for delay in (0.1, 4.0):
        synapse = sim.StaticSynapse(weight=0.1, delay=delay)
        sim.Projection(cells, cells, sim.AllToAllConnector(), synapse)
    cells.record(["v", "spikes"])
    sim.run(7.0)
    sim.reset(annotations={"trial": "first"})
    assert sim.get_current_time() == 0
    sim.run(7.0)
    assert cells.mean_spike_count() > 0.2
    assert np.array_equal(signal_of(cells, segment=0), signal_of(cells, segment=1))
    assert signal_of(cells)[0].tolist() == [cell.get_initial_value("v") for cell in cells]
    assert signal_of(cells)[0, :3].tolist() == [-70, -70, -71]
    assert cells.get_data().segments[0].annotations["trial"] == "first"


def test_each_trial_has_its_own_noise(sim, stamps_of, signal_of):
    sources = sim.Population(1, sim.SpikeSourcePoisson(rate=1000.0))
    cells = sim.Population(1, sim.IF_curr_exp())
    cells.inject(sim.NoisyCurrentSource())
    sources.record("spikes")
    cells.record("v")
    for _ in range(2):
        sim.run(20.0)
        sim.reset()
    assert stamps_of(sources, 0) != stamps_of(sources, 1)
    assert not np.array_equal(signal_of(cells, segment=0), signal_of(cells, segment=1))


def test_a_view_gets_its_own_cells_in_every_segment_with_units_and_times(sim, stamps_of):
    start = {"v": [-60.0, -61.0, 0.0, -63.0]}
    cells = sim.Population(4, sim.IF_cond_exp(), initial_values=start)
    cells[2:].record(["v", "gsyn_inh"], sampling_interval=0.5)
    cells[:1].record("v", sampling_interval=0.5)
    cells.record("spikes")
    sim.run(2.2)
    sim.reset()
    sim.run(2.2)
    segments = cells[[0, 3]].get_data("v").segments
    assert len(segments) == 2
    for segment in segments:
        (signal,) = segment.analogsignals
        assert signal.magnitude[0].tolist() == [-60, -63]
        assert signal.array_annotations["channel_index"].tolist() == [0, 3]
        assert signal.times.rescale("ms").magnitude.tolist() == [0, 0.5, 1, 1.5, 2]
        assert signal.dimensionality.string == "mV"
        assert len(segment.spiketrains) == 0
    assert stamps_of(cells[1:3], 0) == stamps_of(cells[1:3], 1) == [[], [1]]


def test_an_assembly_merges_its_recordings(sim):
    parts = [sim.Population(2, sim.IF_curr_exp(), initial_values={"v": v}) for v in (-60.0, 0.0)]
    both = sim.Assembly(*parts)
    both.record(["v", "spikes"])
    sim.run(1.0)
    sim.reset()
    sim.run(1.0)
    for _ in range(2):
        for segment in both.get_data().segments:
            (signal,) = segment.analogsignals
            assert signal.magnitude[0].tolist() == [-60, -60, 0, 0]
            assert signal.array_annotations["channel_index"].tolist() == [0, 1, 2, 3]
            assert [len(train) for train in segment.spiketrains] == [0, 0, 1, 1]


def test_clearing_starts_a_new_recording_that_a_reset_keeps(sim, stamps_of, signal_of):
    cells = sim.Population(1, sim.IF_curr_exp(i_offset=31.0, tau_refrac=0.5))
    cells.record(["v", "spikes"])
    sim.run(2.3)
    before = cells.get_data(clear=True).segments[0]
    sim.run(2.0)
    sim.reset()
    assert before.spiketrains[0].magnitude == pytest.approx([0.5, 1.5])
    assert stamps_of(cells) == [[25, 35]]
    assert signal_of(cells).shape == (21, 1)
    assert signal_of(cells)[0] == before.analogsignals[0].magnitude[-1]
    assert float(cells.get_data().segments[0].analogsignals[0].t_start) == pytest.approx(2.3)


def test_samples_from_before_a_cell_was_recorded_are_nan(sim, signal_of):
    cells = sim.Population(2, sim.IF_curr_exp())
    cells[1:].record("v", sampling_interval=1.0)
    sim.run(1.5)
    cells.record("v")
    sim.run(1.5)
    assert np.isnan(signal_of(cells)).tolist() == [[True, False]] * 2 + [[False, False]] * 2


def test_recording_can_be_switched_off(sim):
    cells = sim.Population(2, sim.IF_curr_exp(i_offset=5.0))
    cells.record(["v", "spikes"])
    sim.run(5.0)
    cells.record(None)
    sim.run(5.0)
    (segment,) = cells.get_data().segments
    assert (len(segment.spiketrains), len(segment.analogsignals)) == (0, 0)


def test_end_writes_the_files_asked_for(sim, tmp_path):
    cells = sim.Population(2, sim.IF_curr_exp(), initial_values={"v": [0.0, -65.0]})
    cells.record(["v", "spikes"], to_file=str(tmp_path / "data.pkl"))
    sim.run(1.0)
    sim.end()
    (segment,) = pickle.loads((tmp_path / "data.pkl").read_bytes()).segments
    assert segment.analogsignals[0].shape == (11, 2)
    assert [len(train) for train in segment.spiketrains] == [1, 0]


def test_callbacks_and_queries_follow_the_clock(sim):
    sim.setup(timestep=0.25, min_delay=0.5)
    cells = sim.Population(1, sim.IF_curr_exp())
    assert sim.Projection(cells, cells, sim.OneToOneConnector())[0].delay == 0.5
    sim.Projection(cells, cells, sim.OneToOneConnector(), sim.StaticSynapse(delay=2.0))
    seen = []
    sim.run(3.0, callbacks=[lambda t: seen.append(t) or t + 1.0])
    assert seen == [0, 1, 2, 3]
    assert (sim.get_time_step(), sim.get_min_delay(), sim.get_max_delay()) == (0.25, 0.5, 2.0)


def test_the_example_script_runs(capsys):
    runpy.run_path(Path(__file__).parents[3] / "examples" / "native_pynn_script.py")
    assert "Hz" in capsys.readouterr().out
