"""Cells, synapses, recording and control, through PyNN calls alone."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest
from pyNN import errors
from scipy.sparse import csc_array

from eilab.backends import load_backend
from eilab.models.core.errors import InputError
from eilab.models.results.timeline import ParameterChange, StateChange, SynapseChange


def stamps(cells):
    trains = cells.get_data("spikes").segments[-1].spiketrains
    return [np.rint(train.magnitude * 10).astype(int).tolist() for train in trains]


def test_parameters_and_states_act_from_when_they_are_set(sim, voltages):
    first, second = (sim.Population(2, sim.IF_curr_exp(), label=name) for name in "ab")
    both, values = first + second, np.array([-60.0, -70.0])
    both.record("v", sampling_interval=0.5)
    sim.run(2)
    both[np.array([1, 2])].initialize(v=values)
    second[1:].set(i_offset=0.5)
    both[np.array([], int)].set(i_offset=9)
    values[:] = 0
    sim.run(3)
    decay = np.exp(-np.arange(1, 7) / 40)
    expected = np.column_stack([0 * decay, 5 * decay, -5 * decay, 10 * (1 - decay)])
    np.testing.assert_allclose(
        voltages(both) + 65, np.vstack([np.zeros((5, 4)), expected]), 0, 1e-6
    )
    assert both.get("i_offset").tolist() == [0, 0, 0, 0.5]
    listed = [(type(e), e.step, e.target, e.values, e.indices.tolist()) for e in sim.timeline]
    assert listed == [
        (StateChange, 20, "a", -60, [1]),
        (StateChange, 20, "b", -70, [0]),
        (ParameterChange, 20, "b", 0.5, [1]),
    ]


@pytest.mark.parametrize(
    ("kind", "weight"), [("IF_curr_delta", -30), ("IF_curr_exp", -30), ("IF_cond_exp", 1)]
)
def test_a_neuron_set_to_threshold_fires_against_inhibition(sim, voltages, kind, weight):
    cells = sim.Population(3, getattr(sim, kind)(tau_refrac=5))
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.9, 1.0]))
    synapse = sim.StaticSynapse(weight=weight, delay=0.1)
    sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type="inhibitory")
    cells.record(["spikes", "v"])
    cells[2:].initialize(v=-50)
    sim.run(1)
    cells.initialize(v=[-50, -50.01, -50])
    sim.run(1)
    assert stamps(cells) == [[11], [], [1]]
    assert voltages(cells).max() <= -50
    assert sim.timeline[-1].values.tolist() == [-50, -50.01, -50]


def test_synapses_are_read_and_changed(sim, integrators, voltages):
    senders = sim.Population(2, sim.IF_curr_delta(), label="senders")
    left, right = integrators(sim, 2, "left"), integrators(sim, 1, "right")
    connector = sim.FromArraysConnector([1, 0, 0], [0, 2, 1], [1.0, 2.0, 3.0], [0.14, 0.5, 1.0])
    projection = sim.Projection(senders, left + right, connector)
    sim.Projection(senders, right, sim.AllToAllConnector(), sim.StaticSynapse(weight=100))
    np.testing.assert_allclose(
        projection.get(["weight", "delay"], "list"), [(0, 1, 3, 1), (0, 2, 2, 0.5), (1, 0, 1, 0.1)]
    )
    assert len(projection) == projection.size() == 3
    sim.timeline.clear()
    for weight in ([4.0, 5.0, 6.0], 7.0):
        projection.set(weight=weight)
        senders.initialize(v=0)
        sim.run(2)
    np.testing.assert_allclose(voltages(left + right)[[20, 40]], [[6, 4, 205], [13, 11, 412]], 1e-6)
    assert [each for each in sim.timeline if isinstance(each, SynapseChange)] == [
        SynapseChange(0, "senders", "left", "weight", None),
        SynapseChange(0, "senders", "right", "weight", None),
        SynapseChange(20, "senders", "left", "weight", 7.0),
        SynapseChange(20, "senders", "right", "weight", None),
    ]


def test_recording_can_start_and_be_cleared_in_mid_run(sim):
    cells = sim.Population(2, sim.IF_curr_exp(i_offset=[31.0, 0.5], tau_refrac=0.5))
    sim.run(1)
    cells[:1].record("spikes")
    cells[1:].record("v", sampling_interval=0.5)
    sim.run(1.2)
    before = cells.get_data(clear=True).segments[0]
    sim.run(1.8)
    sim.end()
    after = cells.get_data().segments[0]
    assert before.spiketrains[0].magnitude == pytest.approx([1.5])
    assert after.spiketrains[0].magnitude == pytest.approx([2.5, 3.5])
    for segment, count, missing in ((before, 5, 2), (after, 4, 0)):
        (signal,) = segment.analogsignals
        expected = -65 - 10 * np.expm1(-signal.times.rescale("ms").magnitude / 20)
        expected[:missing] = np.nan
        assert len(signal) == count
        np.testing.assert_allclose(signal.magnitude[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize("form", [int, float, bool, np.uint8, list, csc_array])
def test_an_array_connector_takes_zeros_and_ones_of_any_type(native, form):
    cells, ring = native.Population(3, native.IF_curr_exp()), np.roll(np.eye(3, dtype=int), 1, 1)
    array = {list: ring.tolist(), csc_array: csc_array(ring)}.get(form)
    connector = native.ArrayConnector(ring.astype(form) if array is None else array)
    projection = native.Projection(cells, cells, connector)
    assert [each[:2] for each in projection] == [(0, 1), (1, 2), (2, 0)]
    with pytest.raises(errors.ConnectionError, match=r"or 1 and 0, not 0\.5"):
        native.Projection(cells, cells, native.ArrayConnector(ring / 2))


def test_a_supervisor_gets_every_run_and_keeps_the_network_as_it_is(native):
    sim, asked = native, []
    cells = sim.Population(1, sim.IF_curr_exp(i_offset=31.0, tau_refrac=0.5))
    cells.record("spikes")

    def in_pieces(step):
        asked.append(step)
        for halt in range(sim.step + 1, step + 1):
            sim.advance(halt)

    sim.supervise(in_pieces)
    for _ in range(3):
        sim.run(0.1)
    sim.run_until(2.0, callbacks=[lambda t: t + 1])
    assert (asked, stamps(cells)) == ([1, 2, 3, 13, 20], [[5, 15]])
    sim.Population(1, sim.SpikeSourcePoisson())
    for refused in (sim.setup, sim.end, sim.reset, lambda: sim.Population(1, sim.IF_curr_exp())):
        with pytest.raises(InputError, match="while eilab records"):
            refused()


@pytest.mark.parametrize("name", ["nest", "brian2"])
def test_what_a_backend_lacks_is_refused_by_name(name):
    sim = load_backend(name).sim
    sim.setup()
    with pytest.raises(InputError, match=f"StochasticBinary is not available on the {name}"):
        sim.StochasticBinary()
    sim.end()


def test_two_modules_hold_separate_simulations(native):
    other = load_backend("native").sim
    other.setup(0.5)
    cells = other.Population(1, other.IF_curr_exp())
    other.run(2)
    assert (native.step, other.step) == (0, 4)
    with pytest.raises(InputError, match="no part of this simulation"):
        cells.inject(native.DCSource())


def test_a_restart_of_binary_neurons_shows_in_time_and_parameters(native):
    cells = native.Population(2, native.StochasticBinary())
    access = native.backend.binary_access([True], None)
    cells.set(potentiation=0.5, depression=0.25)
    cells[:1].initialize(active=1)
    native.run(0.1)
    assert cells.get("coupling").tolist() == [1.5, 0.75]
    access.restart(2, np.zeros(2, bool))
    assert (native.step, *cells.get(["coupling", "depression"])) == (0, 1, 0)


def small_simulation(sim):
    sim.setup()
    cells = sim.Population(100, sim.IF_cond_exp(), label="cells")
    sources = sim.Population(100, sim.SpikeSourcePoisson())
    for pre in (sources, cells):
        sim.Projection(pre, cells, sim.OneToOneConnector())
    cells.inject(sim.PoissonInput(rate=1000, weight=0.01))
    cells[:5].inject(sim.DCSource())
    cells[:5].record(["v", "spikes"])
    sim.backend.probe_step_charges(cells.handle, np.arange(3))
    sim.run(1)
    return [weakref.ref(each) for each in (cells, sources, cells.handle.cells)]


@pytest.mark.parametrize("ending", ["end", "close", "setup"])
def test_a_simulation_is_small_and_is_freed_without_the_garbage_collector(native, ending):
    small_simulation(native)  # loads the kernels
    gc.disable()
    tracemalloc.start()
    try:
        parts = small_simulation(native)
        {"end": native.end, "close": native.backend.close, "setup": native.setup}[ending]()
        left, peak = tracemalloc.get_traced_memory()
        assert [each() for each in parts] == [None] * 3
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak < 1.5e6 and left < 1e5


def test_inputs_that_are_over_leave_the_engine(native):
    cells = native.Population(1, native.IF_curr_exp())
    for _ in range(20):
        now = native.get_current_time()
        cells.inject(native.DCSource(start=now, stop=now + 0.1))
        cells.inject(native.PoissonInput(rate=1, weight=1, start=now, stop=now + 0.1))
        native.run(0.2)
    assert len(cells.handle.cells.currents + cells.handle.cells.arrivals) <= 2
