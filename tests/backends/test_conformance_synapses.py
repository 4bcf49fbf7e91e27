"""Every backend carries a spike through a synapse as the equations say, and on time."""

from types import SimpleNamespace

import numpy as np
import pytest

from eilab.backends import Backend
from eilab.models.spec.connections import Connections

every_kind = pytest.mark.parametrize("kind", Backend.cell_kinds)
DURATION = 30.0
DELAY = 1.5
# Apart from each other, equal to tau_m, and so near it that careless formulas lose their digits.
TAU_SYN_E = np.array([2.0, 2.0, 16.0, 16.0, 16.001, 16.001])
TAU_SYN_I = np.array([7.0, 7.0, 16.0, 16.0, 15.999, 15.999])
# Source, target, multiple of the standard weight, delay in steps (0 for the longest allowed).
# Target 1 has the same synapse twice, target 2 the same pair with two delays, and target 4 none.
VARIED = np.array(
    [(0, 0, 1, 1), (0, 1, 2, 3), (0, 1, 2, 3), (0, 2, 1, 2), (0, 2, 3, 0), (1, 3, 0.5, 7)]
)


def connections(sources, targets, weights, delays, excitatory=True):
    return Connections(np.array(sources, int), np.array(targets, int), weights, delays, excitatory)


def varied_connections(weight, timestep, excitatory):
    sources, targets, multiples, steps = VARIED.T
    delays = np.where(steps > 0, steps * timestep, 5.0)
    return connections(sources, targets, multiples * weight, delays, excitatory)


@pytest.fixture(scope="module", params=[0.1, 0.25], ids="dt={}".format)
def run(request, open_sim, cells):
    timestep = request.param
    with open_sim(timestep) as sim:
        triggers = cells.create_triggers(sim, 2)
        recorded = {}
        for kind in Backend.cell_kinds:
            single = cells.create(sim, kind, 6, tau_syn_E=TAU_SYN_E, tau_syn_I=TAU_SYN_I)
            varied = cells.create(sim, kind, 5)
            for excitatory, targets in ((True, [0, 2, 4]), (False, [1, 3, 5])):
                weight = cells.weight(kind, excitatory)
                uniform = connections([0, 0, 0], targets, weight, DELAY, excitatory)
                cells.connect(sim, triggers, single, uniform)
                cells.connect(
                    sim, triggers, varied, varied_connections(weight, timestep, excitatory)
                )
            cells.connect(sim, triggers, varied, connections([], [], 1.0, DELAY))
            cells.connect(sim, triggers, varied, connections([], [], np.empty(0), np.empty(0)))
            recorded[kind, "single"], recorded[kind, "varied"] = single, varied
        conducting = recorded["IF_cond_exp", "single"][:2]
        conducting.record(["gsyn_exc", "gsyn_inh"])

        repeated = cells.create(sim, "IF_curr_delta", 1)
        cells.connect(
            sim, triggers, repeated, connections([0, 0, 0, 1], [0, 0, 0, 0], 2.0, timestep)
        )
        recorded["repeated"] = repeated

        # Cell 0 excites itself after it has recovered. Cells 1 to 3 pass one spike down a chain.
        loops = cells.create(sim, "IF_curr_delta", 4, np.array([0.0, 0.0, -60.0, -60.0]))
        delays = np.array([4.0, timestep, timestep])
        cells.connect(sim, loops, loops, connections([0, 1, 2], [0, 2, 3], 50.0, delays))
        loops.record("spikes")
        for population in recorded.values():
            population.record("v")

        sim.run_until(DURATION)
        results = {name: cells.samples(sim, each) for name, each in recorded.items()}
        results |= {name: cells.samples(sim, conducting, name) for name in ("gsyn_exc", "gsyn_inh")}
        results["loops"] = cells.spikes(sim, loops)
    times = np.arange(round(DURATION / timestep)) * timestep
    return SimpleNamespace(timestep=timestep, times=times, results=results)


@every_kind
def test_one_spike_through_one_synapse_gives_the_exact_potential(run, cells, kind):
    for neuron, voltage in enumerate(run.results[kind, "single"].T):
        excitatory = neuron % 2 == 0
        arrival = (run.timestep + DELAY, cells.weight(kind, excitatory), excitatory)
        taus = {"tau_syn_E": TAU_SYN_E[neuron], "tau_syn_I": TAU_SYN_I[neuron]}
        expected = cells.voltage(kind, run.times, [arrival], **taus)
        assert np.ptp(expected) > 0.5
        assert voltage == pytest.approx(expected, abs=cells.tolerance(kind)), f"neuron {neuron}"


@every_kind
def test_each_synapse_has_its_own_weight_and_delay(run, cells, kind):
    arrivals = [[] for _ in range(5)]
    for excitatory in (True, False):
        made = varied_connections(cells.weight(kind, excitatory), run.timestep, excitatory)
        for target, weight, delay in zip(made.targets, made.weights, made.delays, strict=True):
            arrivals[target].append((run.timestep + delay, weight, excitatory))
    expected = np.column_stack([cells.voltage(kind, run.times, each) for each in arrivals])
    assert run.results[kind, "varied"] == pytest.approx(expected, abs=cells.tolerance(kind))


@pytest.mark.parametrize(("name", "neuron", "tau"), [("gsyn_exc", 0, 2.0), ("gsyn_inh", 1, 7.0)])
def test_a_conductance_is_sampled_in_microsiemens_from_its_arrival(run, cells, name, neuron, tau):
    since = run.times - run.timestep - DELAY
    weight = cells.weight("IF_cond_exp", name == "gsyn_exc")
    expected = np.zeros((len(since), 2))
    expected[:, neuron] = (since > -1e-9) * weight * np.exp(-since / tau)
    assert run.results[name] == pytest.approx(expected, abs=1e-5 * weight)


def test_repeated_synapses_of_one_weight_all_count(run, cells):
    expected = cells.voltage("IF_curr_delta", run.times, [(2 * run.timestep, 8.0, True)])
    assert run.results["repeated"][:, 0] == pytest.approx(expected, abs=1e-6)


def test_a_neuron_excites_itself(run):
    neurons, stamps = run.results["loops"]
    expected = np.arange(1, len(run.times), round(4.0 / run.timestep))
    assert sorted(stamps[neurons == 0]) == list(expected)


def test_a_jump_causes_a_spike_in_the_step_of_its_arrival(run):
    neurons, stamps = run.results["loops"]
    assert [list(stamps[neurons == neuron]) for neuron in (1, 2, 3)] == [[1], [2], [3]]
