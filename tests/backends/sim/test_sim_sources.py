"""Recorded currents, and the spike sources that the front end draws."""

import numpy as np
import pytest
from scipy import stats

from eilab.models.core.errors import InputError


def _currents(source):
    return source.get_data().magnitude


@pytest.mark.parametrize(
    ("kind", "parameters", "change"),
    [
        ("DCSource", {"amplitude": 0.5, "start": 1, "stop": 7}, {"amplitude": -1}),
        ("ACSource", {"amplitude": 1, "frequency": 300, "start": 1, "phase": 30}, {"offset": 1}),
        ("StepCurrentSource", {"times": [1, 2, 6], "amplitudes": [1, 2, 3]}, {"times": [1, 5, 7]}),
    ],
)
def test_a_recorded_current_is_what_charged_the_cell(
    sim, integrators, voltages, kind, parameters, change
):
    cell, source = integrators(sim, 1), getattr(sim, kind)(**parameters)
    source.record()
    cell.inject(source)
    sim.run(4)
    source.set_parameters(**change)
    sim.run(4)
    assert len(_currents(source)) == 81
    charged = np.diff(voltages(cell), axis=0) / 0.1
    assert charged == pytest.approx(_currents(source)[:-1], abs=1e-5)


def test_recorded_noise_is_what_charged_each_cell_also_after_a_reset(native, integrators, voltages):
    cells = integrators(native, 3)
    source = native.NoisyCurrentSource(mean=1, stdev=2, start=1, stop=7, dt=0.5)
    cells[1:].inject(source)
    source.record()
    seen = []
    for _ in range(2):
        native.run(4)
        source.stdev += 1
        native.run(4)
        seen.append(_currents(source))
        charged = np.diff(voltages(cells)[:, 1:], axis=0) / 0.1
        assert charged == pytest.approx(seen[-1][:-1], abs=1e-5)
        native.reset()
    assert len(np.unique(seen)) == 2 * 2 * 12 + 1


def test_what_cannot_be_recorded_is_refused(sim):
    with pytest.raises(InputError, match="call its record"):
        sim.DCSource().get_data()
    with pytest.raises(NotImplementedError, match="Recording a PoissonInput"):
        sim.PoissonInput().record()
    if not sim.backend.reads_noise:
        with pytest.raises(NotImplementedError, match="Recording a NoisyCurrentSource"):
            sim.NoisyCurrentSource().record()


def test_a_step_source_shows_its_times_on_the_grid(native):
    source = native.StepCurrentSource(times=[0.41, 0.42, 0.86], amplitudes=[1, 2, 3])
    assert source.times.value == pytest.approx([0.4, 0.9])
    source.amplitudes = 2 * source.amplitudes.value
    assert list(source.amplitudes.value) == [4, 6]


def _spikes(sources, segment=0):
    ids, times = sources.get_data().segments[segment].spiketrains.multiplexed
    return ids - int(sources.first_id), times.magnitude


def _intervals(sources):
    cells, times = _spikes(sources)
    order = np.argsort(cells, kind="stable")
    return np.diff(times[order])[np.diff(cells[order]) == 0]


@pytest.mark.parametrize("changes", [0, 40])
@pytest.mark.parametrize(
    ("kind", "parameters", "law"),
    [
        ("Gamma", {"alpha": 3.5, "beta": 200.0}, stats.gamma(3.5, scale=5)),
        ("PoissonRefractory", {"rate": 50.0, "tau_refrac": 8}, stats.expon(8, 12)),
    ],
)
def test_intervals_follow_their_law_however_often_it_is_set(native, kind, parameters, law, changes):
    sources = native.Population(30, getattr(native, f"SpikeSource{kind}")(**parameters))
    sources.record("spikes")
    for _ in range(changes):
        native.run(7)
        sources.set(**parameters)
    native.run_until(280 if changes else 3000)
    intervals = _intervals(sources)
    assert stats.kstest(intervals, law.cdf).pvalue > 1e-3
    assert intervals.min() >= law.support()[0] - 0.1001


def test_regular_sources_start_in_their_steady_state_and_obey_their_gate(native):
    regular = native.SpikeSourceGamma(alpha=50, beta=1000.0, start=5, duration=40)
    sources = native.Population(5000, regular)
    sources.record("spikes")
    native.run(60)
    counts, _ = np.histogram(_spikes(sources)[1], np.arange(0.05, 60.1, 5))
    assert not counts[0] and not counts[9:].any()
    assert counts[1:9] == pytest.approx(500, abs=4 * 500**0.5)


def test_drawn_spikes_arrive_go_on_the_timeline_and_ignore_the_cuts(sim, integrators, voltages):
    found = []
    for pieces in ([30], [0.1, 9.9, 20]):
        sim.setup(0.1, rng_seed=5)
        sources = sim.Population(4, sim.SpikeSourceGamma(alpha=2, beta=[0, 400, 900, 900]))
        sources.record("spikes")
        cell = integrators(sim, 1)
        synapse = sim.StaticSynapse(weight=1, delay=1)
        sim.Projection(sources, cell, sim.AllToAllConnector(), synapse)
        for piece in pieces:
            sim.run(piece)
        cells, times = _spikes(sources)
        assert set(cells) == {1, 2, 3}
        assert voltages(cell)[-1, 0] == pytest.approx(np.sum(times < 29.05), abs=1e-4)
        sent = sum(given.sent(0, 301, 0.1) for given in sim.timeline)
        assert list(sent) == list(np.bincount(cells))
        found.append(times.tolist())
    assert found[0] == found[1]


def test_dense_sources_reach_plastic_synapses_through_every_change(sim, integrators, voltages):
    sources = sim.Population(50, sim.SpikeSourceGamma(alpha=1, beta=2000.0))
    sources.record("spikes")
    cell = integrators(sim, 1)
    undepressed = sim.TsodyksMarkramSynapse(U=1, tau_rec=1e-6, weight=1, delay=0.1)
    sim.Projection(sources, cell, sim.AllToAllConnector(), undepressed)
    for change in ({"beta": 1000.0}, {"duration": 1.0}, {}):
        sim.run(1)
        sources.set(**change)
    cells, times = _spikes(sources)
    assert times.max() == pytest.approx(2.1)
    assert voltages(cell)[-1, 0] == pytest.approx(len({*zip(cells, times, strict=True)}), abs=1e-3)


def test_a_reset_begins_new_trains(native):
    sources = native.Population(20, native.SpikeSourcePoissonRefractory(rate=100, tau_refrac=2))
    sources.record("spikes")
    for _ in range(2):
        native.run(500)
        native.reset()
    first, second = (_spikes(sources, k)[1] for k in (0, 1))
    assert [len(first), len(second)] == pytest.approx([1000, 1000], abs=120)
    assert first[:20].tolist() != second[:20].tolist()


@pytest.mark.parametrize(
    ("kind", "parameters", "named"),
    [
        ("Gamma", {"alpha": 0}, "alpha"),
        ("Gamma", {"beta": -1}, "beta"),
        ("Gamma", {"beta": 1e9}, "beta"),
        ("PoissonRefractory", {"rate": 200, "tau_refrac": 5}, "below 1 / tau_refrac"),
    ],
)
def test_impossible_intervals_are_refused(native, kind, parameters, named):
    with pytest.raises(InputError, match=named):
        native.Population(2, getattr(native, f"SpikeSource{kind}")(**parameters))
