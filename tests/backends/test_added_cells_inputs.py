"""Timed input and changes in mid-run on eilab's own cell types, on NEST and the native backend."""

import numpy as np
import pytest
from scipy.signal import lfilter

from eilab.backends import load_backend
from eilab.models.inputs.sources import Current, Input, Poisson
from eilab.models.inputs.waveforms import Sine, Steps

ERRORS = 5
TIMES = np.arange(120) * 0.1
RISE_AND_DECAY = {True: (0.7, 4.0), False: (1.5, 9.0)}
SMOOTH = {"v_rest": -60.0, "v_thresh": 1e6, "cm": 0.25, "tau_m": 16.0}
SMOOTH |= {"tau_rise_E": 0.7, "tau_syn_E": 4.0, "tau_rise_I": 1.5, "tau_syn_I": 9.0}


@pytest.fixture(params=["nest", "native"])
def sim(request):
    sim = load_backend(request.param).sim
    sim.setup(0.1, max_delay=5.0)
    yield sim
    sim.end()


def smooth(sim, size):
    group = sim.Population(size, sim.IF_curr_biexp(**SMOOTH), initial_values={"v": -60.0})
    group.record("v")
    return group


def potential(since, excitatory):
    """The voltage that a spike of weight 1 leaves, at these times after its arrival."""
    t, (rise, decay) = np.maximum(since, 0), RISE_AND_DECAY[excitatory]
    slow, fast = (
        (np.exp(-t / 16) - np.exp(-t / tau)) / (1 / tau - 1 / 16) for tau in (decay, rise)
    )
    return (slow - fast) / (decay - rise)


@pytest.mark.parametrize("excitatory", [True, False])
def test_smooth_cells_get_varying_poisson_input_on_time(sim, cells, excitatory):
    group, weight, chosen = smooth(sim, 400), 0.5 if excitatory else -0.5, np.arange(100, 400)
    comb = Steps(np.arange(120), np.resize([2.0, 0.0, 0.5], 120))
    given = Input(group.label, Poisson(1e4, weight, excitatory, comb), 20, 90, chosen)
    sim.run_until(1.0)
    sim.add_input(given)
    sim.run_until(12.0)
    above = cells.samples(sim, group) + 60.0
    # Undo the three decays. A spike that arrives at the end of step k first shows in row k + 2.
    decays = np.poly(np.exp(-0.1 / np.array([16.0, *RISE_AND_DECAY[excitatory]])))
    first_rows = np.convolve(potential(TIMES[1:3], excitatory), decays)[:2]
    counts = lfilter(decays, first_rows, above[2:], axis=0) / weight
    assert np.abs(counts - counts.round()).max() < 1e-3
    means = given.levels(0, 118) * len(chosen)
    assert not counts[:, :100].round().any()
    assert np.all(np.abs(counts.round().sum(axis=1) - means) <= ERRORS * np.sqrt(means))


def test_smooth_cells_get_an_exact_sinusoid_on_top_of_a_changed_offset(sim, cells):
    group = smooth(sim, 2)
    sim.run_until(1.0)
    sim.add_input(Input(group.label, Current(0.1, Sine(0.0, 1.0, 17.0)), 10, 100))
    group[1:].set(i_offset=0.2, tau_refrac=3.0)
    sim.run_until(12.0)
    step, leak = np.arange(119)[:, None], np.exp(-0.1 / 16.0)
    currents = (step >= 10) * ((step < 100) * 0.1 * np.sin(2 * np.pi * step / 17) + [0.0, 0.2])
    expected = lfilter([(1 - leak) * 16.0 / 0.25], [1, -leak], currents, axis=0)
    assert cells.samples(sim, group)[1:] + 60.0 == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("from_sources", [False, True])
def test_synapses_onto_smooth_cells_change_and_read_back_in_millivolts(sim, cells, from_sources):
    group, triggers = smooth(sim, 2), cells.create_triggers(sim)
    sender = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.1, 5.1]))
    projections = [
        sim.Projection(
            sender if from_sources else triggers,
            group,
            sim.AllToAllConnector(),
            sim.StaticSynapse(weight=weight, delay=1.0),
            receptor_type=receptor,
        )
        for weight, receptor in ((2.0, "excitatory"), (-1.0, "inhibitory"))
    ]
    sim.run_until(5.0)
    projections[1].set(weight=[-3.0, 0.0], delay=0.5)
    triggers.initialize(v=0.0)
    sim.run_until(12.0)
    for projection, weights in zip(projections, ([2, 2], [-3, 0]), strict=True):
        assert projection.get("weight", "list", with_address=False) == pytest.approx(weights)
    both = 2 * (potential(TIMES - 1.1, True) + potential(TIMES - 6.1, True))
    both -= potential(TIMES - 1.1, False)
    expected = np.column_stack([both - 3 * potential(TIMES - 5.6, False), both])
    assert cells.samples(sim, group) + 60.0 == pytest.approx(expected, abs=1e-9)


def test_binary_neurons_switch_on_once_their_bias_is_raised(sim, cells):
    cell = sim.BinaryThreshold(threshold=1.0, bias=0.0, update_interval=1.0)
    group = sim.Population(20, cell)
    group.record("spikes")
    sim.run_until(10.0)
    group[10:].set(bias=2.0)
    sim.run_until(40.0)
    neurons, stamps = cells.spikes(sim, group)
    assert set(neurons) == set(range(10, 20))
    assert stamps.min() > 100
