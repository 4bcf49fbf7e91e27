"""The adapting and spiking cells under every input and probe, threads, changes and divergence."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eilab.backends.native
from eilab.backends.native.kernels.exponentials import exp, expm1
from eilab.backends.native.kernels.lanes import WIDTH, load, store
from eilab.backends.native.kernels.stages import Call
from eilab.models.core.errors import RunError

ADEX = "EIF_cond_exp_isfa_ista"
KINDS = {  # a current in nA that makes the cell fire, and a weight
    "IF_cond_alpha": (2.0, 0.02),
    "IF_cond_exp_gsfa_grr": (2.0, 0.004),
    ADEX: (1.0, 0.002),
    "EIF_cond_alpha_isfa_ista": (1.0, 0.001),
    "Izhikevich": (0.01, 1.0),
    "HH_cond_exp": (0.5, 0.01),
}


def recorded(cells, segment=-1):
    data = cells.get_data().segments[segment]
    spikes = [train.magnitude.tolist() for train in data.spiketrains]
    return {each.name: each.magnitude.tolist() for each in data.analogsignals} | {"spikes": spikes}


def run_network(threads=1, stops=(30.0,), charges=True):
    """All kinds, connected to each other, with every input and probe."""
    sim, rng, taken = eilab.backends.native, np.random.default_rng(0), {}
    backend = sim.simulator.backend
    sim.setup(0.1, rng_seed=1, threads=threads)
    groups = {kind: sim.Population(203, getattr(sim, kind)(), label=kind) for kind in KINDS}
    for kind, cells in groups.items():
        (current, weight), post = KINDS[kind], cells.handle
        cells.initialize(v=rng.uniform(-70, -55, cells.size))
        for number, pre in enumerate(groups.values()):
            receptor = ("excitatory", "inhibitory")[number % 2]
            sign = -1 if number % 2 and kind == "Izhikevich" else 1
            links = sim.FromArraysConnector(*rng.integers(203, size=(2, 999)), sign * weight, 0.1)
            sim.Projection(pre, cells, links, receptor_type=receptor)
        cells.inject(sim.PoissonInput(rate=1500.0, weight=weight))
        cells.inject(sim.VoltageNoise(sigma=1.0, stop=20.0))
        cells[5::2].inject(sim.DCSource(amplitude=current, start=3.0, stop=25.0))
        for variable in cells.celltype.default_initial_values:
            taken[kind, variable] = backend.probe_state(post, variable, np.arange(0, 203, 7), 0.3)
        taken[kind, "mean"] = backend.probe_mean_voltage(post, np.arange(203) // 150, 0.1)
        taken[kind, "spikes"] = backend.probe_spikes(post)
        if charges:
            taken[kind, "charge"] = backend.probe_charge(post)
    for stop in stops:
        sim.run_until(stop)
    return {name: np.array(take()) for name, take in taken.items()}


@pytest.fixture(scope="module")
def reference():
    taken = run_network()
    assert all(values.size > 100 and np.ptp(values) > 0 for values in taken.values())
    return taken


@pytest.mark.parametrize(
    "changes",
    [{"threads": 2}, {"threads": 3}, {"stops": (0.1, 3.0, 12.8, 20.0, 30.0)}, {"charges": False}],
    ids=str,
)
def test_threads_pieces_and_probes_change_no_bit(eager_threads, reference, changes):
    taken = run_network(**changes)
    assert [name for name in taken if not np.array_equal(taken[name], reference[name])] == []
    assert eilab.backends.native.simulator.backend.network.parts == changes.get("threads", 1)


def driven(sim, kind, size=1, **parameters):
    cells = sim.Population(size, getattr(sim, kind)(**parameters), label="cells")
    cells.record(cells.celltype.recordable)
    return cells


@pytest.mark.parametrize("kind", KINDS)
def test_a_cell_does_not_feel_the_substeps_of_its_neighbours(sim, kind):
    cells = driven(sim, kind, 2 * WIDTH)
    cells.inject(sim.DCSource(amplitude=KINDS[kind][0] / 2))
    cells[1:WIDTH].inject(sim.DCSource(amplitude=3 * KINDS[kind][0]))
    sim.run(50.0)
    voltages = np.array(recorded(cells)["v"])
    assert np.array_equal(voltages[:, 0], voltages[:, WIDTH])


@pytest.mark.parametrize("kind", KINDS)
def test_an_offset_set_in_mid_run_acts_like_an_injected_current(sim, kind):
    changed, injected = driven(sim, kind), driven(sim, kind)
    injected.inject(sim.DCSource(amplitude=KINDS[kind][0], start=5.0))
    sim.run(5.0)
    changed.set(i_offset=KINDS[kind][0])
    sim.run(45.0)
    first, second = recorded(changed), recorded(injected)
    assert first["spikes"] == second["spikes"] != [[]]
    assert np.array(first["v"]) == pytest.approx(np.array(second["v"]), abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_every_parameter_can_differ_between_cells(sim, kind):
    base = getattr(sim, kind).default_parameters | {"i_offset": KINDS[kind][0]}
    other = {name: 0.97 * value if value else 1.0 for name, value in base.items()}
    both, alone = driven(sim, kind, 2, **base), [driven(sim, kind, **x) for x in (base, other)]
    both[1:].set(**other)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 7.0, 30.0]))
    for cells in (both, *alone):
        for receptor in ("excitatory", "inhibitory")[: 1 + cells.celltype.conductance_based]:
            synapse = sim.StaticSynapse(weight=KINDS[kind][1])
            sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    sim.run(50.0)
    together, apart = recorded(both), [recorded(cells) for cells in alone]
    assert together.pop("spikes") == [each["spikes"][0] for each in apart]
    for name, values in together.items():
        expected = np.hstack([each[name] for each in apart])
        assert np.array(values) == pytest.approx(expected, abs=1e-6), name


@pytest.mark.parametrize("kind", KINDS)
def test_reset_repeats_a_run(sim, kind):
    cells = driven(sim, kind, i_offset=KINDS[kind][0])
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 39.5]))
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=KINDS[kind][1]))
    sim.run(40.0)
    sim.reset()
    sim.run(40.0)
    assert recorded(cells, 0) == recorded(cells, 1)
    assert recorded(cells)["spikes"] != [[]]


@pytest.mark.parametrize("kind", KINDS)
def test_voltage_noise_has_its_stated_size(sim, signal_of, kind):
    cells = driven(sim, kind, 2000)
    cells.inject(sim.VoltageNoise(sigma=2.0))
    sim.run(0.1)
    assert signal_of(cells)[1].std() == pytest.approx(2.0 * np.sqrt(0.1), rel=0.06)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "cond" in kind])
def test_the_charge_is_the_integral_of_the_synaptic_current(sim, kind):
    cells = driven(sim, kind, tau_syn_E=3.0, tau_syn_I=6.0)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.0]))
    for receptor, weight in (("excitatory", 0.003), ("inhibitory", 0.01)):
        synapse = sim.StaticSynapse(weight=weight, delay=0.1)
        sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    take = sim.simulator.backend.probe_charge(cells.handle)
    sim.run(20.0)
    traces = {name: np.ravel(values)[1:] for name, values in recorded(cells).items()}
    currents = [
        traces[name] * (cells.get(reversal) - traces["v"])
        for name, reversal in (("gsyn_exc", "e_rev_E"), ("gsyn_inh", "e_rev_I"))
    ]
    assert np.ravel(take()) == pytest.approx(np.trapezoid(currents, dx=0.1), rel=1e-3)


def test_a_jump_onto_an_izhikevich_cell_is_the_charge_on_a_picofarad(sim):
    cells = driven(sim, "Izhikevich")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    for weight in (3.0, -2.0):
        receptor = "excitatory" if weight > 0 else "inhibitory"
        synapse = sim.StaticSynapse(weight=weight)
        sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    take = sim.simulator.backend.probe_charge(cells.handle)
    sim.run(2.0)
    assert np.ravel(take()) == pytest.approx([0.003, -0.002])


def test_inhibition_far_beyond_rest_does_not_make_an_izhikevich_cell_fire(sim):
    cells = driven(sim, "Izhikevich", 4, a=0.0)
    cells.initialize(v=[-300.0, -400.0, -1000.0, -1e6])
    sim.run(50.0)
    assert recorded(cells)["spikes"] == [[]] * 4
    assert recorded(cells)["v"][-1] == pytest.approx([-70.0] * 4)


def test_the_facets_cell_is_a_conductance_cell_with_fixed_parameters(sim):
    common = {"v_rest": -50.0, "v_reset": -80.0, "v_thresh": -55.0, "e_rev_I": -80.0}
    common |= {"tau_syn_E": 30.0, "tau_syn_I": 30.0}
    facets = driven(sim, "IF_facets_hardware1", g_leak=20.0, **common)
    plain = driven(sim, "IF_cond_exp", cm=0.2, tau_m=10.0, tau_refrac=1.0, **common)
    (facets + plain).initialize(gsyn_exc=0.02, gsyn_inh=0.01)
    sim.run(50.0)
    assert recorded(facets) == recorded(plain)
    assert len(recorded(plain)["spikes"][0]) > 3


def test_adex_with_no_exponential_or_adaptation_is_the_leaky_cell(sim):
    common = sim.IF_cond_exp.default_parameters | {"i_offset": 2.0, "tau_refrac": 2.0}
    plain = driven(sim, "IF_cond_exp", **common)
    adex = driven(sim, ADEX, delta_T=0.0, a=0.0, b=0.0, **common)
    adex.initialize(v=-65.0)
    sim.run(100.0)
    assert recorded(adex)["spikes"] == recorded(plain)["spikes"] != [[]]
    assert np.array(recorded(adex)["v"]) == pytest.approx(np.array(recorded(plain)["v"]), abs=1e-8)


def test_adex_fires_once_in_every_step_under_an_overwhelming_current(sim, stamps_of):
    cells = driven(sim, ADEX, i_offset=1e4, tau_refrac=0.0, v_spike=20.0)
    sim.run(2.0)
    assert stamps_of(cells) == [list(range(1, 21))]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    delta_t=st.sampled_from([0.0, 0.01, 0.5, 5.0]),
    height=st.floats(1, 590),
    reset=st.floats(-10, 0.9),
    tau_refrac=st.sampled_from([0.0, 0.1, 2.0]),
    current=st.floats(-50, 50),
    timestep=st.sampled_from([0.01, 0.1, 1.0]),
)
def test_adex_stays_finite_and_under_its_peak(
    delta_t, height, reset, tau_refrac, current, timestep
):
    sim = eilab.backends.native
    sim.setup(timestep=timestep)
    peak = -50.4 + height * delta_t
    v_reset = -50.4 + reset * (height * delta_t if reset > 0 else 3) - 0.001
    shape = {"delta_T": delta_t, "v_spike": peak, "v_reset": v_reset, "tau_refrac": tau_refrac}
    cells = driven(sim, ADEX, i_offset=current, **shape)
    sim.run(20.0)
    taken = recorded(cells)
    assert np.isfinite([taken["v"], taken["w"]]).all()
    assert np.max(taken["v"]) <= peak


DIVERGING = {
    "IF_cond_exp": ({}, 1e308),
    "IF_curr_exp": ({}, 1e308),
    "IF_cond_alpha": ({}, 1e308),
    "HH_cond_exp": ({}, 1e308),
    ADEX: ({"e_rev_E": -80.0}, 1e6),
    "EIF_cond_alpha_isfa_ista": ({"a": -1e7, "i_offset": -1.0}, 0.0),
    "Izhikevich": ({"a": -100.0, "i_offset": 0.01}, 0.0),
}


@pytest.mark.parametrize("kind", DIVERGING)
def test_a_state_that_diverges_stops_the_run(sim, kind):
    parameters, weight = DIVERGING[kind]
    cells = driven(sim, kind, **parameters)
    source = sim.Population(3, sim.SpikeSourceArray(spike_times=[5.0]))
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=weight))
    for _ in range(2):
        with pytest.raises(RunError, match="of neuron 0 in cells has diverged by"):
            sim.run(300.0)
    if kind in KINDS:
        assert sim.get_current_time() < 300.0
    assert np.isfinite(recorded(cells)["v"][:50]).all()


def test_a_protocol_keeps_what_it_recorded_before_the_divergence():
    unstable = {"kind": ADEX, "a": -1e5, "w_init": 2.0, "v_init": -90.0}
    tables = {
        "network": {"kind": "blocks", "populations": {"E": {"size": 3}, "I": {"size": 2}}},
        "neuron": unstable,
        "protocol": {"warmup": 0, "duration": 1000},
        "record": {"voltages": 2, "interval": 0.1},
    }
    with pytest.raises(RunError, match="has diverged") as caught:
        eilab.simulate(tables, backend="native")
    recording = caught.value.run.results.recording
    assert 400 < recording.t_stop < 500
    assert f"by {recording.t_stop:g} ms" in str(caught.value)


def _exponentials(arguments, step):
    values, size, plain, less_one = arguments[0]
    for i in range(0, size, WIDTH):
        store(plain, i, exp(load(values, i)))
        store(less_one, i, expm1(load(values, i)))


def test_the_vector_exponential_is_numpys():
    rng = np.random.default_rng(1)
    small = rng.choice([-1, 1], 4000) * 10 ** rng.uniform(-20, 1, 4000)
    x = np.concatenate([[0.0, np.nan, np.inf, -np.inf], rng.uniform(-300, 300, 3996), small])
    plain, less_one = np.empty((2, len(x)))
    Call(_exponentials, (x, len(x), plain, less_one))(0)
    np.testing.assert_allclose(plain, np.exp(x.clip(-300, 300)), rtol=1e-13)
    np.testing.assert_allclose(less_one, np.expm1(x.clip(-300, 300)), rtol=1e-13)
