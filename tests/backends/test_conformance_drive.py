"""Every backend gives each neuron its own Poisson drive and noise, of the right strength.

Each bound is five standard errors, which a sound backend exceeds once in two million tries.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from eilab.backends import Backend

every_kind = pytest.mark.parametrize("kind", Backend.cell_kinds)
ERRORS = 5
SIZE = 200
DURATION, STOP = 60.0, 50.0
SIGMA = 0.7
NEVER = 1e6
"""A threshold out of reach."""
EVENTS_PER_STEP = {"weak": 0.05, "strong": 3.0, "twin": 3.0, "flood": 40.0}
FAST = {"tau_m": 1.0, "tau_syn_E": 0.5}
FAST_RATE = 8000.0


def kicks(samples, rest, tau, timestep):
    """What each step added to a quantity that decays to `rest`. Row n is the step to n + 1."""
    return samples[1:] - rest - np.exp(-timestep / tau) * (samples[:-1] - rest)


@pytest.fixture(scope="module", params=[0.1, 0.25], ids="dt={}".format)
def run(request, open_sim, cells):
    timestep = request.param
    with open_sim(timestep) as sim:
        recorded = {}

        def watched(name, kind, variable="v", size=SIZE, interval=timestep, **changes):
            population = cells.create(sim, kind, size, **{"v_thresh": NEVER} | changes)
            population.record(variable, sampling_interval=interval)
            recorded[name] = population, variable
            return population

        for name, events in EVENTS_PER_STEP.items():
            timing = {} if name == "weak" else {"stop": STOP}
            drive = sim.PoissonInput(rate=1e3 * events / timestep, weight=0.25, **timing)
            watched(name, "IF_curr_delta").inject(drive)
        twice = watched("twice", "IF_curr_delta")
        for _ in range(2):
            twice.inject(sim.PoissonInput(rate=1e3 / timestep, weight=0.25, stop=STOP))
        conducting = watched("conductance", "IF_cond_exp", "gsyn_exc")
        conducting.inject(sim.PoissonInput(rate=3e3 / timestep, weight=2.0**-13, stop=STOP))
        for kind in ("IF_curr_exp", "IF_curr_alpha"):
            fast = watched((kind, "drive"), kind, size=1000, interval=10.0, **FAST)
            fast.inject(sim.PoissonInput(rate=FAST_RATE, weight=0.125))

        for kind in Backend.cell_kinds:
            noisy = watched((kind, "noise"), kind, cm=np.tile([0.25, 0.5], SIZE // 2))
            noisy.inject(sim.VoltageNoise(sigma=SIGMA, stop=STOP))
        watched("endless", "IF_curr_delta").inject(sim.VoltageNoise(sigma=SIGMA))
        resting = watched("resting", "IF_curr_delta", v_init=0.0, v_thresh=-40.0)
        resting.inject(sim.VoltageNoise(sigma=SIGMA))

        sim.run_until(DURATION)
        samples = {name: cells.samples(sim, *each) for name, each in recorded.items()}

    added = {name: kicks(each, -60.0, 16.0, timestep) for name, each in samples.items()}
    counts = {name: added[name] / 0.25 for name in [*EVENTS_PER_STEP, "twice"]}
    counts["conductance"] = kicks(samples["conductance"], 0.0, 2.0, timestep) / 2.0**-13
    stop = round(STOP / timestep)
    # Drive and noise may start two steps late.
    on = slice(2, stop)
    return SimpleNamespace(
        timestep=timestep, samples=samples, added=added, counts=counts, stop=stop, on=on
    )


def assert_uncorrelated(first, second):
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < ERRORS / np.sqrt(first.size)


def assert_independent_in_time_and_between_neurons(values):
    assert_uncorrelated(values[1:], values[:-1])
    assert_uncorrelated(values[:, 1:], values[:, :-1])
    # Any share of common input would inflate the variance of the sum over neurons.
    ratio = values.sum(axis=1).var(ddof=1) / (values.shape[1] * values.var())
    assert ratio == pytest.approx(1, abs=ERRORS * np.sqrt(2 / len(values)))
    assert np.unique(values.round(3), axis=1).shape == values.shape


@pytest.mark.parametrize(
    ("name", "mean"), [*EVENTS_PER_STEP.items(), ("twice", 2.0), ("conductance", 3.0)]
)
def test_the_drive_has_poisson_counts_in_each_step(run, name, mean):
    counts = run.counts[name][run.on]
    assert np.abs(counts - counts.round()).max() < 1e-3
    assert counts.mean() == pytest.approx(mean, abs=ERRORS * np.sqrt(mean / counts.size))
    variance_error = np.sqrt((mean + 2 * mean**2) / counts.size)
    assert counts.var() == pytest.approx(mean, abs=ERRORS * variance_error)
    far = stats.poisson.isf(0.005, mean)
    expected = counts.size * stats.poisson.sf(far, mean)
    assert np.sum(counts.round() > far) == pytest.approx(expected, abs=ERRORS * np.sqrt(expected))


@pytest.mark.parametrize("kind", ["IF_curr_exp", "IF_curr_alpha"])
def test_a_driven_current_obeys_campbells_theorem(run, cells, kind):
    times = np.arange(round(20 / run.timestep)) * run.timestep
    response = cells.voltage(kind, times, [(0.0, 0.125, True)], **FAST) + 60.0
    events = FAST_RATE * run.timestep / 1e3
    mean, variance, fourth = (events * np.sum(response**power) for power in (1, 2, 4))
    # Samples lie ten time constants apart, so they are independent.
    voltages = run.samples[kind, "drive"][2:] + 60.0
    assert voltages.mean() == pytest.approx(mean, abs=ERRORS * np.sqrt(variance / voltages.size))
    variance_error = np.sqrt((fourth + 2 * variance**2) / voltages.size)
    assert voltages.var() == pytest.approx(variance, abs=ERRORS * variance_error)


@pytest.mark.parametrize("name", ["strong", "flood", "conductance"])
def test_the_drive_starts_within_two_steps_and_its_last_arrival_is_at_its_stop(run, name):
    busy = np.flatnonzero(run.counts[name].round().any(axis=1)) + 1
    assert busy[0] <= 3
    assert list(busy) == list(range(busy[0], run.stop + 1))


def test_drive_and_noise_without_a_stop_go_on(run):
    assert run.counts["weak"][-10:].round().any()
    assert np.abs(run.added["endless"][-1]).max() > 0.01


@pytest.mark.parametrize("name", ["strong", "flood", "conductance"])
def test_each_neuron_has_its_own_drive(run, name):
    assert_independent_in_time_and_between_neurons(run.counts[name][run.on])


def test_populations_do_not_share_drive_or_noise(run):
    assert_uncorrelated(run.counts["strong"][run.on], run.counts["twin"][run.on])
    assert_uncorrelated(run.added["IF_curr_delta", "noise"][run.on], run.added["endless"][run.on])


@every_kind
def test_noise_is_gaussian_with_the_variance_asked_for_whatever_the_capacitance(run, kind):
    variance = SIGMA**2 * 16.0 / 2 * -np.expm1(-2 * run.timestep / 16.0)
    scores = run.added[kind, "noise"][run.on] / np.sqrt(variance)
    # Noise that is added at the end of a step misses that step's leak.
    leak = run.timestep / 16.0
    for half in (scores[:, ::2], scores[:, 1::2]):
        assert half.mean() == pytest.approx(0, abs=ERRORS / np.sqrt(half.size))
        assert half.var() == pytest.approx(1, abs=ERRORS * np.sqrt(2 / half.size) + leak)
    assert stats.kurtosis(scores.ravel()) == pytest.approx(
        0, abs=ERRORS * np.sqrt(24 / scores.size)
    )


@every_kind
def test_each_neuron_has_its_own_noise(run, kind):
    assert_independent_in_time_and_between_neurons(run.added[kind, "noise"][run.on])


@every_kind
def test_noise_starts_within_two_steps_and_ends_at_its_stop(run, kind):
    busy = np.flatnonzero(np.abs(run.added[kind, "noise"]).max(axis=1) > 0.01) + 1
    assert busy[0] <= 3
    assert list(busy) == list(range(busy[0], run.stop + 1))


def test_a_refractory_neuron_gets_no_noise(run):
    last = 1 + round(2.0 / run.timestep)
    assert run.samples["resting"][1 : last + 1] == pytest.approx(-70.0, abs=1e-9)
    # Nor is it saved up: the first free step has the variance of one step.
    ratio = run.added["resting"][last].var(ddof=1) / (SIGMA**2 * run.timestep)
    assert ratio == pytest.approx(1, abs=ERRORS * np.sqrt(2 / SIZE))
