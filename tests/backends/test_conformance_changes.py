"""Every backend changes parameters, synapses and spike sources during a run, and mixes cells."""

from types import SimpleNamespace

import numpy as np
import pytest
from pyNN.parameters import Sequence

from eilab.backends import Backend
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections

every_kind = pytest.mark.parametrize("kind", Backend.cell_kinds)
ERRORS, NEVER = 5, 1e6
TIMES = np.arange(120) * 0.1
SOURCES, TARGETS = np.array([0, 0, 1]), np.array([0, 1, 0])
FACTORS, DELAYS = np.array([0.5, 2.0, 0.0]), np.array([0.1, 4.5, 1.0])
SENDERS = ("neurons", "sources")


@pytest.fixture(scope="module")
def run(open_sim, cells):
    """Senders fire at 0.1 and 5.1 ms onto all kinds of cell, and everything changes at 4 ms."""
    with open_sim() as sim:
        neurons = cells.create_triggers(sim, 2)
        sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[0.1, 5.1]))
        groups, views, projections = {}, {}, {}
        for kind in Backend.cell_kinds:
            groups[kind] = group = cells.create(sim, kind, 11, v_thresh=NEVER)
            group.record("v")
            views[kind, "set"] = group[8:]
            group[8:].inject(sim.DCSource(amplitude=0.1, start=2.0, stop=6.0))
            pairs = iter(np.arange(8).reshape(4, 2))
            for name, senders in zip(SENDERS, (neurons, sources), strict=True):
                for excitatory in (True, False):
                    key = kind, name, excitatory
                    views[key] = group[next(pairs)]
                    weight = cells.weight(kind, excitatory)
                    links = Connections(SOURCES, TARGETS, weight, 1.5, excitatory)
                    projections[key] = cells.connect(sim, senders, views[key], links)
        sim.run_until(4.0)
        before = {key: each.get(["weight", "delay"], "list") for key, each in projections.items()}
        for (kind, _, excitatory), projection in projections.items():
            projection.set(weight=cells.weight(kind, excitatory) * FACTORS, delay=DELAYS)
        for group in groups.values():
            group[9:].set(i_offset=np.array([0.2, -0.1]))
            group[10:].set(tau_m=4.0, v_rest=-50.0, cm=0.5)
        sim.run_until(5.0)
        neurons.initialize(v=0.0)
        sim.run_until(12.0)
        after = {key: each.get(["weight", "delay"], "list") for key, each in projections.items()}
        voltages = {key: cells.samples(sim, view) for key, view in views.items()}
    return SimpleNamespace(before=before, after=after, voltages=voltages)


@every_kind
@pytest.mark.parametrize("senders", SENDERS)
@pytest.mark.parametrize("excitatory", [True, False])
def test_changed_synapses_carry_later_spikes_and_read_back(run, cells, kind, senders, excitatory):
    key, weight = (kind, senders, excitatory), cells.weight(kind, excitatory)
    ends = np.column_stack([SOURCES, TARGETS])
    np.testing.assert_allclose(run.before[key], np.c_[ends, [weight] * 3, [1.5] * 3], rtol=1e-6)
    np.testing.assert_allclose(run.after[key], np.c_[ends, weight * FACTORS, DELAYS], rtol=1e-6)
    for target, voltage in enumerate(run.voltages[key].T):
        own = np.flatnonzero(target == TARGETS)
        arrivals = [(1.6, weight * len(own), excitatory)]
        arrivals += [(5.1 + DELAYS[k], weight * FACTORS[k], excitatory) for k in own]
        expected = cells.voltage(kind, TIMES, arrivals)
        assert voltage == pytest.approx(expected, abs=cells.tolerance(kind))


@every_kind
def test_parameters_set_on_a_view_act_at_once_and_add_to_a_pulse(run, cells, kind):
    changes = [{}, {"i_offset": 0.2}, {"i_offset": -0.1, "tau_m": 4.0, "v_rest": -50.0, "cm": 0.5}]
    for voltage, changed in zip(run.voltages[kind, "set"].T, changes, strict=True):
        expected = [-60.0]
        for piece, current in enumerate([0.0, 0.1, 0.1, 0.0, 0.0, 0.0]):
            own = changed if piece >= 2 else {}
            own = own | {"i_offset": own.get("i_offset", 0.0) + current}
            expected += list(cells.voltage(kind, TIMES[:21], (), expected[-1], **own)[1:])
        assert voltage == pytest.approx(expected[:-1], abs=cells.tolerance(kind))


