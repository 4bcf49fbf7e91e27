"""Composed cells, single synapses, generators and Neo objects."""

import pickle

import numpy as np
import pytest
from neo.core.spiketrainlist import SpikeTrainList
from pyNN import errors

from eilab.backends import load_backend
from eilab.backends.sim import Sim
from eilab.models.core.errors import InputError


def test_a_composed_cell_is_its_standard_twin_under_its_own_names(sim):
    receptors = {"GABA": sim.ExpPSR(tau_syn=7, e_syn=-75), "NMDA": sim.ExpPSR(tau_syn=3, e_syn=5)}
    composed = sim.Population(2, sim.PointNeuron(sim.LIF(tau_m=[9, 11]), **receptors))
    composed.set(**{"NMDA.tau_syn": 2.0})
    twin = sim.IF_cond_exp(tau_m=[9, 11], tau_syn_E=2, e_rev_E=5, tau_syn_I=7, e_rev_I=-75)
    standard = sim.Population(2, twin)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    for cells, names in ((composed, ("NMDA", None)), (standard, ("excitatory", "inhibitory"))):
        for name, weight in zip(names, (0.03, 0.01), strict=True):
            synapse = sim.StaticSynapse(weight=weight)
            sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=name)
    composed.record(["v", "GABA.gsyn"])
    standard.record(["v", "gsyn_inh"])
    sim.run(5)
    assert composed.get("GABA.e_syn") == -75
    ours, theirs = (each.get_data().segments[0] for each in (composed, standard))
    for own, shared in (("v", "v"), ("GABA.gsyn", "gsyn_inh")):
        [mine], [other] = ours.filter(name=own), theirs.filter(name=shared)
        assert np.ptp(mine.magnitude) > 0 and mine.units == other.units
        assert np.array_equal(mine.magnitude, other.magnitude)


def test_a_composed_cell_without_a_standard_twin_is_refused(native):
    sim = native
    with pytest.raises(NotImplementedError, match=r"several excitatory receptors \(AMPA, NMDA\)"):
        sim.PointNeuron(sim.LIF(), AMPA=sim.ExpPSR(), NMDA=sim.ExpPSR(tau_syn=50))
    with pytest.raises(NotImplementedError, match="CondBetaPostSynapticResponse"):
        sim.PointNeuron(sim.LIF(), AMPA=sim.BetaPSR())
    with pytest.raises(InputError, match="is made of"):
        sim.PointNeuron(sim.IF_cond_exp(), AMPA=sim.ExpPSR())


def test_an_assigned_synapse_transmits_its_new_weight_after_its_new_delay(
    sim, integrators, voltages
):
    cells, source = integrators(sim, 3), sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    synapse = sim.StaticSynapse(weight=1.0, delay=0.5)
    projection = sim.Projection(source, cells, sim.AllToAllConnector(), synapse)
    for each in projection:
        each.weight += each.postsynaptic_index
    held = projection[-1]
    held.delay = 2.04
    assert held == (0, 2, 3.0, 2.0)
    with pytest.raises(errors.ConnectionError, match="positive"):
        held.weight = -1
    with pytest.raises(AttributeError, match="cannot be changed"):
        held.postsynaptic_index = 0
    sim.run(4)
    assert voltages(cells)[[29, 30]] == pytest.approx(np.array([[1, 2, 0], [1, 2, 3]]), abs=1e-6)
    held.weight = 9
    projection.set(weight=0.5)
    assert held.weight == pytest.approx(0.5)


def test_a_native_generator_goes_on_where_a_numpy_one_repeats(native):
    cells = native.Population(20, native.IF_curr_exp())

    def twice(rng):
        connector = native.FixedProbabilityConnector(0.3, rng=rng)
        return [native.Projection(cells, cells, connector).get([], "list") for _ in range(2)]

    (first, second), again = twice(native.NativeRNG(1)), twice(native.NativeRNG(1))
    assert first != second and again == [first, second]
    assert twice(native.NumpyRNG(1)) == [first, first]


def test_the_trains_of_an_assembly_are_its_members_in_memory_and_in_a_file(native, tmp_path):
    times = {"a": [[1.0, 4.0], [], [2.0]], "b": [[3.0], [0.5, 0.6]]}
    a, b = (
        native.Population(len(each), native.SpikeSourceArray(spike_times=each), label=label)
        for label, each in ((k, list(map(native.Sequence, v))) for k, v in times.items())
    )
    (a + b).record("spikes")
    for _ in range(2):
        native.reset()
        native.run(5)
    (b + a[1:]).write_data(str(tmp_path / "spikes.pkl"))
    stored = (tmp_path / "spikes.pkl").read_bytes()
    assert b"eilab.backends.sim" not in stored
    segments = [*pickle.loads(stored).segments, *(b + a[1:]).get_data(clear=True).segments]
    assert len(segments) == 4
    for segment in segments:
        assert isinstance(segment.spiketrains, SpikeTrainList)
        expected = [("b", 0), ("b", 1), ("a", 1), ("a", 2)]
        for train, (label, index) in zip(segment.spiketrains, expected, strict=True):
            notes = train.annotations
            assert (notes["source_population"], notes["source_index"]) == (label, index)
            assert train.rescale("ms").magnitude == pytest.approx(times[label][index])
            assert train.segment is segment and float(train.t_stop) == 5
    assert not any(map(len, a.get_data().segments[0].spiketrains))


def test_a_script_that_asks_for_off_grid_spikes_reads_back_the_times_that_it_gave():
    sim = Sim(load_backend("native"), script=True)
    with pytest.warns(UserWarning, match="ignores spike_precision"):
        sim.setup(0.1, spike_precision="off_grid")
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[[0.31, 0.32, 7.77], [1.05]]))
    sources.record("spikes")
    sim.run(2)
    sources[1:].set(spike_times=[2.25])
    sim.run(2)
    trains = sources.get_data().segments[0].spiketrains
    assert [each.magnitude.tolist() for each in trains] == [[0.31, 0.32], [1.05, 2.25]]


def test_a_script_learns_its_least_delay_and_new_synapses_still_take_one_step():
    sim = Sim(load_backend("native"), script=True)
    sim.setup(0.1)
    cells = sim.Population(2, sim.IF_curr_exp())
    sim.Projection(cells, cells, sim.OneToOneConnector(), sim.StaticSynapse(delay=0.7))
    sim.run(1)
    assert sim.get_min_delay() == pytest.approx(0.7)
    assert sim.Projection(cells, cells, sim.OneToOneConnector())[0].delay == 0.1
