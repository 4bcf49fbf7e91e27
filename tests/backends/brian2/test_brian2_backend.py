"""What the conformance suite cannot see of the Brian2 backend."""

import gc
import os
import signal
import subprocess
import sys
import weakref

import numpy as np
import pytest

from eilab.backends import load_backend
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections

PAIR = np.array([0, 1])


@pytest.fixture
def backend():
    backend = load_backend("brian2")
    backend.setup(0.1, max_delay=5.0, seed=1, threads=1)
    yield backend
    backend.close()


def test_projections_are_pynns_and_give_back_their_synapses(backend, cells):
    population = cells.add(backend, "IF_curr_exp", 2)
    made = [
        Connections(PAIR, PAIR[::-1], 0.5, 1.5, True),
        Connections(PAIR, PAIR, np.array([-1.0, -2.0]), np.array([0.1, 0.7]), False),
        Connections(PAIR[:0], PAIR[:0], 0.5, 1.5, True),
    ]
    common, varied, empty = (backend.connect(population, population, each) for each in made)
    assert isinstance(population, backend.pynn.Population)
    assert isinstance(common, backend.pynn.Projection)
    assert (len(common), len(empty)) == (2, 0)
    names = ["weight", "delay"]
    np.testing.assert_allclose(common.get(names, "list"), [(0, 1, 0.5, 1.5), (1, 0, 0.5, 1.5)])
    np.testing.assert_allclose(varied.get(names, "list"), [(0, 0, -1, 0.1), (1, 1, -2, 0.7)])
    assert empty.get(names, "list") == []
    with pytest.raises(NotImplementedError, match="fixed"):
        varied.set(delay=1.0)


def test_impossible_synapses_are_refused(backend, cells):
    population = cells.add(backend, "IF_curr_delta", 2)
    with pytest.raises(IndexError, match="outside"):
        backend.connect(population, population, Connections(PAIR, PAIR + 1, 1.0, 1.0, True))
    with pytest.raises(ValueError, match="shorter than the time step"):
        backend.connect(population, population, Connections(PAIR, PAIR, 1.0, 0.0, True))
    with pytest.raises(TypeError, match="not views"):
        backend.connect(population[:2], population, Connections(PAIR, PAIR, 1.0, 1.0, True))


def test_pynns_set_and_initialize_change_only_what_they_name(backend, cells):
    kind = "IF_cond_exp"
    population = cells.add(backend, kind, 2)
    trigger = cells.add_triggers(backend)
    backend.connect(trigger, population, Connections(PAIR[:1], PAIR[1:], 0.01, 0.9, True))
    probe = backend.probe_state(population, "v", PAIR, 0.1)
    backend.run_until(1.0)
    population.set(tau_m=4.0)
    population.initialize(v=-50.0)
    backend.run_until(5.0)
    times = np.arange(40) * 0.1
    expected = [
        cells.voltage(kind, times, each, -50.0, tau_m=4.0) for each in ([], [(0.0, 0.01, True)])
    ]
    assert probe()[11:] == pytest.approx(np.column_stack(expected)[1:], abs=1e-5)
    assert population.get("tau_m", simplify=True) == pytest.approx(4.0)


def test_conductances_far_too_strong_for_an_explicit_method_stay_accurate(backend, cells):
    kind = "IF_cond_exp"
    population = cells.add(backend, kind, 1, v_thresh=100.0)
    trigger = cells.add_triggers(backend)
    # Together they bring the membrane's time constant down to an eighth of a step.
    arrivals = [(0.2, 10.0, True), (0.2, 10.0, False)]
    for _, weight, excitatory in arrivals:
        synapse = Connections(PAIR[:1], PAIR[:1], weight, 0.1, excitatory)
        backend.connect(trigger, population, synapse)
    probe = backend.probe_state(population, "v", PAIR[:1], 0.1)
    backend.run_until(10.0)
    expected = cells.voltage(kind, np.arange(100) * 0.1, arrivals)
    assert probe()[:, 0] == pytest.approx(expected, abs=0.01)


def test_an_interrupt_goes_to_the_programs_handler_and_the_piece_is_finished(backend, cells):
    import brian2

    cells.add(backend, "IF_curr_delta", 1)
    network = backend.pynn.simulator.state.network
    network.add(
        brian2.NetworkOperation(lambda: signal.raise_signal(signal.SIGINT), clock=network.clock)
    )
    seen = []
    # As where a program sets its handler and then imports Brian2 itself.
    handler = brian2._InterruptHandler(lambda *_: seen.append(True))
    before = signal.signal(signal.SIGINT, handler)
    try:
        backend.run_until(1.0)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(seen) == 10
    assert backend.pynn.get_current_time() == pytest.approx(1.0)


def test_closing_frees_the_network_and_a_projection_does_not_keep_its_arrays(backend, cells):
    population = cells.add(backend, "IF_curr_delta", 2)
    connections = Connections(PAIR, PAIR, 1.0, 1.0, True)
    projection = backend.connect(population, population, connections)
    arrays, synapses = weakref.ref(connections), weakref.ref(projection._brian2_synapses[0][0])
    del connections
    assert arrays() is None
    backend.run_until(0.1)
    del projection
    backend.close()
    gc.collect()
    assert synapses() is None


def test_several_ranks_are_refused(backend):
    with pytest.raises(InputError, match="brian2 backend has no MPI"):
        backend.require_ranks(2)


QUIET_RUN = """
import gc, os, signal, sys, tempfile, warnings
import numpy as np
from eilab.backends import load_backend
from eilab.models.spec.connections import Connections

def hooks():
    return signal.getsignal(signal.SIGINT), sys.excepthook, warnings.showwarning

before = hooks()
backend = load_backend("brian2")
for duration in (0.0, 1.0):
    backend.setup(0.1, 1.0, seed=1, threads=1)
    cells = backend.population("IF_curr_delta", 2, {}, np.array([0.0, -65.0]), "cells")
    backend.connect(cells, cells, Connections(np.array([0]), np.array([1]), 20.0, 0.5, True))
    spikes = backend.probe_spikes(cells)
    backend.run_until(duration)
    backend.close()
    gc.collect()
assert list(spikes()[1]) == [1, 6]
assert hooks() == before
assert os.listdir(tempfile.gettempdir()) == []
"""


def test_a_run_needs_no_compiler_prints_nothing_and_leaves_the_process_as_it_was(tmp_path):
    script, scratch = tmp_path / "run.py", tmp_path / "scratch"
    script.write_text(QUIET_RUN)
    scratch.mkdir()
    environment = os.environ | {"PATH": "", "CC": "none", "CXX": "none", "TMPDIR": str(scratch)}
    done = subprocess.run(
        [sys.executable, script], env=environment, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