def test_spikes_under_way_survive_new_and_changed_synapses(open_sim, cells):
    with open_sim() as sim:
        neurons = cells.create_triggers(sim, 2)
        sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[0.1]))
        group = cells.create(sim, "IF_curr_delta", 4)
        group.record("v")
        crossed = Connections(np.array([0, 1]), np.array([1, 0]), 2.0, 1.5, True)
        made = [
            cells.connect(sim, senders, targets, crossed)
            for senders, targets in ((neurons, group[:2]), (sources, group[2:]))
        ]
        sim.run_until(0.1)
        cells.connect(sim, group, group, crossed)
        sim.run_until(1.0)
        for projection in made:
            projection.set(delay=[4.0, 0.3])
        sim.run_until(12.0)
        found = cells.samples(sim, group)
    expected = cells.voltage("IF_curr_delta", TIMES, [(1.6, 2.0, True)])
    assert found == pytest.approx(np.tile(expected, (4, 1)).T, abs=1e-6)


def test_given_trains_can_be_made_replaced_and_recorded_in_mid_run(open_sim, cells):
    with open_sim() as sim:
        group = cells.create(sim, "IF_curr_delta", 2)
        sim.run_until(1.0)
        times = [Sequence([1.1, 2.3, 2.3, 6.0]), Sequence([3.0, 7.0])]
        sources = sim.Population(2, sim.SpikeSourceArray(spike_times=times))
        cells.connect(sim, sources, group, Connections(np.arange(2), np.arange(2), 1.0, 0.1, True))
        sim.run_until(2.0)
        sources.record("spikes")
        group.record("v", sampling_interval=0.1)
        sim.run_until(3.0)
        sources[:1].set(spike_times=Sequence([3.1, 8.0]))
        sim.run_until(12.0)
        neurons, stamps = cells.spikes(sim, sources)
        found = cells.samples(sim, group)[-100:]
    assert [list(stamps[neurons == each]) for each in (0, 1)] == [[23, 23, 31, 80], [30, 70]]
    for voltage, sent in zip(found.T, ([1.1, 2.3, 2.3, 3.1, 8.0], [3.0, 7.0]), strict=True):
        arrivals = [(time + 0.1, 1.0, True) for time in sent]
        expected = cells.voltage("IF_curr_delta", TIMES, arrivals)
        assert voltage == pytest.approx(expected[20:], abs=1e-6)


