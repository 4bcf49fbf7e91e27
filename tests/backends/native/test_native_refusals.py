"""What the simulator lacks, or cannot make sense of, is refused by name."""

import numpy as np
import pyNN.mock
import pytest
from pyNN import errors

from eilab.models.core.errors import InputError


@pytest.fixture
def cells(sim):
    return sim.Population(3, sim.IF_curr_exp(), label="three")


@pytest.mark.parametrize(
    "name",
    [
        "GIF_cond_exp",
        "SpikeSourceInhGamma",
        "ElectricalSynapse",
        "CSAConnector",
    ],
)
def test_other_standard_models(sim, name):
    with pytest.raises(NotImplementedError, match=f"{name} is not available .* IF_curr_delta"):
        getattr(sim, name)()


def test_other_names(sim):
    with pytest.raises(AttributeError, match="no native_cell_type"):
        sim.native_cell_type("iaf_psc_alpha")


def test_another_simulators_models_and_cells(sim, cells):
    pyNN.mock.setup()
    with pytest.raises(NotImplementedError, match=r"mock\.standardmodels\.IF_curr_exp"):
        sim.Population(1, pyNN.mock.IF_curr_exp())
    with pytest.raises(NotImplementedError, match="TsodyksMarkramSynapse"):
        sim.Projection(cells, cells, sim.OneToOneConnector(), pyNN.mock.TsodyksMarkramSynapse())
    with pytest.raises(InputError, match="another simulator"):
        foreign = pyNN.mock.Population(3, pyNN.mock.IF_curr_exp())
        sim.Projection(foreign, cells, sim.OneToOneConnector())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"thread": 2}, "thread is not a setting .* Did you mean threads"),
        ({"precision": "off_grid"}, "precision is not a setting"),
        ({"timestep": 0}, "timestep must be positive"),
        ({"threads": 0}, "threads must be an integer of at least 1"),
        ({"rng_seed": 1.5}, "rng_seed must be an integer"),
        ({"min_delay": 0.15}, "min_delay is 0.15 ms, not a multiple"),
        ({"min_delay": 1.0, "max_delay": 0.5}, "max_delay is 0.5 ms"),
    ],
)
def test_settings(sim, settings, message):
    with pytest.raises(InputError, match=message):
        sim.setup(**settings)


@pytest.mark.parametrize("time", [0.25, np.inf, np.nan])
def test_a_run_that_ends_off_the_grid(sim, time):
    with pytest.raises(InputError, match=r"not a multiple of the 0.1 ms time step"):
        sim.run(time)


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("IF_curr_exp", {"tau_m": [1.0, 0.0]}, "tau_m must be positive, not 0"),
        ("IF_cond_exp", {"e_rev_I": np.nan}, "e_rev_I must be finite"),
        ("IF_curr_delta", {"v_reset": -50.0}, "v_thresh must be above v_reset"),
        ("IF_curr_delta", {"v_thresh": np.nan}, "v_thresh must be above v_reset, not nan"),
        ("IF_curr_alpha", {"tau_refrac": -1.0}, "tau_refrac must be at least 0"),
        ("SpikeSourcePoisson", {"rate": -1.0}, "rate must be from 0"),
        ("SpikeSourcePoisson", {"duration": np.nan}, "duration must be at least 0"),
        ("SpikeSourceArray", {"spike_times": [1.0, -1.0]}, "spike_times must be .* not -1"),
    ],
)
def test_parameters_and_the_refusal_leaves_the_simulation_usable(sim, kind, parameters, message):
    with pytest.raises(InputError, match=message):
        sim.Population(2, getattr(sim, kind)(**parameters))
    cells = sim.Population(2, getattr(sim, kind)())
    before = repr(cells.get(list(parameters)))
    with pytest.raises(InputError, match=message):
        cells.set(**parameters)
    assert repr(cells.get(list(parameters))) == before
    sim.run(1.0)
    sim.reset()


def test_unknown_parameters_variables_and_recordables(sim, cells):
    with pytest.raises(errors.NonExistentParameterError, match="tau_w"):
        cells.set(tau_w=1.0)
    with pytest.raises(errors.NonExistentParameterError, match="tau_w"):
        cells.get("tau_w")
    with pytest.raises(InputError, match=r"V is not a state variable .* Did you mean v"):
        cells.initialize(V=-60.0)
    with pytest.raises(InputError, match="v must be finite"):
        cells.initialize(v=np.nan)
    with pytest.raises(errors.RecordingError, match="gsyn_exc"):
        cells.record(["v", "gsyn_exc"])
    with pytest.raises(errors.RecordingError, match="spike"):
        cells.get_data("spike")
    with pytest.raises(InputError, match=r"sampling_interval is 0.25 ms"):
        cells.record("v", sampling_interval=0.25)
    with pytest.raises(NotImplementedError, match="locations"):
        cells.record("v", locations="soma")


