"""Every backend applies each source of input in its window, to its neurons, with its course.

Each bound is five standard errors, which a sound backend exceeds once in two million tries.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from eilab.backends import Backend
from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import (
    Current,
    Input,
    NoisyCurrent,
    Poisson,
    SharedSpikes,
    VoltageNoise,
)
from eilab.models.inputs.trains import GivenTrains
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.connections import Connections

ERRORS, NEVER = 5, 1e6
DT, STEPS, SIZE = 0.1, 200, 240
LEAK = np.exp(-DT / 16.0)
GAIN = (1 - LEAK) * 16.0 / 0.25
"""The millivolts that one nanoampere adds in one step."""
ODD = np.arange(1, SIZE, 2)
FEW = np.array([0, 2])
FIRST = np.array([0])
ONE_SPIKE = GivenTrains(1, FIRST, np.array([5]))
STAIRS = Steps(np.array([0, 31, 32, 60, 90, 400]), np.array([1.0, 3.0, 0.5, 0.0, 2.0, 7.0]))
WAVE = Sine(offset=1.0, amplitude=0.9, period=17.3, phase=0.4, origin=5)
# Neighbouring steps differ so much that a course that is one step off fails.
COMB = Steps(np.arange(STEPS), np.resize([2.0, 0.0, 0.5], STEPS))
MANY_RATES = np.linspace(0, 4e4, len(ODD))


def case(source, start, stop, indices=None, attached=0, ended=None):
    """An input, the step at which it is attached, and the step at which it is ended early."""
    given = Input("cells", source, start, stop, indices)
    wanted = given if ended is None else replace(given, stop=min(stop, ended))
    return SimpleNamespace(given=given, attached=attached, ended=ended, wanted=wanted)


CURRENTS = {
    "constant": case(Current(0.1), 0, np.inf),
    "later": case(Current(-0.1), 17, 43, FEW),
    "at once": case(Current(0.1), 30, 31, FEW, attached=30),
    "ended": case(Current(0.1), 10, np.inf, ended=70),
    "ended before its start": case(Current(0.1, WAVE), 100, 150, ended=70),
    "steps": case(Current(0.05, STAIRS), 0, np.inf),
    "steps at once": case(Current(0.05, COMB), 30, 95, FEW, attached=30),
    "sine": case(Current(0.05, WAVE), 0, 150, FEW),
    "sine in a step": case(Current(0.05, WAVE), 31, np.inf, attached=30),
    "sine later": case(Current(-0.05, WAVE), 50, 120, attached=30),
    "sine ended": case(Current(0.05, WAVE), 5, np.inf, FEW, ended=70),
    "sine ended near its stop": case(Current(0.05, WAVE), 5, 71, ended=70),
    "sine ended as it starts": case(Current(0.05, WAVE), 71, np.inf, ended=70),
    "noisy mean": case(NoisyCurrent(0.1, 0.0), 40, 90, FEW),
}
POISSON = {
    "subset": case(Poisson(2e4, 0.25), 0, 120, ODD),
    "later": case(Poisson(2e4, 0.25), 40, 120),
    "endless": case(Poisson(2e4, 0.25), 40, np.inf, ODD, attached=30),
    "at once": case(Poisson(2e4, 0.25), 30, 90, attached=30),
    "inhibitory": case(Poisson(2e4, -0.25, excitatory=False), 10, 150),
    "own rates": case(Poisson(MANY_RATES, np.resize([0.25, 0.5], len(ODD))), 20, 150, ODD),
    "own rates in mid-run": case(Poisson(MANY_RATES, 0.25), 31, 150, ODD, attached=30),
    "steps": case(Poisson(1e4, 0.25, course=STAIRS), 0, np.inf),
    "comb": case(Poisson(1e4, 0.25, course=COMB), 35, 150, ODD, attached=30),
    "sine": case(Poisson(3e4, 0.25, course=WAVE), 10, 190),
    "sine on own rates": case(Poisson(MANY_RATES, 0.25, course=WAVE), 10, 190, ODD),
    "ended": case(Poisson(2e4, 0.25), 0, np.inf, ended=70),
    "ended before its start": case(Poisson(2e4, 0.25), 100, 150, ended=70),
}
NOISE = {
    "voltage": case(VoltageNoise(0.5), 20, 150, ODD),
    "voltage at once": case(VoltageNoise(0.5), 30, 150, attached=30),
    "voltage ended": case(VoltageNoise(0.5), 0, np.inf, ended=70),
    "current": case(NoisyCurrent(0.3, 0.2), 20, 150, ODD),
    "current held": case(NoisyCurrent(-0.3, 0.2, interval=5), 41, 161, attached=30),
}


def play(sim, trials):
    """Apply and end each case at its time, and run to the end."""
    ends = []
    for step in (0, 30, 70):
        sim.run_until(step * DT)
        for each, given, population in trials:
            if each.attached == step and each.ended is None:
                sim.add_input(given)
            elif each.attached == step:
                ends.append((each.ended, sim.backend.attach(given, population.handle)))
        for ended, end in ends:
            if ended == step:
                end()
    sim.run_until((STEPS + 1) * DT)


@pytest.fixture(scope="module")
def added(open_sim, cells):
    """The millivolts that each step added to each neuron, by case. Row k is step k."""
    layout = {("poisson", name): ("IF_curr_delta", SIZE, each) for name, each in POISSON.items()}
    layout |= {("noise", name): ("IF_curr_exp", SIZE, each) for name, each in NOISE.items()}
    for kind in Backend.cell_kinds:
        layout |= {(kind, name): (kind, 3, each) for name, each in CURRENTS.items()}
    with open_sim(DT) as sim:
        # The cases of a kind share a population, each with neurons of its own.
        sizes, places = dict.fromkeys(Backend.cell_kinds, 0), {}
        for key, (kind, size, _) in layout.items():
            places[key] = np.arange(sizes[kind], sizes[kind] + size)
            sizes[kind] += size
        groups = {kind: cells.create(sim, kind, sizes[kind], v_thresh=NEVER) for kind in sizes}
        for group in groups.values():
            group.record("v")
        trials = []
        for key, (kind, _, each) in layout.items():
            own = {"target": groups[kind].label, "indices": places[key][each.given.neurons]}
            trials.append((each, replace(each.given, **own), groups[kind]))
        play(sim, trials)
        above = {kind: cells.samples(sim, group) + 60.0 for kind, group in groups.items()}
    steps = {kind: each[1:] - LEAK * each[:-1] for kind, each in above.items()}
    return {key: steps[kind][:, places[key]] for key, (kind, _, _) in layout.items()}


def spread(each, size, values):
    """The strength that a case should have in each step and neuron."""
    strengths = np.zeros(size)
    strengths[each.given.neurons] = values
    return np.outer(each.wanted.levels(0, STEPS), strengths)


def certain(each):
    """All steps but those in which random input may lag: two after a start at once or an end."""
    steps = np.ones(STEPS, bool)
    for step in (each.attached, each.ended):
        if step is not None:
            steps[step : step + 2] = False
    return steps


@pytest.mark.parametrize("name", CURRENTS)
@pytest.mark.parametrize("kind", Backend.cell_kinds)
def test_a_current_is_exact_in_every_step(added, kind, name):
    source = CURRENTS[name].given.source
    amplitude = source.mean if isinstance(source, NoisyCurrent) else source.amplitude
    expected = GAIN * spread(CURRENTS[name], 3, amplitude)
    assert added[kind, name] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", POISSON)
def test_poisson_input_has_its_rate_in_every_step_and_neuron(added, name):
    each = POISSON[name]
    weights = np.ones(SIZE)
    weights[each.given.neurons] = each.given.source.weight
    counts = (added["poisson", name] / weights)[certain(each)]
    means = spread(each, SIZE, each.given.source.rate * DT / 1000)[certain(each)]
    assert np.abs(counts - counts.round()).max() < 1e-6
    counts = counts.round()
    assert not counts[means == 0].any()
    for axis in (0, 1, None):
        excess, variance = (counts - means).sum(axis), means.sum(axis)
        assert np.all(np.abs(excess) <= ERRORS * np.sqrt(variance))
    squares = ((counts - means) ** 2 - means).sum()
    assert abs(squares) <= ERRORS * np.sqrt(np.sum(means + 2 * means**2))


@pytest.mark.parametrize("name", NOISE)
def test_noise_has_its_mean_and_spread_within_its_window(added, name):
    each, found = NOISE[name], added["noise", name]
    source, on = each.given.source, spread(each, SIZE, 1.0) > 0
    assert found[~on & certain(each)[:, None]] == pytest.approx(0, abs=1e-9)
    values = found[on.any(axis=1) & certain(each)][:, each.given.neurons]
    assert (values.std(axis=1) > 1e-3).all()
    if isinstance(source, NoisyCurrent):
        held = values.reshape(-1, source.interval, values.shape[1])
        assert np.ptp(held, axis=1).max() < 1e-9
        scores = (held[:, 0] / GAIN - source.mean) / source.sd
    else:
        scores = values / (source.sigma * np.sqrt(DT))
    error = ERRORS / np.sqrt(scores.size)
    assert scores.mean() == pytest.approx(0, abs=error)
    assert scores.var() == pytest.approx(1, abs=error * np.sqrt(2) + DT / 16.0)
    assert abs(np.mean(scores[1:] * scores[:-1])) < 1.05 * error
    assert abs(np.mean(scores[:, 1:] * scores[:, :-1])) < 1.05 * error


def test_pynns_current_sources_are_exact_and_can_be_changed_in_mid_run(open_sim, cells):
    with open_sim(DT) as sim:
        group = cells.create(sim, "IF_curr_delta", 3)
        group.record("v")
        steady = sim.DCSource(amplitude=0.1, start=0.0, stop=9.0)
        wave = sim.ACSource(amplitude=0.1, offset=0.05, frequency=300.0, phase=90.0, start=1.0)
        stairs = sim.StepCurrentSource(times=[0.1, 0.2, 5.0], amplitudes=[0.1, -0.2, 0.05])
        for place, source in enumerate((steady, wave, stairs)):
            group[place : place + 1].inject(source)
        sim.run_until(4.0)
        steady.amplitude = wave.amplitude = 0.2
        sim.run_until(10.1)
        above = cells.samples(sim, group) + 60.0
    step = np.arange(100)
    amplitude = np.where(step < 40, 0.1, 0.2)
    expected = [
        (step < 90) * amplitude,
        (step >= 10) * (0.05 + amplitude * np.cos(2 * np.pi * 0.03 * (step - 10))),
        np.select([step >= 50, step >= 2, step >= 1], [0.05, -0.2, 0.1]),
    ]
    found = (above[1:] - LEAK * above[:-1]) / GAIN
    assert found == pytest.approx(np.column_stack(expected), abs=1e-9)


def test_poisson_weights_take_the_unit_and_the_receptor_of_their_target(open_sim, cells):
    """Campbell's theorem gives the mean potential, for both receptors of all kinds at once."""
    fast, rate, size = {"tau_m": 1.0, "tau_syn_E": 0.3, "tau_syn_I": 0.6}, 2e4, 400
    with open_sim(DT) as sim:
        groups, halves = {}, np.split(np.arange(2 * size), 2)
        for kind in Backend.cell_kinds:
            groups[kind] = group = cells.create(sim, kind, 2 * size, v_thresh=NEVER, **fast)
            for receptor, half in zip(("excitatory", "inhibitory"), halves, strict=True):
                # So weak that a conductance acts as a current.
                weight = cells.weight(kind, receptor == "excitatory") / 1000
                group[half].inject(
                    sim.PoissonInput(rate=rate, weight=weight, start=1.0, receptor_type=receptor)
                )
            group.record("v", sampling_interval=15.0)
        sim.run_until(15.1)
        found = {kind: cells.samples(sim, group)[1] + 60.0 for kind, group in groups.items()}
    for kind, voltages in found.items():
        for excitatory, half in zip((True, False), halves, strict=True):
            arrival = (0.0, cells.weight(kind, excitatory), excitatory)
            if kind == "IF_cond_exp":
                drive = (55.0 if excitatory else -25.0) * arrival[1]
                kind_now, arrival = "IF_curr_exp", (0.0, drive, excitatory)
            else:
                kind_now = kind
            response = (cells.voltage(kind_now, np.arange(140) * DT, [arrival], **fast) + 60) / 1000
            mean, variance = (rate * DT / 1000 * np.sum(response**power) for power in (1, 2))
            error = ERRORS * np.sqrt(variance / size)
            assert voltages[half].mean() == pytest.approx(mean, abs=error), (kind, excitatory)