def test_poisson_sources_follow_their_rates_and_all_targets_share_a_train(open_sim, cells):
    size, rates = 6, np.random.default_rng(0).choice([0.0, 1e4, 3e4], (8, 6))
    with open_sim() as sim:
        group = cells.create(sim, "IF_curr_delta", 2 * size, v_thresh=NEVER)
        group.record("v")
        sim.run_until(1.0)
        sources = sim.Population(size, sim.SpikeSourcePoisson(rate=1.0, start=2.0, duration=37.0))
        each = np.arange(2 * size)
        cells.connect(sim, sources, group, Connections(each // 2, each, 0.25, 0.1, True))
        sources.record("spikes")
        for own in rates:
            sources.set(rate=own)
            sim.run(5.0)
        neurons, stamps = cells.spikes(sim, sources)
        above = cells.samples(sim, group) + 60.0
    sent, means = np.zeros((2, 411, size))
    np.add.at(sent, (stamps, neurons), 1)
    arrived = (above[1:] - np.exp(-0.1 / 16.0) * above[:-1]) / 0.25
    assert arrived == pytest.approx(np.repeat(sent[:409], 2, axis=1), abs=1e-6)
    means[11:] = np.repeat(rates, 50, axis=0) * 1e-4
    means[:21] = means[391:] = 0
    # The first stamp after a change may still have the old rate.
    counts, expected = (x[11:].reshape(8, 50, size)[:, 1:].sum(axis=1) for x in (sent, means))
    assert np.all(np.abs(counts - expected) <= ERRORS * np.sqrt(expected))
    assert not sent[:21].any() and not sent[391:].any()


def test_probes_made_in_mid_run_give_what_comes_from_then_on(simulation, cells):
    with simulation() as backend:
        group, one = cells.add(backend, "IF_curr_delta", 1, i_offset=20.0), np.arange(1)
        spikes, samples = [], []
        for time in (0.0, 3.0, 3.1):
            backend.run_until(time)
            spikes.append(backend.probe_spikes(group))
            samples.append(backend.probe_state(group, "v", one, 0.3))
        backend.run_until(10.0)
        (whole, *later), (all_rows, *later_rows) = ([p() for p in x] for x in (spikes, samples))
    assert list(whole[1]) == [3, 27, 51, 75, 99]
    for (_, stamps), rows, first in zip(later, later_rows, (10, 11), strict=True):
        assert list(stamps) == [51, 75, 99]
        np.testing.assert_array_equal(rows, all_rows[first:])


def test_voltage_noise_keeps_its_strength_when_the_capacitance_changes(open_sim, cells):
    with open_sim() as sim:
        group = cells.create(sim, "IF_curr_delta", 200, v_thresh=NEVER)
        group.inject(sim.VoltageNoise(sigma=0.5))
        group.record("v")
        sim.run_until(1.0)
        group.set(cm=1.0)
        sim.run_until(6.0)
        above = cells.samples(sim, group)[12:] + 60.0
    scores = (above[1:] - np.exp(-0.1 / 16.0) * above[:-1]) / (0.5 * np.sqrt(0.1))
    assert scores.var() == pytest.approx(1, abs=ERRORS * np.sqrt(2 / scores.size) + 0.1 / 16.0)


def test_a_set_conductance_acts_from_then_on(open_sim, cells):
    with open_sim() as sim:
        group = cells.create(sim, "IF_cond_exp", 2)
        group.record("v")
        sim.run_until(2.0)
        group[1:].initialize(gsyn_inh=0.01)
        sim.run_until(12.0)
        found = cells.samples(sim, group)
    expected = [cells.voltage("IF_cond_exp", TIMES, each) for each in ([], [(2.0, 0.01, False)])]
    assert found == pytest.approx(np.column_stack(expected), abs=cells.tolerance("IF_cond_exp"))


@pytest.mark.parametrize("change", [{"tau_m": 0.0}, {"cm": -1.0}, {"v_reset": -30.0}])
def test_an_impossible_parameter_is_refused_by_name(open_sim, cells, change):
    with open_sim() as sim, pytest.raises(InputError, match=next(iter(change))):
        cells.create(sim, "IF_curr_exp", 2).set(**change)


@pytest.mark.parametrize(
    "change", [{"tau_m": -1.0}, {"cm": np.nan}, {"v_reset": -30.0}, {"tau_refrac": -1.0}]
)
def test_cells_with_an_impossible_parameter_are_not_made(open_sim, cells, change):
    with open_sim() as sim, pytest.raises(InputError, match=next(iter(change))):
        cells.create(sim, "IF_curr_exp", 2, **change)


def test_a_threshold_that_is_set_to_infinity_stops_firing(open_sim, cells):
    with open_sim() as sim:
        group = cells.create(sim, "IF_curr_delta", 2, i_offset=20.0)
        group.record("spikes")
        sim.run_until(1.0)
        group[1:].set(v_thresh=np.inf)
        sim.run_until(6.0)
        neurons, stamps = cells.spikes(sim, group)
    assert [list(stamps[neurons == each]) for each in (0, 1)] == [[3, 27, 51], [3]]


def test_a_spike_at_the_present_time_is_emitted_or_refused_but_never_lost(open_sim, cells):
    with open_sim() as sim:
        sources = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
        sources.record("spikes")
        sim.run_until(1.0)
        sources.set(spike_times=[1.0, 1.5])  # the first has been sent, and may stay in the list
        sim.run_until(2.0)
        if sim.backend.name == "native":
            sources.set(spike_times=[2.0])
        else:
            with pytest.raises(InputError, match="spike at the present time, 2 ms"):
                sources.set(spike_times=[2.0])
            with pytest.raises(InputError, match="spike at the present time, 2 ms"):
                sim.Population(1, sim.SpikeSourceArray(spike_times=[2.0]))
        sim.run_until(3.0)
        stamps = list(cells.spikes(sim, sources)[1])
    assert stamps == ([10, 15, 20] if sim.backend.name == "native" else [10, 15])
