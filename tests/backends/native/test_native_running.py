"""Threads, pieces, buffers, Ctrl-C and the cache of compiled stages."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest

import eilab.backends.native
from eilab.backends.native import probes
from eilab.backends.native.kernels import scheduler
from eilab.models.spec.connections import Connections

WEIGHTS = {"IF_curr_delta": 1.0, "IF_curr_exp": 0.2, "IF_curr_alpha": 1.0, "IF_cond_exp": 0.004}


def run_everything(threads=1, stops=(40.0,), seed=1, charges=True):
    """A network with every kind of cell, input and probe. Gives all that it recorded."""
    sim, rng, taken = eilab.backends.native, np.random.default_rng(0), {}
    backend = sim.simulator.backend
    sim.setup(0.1, max_delay=2.0, rng_seed=seed, threads=threads)
    groups = {
        kind: sim.Population(
            size,
            getattr(sim, kind)(),
            initial_values={"v": rng.uniform(-65, -50, size)},
            label=kind,
        )
        for kind, size in zip(WEIGHTS, (333, 70, 200, 450), strict=True)
    }
    times = [sim.Sequence(np.sort(rng.uniform(0, 40, 3))) for _ in range(150)]
    sources = [
        sim.Population(150, sim.SpikeSourcePoisson(rate=500.0), label="poisson"),
        sim.Population(150, sim.SpikeSourceArray(spike_times=times), label="array"),
    ]
    for kind, cells in groups.items():
        post = cells.handle
        for number, pre in enumerate([*groups.values(), *sources]):
            excitatory, varied = number % 2 == 0, number % 3 == 0
            weight = WEIGHTS[kind] * (1 if excitatory or kind == "IF_cond_exp" else -1)
            ends = rng.integers(pre.size, size=2000), rng.integers(post.size, size=2000)
            weights = weight * (rng.random(2000) if varied else 0.3)
            delays = rng.integers(1, 20, 2000) / 10 if varied else 0.1 * max(1, number - 1)
            backend.connect(pre.handle, post, Connections(*ends, weights, delays, excitatory))
        backend.add_poisson(post, 1500.0, WEIGHTS[kind])
        backend.add_noise(post, 1.0, stop=20.0)
        cells[5::3].inject(sim.DCSource(amplitude=0.3, start=3.0, stop=25.0))
        taken[kind, "v"] = backend.probe_state(post, "v", np.arange(0, post.size, 7), 0.3)
        taken[kind, "mean"] = backend.probe_mean_voltage(post, np.arange(post.size) // 150, 0.1)
        if charges:
            taken[kind, "charge"] = backend.probe_charge(post)
    for cells in [*groups.values(), *sources]:
        taken[cells.label, "spikes"] = backend.probe_spikes(cells.handle)
    for stop in stops:
        backend.run_until(stop)
    return {name: np.array(take()) for name, take in taken.items()}


def differing(first, second):
    return [name for name in first if not np.array_equal(first[name], second[name])]


@pytest.fixture(scope="module")
def reference():
    recorded = run_everything()
    assert all(values.size > 100 for values in recorded.values())
    return recorded


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_any_count_of_threads_gives_the_same_bits(eager_threads, reference, threads):
    assert differing(run_everything(threads), reference) == []
    assert eilab.backends.native.simulator.backend.network.parts == threads


@pytest.mark.parametrize("threads", [1, 3])
def test_any_cutting_into_pieces_gives_the_same_bits(eager_threads, reference, threads):
    stops = (0.0, 0.1, 0.2, 0.2, 3.0, 12.7, 12.8, 19.9, 20.0, 40.0)
    assert differing(run_everything(threads, stops), reference) == []


def test_full_buffers_lose_nothing(eager_threads, monkeypatch, reference):
    monkeypatch.setattr(probes, "SPIKES_PER_BUFFER", 20)
    monkeypatch.setattr(probes, "SAMPLES_PER_BUFFER", 100)
    assert differing(run_everything(threads=2), reference) == []


def test_returning_to_python_after_every_step_changes_nothing(
    eager_threads, monkeypatch, reference
):
    monkeypatch.setattr(scheduler, "_NANOSECONDS_BETWEEN_RETURNS", 0)
    assert differing(run_everything(threads=2), reference) == []


def test_one_thread_does_all_parts_if_no_other_can_start(eager_threads, monkeypatch, reference):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert differing(run_everything(threads=3), reference) == []


def test_summing_charge_changes_nothing_else(reference):
    assert differing(run_everything(charges=False), reference) == []


def test_another_seed_changes_all_but_the_given_spikes(reference):
    unchanged = set(reference) - set(differing(run_everything(seed=2), reference))
    assert unchanged == {("array", "spikes")}


def test_a_small_network_uses_one_thread(sim):
    sim.setup(threads=8)
    sim.Population(500, sim.IF_cond_exp())
    sim.run(1.0)
    assert sim.simulator.backend.network.parts == 1


def test_spikes_under_way_survive_a_new_division_and_longer_delays(
    sim, stamps_of, eager_threads, monkeypatch
):
    sim.setup(threads=3)
    monkeypatch.setattr("eilab.backends.native.network.usable_cores", lambda: 1)
    sources = sim.Population(200, sim.SpikeSourceArray(spike_times=[0.9, 1.0, 3.0]))
    cells = sim.Population(200, sim.IF_curr_delta(tau_refrac=0.0))
    synapse = sim.StaticSynapse(weight=20.0, delay=0.7)
    sim.Projection(sources, cells, sim.OneToOneConnector(), synapse)
    cells[::66].record("spikes")
    sim.run(1.0)
    monkeypatch.setattr("eilab.backends.native.network.usable_cores", lambda: 3)
    late = sim.Population(1, sim.SpikeSourceArray(spike_times=[2.0]))
    sim.Projection(late, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=20.0, delay=2.3))
    sim.run(5.0)
    assert stamps_of(cells) == [[16, 17, 37, 43]] * 4


@pytest.mark.parametrize("size", [2**16, 2**16 + 1])
def test_targets_at_the_limits_of_narrow_integers_are_reached(backend, size):
    trigger = backend.population("IF_curr_delta", 1, {}, 0.0, "trigger")
    cells = backend.population("IF_curr_delta", size, {}, -65.0, "cells")
    targets = np.array([size - 1, 2**15, 0, 2**15 - 1], np.uint32)
    backend.connect(trigger, cells, Connections(np.zeros(4, np.uint8), targets, 20.0, 0.1, True))
    spikes = backend.probe_spikes(cells)
    backend.run_until(0.5)
    assert spikes()[0].tolist() == sorted(targets)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_an_endless_run_and_leaves_it_fit_to_continue(sim, eager_threads, threads):
    def start():
        sim.setup(threads=threads)
        cells = sim.Population(3000, sim.IF_curr_exp(i_offset=0.8))
        cells[:3].record("spikes")
        sim.run(0.1)
        return cells

    cells = start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
            sim.run(1e12)
    finally:
        signal.signal(signal.SIGINT, previous)
    end = sim.run(100.0)
    interrupted = cells.get_data().segments[0].spiketrains[0]
    cells = start()
    sim.run_until(end)
    assert len(interrupted) > 0
    assert np.array_equal(interrupted, cells.get_data().segments[0].spiketrains[0])


def test_a_population_makes_no_object_per_cell_unasked(backend):
    gc.collect()
    before = sys.getallocatedblocks()
    cells = backend.sim.Population(500_000, backend.sim.IF_cond_exp())
    cells[np.arange(0, 500_000, 2)].set(cm=2.0)
    assert sys.getallocatedblocks() - before < 5000
    assert cells.last_id - cells.first_id == 499_999


def test_closing_frees_the_network(backend):
    population = backend.sim.Population(10, backend.sim.IF_curr_exp())
    population[2:5].record("v")
    backend.sim.run(1.0)
    cells = weakref.ref(population.handle.cells)
    del population
    backend.close()
    gc.collect()
    assert cells() is None


SCRIPT = """
import sys
import eilab.backends
eilab.backends.__path__.insert(0, sys.argv[1])
import eilab.backends.native as sim
assert sim.__file__.startswith(sys.argv[1])
sim.setup()
sim.Population(1, sim.SpikeSourceArray())
print("reached", sim.run(1.0))
"""


def test_a_read_only_install_caches_in_the_users_folder_or_runs_without(tmp_path):
    install, home = tmp_path / "install", tmp_path / "home"
    source = Path(eilab.backends.native.__file__).parent
    shutil.copytree(source, install / "native", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(install.rglob("__init__.py")):
        package.with_name("__pycache__").touch()  # unlike permissions, this stops root as well

    def run(home):
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
        environment |= {"HOME": str(home), "NUMBA_DEBUG_CACHE": "1"}
        command = [sys.executable, "-c", SCRIPT, str(install)]
        output = subprocess.check_output(command, env=environment, text=True, cwd=tmp_path)
        assert "reached 1.0" in output
        return "data saved" in output, "data loaded" in output

    assert run(home) == (True, False)
    assert run(home) == (False, True)
    for module in ("kernels/machine.py", "cells/neurons.py"):
        with (install / "native" / module).open("a") as helpers:
            helpers.write("# a change to a helper must renew the stages that use it\n")
        assert run(home) == (True, False)
    assert run(install / "native" / "__pycache__") == (False, False)