@pytest.mark.parametrize(
    ("synapse", "receptor", "message"),
    [
        ((0, 3, 1.0, 0.1), "excitatory", "target index 3 lies outside three"),
        ((0, -1, 1.0, 0.1), "excitatory", "target index -1"),
        ((-1, 0, 1.0, 0.1), "excitatory", "source index -1"),
        ((0.5, 0, 1.0, 0.1), "excitatory", "must be whole"),
        ((0, 1, -1.0, 0.1), "excitatory", "must be positive"),
        ((0, 1, 1.0, 0.1), "inhibitory", "must be negative"),
        ((0, 1, np.nan, 0.1), "excitatory", "weight must be finite"),
        ((0, 1, 1.0, 0.04), "excitatory", "delay 0.04 ms lies outside"),
        ((0, 1, 1.0, 2.1), "excitatory", "delay 2.1 ms lies outside"),
        ((0, 1, 1.0, 0.1), "NMDA", "receptor_types=NMDA"),
    ],
)
def test_synapses(sim, synapse, receptor, message):
    sim.setup(max_delay=2.0)
    cells = sim.Population(3, sim.IF_curr_exp(), label="three")
    with pytest.raises((errors.ConnectionError, InputError), match=message):
        sim.Projection(cells, cells, sim.FromListConnector([synapse]), receptor_type=receptor)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (([0, 1], [0, 3], 1.0, 0.1), "target index 3"),
        (([0, 1], [0], 1.0, 0.1), "2 synapses, and 1 values of postsynaptic_index"),
        (([0, 1], [0, 1], [1.0], 0.1), "1 values of weight"),
        (([0.5], [0], 1.0, 0.1), "arrays of integers"),
    ],
)
def test_arrays_of_synapses(sim, cells, arrays, message):
    with pytest.raises(errors.ConnectionError, match=message):
        sim.Projection(cells, cells, sim.FromArraysConnector(*arrays))


@pytest.mark.parametrize(
    "option",
    [{"allow_self_connections": False}, {"with_replacement": False}, {"location_selector": "soma"}],
)
def test_options_that_pynns_connector_would_ignore(sim, cells, option):
    with pytest.raises(NotImplementedError, match=next(iter(option))):
        sim.Projection(cells, cells, sim.FixedTotalNumberConnector(50, **option))


def test_unknown_synaptic_attributes(sim, cells):
    with pytest.raises(errors.NonExistentParameterError, match="wieght"):
        sim.Projection(cells, cells, sim.OneToOneConnector(), sim.StaticSynapse(wieght=1.0))
    projection = sim.Projection(cells, cells, sim.OneToOneConnector())
    with pytest.raises(errors.NonExistentParameterError, match="U"):
        projection.set(U=0.5)
    with pytest.raises(errors.NonExistentParameterError, match="U"):
        projection[0].U = 0.5


def test_input_to_spike_sources(sim, cells):
    sources = sim.Population(3, sim.SpikeSourcePoisson())
    with pytest.raises(errors.ConnectionError, match="take no input"):
        sim.Projection(cells, sources, sim.OneToOneConnector())
    with pytest.raises(TypeError, match="spike source"):
        sim.DCSource().inject_into(cells + sources)


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("DCSource", {"start": 5.0, "stop": 1.0}, "stop must be at or after"),
        ("DCSource", {"amplitude": np.inf}, "amplitude must be finite"),
        ("StepCurrentSource", {"times": [1, 2], "amplitudes": [1]}, "2 times and 1 amplitudes"),
        ("StepCurrentSource", {"times": [2, 1], "amplitudes": [1, 2]}, "times must be increasing"),
        ("NoisyCurrentSource", {"dt": 0.25}, "dt of the NoisyCurrentSource is 0.25 ms"),
        ("NoisyCurrentSource", {"stdev": -1.0}, "stdev must be"),
    ],
)
def test_currents(sim, kind, parameters, message):
    with pytest.raises(InputError, match=message):
        getattr(sim, kind)(**parameters)


def test_spike_times_out_of_order(sim):
    with pytest.raises(errors.InvalidParameterValueError, match="cell 1 must ascend"):
        sim.Population(2, sim.SpikeSourceArray(spike_times=[[1, 2], [2, 1]]))


def test_cells_from_before_the_last_setup(sim, cells):
    sim.setup()
    fresh = sim.Population(3, sim.IF_curr_exp())
    for use in (
        lambda: sim.Projection(cells, fresh, sim.OneToOneConnector()),
        lambda: cells.inject(sim.DCSource()),
        lambda: cells.set(cm=2.0),
        lambda: cells.record("v"),
    ):
        with pytest.raises(InputError, match="three is no part of this simulation"):
            use()
