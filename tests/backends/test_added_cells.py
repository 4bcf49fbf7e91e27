"""The biexponential current and the binary neuron, on NEST and on the native backend."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

from eilab.backends import backends_with, load_backend
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

BOTH = ("nest", "native")
on_both = pytest.mark.parametrize("name", BOTH)
ERRORS = 5
SMOOTH = {
    **{"v_rest": -60.0, "v_reset": -70.0, "v_thresh": -40.0, "tau_refrac": 2.0, "i_offset": 0.0},
    **{"cm": 0.25, "tau_m": 16.0},
    **{"tau_rise_E": 0.7, "tau_syn_E": 4.0, "tau_rise_I": 1.5, "tau_syn_I": 9.0},
}


@contextmanager
def simulation(name, timestep=0.1, seed=1, threads=1):
    backend = load_backend(name)
    backend.setup(timestep, max_delay=5.0, seed=seed, threads=threads)
    try:
        yield backend
    finally:
        backend.close()


def smooth(backend, size, v_init=-60.0, **changes):
    return backend.population("IF_curr_biexp", size, SMOOTH | changes, v_init, "smooth")


def binary(backend, size, threshold=1.0, bias=0.0, update_interval=10.0):
    parameters = {"threshold": threshold, "bias": bias, "update_interval": update_interval}
    return backend.population("BinaryThreshold", size, parameters, 0.0, "binary")


def potential(t, rise, decay, tau_m=16.0):
    """The voltage that a spike of 1 mV leaves after a time."""
    t = np.maximum(t, 0)

    def through(tau):
        gap = 1 / tau - 1 / tau_m
        return np.exp(-t / tau_m) * (-np.expm1(-gap * t) / gap if gap else t)

    return (through(decay) - through(rise)) / (decay - rise)


@pytest.mark.parametrize("name", ["nest", "native", "brian2"])
def test_a_backend_has_the_cells_that_it_is_said_to_have(name):
    backend = load_backend(name)
    for kind in CELL_KINDS:
        if name in backends_with(kind):
            backend.require_cells(kind)
            defaults = backend.cell_type(kind).default_parameters
            for key, value in CELL_KINDS[kind].defaults.items():
                assert np.array_equal(value, getattr(defaults[key], "value", defaults[key]))
        else:
            others = " or ".join(backends_with(kind))
            with pytest.raises(InputError, match=f"no {kind} cells. Use --backend {others}"):
                backend.require_cells(kind)


def test_a_nest_that_lacks_a_model_says_how_to_get_it(monkeypatch):
    backend = load_backend("nest")
    monkeypatch.setitem(backend.cell_type("BinaryThreshold").nest_name, "on_grid", "not_built")
    with pytest.raises(InputError, match=r"built without not_built.*install-nest-mpi"):
        backend.require_cells("BinaryThreshold")


@on_both
@pytest.mark.parametrize("timestep", [0.1, 0.25])
def test_smooth_potentials_follow_the_closed_form(name, timestep, cells):
    decays, each = np.array([4.0, 16.0, 30.0]), np.arange(3)  # one equals tau_m
    with simulation(name, timestep) as backend:
        trigger = cells.add_triggers(backend)
        group = smooth(backend, 3, tau_syn_E=decays, cm=np.array([0.25, 0.5, 2.0]))
        backend.connect(trigger, group, Connections(0 * each, each, 2.0, 1.0, True))
        backend.connect(trigger, group, Connections(0 * each, each, -1.0 - each, 3.0, False))
        probe = backend.probe_state(group, "v", each, timestep)
        backend.run_until(40.0)
        found = probe()
    since = np.arange(len(found)) * timestep - timestep
    for cell, decay in enumerate(decays):
        expected = 2 * potential(since - 1, 0.7, decay) - (1 + cell) * potential(
            since - 3, 1.5, 9.0
        )
        assert found[:, cell] == pytest.approx(expected - 60.0, abs=1e-9)


def test_a_smooth_network_gives_the_same_spikes_on_both():
    rng, found = np.random.default_rng(1), []
    offsets, starts = rng.uniform(0.3, 0.5, 100), rng.uniform(-70, -40, 100)
    links = [np.divmod(np.sort(rng.integers(100 * 100, size=1500)), 100) for _ in range(2)]
    for name in BOTH:
        with simulation(name, threads=2) as backend:
            group = smooth(backend, 100, starts, i_offset=offsets)
            backend.connect(group, group, Connections(*links[0], 0.8, 0.1, True))
            backend.connect(group, group, Connections(*links[1], -1.1, 0.5, False))
            probe = backend.probe_spikes(group)
            backend.run_until(50.0)
            backend.inject_current(group, np.arange(30), 0.3, 10.0)
            for time in range(55, 65):  # each needs new nodes on NEST, while spikes are under way
                backend.run_until(time)
                backend.add_poisson_burst(group, np.arange(30), 1e3, 0.0, 10.0)
            backend.run_until(150.0)
            found.append(sorted(zip(*probe(), strict=True)))
    assert len(found[0]) > 300
    assert found[0] == found[1]


def arrivals(voltages):
    """The weight that reaches smooth cells at each time, by undoing their three filters."""
    x = np.vstack([np.zeros((3, voltages.shape[1])), voltages + 60.0])
    for tau in (16.0, 4.0, 0.7):
        x = x[1:] - np.exp(-0.1 / tau) * x[:-1]
    # The first two samples of a potential are all that is left of it.
    first, second = potential(np.array([0.1, 0.2]), 0.7, 4.0)
    second -= first * np.exp(-0.1 / np.array([16.0, 4.0, 0.7])).sum()
    weights = np.zeros((len(x), x.shape[1]))
    for step in range(len(x) - 1):
        weights[step] = (x[step + 1] - second * weights[step - 1]) / first
    return weights


@on_both
def test_smooth_cells_get_whole_poisson_spikes_from_drive_and_bursts(name):
    weights, each = np.tile([0.125, 0.25], 100), np.arange(200)
    with simulation(name) as backend:
        driven, hit = (smooth(backend, 200, v_thresh=1e6) for _ in range(2))
        backend.add_poisson(driven, 20e3, weights, stop=4.0)
        probes = [backend.probe_state(group, "v", each, 0.1) for group in (driven, hit)]
        for start, chosen in ((1.0, each[:100]), (2.0, each[100:]), (3.0, each[:100])):
            backend.run_until(start)
            backend.add_poisson_burst(hit, chosen, 20e3, 0.5, 1.0)
        backend.run_until(5.0)
        drive, burst = arrivals(probes[0]()) / weights, arrivals(probes[1]()) / 0.5
    for counts in (drive, burst):
        assert np.abs(counts - counts.round()).max() < 1e-3
    busy = np.flatnonzero(drive.round().any(axis=1))
    assert busy[0] <= 3
    assert list(busy) == list(range(busy[0], 41))
    assert drive[3:41].mean() == pytest.approx(2, abs=ERRORS * np.sqrt(2 / 7600))
    first = 12 + (name == "nest")
    steps = [np.flatnonzero(half.round().any(axis=1)) - first for half in np.hsplit(burst, 2)]
    assert list(steps[0]) == [*range(10), *range(20, 30)]
    assert list(steps[1]) == list(range(10, 20))
    assert burst.sum() == pytest.approx(6000, abs=ERRORS * np.sqrt(6000))


def states(backend, group, steps, cuts=()):
    """Row n holds the states at time n dt."""
    probes = backend.probe_spikes(group), backend.probe_deactivations(group)
    changes = np.zeros((steps + 1, group.size), int)
    for step in (*cuts, steps):
        backend.run_until(step * 0.1)
        for probe, sign in zip(probes, (1, -1), strict=True):
            neurons, stamps = probe()
            np.add.at(changes, (stamps, neurons), sign)
    return changes.cumsum(axis=0)


def binary_network(backend, size, update_interval):
    """Weights in tenths, so that inputs often equal the threshold. Gives them as whole numbers."""
    rng = np.random.default_rng(2)
    biases = rng.integers(8, 16, size)
    group = binary(backend, size, 1.0, biases / 10, update_interval)
    matrices = []
    for tenths, delay in ((1, 0.1), (-2, 0.3)):
        sources, targets = np.divmod(np.sort(rng.integers(size**2, size=20 * size)), size)
        sources = sources // 2 * 2 + (tenths < 0)  # each neuron has one sign; some pairs repeat
        backend.connect(group, group, Connections(sources, targets, tenths / 10, delay, tenths > 0))
        matrices.append(np.zeros((size, size), int))
        np.add.at(matrices[-1], (sources, targets), tenths)
    return group, biases, matrices


def wanted_states(found, biases, matrices):
    """What an update would give in each step, in whole numbers."""
    earlier = np.vstack([np.zeros((3, found.shape[1]), int), found])
    return earlier[2:-1] @ matrices[0] + earlier[:-3] @ matrices[1] + biases > 10


@on_both
@pytest.mark.parametrize("threads", [1, 2])
def test_binary_neurons_that_update_in_every_step_follow_the_rule_exactly(name, threads):
    with simulation(name, threads=threads) as backend:
        group, biases, matrices = binary_network(backend, 70, update_interval=1e-4)
        found = states(backend, group, 200, cuts=(7, 8, 100))
    assert not found[:2].any()
    assert np.array_equal(found[2:], wanted_states(found, biases, matrices)[2:])
    assert np.abs(np.diff(found[100:], axis=0)).sum() > 100


@on_both
def test_binary_neurons_follow_the_rule_at_the_rate_of_their_updates(name):
    with simulation(name) as backend:
        group, biases, matrices = binary_network(backend, 200, update_interval=4.0)
        found = states(backend, group, 2000)
    wanted = wanted_states(found, biases, matrices)[1:]
    switched = found[1:] != found[:-1]
    assert np.array_equal(found[1:][switched], wanted[switched])
    expected = np.sum(found[:-1] != wanted) * 0.1 / 4.0
    assert expected > 500
    assert switched.sum() == pytest.approx(expected, abs=ERRORS * np.sqrt(expected))


@on_both
def test_the_first_update_comes_after_an_exponential_time(name):
    intervals = np.tile([2.0, 6.0], 1000)
    with simulation(name) as backend:
        found = states(backend, binary(backend, 2000, bias=2.0, update_interval=intervals), 1000)
    # An update falls in the first step that begins after its time.
    times = (found.argmax(axis=0) - 1 - np.random.default_rng(0).random(2000)) * 0.1
    assert stats.kstest(times / intervals, "expon").pvalue > 1e-6


@on_both
def test_binary_runs_follow_the_seed_however_they_are_cut(name):
    def run(seed, cuts=()):
        with simulation(name, seed=seed) as backend:
            return states(backend, binary_network(backend, 70, 2.0)[0], 200, cuts)

    assert np.array_equal(run(1), run(1, cuts=(1, 50, 51)))
    assert not np.array_equal(run(1), run(2))


@on_both
def test_binary_neurons_refuse_what_needs_a_voltage(name):
    one = np.array([0])
    with simulation(name) as backend:
        group = binary(backend, 2)
        for call, arguments in [
            (backend.add_poisson, (1.0, 1.0)),
            (backend.add_noise, (1.0,)),
            (backend.set_voltages, (one, 1.0)),
            (backend.inject_current, (one, 1.0, 1.0)),
            (backend.add_poisson_burst, (one, 1.0, 1.0, 1.0)),
        ]:
            with pytest.raises(InputError, match="BinaryThreshold cells have no voltage"):
                call(group, *arguments)


def test_nest_refuses_two_delays_between_the_same_binary_neurons():
    twice = Connections(np.array([0, 0]), np.array([1, 1]), 1.0, np.array([0.1, 0.2]), True)
    with simulation("nest") as backend, pytest.raises(InputError, match="different delays"):
        group = binary(backend, 2)
        backend.connect(group, group, twice)
