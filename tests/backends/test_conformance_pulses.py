"""Every backend gives current pulses and Poisson bursts at the same times, and piles up nothing."""

import os
from pathlib import Path

import numpy as np
import pytest

from eilab.backends import Backend
from eilab.models.core.errors import InputError
from eilab.models.inputs.trains import GivenTrains
from eilab.models.spec.connections import Connections

NEVER = 1e6
ERRORS = 5
PROCESS = Path("/proc/self")
NONE = np.empty(0, int)


def pulse(sim, neurons, amplitude, duration):
    now = sim.get_current_time()
    neurons.inject(sim.DCSource(amplitude=amplitude, start=now, stop=now + duration))


def burst(sim, neurons, rate, weight, duration):
    """Poisson input from the next step, which is the soonest that every backend can give it."""
    start = sim.get_current_time() + sim.get_time_step()
    neurons.inject(sim.PoissonInput(rate=rate, weight=weight, start=start, stop=start + duration))


@pytest.mark.parametrize("timestep", [0.1, 0.25])
def test_overlapping_pulses_add_to_the_offset_from_the_next_step(open_sim, cells, timestep):
    offsets, capacitances = np.array([0.01, 0.02, 0.0, -0.01]), np.array([0.25, 0.5, 0.2, 0.25])
    pulses = [(0.0, [0], 0.05, 1.0), (2.0, [0, 2], 0.1, 3.0), (3.0, [1, 2], -0.2, 0.5)]
    with open_sim(timestep) as sim:
        groups = [
            cells.create(sim, kind, 4, i_offset=offsets, cm=capacitances)
            for kind in Backend.cell_kinds
        ]
        for group in groups:
            group.record("v")
        for start, indices, amplitude, duration in pulses:
            sim.run_until(start)
            for group in groups:
                pulse(sim, group[indices], amplitude, duration)
                pulse(sim, group[NONE], 1.0, 1.0)
                pulse(sim, group, 1.0, 0.0)
        sim.run_until(8.0)
        found = [cells.samples(sim, group) for group in groups]

    times = np.arange(round(8 / timestep))[:, None] * timestep

    def charged(since):
        return -np.expm1(-np.maximum(times - since, 0) / 16.0) * 16.0 / capacitances

    expected = -60.0 + offsets * charged(0.0)
    for start, indices, amplitude, duration in pulses:
        expected[:, indices] += amplitude * (charged(start) - charged(start + duration))[:, indices]
    for voltages in found:
        assert voltages == pytest.approx(expected, abs=1e-6)


def burst_counts(open_sim, cells, bursts, seed=1, cuts=()):
    """The spikes that arrive at each step's end, at 200 neurons. Row n is time n dt."""
    with open_sim(0.1, seed) as sim:
        group = cells.create(sim, "IF_curr_delta", 200, v_thresh=NEVER)
        group.record("v")
        for start, indices, rate, duration in bursts:
            sim.run_until(start)
            burst(sim, group[indices], rate, 0.25, duration)
        for time in (*cuts, 20.0):
            sim.run_until(time)
        above = cells.samples(sim, group) + 60.0
    counts = np.vstack([above[:1], above[1:] - np.exp(-0.1 / 16.0) * above[:-1]]) / 0.25
    assert np.abs(counts - counts.round()).max() < 1e-6
    return counts.round()


BURSTS = [
    (0.0, np.arange(0, 200, 2), 20e3, 2.0),
    (2.0, np.arange(1, 200, 2), 10e3, 5.0),
    (4.0, np.arange(100), 30e3, 1.0),
    (9.0, NONE, 30e3, 1.0),
    (9.0, np.arange(50, 200), 20e3, 10.0),
]


def test_bursts_are_independent_poisson_trains_that_arrive_one_step_late(open_sim, cells):
    counts = burst_counts(open_sim, cells, BURSTS)
    means = np.zeros_like(counts)
    for start, indices, rate, duration in BURSTS:
        first = round(start / 0.1) + 2
        means[first : first + round(duration / 0.1), indices] += rate * 1e-4
    assert not counts[means == 0].any()
    assert np.all(np.abs((counts - means).sum(axis=1)) <= ERRORS * np.sqrt(means.sum(axis=1)))
    for mean in np.unique(means)[1:]:
        chosen = counts[means == mean]
        assert chosen.mean() == pytest.approx(mean, abs=ERRORS * np.sqrt(mean / chosen.size))
        error = np.sqrt((mean + 2 * mean**2) / chosen.size)
        assert chosen.var() == pytest.approx(mean, abs=ERRORS * error)
    last = counts[92:192, 50:]
    assert last.sum(axis=1).var() / (150 * 2) == pytest.approx(1, abs=ERRORS * np.sqrt(2 / 100))


