"""Users' PyNN models, as arrays."""

import textwrap

import numpy as np
import pytest

import eilab
from eilab.backends import load_backend
from eilab.experiments.sources import read_draft
from eilab.models.spec.weight_matrix import weight_matrix
from eilab.models.wirings.rewiring import RULES


def network_of(function, **changes):
    return read_draft({"network": {"kind": "pynn", "model": function}}).check(changes).model


def script(sim):
    """Deterministic, so that two simulators must give the same spikes."""
    rng = sim.NumpyRNG(5)
    cell = sim.IF_curr_exp(
        tau_refrac=2.0, i_offset=sim.RandomDistribution("uniform", (0.7, 1), rng)
    )
    first = sim.Population(24, cell, label="first", initial_values={"v": np.linspace(-65, -51, 24)})
    second = sim.Population(6, sim.IF_curr_exp(tau_m=15.0, i_offset=0.5), label="second")
    first[::3].set(v_thresh=-52.0)
    sim.DCSource(amplitude=0.55).inject_into(second)
    weights = sim.RandomDistribution("uniform", (0.05, 0.3), rng)
    connector = sim.FixedProbabilityConnector(0.3, rng=rng)
    for target in (first, second):
        synapse = sim.StaticSynapse(weight=weights, delay=1.0)
        sim.Projection(first[8:], target, connector, synapse, receptor_type="excitatory")
    listed = sim.FromListConnector([(n, 3 * n, -0.4, 0.5 + n) for n in range(8)])
    sim.Projection(first[:8], first, listed, sim.StaticSynapse(), receptor_type="inhibitory")
    synapse = sim.StaticSynapse(weight=-0.1, delay=2.0)
    sim.Projection(second, first + second, sim.AllToAllConnector(), synapse, None, "inhibitory")
    for each in (first, second):
        each.record("spikes")
    return first, second


def test_a_model_fires_as_its_script_does_on_pynn_nest(simulate):
    backend = load_backend("nest")
    backend.setup(0.1, 10.0, 1, 1)  # which imports pyNN.nest quietly
    import pyNN.nest as sim

    sim.setup(0.1, 0.1, max_delay=10.0, spike_precision="on_grid")
    populations = script(sim)
    sim.run(150)
    expected = [
        t.magnitude for each in populations for t in each.get_data().segments[0].spiketrains
    ]
    backend.close()
    tables = {"network": {"kind": "pynn", "model": script}, "protocol.warmup": 0}
    recording = simulate(tables, {"protocol.duration": 140}, backend="nest").recording
    assert [(p.name, p.size) for p in recording.populations] == [
        ("first_E", 16),
        ("first_I", 8),
        ("second", 6),
    ]
    assert len(recording.spike_times) > 50
    for neuron, original in enumerate(recording.annotations["original_id"]):
        train = expected[original][expected[original] < 139.95]
        # pyNN.nest switches a DCSource on two steps late.
        assert recording.train(neuron) == pytest.approx(train, abs=0.31)


def unseeded(sim, size=30):
    cells = sim.Population(size, sim.IF_cond_exp(cm=np.random.default_rng().uniform(1, 2, size)))
    cells.set(tau_m=np.random.uniform(10, 20, size))  # noqa: NPY002
    cells.initialize(v=sim.RandomDistribution("normal", (-60, 2)))
    weights = sim.RandomDistribution("uniform", (0, 1))
    for half, receptor in ((cells[:15], "excitatory"), (cells[15:], "inhibitory")):
        connector = sim.FixedProbabilityConnector(0.3)
        sim.Projection(half, cells, connector, sim.StaticSynapse(weight=weights), None, receptor)


def drawn(network):
    (cells, _), pathway = network.populations, network.pathways[0]
    links = network.connections(pathway, np.arange(15))
    parameters = network.cell_parameters(cells)
    return [links.sources, links.weights, parameters["cm"], parameters["tau_m"]]


def test_what_is_unseeded_follows_the_seed_and_only_voltages_the_trial():
    one, again, other = (network_of(unseeded, seed=seed) for seed in (1, 1, 2))
    trial = network_of(unseeded, trial=1)
    for values in zip(*map(drawn, (one, again, trial, other)), strict=True):
        assert [np.array_equal(values[0], each) for each in values[1:]] == [True, True, False]
    voltages = [each.initial_state(one.populations[0]) for each in (one, again, trial)]
    assert [np.array_equal(voltages[0], each) for each in voltages[1:]] == [True, False]
    linked = weight_matrix(one)[0].toarray() != 0
    assert not np.array_equal(
        linked[:, :15], linked[:, 15:]
    )  # as PyNN's fixed seed would make them
    weights = np.concatenate([one.connections(p, np.arange(15)).weights for p in one.pathways])
    assert len(set(weights)) == len(weights)


