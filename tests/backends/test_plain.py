"""The fallback for third-party simulators, with PyNN's own modules standing in for them.

Each runs in a process of its own, because plain PyNN leaves settings behind in them.
"""

import json
import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from eilab.backends import backend_names, load_backend
from eilab.models.core.errors import InputError
from eilab.models.inputs.source_cells import SPIKE_SOURCES

ENTRY_POINTS = """
[eilab.backends]
plain-nest = pyNN.nest
plain-neuron = stock_neuron
partial = partial_simulator
nonsense = json
"""
# pyNN.brian2 without two of its cell types, and with a fault in a third.
PARTIAL_SIMULATOR = """
import brian2
from pyNN.brian2 import *
from pyNN.standardmodels import ModelNotAvailable

brian2.prefs.codegen.target = "numpy"
del IF_curr_exp

class IF_curr_alpha(ModelNotAvailable):
    pass

class IF_cond_exp(IF_cond_exp):
    post_synaptic_variables = {"excitatory": "ge", "inhibitory": "ge"}
"""
# The first line only spares pyNN.neuron from compiling its mechanisms inside site-packages.
STOCK_NEURON = """
import eilab.backends.neuron.loading
from pyNN.neuron import *
"""
PRELUDE = """
import pickle, sys
import numpy as np
from eilab.backends import load_backend
from eilab.models.spec.connections import Connections
from eilab.models.core.errors import InputError

def refusal(call, *arguments):
    try:
        call(*arguments)
    except InputError as error:
        return str(error)

name, kinds, weights = pickle.load(sys.stdin.buffer)
backend = load_backend(name)
backend.setup(0.1, max_delay=5.0, seed=1, threads=1)
found = {"name": backend.name, "kinds": backend.cell_kinds, "packages": backend.packages}
probes = {}
for kind, cell in kinds.items():
    # Cell 0 fires under its offset current. It excites cell 1 twice and inhibits cell 2.
    own = cell | {"i_offset": np.array([0.5, 0, 0, 0])}
    cells = backend.population(kind, 4, own, np.array([-45.0, -60, -60, -55]), kind)
    up, down = weights[kind]
    zeros, delays = np.zeros(2, int), np.array([1.0, 3.0])
    backend.connect(cells, cells, Connections(zeros, zeros + 1, up * np.arange(1, 3), delays, True))
    backend.connect(cells, cells, Connections(zeros[:1], zeros[:1] + 2, down, 1.0, False))
    backend.connect(cells, cells, Connections(zeros[:0], zeros[:0], up, 1.0, True))
    probes[kind, "spikes"] = backend.probe_spikes(cells)
    probes[kind, "coarse"] = backend.probe_state(cells, "v", np.array([3]), 0.7)
    probes[kind, "v"] = backend.probe_state(cells, "v", np.array([1, 2, 3]), 0.1)
pulsed = backend.population(kind, 2, cell, -60.0, "pulsed")
probes["pulsed"] = backend.probe_state(pulsed, "v", np.arange(2), 0.1)
backend.inject_current(pulsed, np.array([1]), 0.1, 10.0)
found["burst"] = refusal(backend.add_poisson_burst, cells, np.array([0]), 1.0, 1.0, 1.0)
found["noise"] = refusal(backend.add_noise, cells, 1.0)
found["set"] = refusal(backend.set_voltages, cells, np.array([0]), -50.0)
"""
NEST_SCRIPT = """
found["delta"] = refusal(backend.population, "IF_curr_delta", 1, {}, -60.0, "delta")
driven = backend.population("IF_cond_exp", 100, cell | {"v_thresh": 100.0}, -60.0, "driven")
backend.add_poisson(driven, 20000.0, 1e-4, stop=20.0)
probes["drive"] = backend.probe_state(driven, "gsyn_exc", np.arange(100), 0.1)
trains = backend.population("SpikeSourcePoisson", 50, {"rate": 2000.0}, 0.0, "trains")
probes["trains"] = backend.probe_spikes(trains)
"""
PARTIAL_SCRIPT = """
found["conductance"] = refusal(backend.population, "IF_cond_exp", 1, {}, -60.0, "faulty")
found["drive"] = refusal(backend.add_poisson, cells, 10.0, 1.0)
found["dense"] = refusal(backend.add_poisson, cells, 5000.0, 1.0)
"""
NEURON_SCRIPT = """
found["high"] = refusal(backend.population, kind, 1, cell, -30.0, "high")
found["fast"] = refusal(backend.population, kind, 1, cell | {"tau_syn_E": 0.5}, -60.0, "fast")
found["drive"] = refusal(backend.population, "SpikeSourcePoisson", 1, {}, 0.0, "trains")
given = backend.population("SpikeSourceArray", 1, {"spike_times": [1.0, 7.3]}, 0.0, "given")
probes["given"] = backend.probe_spikes(given)
"""
FINALE = """
for time in (5.5, 5.6, 25.0):
    backend.run_until(time)
    for key, probe in probes.items():
        found.setdefault(key, []).append(probe())
backend.close()
with open(sys.argv[1], "wb") as file:
    pickle.dump(found, file)
"""
NEST_KINDS = ("IF_curr_exp", "IF_curr_alpha", "IF_cond_exp")
# The offset current takes cell 0 from -45 mV towards -28 mV, and so past -40 mV in this step.
FIRING_STEP = int(np.ceil(16.0 * np.log(17 / 12) / 0.1))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder in which a package with four entry points is installed."""
    site = tmp_path_factory.mktemp("site")
    (site / "partial_simulator.py").write_text(PARTIAL_SIMULATOR)
    (site / "stock_neuron.py").write_text(STOCK_NEURON)
    info = site / "third_party-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: third-party\nVersion: 1.0\n")
    (info / "top_level.txt").write_text("partial_simulator\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    return site


def python(site, *arguments, stdin=b""):
    # With nest-config on the PATH, pyNN.nest would run cmake.
    path = [folder for folder in os.get_exec_path() if not shutil.which("nest-config", path=folder)]
    modules = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": modules, "PATH": os.pathsep.join(path)}
    return subprocess.run(
        [sys.executable, *arguments], input=stdin, env=environment, capture_output=True, check=False
    )


def simulate(site, cells, name, kinds, script, **changes):
    parameters = {kind: cells.parameters(kind, **changes) for kind in kinds}
    weights = {kind: (cells.weight(kind, True), cells.weight(kind, False)) for kind in kinds}
    result = site / f"{name}.pickle"
    request = pickle.dumps((name, parameters, weights))
    done = python(site, "-c", PRELUDE + script + FINALE, result, stdin=request)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(result.read_bytes())


@pytest.fixture(scope="module")
def on_nest(site, cells):
    return simulate(site, cells, "plain-nest", NEST_KINDS, NEST_SCRIPT)


@pytest.fixture(scope="module")
def on_partial(site, cells):
    return simulate(site, cells, "partial", ["IF_curr_delta"], PARTIAL_SCRIPT)


@pytest.fixture(scope="module")
def on_neuron(site, cells):
    return simulate(site, cells, "plain-neuron", NEST_KINDS, NEURON_SCRIPT, tau_syn_E=5.0)


def expected_voltages(cells, kind, spike_time, **changes):
    times, up = np.arange(250) * 0.1, cells.weight(kind, True)
    excitation = [(spike_time + 1.0, up, True), (spike_time + 3.0, 2 * up, True)]
    inhibition = [(spike_time + 1.0, cells.weight(kind, False), False)]
    return np.column_stack(
        [
            cells.voltage(kind, times, excitation, **changes),
            cells.voltage(kind, times, inhibition),
            cells.voltage(kind, times, v_init=-55.0),
        ]
    )


@pytest.mark.parametrize("kind", NEST_KINDS)
def test_potentials_on_plain_nest_are_exact(on_nest, cells, kind):
    # Left to itself, pyNN.nest takes this cell off the grid.
    off_grid = kind == "IF_curr_exp"
    spike_time = 16.0 * np.log(17 / 12) if off_grid else FIRING_STEP * 0.1
    expected = expected_voltages(cells, kind, spike_time)
    assert np.vstack(on_nest[kind, "v"]) == pytest.approx(expected, abs=cells.tolerance(kind))


def test_potentials_on_plain_brian2_are_exact_also_through_repeated_synapses(on_partial, cells):
    expected = expected_voltages(cells, "IF_curr_delta", FIRING_STEP * 0.1)
    assert np.vstack(on_partial["IF_curr_delta", "v"]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", NEST_KINDS)
def test_probes_give_each_spike_and_sample_once_and_when_it_is_due(on_nest, kind):
    pieces = [(list(neurons), list(stamps)) for neurons, stamps in on_nest[kind, "spikes"]]
    assert pieces == [([], []), ([0], [FIRING_STEP]), ([], [])]
    assert [len(piece) for piece in on_nest[kind, "v"]] == [55, 1, 194]
    every_step = np.vstack(on_nest[kind, "v"])
    np.testing.assert_array_equal(np.vstack(on_nest[kind, "coarse"]), every_step[::7, 2:])


@pytest.mark.parametrize("kind", NEST_KINDS)
def test_potentials_on_plain_neuron_are_as_right_as_its_first_order_solver(on_neuron, cells, kind):
    expected = expected_voltages(cells, kind, FIRING_STEP * 0.1, tau_syn_E=5.0) + 60.0
    errors = np.abs(np.vstack(on_neuron[kind, "v"]) + 60.0 - expected).max(axis=0)
    # A current that is held through each step has dt / (2 tau) = 1% too much charge.
    assert np.all(errors < 0.015 * np.abs(expected).max(axis=0))


def test_spike_sources_work_through_plain_pynn(on_neuron, on_nest):
    assert list(np.concatenate([stamps for _, stamps in on_neuron["given"]])) == [10, 73]
    count = sum(np.sum(stamps > 50) for _, stamps in on_nest["trains"])
    assert count == pytest.approx(2000, abs=5 * np.sqrt(2000))


def test_the_silent_faults_of_plain_neuron_are_refused(on_neuron):
    assert "a cell that started there did not fire" in on_neuron["high"]
    assert "IF_cond_exp with a tau_syn of under 25 time steps" in on_neuron["fast"]
    assert "do not follow the rng_seed" in on_neuron["drive"]


def test_the_simulator_keeps_its_own_stamps(on_partial):
    stamps = np.concatenate([stamps for _, stamps in on_partial["IF_curr_delta", "spikes"]])
    assert list(stamps) == [FIRING_STEP - 1]


def test_each_neuron_gets_its_own_poisson_drive_until_about_its_stop(on_nest):
    conductances = np.vstack(on_nest["drive"])
    counts = np.rint((conductances[1:] - np.exp(-0.1 / 2.0) * conductances[:-1]) / 1e-4)
    steady = counts[20:200]
    assert steady.mean() == pytest.approx(2, abs=5 * np.sqrt(2 / steady.size))
    assert steady.var() == pytest.approx(2, abs=5 * np.sqrt(10 / steady.size))
    assert steady.sum(axis=1).var() / 200 == pytest.approx(1, abs=5 * np.sqrt(2 / len(steady)))
    assert not counts[220:].any()


def test_the_backend_describes_its_module(on_partial):
    assert on_partial["name"] == "partial"
    assert on_partial["kinds"] == ("IF_curr_delta", "IF_cond_exp", *SPIKE_SOURCES)
    assert on_partial["packages"] == ("third-party",)


def test_what_plain_pynn_cannot_do_is_refused(on_nest):
    assert "plain-nest backend cannot give voltage noise" in on_nest["noise"]
    assert "cannot give a change of voltages in mid-run" in on_nest["set"]


def test_what_fails_its_trial_is_refused(on_nest, on_partial):
    assert "cannot give IF_curr_delta through plain PyNN: a trial raised" in on_nest["delta"]
    assert "an inhibitory spike left" in on_partial["conductance"]
    assert "do not follow the rng_seed" in on_partial["drive"]
    assert "several times in a step, as they must over 200 Hz" in on_partial["dense"]


def test_a_module_that_is_no_simulator_is_refused(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    assert backend_names()[:4] == ["nest", "brian2", "native", "neuron"]
    assert "plain-nest" in backend_names()
    with pytest.raises(InputError, match="neither a Backend class nor a PyNN simulator module"):
        load_backend("nonsense")


# Without input from each other, all cells fire every 16 ln(3) + 2 ms, or 19.6 ms on the grid.
EXPERIMENT = """
seed = 1
drive.current = "0.46875 nA"
protocol = { kind = "spontaneous", warmup = "20 ms", duration = "196 ms" }
record.voltages = 2