def test_bursts_follow_the_seed_however_the_run_is_cut(open_sim, cells):
    first = burst_counts(open_sim, cells, BURSTS[:2])
    assert np.array_equal(first, burst_counts(open_sim, cells, BURSTS[:2], cuts=(2.1, 7.0)))
    assert not np.array_equal(first, burst_counts(open_sim, cells, BURSTS[:2], seed=2))


def test_a_stimulus_loses_no_spike_that_is_under_way(open_sim, cells):
    with open_sim() as sim:
        triggers, group = cells.create_triggers(sim, 3), cells.create(sim, "IF_curr_delta", 3)
        links = np.array([0, 1, 2]), np.array([2, 0, 1])
        cells.connect(sim, triggers, group, Connections(*links, np.array([1.0, 2, 3]), 0.1, True))
        group.record("v")
        sim.run_until(0.1)
        burst(sim, group, 1e4, 0.0, 1.0)
        pulse(sim, group, 0.0, 1.0)
        sim.run_until(0.3)
        assert cells.samples(sim, group)[2] == pytest.approx([-58.0, -57.0, -59.0])


def test_the_input_methods_of_0_2_0_give_what_pynn_calls_give(simulation, open_sim, cells):
    chosen, trains = np.array([0, 2]), GivenTrains(1, np.zeros(2, int), np.array([3, 25]))
    links = Connections(np.zeros(2, int), chosen, 0.5, 0.2, True)
    with simulation() as backend:
        assert backend.stimuli == ("kick", "current", "drive")
        assert backend.varies_drive and backend.has_sources
        group = cells.add(backend, "IF_curr_delta", 3)
        backend.add_poisson(group, 1e4, 0.1, stop=3.0)
        backend.add_noise(group, 0.5, stop=2.0)
        backend.add_sources(trains, [(group, links)])
        probe = backend.probe_state(group, "v", np.arange(3), 0.1)
        backend.run_until(1.0)
        backend.set_voltages(group, chosen, -55.0)
        backend.inject_current(group, chosen, 0.1, 1.0)
        backend.add_poisson_burst(group, chosen, 2e4, 0.2, 1.5)
        backend.run_until(4.0)
        old = probe()
    with open_sim() as sim:
        group = cells.create(sim, "IF_curr_delta", 3)
        group.inject(sim.PoissonInput(rate=1e4, weight=0.1, stop=3.0))
        group.inject(sim.VoltageNoise(sigma=0.5, stop=2.0))
        sender = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.3, 2.5]))
        cells.connect(sim, sender, group, links)
        group.record("v")
        sim.run_until(1.0)
        group[chosen].initialize(v=-55.0)
        pulse(sim, group[chosen], 0.1, 1.0)
        burst(sim, group[chosen], 2e4, 0.2, 1.5)
        sim.run_until(4.0)
        np.testing.assert_array_equal(cells.samples(sim, group), old)


def test_the_input_methods_of_0_2_0_refuse_a_stimulus_that_makes_no_sense(simulation, cells):
    with simulation() as backend:
        group, one = cells.add(backend, "IF_curr_delta", 3), np.array([0])
        for call, arguments, message in [
            (backend.inject_current, (np.array([3]), 1.0, 1.0), "outside the 3 neurons"),
            (backend.inject_current, (np.array([1, 1]), 1.0, 1.0), "must ascend"),
            (backend.inject_current, (one, np.nan, 1.0), "must be finite"),
            (backend.inject_current, (one, 1.0, 0.15), "whole number of time steps"),
            (backend.add_poisson_burst, (one, -1.0, 1.0, 1.0), "rate of a burst"),
            (backend.add_poisson_burst, (one, 1.0, -1.0, 1.0), "weight of a burst"),
        ]:
            with pytest.raises(InputError, match=message):
                call(group, *arguments)


def footprint():
    """Resident megabytes, and threads."""
    pages = int((PROCESS / "statm").read_text().split()[1])
    threads = len(list((PROCESS / "task").iterdir()))
    return np.array([pages * os.sysconf("SC_PAGE_SIZE") / 1e6, threads])


@pytest.mark.skipif(not PROCESS.exists(), reason="reads Linux's /proc")
def test_closed_simulations_leave_no_memory_or_threads_behind(open_sim, cells, backend_name):
    # A synapse of pyNN.neuron takes 750 bytes.
    sources, targets = np.divmod(np.arange(20_000 if backend_name == "neuron" else 1_000_000), 1000)
    weights = np.linspace(0, 1e-3, len(sources))
    after = []
    for _ in range(6):
        with open_sim() as sim:
            group = cells.create(sim, "IF_curr_delta", 1000)
            cells.connect(sim, group, group, Connections(sources, targets, weights, 0.1, True))
            group.record("spikes")
            burst(sim, group[:500], 1e3, 0.1, 5.0)
            pulse(sim, group[:500], 0.1, 5.0)
            sim.run_until(0.2)
        after.append(footprint())
    # Each network takes 10 MB or more.
    megabytes, threads = np.median(np.diff(after[1:], axis=0), axis=0)
    assert megabytes < 4
    assert threads == 0
