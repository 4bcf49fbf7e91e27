"""The adapting and spiking cells on NEURON against SciPy, and the traps of pyNN.neuron."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from eilab.backends import load_backend
from eilab.models.core.errors import InputError, RunError

DURATION = 150.0


@pytest.fixture
def sim():
    sim = load_backend("neuron").sim
    sim.setup(0.1, rng_seed=1)
    yield sim
    sim.end()


def spike_times(cells):
    return [train.magnitude for train in cells.get_data("spikes").segments[0].spiketrains]


def voltages(cells):
    return cells.get_data("v").segments[0].analogsignals[0].magnitude


def solved_spike_times(slope, state, peak, reset):
    def reaches_peak(t, y):
        return y[0] - peak

    reaches_peak.terminal, times = True, [0.0]
    while True:
        found = solve_ivp(slope, (times[-1], DURATION), state, events=reaches_peak, rtol=1e-8)
        if not found.status:
            return np.array(times[1:])
        times.append(found.t[-1])
        state = reset(found.y[:, -1])


def assert_same_intervals(found, expected, share):
    """Stamps lie on the grid, so each interval may be a step off."""
    count = min(len(found), len(expected))
    assert count >= 3 and abs(len(found) - len(expected)) <= 1
    intervals = (np.diff(times[:count], prepend=0) for times in (found, expected))
    np.testing.assert_allclose(*intervals, rtol=share, atol=0.1)


@pytest.mark.parametrize("v_spike", [-40.0, 0.0])
def test_an_exponential_cell_loses_no_spike_on_its_upstroke(sim, v_spike):
    cell = sim.EIF_cond_exp_isfa_ista(i_offset=1.0, v_spike=v_spike, tau_refrac=0.0)
    cells = sim.Population(1, cell)
    cells.record(["spikes", "v"])
    sim.run(DURATION)

    def slope(t, y):
        leak = -70.6 - y[0] + 2 * np.exp(min(y[0] + 50.4, 40) / 2)
        return leak / 9.3667 + (1.0 - y[1]) / 0.281, (0.004 * (y[0] + 70.6) - y[1]) / 144

    # From -25 mV the voltage diverges within 0.0001 ms.
    peak = min(v_spike, -25.0)
    expected = solved_spike_times(slope, (-70.6, 0), peak, lambda y: (-70.6, y[1] + 0.0805))
    assert_same_intervals(spike_times(cells)[0], expected, 0.005)
    assert voltages(cells).min() == pytest.approx(-70.6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_state_that_diverges_stops_the_run(sim):
    sim.Population(2, sim.Izhikevich(a=[0.02, 900.0], i_offset=0.001), label="cells")
    with pytest.raises(RunError, match="of neuron 1 in cells has diverged"):
        sim.run(30.0)


def test_each_hodgkin_huxley_cell_has_its_own_offset(sim):
    offsets = np.array([-63.0, -55.0])
    cells = sim.Population(2, sim.HH_cond_exp(i_offset=0.5, v_offset=offsets))
    cells.record("spikes")
    sim.run(50.0)

    def slope(t, y, offset):
        (v, m, h, n), u = y, y[0] - offset
        opening = (
            0.32 * (13 - u) / np.expm1((13 - u) / 4),
            0.128 * np.exp((17 - u) / 18),
            0.032 * (15 - u) / np.expm1((15 - u) / 5),
        )
        closing = (
            0.28 * (u - 40) / np.expm1((u - 40) / 5),
            4 / (1 + np.exp((40 - u) / 5)),
            0.5 * np.exp((10 - u) / 40),
        )
        current = 0.5 + 0.01 * (-65 - v) + 20 * m**3 * h * (50 - v) + 6 * n**4 * (-90 - v)
        return current / 0.2, *(opening * (1 - y[1:]) - closing * y[1:])

    def at_peak(t, y, offset):
        return slope(t, y, offset)[0] if y[0] > offset + 30 else 1.0

    at_peak.direction = -1
    for found, offset in zip(spike_times(cells), offsets, strict=True):
        options = {"events": at_peak, "args": (offset,), "rtol": 1e-7}
        peaks = solve_ivp(slope, (0, 50), (-65, 0, 1, 0), "LSODA", **options).t_events[0]
        assert_same_intervals(found, peaks, 0.01)


@pytest.mark.parametrize("kind", ["EIF_cond_alpha_isfa_ista", "Izhikevich", "IF_cond_alpha"])
def test_a_cell_that_is_put_far_above_threshold_fires_once_in_the_next_step(sim, kind):
    cells = sim.Population(2, getattr(sim, kind)(), initial_values={"v": [40.0, -70.0]})
    cells.record("spikes")
    sim.run(1.0)
    cells[1:].initialize(v=40.0)
    sim.run(1.0)
    assert spike_times(cells) == [pytest.approx([0.1]), pytest.approx([1.1])]


def test_an_alpha_receptor_drops_none_of_thousands_of_spikes(sim):
    cells = sim.Population(1, sim.IF_curr_alpha(tau_m=1.0, tau_syn_E=5.0))
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(1, 2400) * 0.05))
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.01))
    cells.record("v")
    sim.run(120.0)
    assert voltages(cells)[-100:] + 65 == pytest.approx(20 * 0.01 * 5 * np.e, rel=1e-4)


def test_cells_with_a_finer_step_leave_the_others_exact_when_they_join(sim):
    cells = sim.Population(1, sim.IF_curr_exp(tau_m=2.0, i_offset=1.0))
    cells.record("v")
    sim.run(1.0)
    sim.Population(1, sim.HH_cond_exp())
    sim.run(4.0)
    expected = -65 - 2 * np.expm1(-np.arange(51) * 0.1 / 2)
    assert voltages(cells)[:, 0] == pytest.approx(expected, abs=1e-9)


def test_nothing_of_an_earlier_simulation_stays_in_neuron(sim):
    from eilab.backends.neuron.loading import h

    def counts():
        return [len(list(h.allsec())), *(len(h.List(name)) for name in ("NetCon", "EilabRelay"))]

    before = counts()
    cells = sim.Population(3, sim.HH_cond_exp())
    sim.Projection(cells, cells, sim.AllToAllConnector())
    sim.run(1.0)
    sim.end()
    h.CVode().active(1)
    sim.setup(0.1)
    assert counts() == before
    assert (h.CVode().active(), h.secondorder, h.Cm_Izhikevich) == (0, 0, 0.001)


@pytest.mark.parametrize("kind", ["GIF_cond_exp", "IF_curr_biexp", "BinaryThreshold", "RateTanh"])
def test_a_cell_that_it_lacks_is_refused_by_name(sim, kind):
    with pytest.raises(InputError, match=f"neuron backend has no {kind} cells"):
        sim.backend.require_cells(kind)


def test_pynns_own_pair_rule_is_the_referee_and_its_network_leaves_no_trace(sim):
    """The weights that the conformance suite takes for reference are pyNN.neuron's own."""

    def learned(sim):
        sim.setup(0.1, min_delay=0.1)
        pre = sim.Population(1, sim.SpikeSourceArray(spike_times=[10.0, 15.0, 200.0]))
        post = sim.Population(1, sim.IF_cond_exp(tau_refrac=1000.0))
        post.inject(sim.DCSource(amplitude=1000.0, start=25.0, stop=25.1))
        rule = sim.STDPMechanism(
            sim.SpikePairRule(tau_plus=20.0, tau_minus=20.0, A_plus=0.1, A_minus=0.1),
            sim.AdditiveWeightDependence(w_min=0, w_max=0.01),
            weight=0.005,
            delay=1.0,
        )
        projection = sim.Projection(pre, post, sim.AllToAllConnector(), rule)
        sim.run(210.0)
        return projection.get("weight", "array")[0, 0]

    referee = learned(sim.backend.pynn)
    assert referee == pytest.approx(0.0060210, abs=6e-8)
    assert learned(sim) == pytest.approx(referee, rel=1e-7)
