"""The traps of pyNN.nest that the conformance suite does not reach."""

import os
import subprocess
import sys

import numpy as np
import pytest

from eilab.backends import load_backend
from eilab.backends.nest.loading import nest
from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import Current, Input, NoisyCurrent, Poisson, VoltageNoise
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.connections import Connections


@pytest.fixture
def nest_backend():
    backend = load_backend("nest")
    backend.setup(0.1, 2.0, 1, 1)
    yield backend
    backend.close()


def links(sources, targets, weights, excitatory=True, delays=1.0):
    return Connections(np.array(sources), np.array(targets), weights, delays, excitatory)


def test_the_result_is_a_working_pynn_projection(nest_backend):
    pre, post = (nest_backend.population("IF_curr_exp", 3, {}, -65.0, name) for name in "ab")
    first = nest_backend.connect(pre, post, links([0, 2], [1, 0], np.array([0.25, 0.5])))
    second = nest_backend.connect(pre, post, links([1], [1], -2.0, False, delays=0.5))
    assert sorted(first.get(["weight", "delay"], "list")) == [(0, 1, 0.25, 1), (2, 0, 0.5, 1)]
    assert second.get(["weight", "delay"], "list") == [(1, 1, -2, 0.5)]


@pytest.mark.parametrize(
    ("kind", "connections", "error"),
    [
        ("IF_curr_exp", links([0], [2], 1.0), IndexError),
        ("IF_curr_exp", links([-1], [0], 1.0), IndexError),
        ("IF_curr_exp", links([0, 1], [0, 1], np.array([1.0, -1.0])), ValueError),
        ("IF_curr_delta", links([0], [0], 1.0, excitatory=False), ValueError),
        ("IF_cond_exp", links([0], [0], -1.0, excitatory=False), ValueError),
    ],
)
def test_stray_indices_and_signs_are_refused(kind, connections, error, nest_backend):
    cells, _ = (nest_backend.population(kind, 2, {}, -65.0, name) for name in "ab")
    with pytest.raises(error, match=r"outside|sign"):
        nest_backend.connect(cells, cells, connections)


def test_more_projections_than_nest_has_synapse_models(nest_backend):
    cells = nest_backend.population("IF_curr_delta", 2, {}, np.array([-40.0, -65.0]), "cells")
    for _ in range(600):
        nest_backend.connect(cells, cells, links([0], [1], 0.01))
    voltages = nest_backend.probe_state(cells, "v", np.array([1]), 0.1)
    nest_backend.run_until(2.0)
    assert voltages().max() == pytest.approx(-65 + 6)


def test_a_time_step_that_nest_cannot_hold_is_refused(nest_backend):
    with pytest.raises(InputError, match="whole microseconds"):
        nest_backend.require_timestep(0.0625)


def test_importing_is_quiet_and_builds_nothing(tmp_path):
    for name in ("nest-config", "cmake"):
        (tmp_path / name).write_text(f"#!/bin/sh\n: > '{tmp_path}/called'\n")
        (tmp_path / name).chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    script = "import os, eilab.backends.nest.backend; print(os.environ['PATH'])"
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert (done.stdout.strip(), done.stderr) == (path, "")
    assert not (tmp_path / "called").exists()


def stimulate(backend, cells, sources, generator):
    """One trial with every kind of input, on neurons and at rates that no other trial has."""
    now, chosen = backend.current_step(), np.sort(generator.choice(cells.size, 60, replace=False))
    wave, rates = Sine(1.0, 1.0, 7.0), generator.uniform(0, 1e3, 60)
    for source in (
        Poisson(rates, 0.1),
        Poisson(1e3, -0.1, False, wave),
        Current(0.1, wave),
        NoisyCurrent(0.0, 0.1),
    ):
        backend.attach(Input("cells", source, now + 2, now + 8, chosen), cells)
    end = backend.attach(Input("cells", VoltageNoise(0.1), now), cells)
    backend.set_parameters(sources, np.arange(8), {"rate": generator.choice([1.0, 2.0, 3.0], 8)})
    backend.run_until((now + 10) * 0.1)
    end()


def test_trials_reuse_their_generators(nest_backend):
    cells = nest_backend.population("IF_curr_delta", 100, {}, -65.0, "cells")
    sources = nest_backend.population("SpikeSourcePoisson", 8, {}, 0.0, "sources")
    generator, sizes = np.random.default_rng(0), []
    for _ in range(30):
        stimulate(nest_backend, cells, sources, generator)
        sizes.append((nest.network_size, nest.num_connections))
    assert sizes[10] == sizes[-1]


def test_a_course_that_changes_in_every_step_rarely_halts_the_run(nest_backend, monkeypatch):
    cells = nest_backend.population("IF_curr_delta", 1, {}, -65.0, "cells")
    for course in (Sine(1.0, 1.0, 7.0), Steps(np.arange(5000), np.linspace(0, 1, 5000))):
        for source in (Current(0.1, course), Poisson(10.0, 0.1, course=course)):
            nest_backend.attach(Input("cells", source), cells)
    spans, state = [], nest_backend.pynn.simulator.state
    run = state.run
    monkeypatch.setattr(state, "run", lambda span: (spans.append(span), run(span)))
    nest_backend.run_until(500.0)
    assert sum(spans) == pytest.approx(500.0)
    assert len(spans) < 6


def test_an_input_whose_model_was_not_built_is_refused_by_name(nest_backend, monkeypatch):
    models = set(nest.node_models) - {"step_current_generator"}
    monkeypatch.setattr("eilab.backends.nest.backend._MODELS", models)
    nest_backend.check_input(Input("cells", Current(1.0)))
    with pytest.raises(InputError, match="built without step_current_generator"):
        nest_backend.check_input(Input("cells", Current(1.0, Sine(0.0, 1.0, 10.0))))


def test_what_nest_cannot_change_is_refused_by_name(nest_backend):
    smooth, rates, plain = (
        nest_backend.population(kind, 1, {}, 0.0, kind)
        for kind in ("IF_curr_biexp", "RateTanh", "IF_curr_exp")
    )
    one, loop = np.arange(1), nest_backend.connect(rates, rates, links([0], [0], 1.0))
    for call, arguments, message in [
        (nest_backend.set_parameters, (smooth, one, {"tau_syn_E": 9.0}), "cannot change tau_syn_E"),
        (nest_backend.set_state, (rates, "x", one, 1.0), "cannot set x"),
        (nest_backend.set_state, (plain, "isyn_exc", one, 1.0), "cannot set isyn_exc"),
        (nest_backend.read_synapses, (loop,), "projections of rate units"),
    ]:
        with pytest.raises(InputError, match=message):
            call(*arguments)


def test_a_probe_that_was_dropped_stores_nothing_more(nest_backend):
    cells = nest_backend.population("IF_curr_delta", 2, {}, -65.0, "cells")
    dropped, kept = (nest_backend.probe_state(cells, "v", np.arange(2), 0.1) for _ in range(2))
    nest_backend.run_until(1.0)
    device = dropped.device
    del dropped
    nest_backend.run_until(2.0)
    assert (device.get("n_events"), len(kept())) == (0, 20)