def test_one_connector_and_a_list_draw_anew_at_each_use():
    def model(sim):
        a, b = (sim.Population(20, sim.IF_curr_exp(), label=name) for name in "ab")
        connector = sim.FixedProbabilityConnector(0.5)
        synapse = sim.StaticSynapse(weight=sim.RandomDistribution("uniform", (0, 1)))
        sim.Projection(a, a, connector, synapse)
        sim.Projection(a, b, connector, synapse)
        sim.Projection(b, b, sim.FromListConnector([(0, n) for n in range(20)]), synapse)

    network = network_of(model)
    first, second, listed = (network.connections(p, np.arange(20)) for p in network.pathways)
    assert not np.array_equal(first.targets, second.targets)
    assert len(set(listed.weights)) == 20


def test_poisson_sources_become_the_drive_and_survive_rewiring():
    def model(sim, size=4):
        cells = sim.Population(size, sim.IF_curr_delta(), label="E", structure=sim.space.Grid2D())
        cells.annotate(module=[1, 1, 2, 2])
        sim.Projection(cells, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=1))
        for rates in ([10.0, 20.0], 5.0):
            sources = sim.Population(2, sim.SpikeSourcePoisson(rate=rates, duration=50))
            synapse = sim.StaticSynapse(weight=0.5, delay=1)
            sim.Projection(sources, cells[1:3], sim.OneToOneConnector(), synapse)

    network = network_of(model, **{"drive.rate_factor": 2, "network.parameters.size": 4.0})
    assert network.wiring.positions().shape == (4, 2)
    assert "The modules 1 to 2 are numbered from 0" in " ".join(network.notes)
    network = network.with_wiring(RULES["modules"].apply(network.wiring_settings, 1, None))
    (drive,) = network.inputs
    assert drive.source.rate.tolist() == [0, 30, 50, 0]
    assert (np.mean(drive.source.weight), drive.stop) == (0.5, 510)
    with pytest.raises(eilab.InputError, match=r"drive\.rate cannot be given for E"):
        network_of(model, **{"drive.rate": 5, "drive.weight": 1})


ALL = "sim.AllToAllConnector(), sim.StaticSynapse(weight=0)"
SCALED = "sim.AllToAllConnector(), sim.HomeostaticScaling(weight=0.1)"
AT_ZERO = "sim.Population(1, sim.SpikeSourceArray(spike_times=[0, 1]))"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sim.run(10)", r"sim\.run is not supported"),
        ("sim.ElectricalSynapse()", "ElectricalSynapse is not supported"),
        ("sim.STDPMechanism()", "timing_dependence of an STDPMechanism must be one of"),
        (f"sim.Projection(a, a, {SCALED}).set(learning=False)", "switching learning"),
        (
            f"sim.Projection(a, a, {ALL}), sim.Projection(a, a, {SCALED})",
            "differ in their plasticity",
        ),
        ("sim.RateTanh()", "RateTanh is not supported"),
        (
            "[sim.Population(1, c(), label='b') for c in (sim.IF_cond_exp, sim.IF_curr_exp)]",
            "both IF_cond_exp and IF_curr_exp",
        ),
        ("a.get_data()", "no recordings"),
        ("a[:2].initialize(w=1)", "w is not a state variable"),
        ("sim.setup()", "would discard"),
        (f"sim.Projection({AT_ZERO}, a, {ALL})", "spike at 0 ms is too early"),
        (f"[sim.Projection(a, a, {ALL}, None, r) for r in a.receptor_types]", "projects to both"),
        ("sim.Projection(a, a, sim.FromListConnector([(0, 7)]))", "target index 7"),
        ("import my_helper", "my_helper'. Install it, or put it into"),
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("a = = 1", "SyntaxError"),
    ],
)
def test_faults_and_refusals_name_their_line(tmp_path, line, message):
    source = f"""\
        def build(sim):
            a = sim.Population(3, sim.IF_curr_exp())
            {line}
    """
    (tmp_path / "my.py").write_text(textwrap.dedent(source))
    with pytest.raises(eilab.InputError, match=rf"my\.py, line 3: .*{message}"):
        network_of(f"{tmp_path}/my.py:build")


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (unseeded, {"network.parameters.sise": 3}, r"Did you mean network\.parameters\.size"),
        (unseeded, {"neuron.tau_m": 3}, "makes its own cells"),
        (unseeded, {"synapses.weight": 3}, "weights of their own"),
        (unseeded, {"synapses.delay": 3}, "delays of their own"),
        (lambda sim: sim.setup(0.5), {}, r"0\.1 ms in protocol\.timestep"),
        (lambda sim: None, {}, "made no neurons"),
        ("my.py", {}, "must name a file and what to call"),
    ],
)
def test_settings_that_do_not_fit_a_model(model, changes, message):
    with pytest.raises(eilab.InputError, match=message):
        network_of(model, **changes)