[network]
kind = "blocks"
populations = { E.size = 8, I.size = 2 }
from = { E.indegree = 2, I.indegree = 1 }

[neuron]
kind = "IF_curr_alpha"
cm = 0.25
tau_m = 16
tau_refrac = 2
v_rest = -60
v_reset = -60
v_thresh = -40

[synapses]
delay = "1.5 ms"
from = { E.weight = "1e-9 nA", I.weight = "-1e-9 nA" }
"""


def run_command(site, folder, *options):
    experiment = folder / "experiment.toml"
    experiment.write_text(EXPERIMENT)
    command = ("run", experiment, "--backend", "plain-nest", "--out", folder / "run", *options)
    return python(site, "-m", "eilab", *command)


@pytest.mark.long
def test_the_command_line_runs_an_experiment_on_a_plugged_in_simulator(site, tmp_path):
    done = run_command(site, tmp_path)
    assert done.returncode == 0, done.stderr.decode()
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["backend"], summary["synapses"]) == ("plain-nest", 30)
    assert summary["rate_hz"] == pytest.approx({"E": 1000 / 19.6, "I": 1000 / 19.6})


def test_the_command_line_reports_a_refusal_as_bad_input(site, tmp_path):
    done = run_command(site, tmp_path, "--set", "drive.noise=1")
    assert done.returncode == 2
    assert "cannot give voltage noise" in " ".join(done.stderr.decode().split())


def test_a_current_pulse_works_through_plain_pynn_and_a_burst_is_refused(on_nest, on_partial):
    times = np.arange(250) * 0.1
    charged = [-np.expm1(-np.maximum(times - start, 0) / 16.0) for start in (0.0, 10.0)]
    for found in (on_nest, on_partial):
        voltages = np.concatenate(found["pulsed"]) + 60.0
        assert voltages[:, 0] == pytest.approx(0, abs=1e-9)
        # The simulator's own clock may add two steps, which are worth 0.04 mV each.
        assert voltages[:, 1] == pytest.approx(6.4 * (charged[0] - charged[1]), abs=0.09)
        assert "cannot give a burst of drive" in found["burst"]