def test_a_long_sinusoid_stays_exact_however_the_run_is_cut(open_sim, cells):
    found = []
    for cuts in ((), (0.1, 409.6, 409.8)):
        with open_sim(DT) as sim:
            group = cells.create(sim, "IF_curr_delta", 1)
            sim.add_input(Input(group.label, Current(0.05, WAVE)))
            group.record("v")
            for time in (*cuts, 420.1):
                sim.run_until(time)
            found.append(cells.samples(sim, group)[1:, 0] + 60.0)
    levels = 1.0 + 0.9 * np.sin(2 * np.pi * (np.arange(4200) - 5) / 17.3 + 0.4)
    assert found[0] == pytest.approx(lfilter([0.05 * GAIN], [1, -LEAK], levels), abs=1e-8)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(
    "given",
    [
        Input("cells", Poisson(-1.0, 1.0)),
        Input("cells", Poisson(1.0, -1.0)),
        Input("cells", Poisson(1.0, 1.0, excitatory=False)),
        Input("cells", Poisson(np.ones(2), 1.0)),
        Input("cells", Poisson(1.0, 1.0, course=Sine(0.5, 1.0, 10.0))),
        Input("cells", Current(np.nan)),
        Input("cells", Current(1.0), indices=np.array([3])),
        Input("cells", Current(1.0), indices=np.array([1, 1])),
        Input("cells", VoltageNoise(-1.0)),
        Input("cells", SharedSpikes(ONE_SPIKE, Connections(FIRST, FIRST, -1.0, 0.1, True))),
        Input("cells", NoisyCurrent(0.0, 1.0, interval=0)),
    ],
)
def test_an_input_that_makes_no_sense_is_refused(open_sim, cells, given):
    with open_sim() as sim:
        label = cells.create(sim, "IF_curr_delta", 3).label
        with pytest.raises(InputError):
            sim.add_input(replace(given, target=label))
