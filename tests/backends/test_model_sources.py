"""Spike sources and timed currents of users' models, against closed forms on every backend."""

import numpy as np
import pytest

import eilab
from eilab.experiments.sources import read_draft
from eilab.protocols.session.launches import end_of_drive

on_every_backend = pytest.mark.parametrize("backend", ["nest", "brian2", "native"])
RECORD = {"voltages": 500, "interval": 0.1}


def integrators(sim, size):
    """Cells whose voltage is the sum of all that has reached them."""
    cell = sim.IF_curr_delta(tau_m=1e8, v_rest=0, v_reset=-1, v_thresh=1e9, cm=1)
    return sim.Population(size, cell, initial_values={"v": 0})


def tables(model, duration=10, **more):
    protocol = {"warmup": 0, "duration": duration}
    return {
        "network": {"kind": "pynn", "model": model},
        "protocol": protocol,
        "record": RECORD,
    } | more


def link(sim, sources, cells, links):
    receptor = "excitatory" if links[0][2] > 0 else "inhibitory"
    sim.Projection(
        sources, cells, sim.FromListConnector(links), sim.StaticSynapse(), None, receptor
    )


def timed(sim):
    cells = integrators(sim, 3)
    first = sim.Population(3, sim.SpikeSourceArray(spike_times=[[0.1, 2, 2], [], [3.04]]))
    second = sim.Population(1, sim.SpikeSourceArray(spike_times=[1]))
    link(sim, first, cells, [(0, 0, 1, 0.1), (0, 1, 2, 1.5), (1, 1, 9, 1), (2, 1, 4, 3)])
    link(sim, second, cells, [(0, 0, -8, 0.3), (0, 0, -8, 0.3)])
    sim.DCSource(amplitude=2, start=1, stop=3).inject_into(cells[2:])
    sim.StepCurrentSource(times=[2, 4, 7], amplitudes=[1, -1, 0]).inject_into(cells[2:])


@on_every_backend
def test_given_spikes_and_currents_act_at_their_times(backend, simulate):
    recording = simulate(tables(timed), {"record.inputs": True}, backend).recording
    t = np.arange(100)
    flowing = 2 * np.clip(t - 10, 0, 20) + np.clip(t - 20, 0, 20) - np.clip(t - 40, 0, 30)
    expected = [
        (t >= 2) + 2 * (t >= 21) - 16 * (t >= 13),
        2 * (t >= 16) + 4 * (t >= 35) + 4 * (t >= 61),
        flowing / 10,
    ]
    np.testing.assert_allclose(recording.voltages.values.T, expected, atol=1e-4)
    inputs = [recording.annotations[key] for key in ("input_e_na", "input_i_na")]
    np.testing.assert_allclose(inputs, [[0.3, 1, 0], [-1.6, 0, 0]], atol=1e-9)


def pooled(sim, duration=6):
    """Cells 0 to 199 have a source each, which cells 200 to 399 share as inhibition."""
    cells = integrators(sim, 400)
    rates = np.repeat([20_000, 60_000], 100)
    pool = sim.Population(200, sim.SpikeSourcePoisson(rate=rates, start=2, duration=duration))
    link(sim, pool, cells, [(n, n, 1, 0.1) for n in range(200)])
    link(sim, pool, cells, [(n, n + 200, -1, 0.6) for n in range(200)])


@on_every_backend
def test_the_targets_of_a_poisson_source_share_its_train(backend, simulate):
    changes = {"drive.rate_factor": 0.5, "record.inputs": True, "record.sample": 400}
    recording = simulate(tables(pooled), changes, backend).recording
    own, shared = np.split(recording.voltages.values.round(), 2, axis=1)
    np.testing.assert_array_equal(own[:-5], -shared[5:])
    # Stamps lie after 2 ms and up to 8 ms, and arrive a step later.
    assert (np.flatnonzero(np.diff(own.sum(axis=1))) + 1).tolist() == list(range(22, 82))
    for counts, mean in zip(np.split(own[-1], 2), (60, 180), strict=True):
        assert counts.mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / 100))
        assert counts.var() == pytest.approx(mean, rel=0.6)
    assert recording.annotations["input_e_na"][:200].mean() == pytest.approx(12, rel=0.03)


@pytest.mark.parametrize("backend", ["nest", "native"])
@pytest.mark.parametrize("kind", ["IF_curr_exp", "IF_curr_biexp", "IF_cond_exp"])
def test_a_source_acts_as_a_neuron_that_fires_at_the_same_time(backend, kind, simulate):
    def model(sim):
        cells = sim.Population(6, getattr(sim, kind)(tau_refrac=50))
        cells[4:].initialize(v=0)
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.1]))
        for k, receptor in enumerate(("excitatory", "inhibitory")):
            weight = -0.02 if k and kind != "IF_cond_exp" else 0.02
            for pre, post in (
                (source, cells[k : k + 1]),
                (cells[4 + k : 5 + k], cells[2 + k : 3 + k]),
            ):
                synapse = sim.StaticSynapse(weight=weight, delay=1)
                sim.Projection(pre, post, sim.AllToAllConnector(), synapse, None, receptor)

    recording = simulate(tables(model), None, backend).recording
    voltages = recording.voltages.values[:, np.argsort(recording.annotations["original_id"])]
    assert voltages[-1, 0] > -64.99 and voltages[-1, 1] < -65.01
    np.testing.assert_allclose(voltages[:, :2], voltages[:, 2:4], atol=1e-5)


