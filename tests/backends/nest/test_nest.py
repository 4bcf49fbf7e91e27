"""The traps of pyNN.nest that the conformance suite does not reach."""

import os
import subprocess
import sys

import numpy as np
import pytest

from eilab.backends import load_backend
from eilab.models.core.errors import InputError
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