def test_a_model_replaces_a_presets_network_and_leaves_the_callers_simulation():
    import eilab.backends.native as sim

    sim.setup(0.5)
    mine = sim.Population(2, sim.IF_curr_exp())
    shown = eilab.show({"extends": "brunel", "network": {"kind": "pynn", "model": unseeded}})
    assert "[neuron]" not in shown
    assert "rate_factor" not in shown
    mine.set(tau_m=3)
    assert sim.get_time_step() == 0.5


def test_a_module_beside_the_model_is_imported_afresh(tmp_path):
    (tmp_path / "my.py").write_text(
        "import sizes\ndef build(sim):\n    sim.Population(sizes.N, sim.IF_curr_exp())"
    )
    for size in (3, 12):
        (tmp_path / "sizes.py").write_text(f"N = {size}")
        network = network_of(f"{tmp_path}/my.py:build")
        assert network.size == size
        assert "Not stored with the results: sizes.py" in " ".join(network.notes)


def mixed(sim):
    cell = {"tau_m": 1e9, "v_rest": 0, "v_reset": -1e9, "v_thresh": 1e9}
    first = sim.Population(4, sim.IF_curr_delta(**cell), initial_values={"v": 0}, label="first")
    second = sim.Population(2, sim.IF_cond_exp(tau_syn_E=2.0), label="second")
    synapse = sim.StaticSynapse(weight=0.01)
    sim.Projection(first[::2], second, sim.OneToOneConnector(), synapse, None, "inhibitory")
    sim.Projection(first[1::2], second, sim.OneToOneConnector(), synapse, None, "excitatory")
    first[:3].inject(sim.PoissonInput(rate=[10, 20, 30], weight=0.5, start=1))
    first[3:].inject(sim.ACSource(amplitude=1, frequency=100, stop=5))
    second.inject(sim.NoisyCurrentSource(stdev=0.1))
    second[1:].inject(sim.VoltageNoise(sigma=2))


def test_a_model_mixes_cell_types_and_its_inputs_follow_their_neurons():
    network = network_of(mixed)
    kinds = {each.name: network.cell(each).name for each in network.populations}
    assert kinds == {
        "first_E": "IF_curr_delta",
        "first_I": "IF_curr_delta",
        "second": "IF_cond_exp",
    }
    found = {(each.target, type(each.source).__name__): each for each in network.inputs}
    assert len(found) == len(network.inputs) == 5
    assert found["first_E", "Poisson"].source.rate == 20
    assert found["first_E", "Poisson"].indices.tolist() == [0]
    assert found["first_I", "Poisson"].source.rate.tolist() == [10, 30]
    assert found["first_E", "Current"].levels(25, 26) == pytest.approx(1)
    assert found["second", "VoltageNoise"].indices.tolist() == [1]


@pytest.mark.parametrize(
    ("boundaries", "period", "noted"),
    [
        (None, None, False),
        (((0, 4), (-2, 2), None), 4, False),
        (((0, 4), None, None), None, True),
        (((0, 4), (0, 5), None), None, True),
    ],
)
def test_a_torus_reaches_the_wiring_and_any_other_space_is_noted(boundaries, period, noted):
    def model(sim):
        cells = sim.Population(16, sim.IF_curr_exp(), structure=sim.space.Grid2D())
        connector = sim.DistanceDependentProbabilityConnector("d < 1.1")
        sim.Projection(cells, cells, connector, space=sim.Space(periodic_boundaries=boundaries))

    network = network_of(model)
    assert network.wiring.period() == period
    assert ("model.space" in [note.id for note in network.notes]) == noted