def test_private_sources_that_no_drive_can_stand_for_stay_sources(simulate):
    def model(sim):
        cells = integrators(sim, 100)
        for weight in (1, 1000):
            sources = sim.Population(100, sim.SpikeSourcePoisson(rate=1000))
            link(sim, sources, cells, [(n, n, weight, 0.1) for n in range(100)])

    sums = simulate(tables(model), None, "native").recording.voltages.values[-1].round()
    assert np.mean(np.divmod(sums, 1000), axis=1) == pytest.approx([9.8, 9.8], abs=1.3)


def switched_on(sim, amplitude=1):
    sim.DCSource(amplitude=amplitude, start=5).inject_into(integrators(sim, 1))


@pytest.mark.parametrize(
    ("model", "changes", "end"),
    [
        (timed, {}, 7),
        (pooled, {}, 8.6),
        (pooled, {"drive.poisson_stop": 5}, 5.6),
        (pooled, {"drive.rate_factor": 0}, 0),
        (pooled, {"network.parameters.duration": 1e10}, None),
        (switched_on, {}, 5),
        (switched_on, {"network.parameters.amplitude": 100}, None),
    ],
)
def test_activity_is_sustained_only_after_the_last_input(model, changes, end):
    assert end_of_drive(read_draft(tables(model)).check(changes).model) == end


@on_every_backend
def test_a_current_without_an_end(backend, simulate):
    def model(sim):
        cells = integrators(sim, 2)
        sim.DCSource(amplitude=1, start=5).inject_into([cells[1], cells[0], cells[1]])

    voltages = simulate(tables(model), None, backend).recording.voltages.values
    np.testing.assert_allclose(voltages[-1], [4.9, 9.8], atol=1e-3)


def test_a_rate_factor_that_would_miss_the_sources_is_refused():
    with pytest.raises(eilab.InputError, match=r"drive\.rate_factor acts on all"):
        read_draft(tables(pooled)).check({"drive.to.E.rate_factor": 2})


def test_input_traces_hold_the_given_spikes(simulate):
    changes = {"record": {"input_traces": 3, "inputs": True}}
    rebuilt, summed = (simulate(tables(timed), changes, on).recording for on in ("nest", "native"))
    assert summed.signals["input_e"].values.any()
    for name in ("input_e", "input_i"):
        traces, means = rebuilt.signals[name], summed.annotations[f"{name}_na"]
        np.testing.assert_allclose(traces.values, summed.signals[name].values, atol=1e-6)
        np.testing.assert_allclose(traces.values.mean(axis=0), means[traces.labels], atol=1e-6)


def test_input_traces_hold_the_spikes_of_poisson_sources_or_their_expectation(simulate, noted):
    changes = {"record.input_traces": 400}
    rebuilt, summed = (simulate(tables(pooled), changes, on) for on in ("nest", "native"))
    assert noted(rebuilt.notes, "record.expected-drive") and not summed.notes
    # For 6 ms, half of the cells get 40 spikes in each ms on average, of 1 mV on 1 nF.
    for name, first, current in (("input_e", 21, 20), ("input_i", 26, -20)):
        expected = np.zeros(100)
        expected[first : first + 60] = current
        smooth, noisy = (each.recording.signals[name].values for each in (rebuilt, summed))
        np.testing.assert_allclose(smooth.mean(axis=1), expected)
        np.testing.assert_allclose(noisy.mean(axis=1), expected, rtol=4 / 800**0.5)


def test_balance_includes_given_spikes_and_timed_currents():
    neurons = eilab.simulate(tables(timed), backend="native").tables["neurons"]
    assert neurons["excitation_na"].tolist() == pytest.approx([0.3, 1, 0.3])
    assert neurons["inhibition_na"].tolist() == pytest.approx([-1.6, 0, 0])


@pytest.mark.parametrize("protocol", [{"launch": "drive"}, {"warmup": 30}])
def test_no_realisation_counts_its_own_input_as_lifetime(protocol, conclude):
    last = iter([20, 45, 5])

    def model(sim):
        cell = sim.Population(1, sim.IF_curr_delta())
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1, next(last)]))
        link(sim, source, cell, [(0, 0, 20, 1)])

    protocol = protocol | {"kind": "relaxation", "realisations": 3, "duration": 50}
    found = conclude(tables(model), {"protocol": protocol})
    assert found.tables["runs"]["lifetime_ms"].max() <= 0.1


@pytest.mark.parametrize(("warmup", "is_noted"), [(6, True), (7, False)])
def test_trials_in_one_simulation_need_a_drive_that_has_settled(warmup, is_noted, conclude, noted):
    protocol = {"kind": "stimulation", "warmup": warmup, "baseline": 1, "share": 1, "rest": 1}
    notes = conclude(tables(timed), {"protocol": protocol | {"trials": 1}}).notes
    assert ("until 7 ms" in noted(notes, "drive.changes-between-trials")) == is_noted
