"""The cells against NEST, SciPy's solver and closed forms."""

import os
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

NEST_MODELS = {
    "IF_curr_delta": "iaf_psc_delta",
    "IF_curr_exp": "iaf_psc_exp",
    "IF_curr_alpha": "iaf_psc_alpha",
}
SIZE, INPUTS, DURATION = 40, 30, 300.0


def fixed_network(kind):
    """Cells that all differ, with given input spikes and recurrent synapses of several delays."""
    rng = np.random.default_rng(7)
    cell = {
        "cm": rng.uniform(0.2, 0.3, SIZE),
        "tau_m": rng.uniform(8, 20, SIZE),
        "tau_refrac": rng.choice([0.0, 0.1, 0.23, 2.0], SIZE),
        "v_rest": rng.uniform(-66, -62, SIZE),
        "v_reset": rng.uniform(-70, -60, SIZE),
        "v_thresh": rng.uniform(-55, -50, SIZE),
        "i_offset": rng.uniform(0.15, 0.35, SIZE),
    }
    if kind != "IF_curr_delta":
        cell["tau_syn_E"], cell["tau_syn_I"] = rng.uniform(0.5, 6, (2, SIZE))
        cell["tau_syn_E"][:8] = cell["tau_m"][:8]
        cell["tau_syn_I"][4:12] = cell["tau_m"][4:12]
        cell["tau_syn_I"][12:16] = 2 * cell["tau_m"][12:16]
    trains = [np.sort(rng.integers(1, 3000, 15)) / 10 for _ in range(INPUTS)]
    unit = 2.0 if kind == "IF_curr_delta" else 0.06
    synapses = {
        (source, sign): np.column_stack(
            [
                rng.integers(count, size=300),
                rng.integers(SIZE, size=300),
                sign * unit * rng.random(300),
                rng.integers(1, 25, 300) / 10,
            ]
        )
        for source, count in (("input", INPUTS), ("cells", SIZE))
        for sign in (1, -1)
    }
    return cell, trains, synapses


def run_on_nest(kind, cell, trains, synapses):
    os.environ.setdefault("PYNEST_QUIET", "1")
    import nest

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.resolution = 0.1
    names = {"cm": "C_m", "tau_refrac": "t_ref", "v_rest": "E_L", "v_reset": "V_reset"}
    names |= {"v_thresh": "V_th", "i_offset": "I_e", "tau_m": "tau_m"}
    names |= {"tau_syn_E": "tau_syn_ex", "tau_syn_I": "tau_syn_in"}
    values = {names[k]: v * (1000 if k in ("cm", "i_offset") else 1) for k, v in cell.items()}
    cells = nest.Create(NEST_MODELS[kind], SIZE, values | {"V_m": -65.0})
    nest.Create("spike_generator", INPUTS, [{"spike_times": train} for train in trains])
    for (source, _), table in synapses.items():
        pre = table[:, 0].astype(int) + (SIZE + 1 if source == "input" else 1)
        weights = table[:, 2] * (1 if kind == "IF_curr_delta" else 1000)
        synapse = {"weight": weights, "delay": table[:, 3].copy()}
        nest.Connect(pre, table[:, 1].astype(int) + 1, "one_to_one", synapse)
    recorder = nest.Create("spike_recorder")
    nest.Connect(cells, recorder)
    nest.Simulate(DURATION)
    senders, times = (np.asarray(recorder.events[name]) for name in ("senders", "times"))
    stamps = np.rint(times * 10).astype(int)
    result = [stamps[senders == k + 1].tolist() for k in range(SIZE)], np.array(cells.V_m)
    nest.ResetKernel()
    return result


@pytest.mark.parametrize("kind", NEST_MODELS)
def test_current_based_cells_spike_on_the_same_steps_as_nests(sim, stamps_of, signal_of, kind):
    cell, trains, synapses = fixed_network(kind)
    cells = sim.Population(SIZE, getattr(sim, kind)(**cell))
    times = [sim.Sequence(train) for train in trains]
    sources = {
        "cells": cells,
        "input": sim.Population(INPUTS, sim.SpikeSourceArray(spike_times=times)),
    }
    for (source, sign), table in synapses.items():
        receptor = "excitatory" if sign > 0 else "inhibitory"
        sim.Projection(sources[source], cells, sim.FromListConnector(table), receptor_type=receptor)
    cells.record(["spikes", "v"])
    sim.run(DURATION)

    stamps, voltages = run_on_nest(kind, cell, trains, synapses)
    assert sum(map(len, stamps)) > 200
    assert stamps_of(cells) == stamps
    assert signal_of(cells)[-1] == pytest.approx(voltages, abs=1e-9)


@pytest.mark.parametrize("kind", ["IF_curr_exp", "IF_curr_alpha"])
def test_no_digits_are_lost_as_tau_syn_nears_tau_m(sim, signal_of, kind):
    taus = 10.0 * (1 + np.array([0, 1e-15, -1e-13, 1e-11, -1e-11]))
    cell = getattr(sim, kind)(tau_m=10.0, tau_syn_E=taus, cm=0.5, v_thresh=np.inf)
    cells = sim.Population(len(taus), cell)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.0]))
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=1.0))
    cells.record("v")
    sim.run(50.1)
    t = np.arange(501) / 10
    rise = t if kind == "IF_curr_exp" else np.e / 10 * t**2 / 2
    expected = -65 + rise * np.exp(-t / 10) / 0.5
    assert np.abs(signal_of(cells)[1:] - expected[:, np.newaxis]).max() < 1e-9


CONDUCTANCE_CELL = {
    "cm": 0.2,
    "tau_m": 20.0,
    "v_rest": -60.0,
    "v_thresh": np.inf,
    "tau_syn_E": 5.0,
    "tau_syn_I": 10.0,
    "e_rev_E": 0.0,
    "e_rev_I": -80.0,
}


