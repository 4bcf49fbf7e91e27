"""Sources, through PyNN calls alone, against closed forms and against the timeline."""

import math

import numpy as np
import pytest
from scipy import stats

from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import Current, Input, Poisson, SharedSpikes
from eilab.models.inputs.trains import GivenTrains, PoissonTrains
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.connections import Connections


def test_currents_flow_as_pynn_defines_them_and_as_the_timeline_says(sim, integrators, voltages):
    first, second = integrators(sim, 3, "first"), integrators(sim, 2, "second")
    changed = sim.DCSource(amplitude=2, start=1)
    (first + second)[np.array([0, 3])].inject(changed)
    first[1:2].inject(sim.StepCurrentSource(times=[0, 2, 7], amplitudes=[1, -1, 0]))
    first[2:].inject(sim.ACSource(amplitude=3, offset=1, frequency=125, phase=30, start=1, stop=9))
    first[np.array([], int)].inject(sim.DCSource())
    sim.run(4)
    changed.amplitude = -1
    second[1:].inject(sim.DCSource(amplitude=5, stop=6))
    sim.run(6)

    k = np.arange(100)
    dc = np.select([k >= 40, k >= 10], [-1, 2])
    ac = (1 + 3 * np.sin(2 * np.pi * (k - 10) / 80 + np.pi / 6)) * ((k >= 10) & (k < 90))
    expected = np.column_stack(
        [dc, np.select([k < 20, k < 70], [1, -1]), ac, dc, 5 * ((k >= 40) & (k < 60))]
    )
    np.testing.assert_allclose(np.diff(voltages(first + second), axis=0) * 10, expected, atol=1e-4)
    listed = {"first": np.zeros((100, 3)), "second": np.zeros((100, 2))}
    for each in sim.timeline:
        listed[each.target][:, each.neurons] += each.source.amplitude * each.levels(0, 100)[:, None]
    np.testing.assert_allclose(np.hstack(list(listed.values())), expected, atol=1e-12)


def test_random_sources_give_each_neuron_numbers_of_its_own(sim, integrators, voltages):
    driven, noisy, shaken = (integrators(sim, 400) for _ in range(3))
    rates = np.repeat([5e3, 2e4], 100)
    driven[:200].inject(sim.PoissonInput(rate=rates, weight=0.5, start=1, stop=11))
    driven[200:].inject(sim.PoissonInput(rate=1e4, weight=-2, start=1, receptor_type="inhibitory"))
    noisy.inject(sim.NoisyCurrentSource(mean=1, stdev=2, dt=0.5, start=1, stop=11))
    shaken.inject(sim.VoltageNoise(sigma=3, start=1, stop=11))
    rates[:] = 0
    sim.run(12)
    assert sim.timeline[0].source.rate.min() == 5e3
    arriving = np.flatnonzero(np.diff(voltages(driven)[:, :200].round(3).sum(axis=1)))
    assert arriving.tolist() == list(range(10, 110))
    ends = voltages(driven)[-1]
    for values, mean, variance in (
        (ends[:100] / 0.5, 50, 50),
        (ends[100:200] / 0.5, 200, 200),
        (ends[200:] / -2, 110, 110),
        (voltages(noisy)[-1], 10, 20),
        (voltages(shaken)[-1], 0, 90),
    ):
        assert values.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / len(values)))
        assert values.var() == pytest.approx(variance, rel=4 * math.sqrt(2 / len(values)))


@pytest.mark.parametrize(
    "course", [Sine(1.0, 1.0, 16.0, 0.5, 3), Steps(np.array([8, 12, 20]), np.array([0.2, 0, 90]))]
)
def test_a_poisson_rate_follows_its_course_step_by_step(native, integrators, voltages, course):
    cells = integrators(native, 4001, "cells")
    given = Input("cells", Poisson(1e4, 1.0, course=course), 5, 25, np.arange(1, 4001))
    native.add_input(given)
    native.run(3)
    counts = np.diff(voltages(cells), axis=0).round()
    assert not counts[:, 0].any()
    for found, mean in zip(counts[:, 1:], given.levels(0, 30), strict=True):
        assert found.mean() == pytest.approx(mean, abs=4.5 * math.sqrt(mean / 4000))
        values = np.arange(found.max() + 1)
        shares = np.cumsum(np.bincount(found.astype(int))) / 4000
        assert np.abs(shares - stats.poisson.cdf(values, mean)).max() < 2.3 / math.sqrt(4000)


def test_spike_sources_are_on_the_timeline_as_they_change(sim, integrators, voltages):
    cells = integrators(sim, 2, "cells")
    sim.run(1)
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[[2, 5, 8], [3]]))
    synapse = sim.StaticSynapse(weight=1, delay=0.5)
    projection = sim.Projection(sources, cells, sim.OneToOneConnector(), synapse)
    sim.run(3)
    projection.set(weight=10)
    sim.run(2)
    sources[1:].set(spike_times=[7, 9])
    sim.run(4)
    np.testing.assert_allclose(voltages(cells)[-1], [21, 21], atol=1e-4)
    assert [(each.start, each.stop) for each in sim.timeline] == [(10, 40), (40, 60), (60, np.inf)]
    listed = np.zeros(2)
    for each in sim.timeline:
        links = each.source.links
        listed[links.targets] += each.sent(0, 100, 0.1)[links.sources] * links.weights
    assert listed.tolist() == [21, 21]


def test_ready_made_inputs_share_their_trains_within_their_window(sim, integrators, voltages):
    first, second = integrators(sim, 2, "first"), integrators(sim, 2, "second")
    links = Connections(np.array([0, 0]), np.array([0, 1]), 1.0, 0.1, True)
    poisson = PoissonTrains(np.array([1e5]), np.zeros(1), np.full(1, np.inf))
    given = GivenTrains(1, np.zeros(3, int), np.array([60, 70, 80]))
    inputs = [Input(name, SharedSpikes(poisson, links), 10, 30) for name in ("first", "second")]
    inputs.append(Input("second", SharedSpikes(given, links), 60, 80))
    for each in inputs:
        sim.add_input(each)
    with pytest.raises(InputError, match="same start and stop"):
        sim.add_input(Input("first", SharedSpikes(poisson, links), 10, 40))
    sim.run(10)
    jumps = np.diff(voltages(first + second), axis=0).round()
    assert (jumps[:50] == jumps[:50, :1]).all()
    assert np.flatnonzero(jumps[:, 3]).tolist() == [*range(11, 31), 70, 80]
    assert sim.timeline == inputs


def test_a_refused_input_changes_nothing(native, integrators):
    cells = integrators(native, 2, "cells") + native.Population(1, native.IF_cond_exp())
    with pytest.raises(InputError, match="wrong sign"):
        cells.inject(native.PoissonInput(rate=1, weight=-1, receptor_type="inhibitory"))
    with pytest.raises(InputError, match="2 values for 3 neurons"):
        cells.inject(native.PoissonInput(rate=[1, 2], weight=1))
    with pytest.raises(InputError, match="Did you mean cells"):
        native.add_input(Input("cell", Current(1.0)))
    assert native.timeline == []


def test_a_reset_applies_the_inputs_again_although_they_were_over(native, integrators):
    cells = integrators(native, 1, "cells")
    cells.inject(native.DCSource(amplitude=1, stop=1))
    native.add_input(Input("cells", Current(2.0), 0, 10))
    for _ in range(2):
        native.run(2)
        native.run(2)
        assert len(native.timeline) == 2
        native.reset()
    ends = [segment.analogsignals[0].magnitude[-1, 0] for segment in cells.get_data().segments]
    assert ends == pytest.approx([3, 3])
