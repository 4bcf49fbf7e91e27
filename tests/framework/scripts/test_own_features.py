"""What belongs to one simulator works there, and is refused elsewhere with its line."""

import numpy as np
import pytest

import eilab

OWN_CELL = """\
import numpy as np
import pyNN.nest as sim
sim.setup(timestep=0.1, min_delay=0.1)
cells = sim.Population(2, sim.native_cell_type("iaf_psc_alpha")(I_e=400.0), label="own")
cells[1:].set(I_e=500.0)
cells[:1].record("spikes")
sim.run(50)
cells.get_data(clear=True)
sim.run(50, callbacks=[lambda time: time + 10])
np.save("counted.npy", len(cells.get_data().segments[0].spiketrains))
sim.end()
"""
DIRECT_CALL = """\
import nest
import pyNN.nest as sim
sim.setup(timestep=0.1, min_delay=0.1)
cells = sim.Population(1, sim.IF_curr_exp(tau_refrac=2.0), label="cell")
nest.Connect(nest.Create("dc_generator", params={"amplitude": 1000.0}), cells.node_collection)
sim.run(100)
"""


def regular_spikes(tau, drive, gap, rest=2.0):
    charging = np.ceil(10 * tau * np.log(drive / (drive - gap))) / 10
    return np.arange(charging, 100, charging + rest)


def test_an_own_cell_runs_on_its_simulator(script, noted):
    run = eilab.run(script(OWN_CELL), backend="nest", threads=1, out="r")
    neurons, times = run.spikes()
    for neuron, drive in enumerate((16, 20)):
        np.testing.assert_allclose(times[neurons == neuron], regular_spikes(10, drive, 15))
    assert np.load("counted.npy") == 1, "the script's own recording must stay as it was"
    assert "native_cell_type" in noted(run.summary, "script.plain-pynn")
    assert noted(run.summary, "script.network-unknown") and list(run.summary["rate_hz"]) == ["own"]


def test_a_direct_call_runs_on_its_simulator(script, capsys):
    run = eilab.simulate(script("print('begun')\n" + DIRECT_CALL), backend="nest", threads=1)
    np.testing.assert_allclose(run.spikes()[1], regular_spikes(20, 20, 15), atol=1.11)
    assert capsys.readouterr().out.count("begun") == 1


def test_a_use_that_the_text_hides_starts_the_script_again(script, noted):
    text = OWN_CELL.replace("sim.native_cell_type(", "getattr(sim, 'native_cell_type')(")
    run = eilab.simulate(script(text), backend="nest", threads=1)
    assert "started again" in noted(run.summary, "script.plain-pynn") and run.summary["spikes"] == 9


def test_pynns_module_is_not_taken_for_the_simulator(script, noted):
    path = script("from pyNN import nest\nnest.Population(1, nest.IF_curr_exp())\nnest.run(10)")
    assert not noted(eilab.simulate(path, backend="nest").results.notes, "script.plain-pynn")


def test_a_mere_import_changes_nothing(script, noted):
    path = script("import nest, neuron, pyNN.nest as sim\nNETWORK\nsim.run(10)")
    for backend in ("nest", "native"):
        assert not noted(eilab.simulate(path, backend=backend).summary, "script.plain-pynn")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OWN_CELL, "line 4: native_cell_type belongs to the nest simulator.*--backend nest"),
        (DIRECT_CALL, "line 5: nest.Connect belongs to the nest simulator"),
        ("\nfrom neuron import h", "line 2: neuron.h belongs to the neuron simulator"),
        ("from pyNN.neuron.cells import StandardIF", "line 1: pyNN.neuron.cells belongs"),
        ("from pyNN.nest import *\nnative_synapse_type('x')", "line 2: native_synapse_type"),
        ("import pyNN.nest as sim\nNETWORK\nexc.node_collection", "line 13: node_collection"),
        ("import pyNN.nest as sim\nNETWORK\nexc[0]._cell", "line 13: _cell belongs to the neuron"),
    ],
)
def test_elsewhere_it_is_refused_with_its_line(text, message, script):
    with pytest.raises(eilab.InputError, match=message):
        eilab.simulate(script(text), backend="native")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"protocol.corrected": True}, "corrected is true"),
        ({"protocol.kind": "spontaneous"}, "a protocol"),
    ],
)
def test_it_is_refused_where_pynns_own_module_cannot_serve(settings, message, script):
    with pytest.raises(eilab.InputError, match=f"line 4: native_cell_type.*{message}"):
        eilab.simulate(script(OWN_CELL), backend="nest", overrides=settings)


@pytest.mark.long
@pytest.mark.parametrize(
    ("backend", "line"),
    [
        ("neuron", "cells[0]._cell.i_offset = 1.0"),
        ("brian2", "import brian2; cells.brian2_group.i_offset = brian2.nA"),
    ],
)
def test_other_simulators_own_calls(backend, line, script):
    pytest.importorskip(backend)
    path = script(f"""\
        import pyNN.{backend} as sim
        sim.setup(timestep=0.1, min_delay=0.1)
        cells = sim.Population(1, sim.IF_curr_exp(tau_refrac=2.0), label="cell")
        {line}
        sim.run(40), sim.run(60)
        sim.reset()
        sim.run(100)
    """)
    run = eilab.simulate(path, backend=backend)
    np.testing.assert_allclose(run.spikes(0)[1], regular_spikes(20, 20, 15), atol=0.7)
    assert len(run.trials) == 2