def conductance_error(sim, signal_of, timestep, excitation, inhibition):
    """The greatest error in mV over 20 ms, as two conductances decay under a current."""
    sim.setup(timestep=timestep)
    start = {"v": -60.0, "gsyn_exc": excitation, "gsyn_inh": inhibition}
    cell = sim.Population(1, sim.IF_cond_exp(**CONDUCTANCE_CELL), initial_values=start)
    cell.inject(sim.DCSource(amplitude=0.3))
    cell.record("v")
    sim.run(20.0)

    def slope(t, v):
        current = excitation * np.exp(-t / 5) * -v + inhibition * np.exp(-t / 10) * (-80 - v)
        return (-60 - v) / 20 + (current + 0.3) / 0.2

    voltages = signal_of(cell)[:, 0]
    times = np.linspace(0, 20, len(voltages))
    exact = solve_ivp(slope, (0, 20), [-60.0], "DOP853", times, rtol=1e-13, atol=1e-13).y[0]
    return np.abs(voltages - exact).max()


@pytest.mark.parametrize(("excitation", "inhibition"), [(0.02, 0.05), (0.05, 0.0), (0.0, 0.1)])
def test_conductances_converge_to_fourth_order(sim, signal_of, excitation, inhibition):
    steps = [0.4, 0.2, 0.1, 0.05, 0.025]
    errors = [conductance_error(sim, signal_of, dt, excitation, inhibition) for dt in steps]
    orders = [np.log2(coarse / fine) for coarse, fine in pairwise(errors)]
    assert orders == pytest.approx([4] * 4, abs=0.3)


@pytest.mark.parametrize("inhibition", [0.2, 0.5, 1.0, 3.0, 6.0, 10.0, 100.0])
def test_a_burst_of_conductance_is_followed_to_a_fiftieth_of_its_13_mv_effect(
    sim, signal_of, inhibition
):
    assert conductance_error(sim, signal_of, 0.1, inhibition / 10, inhibition) < 13 / 50


def test_no_conductance_drives_the_voltage_past_a_reversal_potential(sim, signal_of):
    rng = np.random.default_rng(3)
    taus = {name: 10 ** rng.uniform(-3, 2, 4000) for name in ("tau_syn_E", "tau_syn_I")}
    start = {name: 10 ** rng.uniform(-4, 5, 4000) for name in ("gsyn_exc", "gsyn_inh")}
    start["v"] = rng.choice([-80.0, -60.0, 0.0], 4000)
    cells = sim.Population(4000, sim.IF_cond_exp(**CONDUCTANCE_CELL | taus), initial_values=start)
    cells.record("v")
    sim.run(5.0)
    assert ((signal_of(cells) >= -80) & (signal_of(cells) <= 0)).all()


def test_a_cells_voltage_does_not_depend_on_its_neighbours_conductance(sim, signal_of):
    start = {"gsyn_inh": [0.1] * 15 + [50.0]}
    cells = sim.Population(16, sim.IF_cond_exp(**CONDUCTANCE_CELL), initial_values=start)
    cells.record("v")
    sim.run(5.0)
    assert np.array_equal(signal_of(cells)[:, 0], signal_of(cells)[:, 14])


def test_a_long_decay_does_not_reach_the_slow_subnormal_numbers(sim, signal_of):
    cell = sim.Population(1, sim.IF_cond_exp(tau_syn_E=1.0), initial_values={"gsyn_exc": 0.01})
    cell.record("gsyn_exc")
    sim.run(1000.0)
    conductance = signal_of(cell, "gsyn_exc")[:, 0]
    assert conductance[:500] == pytest.approx(0.01 * np.exp(-np.arange(500) / 10), rel=1e-12, abs=0)
    assert ((conductance == 0) | (conductance >= np.finfo(float).tiny)).all()


def charging(start, stop, amplitude):
    """The voltage that a current adds to a cell with PyNN's default membrane, over 40 ms."""
    t = np.arange(401) / 10
    since_start, since_stop = np.maximum(t - start, 0), np.maximum(t - stop, 0)
    return 20 * amplitude * (np.exp(-since_stop / 20) - np.exp(-since_start / 20))


@pytest.mark.parametrize("kind", [*NEST_MODELS, "IF_cond_exp"])
def test_currents_add_up_and_act_from_their_start_to_their_stop(sim, signal_of, kind):
    cells = sim.Population(3, getattr(sim, kind)(v_thresh=0.0))
    cells[:2].inject(sim.DCSource(amplitude=0.5, start=2.0, stop=30.0))
    sim.StepCurrentSource(times=[5, 7.5, 20], amplitudes=[0.2, -0.3, 0]).inject_into([cells[1]])
    cells.record("v")
    sim.run(40.0)
    direct, stepped = charging(2, 30, 0.5), charging(5, 7.5, 0.2) + charging(7.5, 20, -0.3)
    expected = -65 + np.column_stack([direct, direct + stepped, 0 * direct])
    assert signal_of(cells) == pytest.approx(expected, abs=1e-9)


def test_a_current_can_be_changed_between_runs(sim, signal_of):
    cell = sim.Population(1, sim.IF_curr_exp())
    source = sim.DCSource(amplitude=0.5)
    cell.inject(source)
    cell.record("v")
    sim.run(10.0)
    source.amplitude = -0.25
    sim.run(30.0)
    assert source.amplitude == -0.25
    expected = -65 + charging(0, 10, 0.5) + charging(10, 40, -0.25)
    assert signal_of(cell)[:, 0] == pytest.approx(expected, abs=1e-9)
