"""Every backend integrates, fires, rests and samples its neurons on the same clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from eilab.backends import Backend
from eilab.models.spec.connections import Connections

every_kind = pytest.mark.parametrize("kind", Backend.cell_kinds)
DURATION = 60.0
V_INIT = np.array([-60.0, -52.0, -75.0, -58.0])
# The offset current makes the first three fire, and leaves the last below threshold.
OWN = {
    "v_rest": np.array([-60.0, -55.0, -68.0, -62.0]),
    "cm": np.array([0.25, 0.2, 0.5, 0.3]),
    "tau_m": np.array([16.0, 9.0, 24.0, 12.0]),
    "tau_refrac": np.array([2.0, 0.5, 3.5, 1.0]),
    "i_offset": np.array([0.9, 0.7, 2.1, -0.2]),
    "v_reset": np.array([-70.0, -57.0, -64.0, -66.0]),
    "v_thresh": np.array([-40.0, -45.0, -37.0, -50.0]),
}
SHARED = {name: float(values[0]) for name, values in OWN.items()}


def regular_firing(cell, v_init, timestep):
    """The samples and the spike stamps of a cell under a constant current."""
    steps = round(DURATION / timestep)
    settled = cell["v_rest"] + cell["i_offset"] * cell["tau_m"] / cell["cm"]
    voltage, stamps, start = np.full(steps + 1, cell["v_reset"]), [], 0
    while start <= steps:
        elapsed = np.arange(steps + 1 - start) * timestep
        free = settled + (v_init - settled) * np.exp(-elapsed / cell["tau_m"])
        below = np.count_nonzero(free < cell["v_thresh"])
        voltage[start : start + below] = free[:below]
        stamps.append(start + below)
        start, v_init = stamps[-1] + round(cell["tau_refrac"] / timestep), cell["v_reset"]
    return voltage[:-1], [stamp for stamp in stamps if stamp <= steps]


def from_trigger(targets, weights, delays):
    targets = np.array(targets)
    return Connections(np.zeros_like(targets), targets, weights, delays, excitatory=True)


@pytest.fixture(scope="module", params=[0.1, 0.25], ids="dt={}".format)
def run(request, open_sim, cells):
    timestep = request.param
    with open_sim(timestep) as sim:
        recorded = {}

        def watch(name, population):
            population.record(["v", "spikes"])
            recorded[name] = population
            return population

        trigger = cells.create_triggers(sim)
        for kind in Backend.cell_kinds:
            own = watch((kind, "own"), cells.create(sim, kind, 4, V_INIT, **OWN))
            watch((kind, "shared"), cells.create(sim, kind, 4, V_INIT, **SHARED))
            # These fire at step 1 too, and get input in the last refractory step and the next.
            resting = watch((kind, "resting"), cells.create(sim, kind, 3, v_init=0.0))
            delays = np.array([1.0, 2.0, 2.0 + timestep])
            cells.connect(
                sim, trigger, resting, from_trigger([0, 1, 2], cells.weight(kind, True), delays)
            )
        # PyNN has one sampling interval for a population.
        probes = {
            "sparse": sim.backend.probe_state(own.handle, "v", np.array([1, 3]), 1.5),
            "rare": sim.backend.probe_state(own.handle, "v", np.array([0, 1]), 7.0),
        }

        edge = watch("edge", cells.create(sim, "IF_curr_delta", 3))
        cells.connect(
            sim,
            trigger,
            edge,
            from_trigger([0, 1, 2], np.array([19.9990234375, 20.0, 20.0625]), 1.0),
        )
        watch("restless", cells.create(sim, "IF_curr_delta", 1, tau_refrac=0.0, i_offset=100.0))

        sim.run_until(DURATION)
        results = {name: probe() for name, probe in probes.items()}
        for name, population in recorded.items():
            results[name, "v"] = cells.samples(sim, population)
            results[name, "spikes"] = cells.spikes(sim, population)
    times = np.arange(round(DURATION / timestep)) * timestep
    return SimpleNamespace(timestep=timestep, times=times, results=results)


@every_kind
@pytest.mark.parametrize("parameters", ["own", "shared"])
def test_an_offset_current_gives_the_exact_voltages_and_stamps(run, cells, kind, parameters):
    neurons, stamps = run.results[(kind, parameters), "spikes"]
    assert len(stamps) >= 9
    for neuron, voltage in enumerate(run.results[(kind, parameters), "v"].T):
        own = {name: values[neuron] for name, values in OWN.items()}
        cell = own if parameters == "own" else SHARED
        expected, expected_stamps = regular_firing(cell, V_INIT[neuron], run.timestep)
        assert sorted(stamps[neurons == neuron]) == expected_stamps
        assert voltage == pytest.approx(expected, abs=cells.tolerance(kind))


@every_kind
def test_the_first_sample_is_the_initial_voltage(run, kind):
    assert run.results[(kind, "own"), "v"][0] == pytest.approx(V_INIT)
    assert run.results[(kind, "resting"), "v"][0] == pytest.approx([0, 0, 0], abs=1e-9)


@every_kind
def test_the_voltage_stays_at_reset_to_the_end_of_the_refractory_time(run, kind):
    voltages = run.results[(kind, "resting"), "v"]
    last = 1 + round(2.0 / run.timestep)
    assert voltages[1 : last + 1] == pytest.approx(-70.0, abs=1e-9)
    assert (voltages[last + 1] > -69.99).all()


def test_jumps_are_lost_while_refractory_and_count_one_step_later(run, cells):
    kind = "IF_curr_delta"
    after = run.results[(kind, "resting"), "v"][1 + round(2.0 / run.timestep) :]
    times = run.times[: len(after)]
    arrivals = [[], [], [(run.timestep, cells.weight(kind, True), True)]]
    expected = np.column_stack([cells.voltage(kind, times, each, -70.0) for each in arrivals])
    assert after == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", ["IF_curr_exp", "IF_cond_exp"])
def test_currents_and_conductances_go_on_while_refractory(run, cells, kind):
    after = run.results[(kind, "resting"), "v"][1 + round(2.0 / run.timestep) :]
    times = run.times[: len(after)]
    weight = cells.weight(kind, True)
    left = [(0.0, weight * np.exp(-1.0 / 2.0)), (0.0, weight), (run.timestep, weight)]
    expected = [cells.voltage(kind, times, [(*each, True)], -70.0) for each in left]
    assert after == pytest.approx(np.column_stack(expected), abs=cells.tolerance(kind))


def test_an_alpha_current_goes_on_while_refractory(run, cells):
    kind = "IF_curr_alpha"
    last = 1 + round(2.0 / run.timestep)
    unheld = cells.voltage(kind, run.times, [(run.timestep + 1.0, cells.weight(kind, True), True)])
    # The equation is linear, so holding the voltage only adds a term that leaks away.
    leak = np.exp(-(run.times[last:] - run.times[last]) / 16.0)
    expected = unheld[last:] + (-70.0 - unheld[last]) * leak
    assert run.results[(kind, "resting"), "v"][last:, 0] == pytest.approx(expected, abs=1e-6)


def test_a_jump_that_just_reaches_threshold_fires_before_the_leak_acts(run):
    neurons, stamps = run.results["edge", "spikes"]
    assert sorted(neurons) == [1, 2]
    assert list(stamps) == [1 + round(1.0 / run.timestep)] * 2


def test_without_a_refractory_time_a_cell_can_fire_in_every_step(run):
    _, stamps = run.results["restless", "spikes"]
    assert sorted(stamps) == list(range(1, len(run.times) + 1))


@pytest.mark.parametrize(
    ("name", "neurons", "interval"), [("sparse", [1, 3], 1.5), ("rare", [0, 1], 7.0)]
)
def test_probes_on_one_population_keep_their_own_neurons_and_intervals(
    run, name, neurons, interval
):
    every_step = run.results[(Backend.cell_kinds[-1], "own"), "v"]
    expected = every_step[:: round(interval / run.timestep), neurons]
    np.testing.assert_array_equal(run.results[name], expected)


@pytest.fixture(scope="module")
def interrupted(open_sim, cells):
    """Three like cells get a spike. At 3.7 ms the first and last are set, at 6 ms the last."""
    with open_sim() as sim:
        trigger = cells.create_triggers(sim)
        populations = {kind: cells.create(sim, kind, 3) for kind in Backend.cell_kinds}
        for kind, population in populations.items():
            synapses = from_trigger([0, 1, 2], cells.weight(kind, True), 2.9)
            cells.connect(sim, trigger, population, synapses)
            population.record(["v", "spikes"])
        populations["IF_cond_exp"].record("gsyn_exc")
        # Both fire at once: the first from its initial voltage, the second because it is set.
        early = {
            kind: cells.create(sim, kind, 2, np.array([0.0, -60.0])) for kind in Backend.cell_kinds
        }
        for population in early.values():
            population.record("v")
        sim.run(0.0)  # takes the first samples
        for population in early.values():
            population[1:].initialize(v=0.0)
        sim.run_until(1.0)
        for population in early.values():
            population[:1].initialize(v=-50.0)
        for time, neurons, values in ((3.7, [0, 2], np.array([-75.0, -50.0])), (6.0, [2], -20.0)):
            sim.run_until(time)
            for population in populations.values():
                population[neurons].initialize(v=values)
        sim.run_until(10.0)
        recorded = populations | {(kind, "early"): each for kind, each in early.items()}
        return SimpleNamespace(
            voltages={key: cells.samples(sim, each) for key, each in recorded.items()},
            spikes={kind: cells.spikes(sim, each) for kind, each in populations.items()},
            conductance=cells.samples(sim, populations["IF_cond_exp"], "gsyn_exc"),
        )


@every_kind
def test_setting_voltages_leaves_earlier_samples_and_other_neurons(interrupted, cells, kind):
    voltages = interrupted.voltages[kind]
    expected = cells.voltage(kind, np.arange(100) * 0.1, [(3.0, cells.weight(kind, True), True)])
    assert voltages[:, 1] == pytest.approx(expected, abs=cells.tolerance(kind))
    assert voltages[:38, 0] == pytest.approx(voltages[:38, 1], abs=1e-12)
    assert voltages[:38, 2] == pytest.approx(voltages[:38, 1], abs=1e-12)


@every_kind
def test_a_set_voltage_lands_on_time_and_keeps_the_synaptic_input(interrupted, cells, kind):
    voltages = interrupted.voltages[kind]
    elapsed = np.arange(1, 24) * 0.1
    exponent = elapsed / 16.0
    if kind == "IF_cond_exp":
        at_start = cells.weight(kind, True) * np.exp(-0.7 / 2.0)
        exponent += at_start / 0.25 * 2.0 * -np.expm1(-elapsed / 2.0)
    # Two cells with the same input draw together as fast as their membranes leak.
    for neuron, value in ((0, -75.0), (2, -50.0)):
        expected = voltages[38:61, 1] + (value - voltages[37, 1]) * np.exp(-exponent)
        assert voltages[38:61, neuron] == pytest.approx(expected, abs=cells.tolerance(kind))


def test_setting_voltages_keeps_conductances(interrupted):
    conductance = interrupted.conductance
    assert (conductance[30:] > 0).all()
    assert conductance[:, [0, 2]] == pytest.approx(conductance[:, [1, 1]], rel=1e-5)


@every_kind
def test_a_voltage_set_above_threshold_fires_in_the_next_step(interrupted, kind):
    neurons, stamps = interrupted.spikes[kind]
    assert (list(neurons), list(stamps)) == ([2], [61])


@every_kind
def test_a_voltage_set_at_time_zero_acts_but_leaves_the_first_sample(interrupted, kind):
    assert interrupted.voltages[kind, "early"][:2, 1] == pytest.approx([-60.0, -70.0])


@every_kind
def test_a_refractory_neuron_stays_at_reset_when_its_voltage_is_set(interrupted, kind):
    was_set, left_alone = interrupted.voltages[kind, "early"][1:].T
    assert was_set == pytest.approx(left_alone, abs=1e-9)
