"""A third-party backend that was written for 0.2.0 takes the inputs that it took then."""

import numpy as np
import pytest

import eilab.backends.native
from eilab.backends import Backend, load_backend
from eilab.compat.old_backends import adapt_old_backend, is_old_backend
from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import Current, Input, NoisyCurrent, Poisson, VoltageNoise
from eilab.models.inputs.waveforms import Sine
from eilab.models.spec.connections import Connections

Native = type(load_backend("native"))
FORWARDED = (
    *("setup", "close", "population", "connect", "run_until", "probe_spikes", "probe_state"),
    *("add_poisson", "add_noise", "add_sources", "set_voltages"),
    *("inject_current", "add_poisson_burst"),
)


def old_backend(**flags):
    """A backend with the methods of 0.2.0 alone, which the native backend carries out."""
    native = Native()
    methods = {name: staticmethod(getattr(native, name)) for name in FORWARDED}
    old = type("Old", (Backend,), {"name": "old", "sim": eilab.backends.native} | methods | flags)
    assert is_old_backend(old) and not is_old_backend(Native)
    return adapt_old_backend(old, Backend)


def simulate(sim, cells):
    sim.setup(0.1, max_delay=5.0, rng_seed=1)
    group = cells.create(sim, "IF_curr_delta", 4)
    group.inject(sim.PoissonInput(rate=np.arange(4) * 1e3, weight=0.5, stop=6.0))
    group.inject(sim.VoltageNoise(sigma=0.2))
    # Random input comes first, since the native backend numbers its streams by all inputs.
    group[2:].inject(sim.PoissonInput(rate=1e4, weight=0.2, start=0.1, stop=5.1))
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[1.0, 7.0]))
    cells.connect(sim, sources, group, Connections(np.arange(2), np.arange(2), 1.0, 0.5, True))
    group[1:].inject(sim.StepCurrentSource(times=[1.0, 2.5, 8.0], amplitudes=[0.1, -0.1, 0.0]))
    group.inject(steady := sim.DCSource(amplitude=0.05, start=3.0))
    group.record("v")
    sim.run_until(4.0)
    steady.amplitude = 0.0
    group[:1].initialize(v=-50.0)
    sim.run_until(10.0)
    voltages = cells.samples(sim, group)
    sim.end()
    return voltages


def test_pynn_calls_reach_the_old_methods_and_give_what_the_new_give(cells):
    old = old_backend(varies_drive=True, has_sources=True, stimuli=("kick", "current", "drive"))
    assert simulate(old.sim, cells) == pytest.approx(simulate(Native().sim, cells), abs=1e-9)


@pytest.mark.parametrize(
    "given",
    [
        Input("E", Poisson(np.ones(2), 1.0)),
        Input("E", Poisson(1.0, -1.0, excitatory=False)),
        Input("E", Poisson(1.0, 1.0), 5, 10),
        Input("E", Current(1.0, Sine(0.0, 1.0, 10.0))),
        Input("E", NoisyCurrent(0.0, 1.0)),
        Input("E", VoltageNoise(1.0), 5),
    ],
)
def test_what_the_old_methods_cannot_do_is_refused_by_name(given):
    with pytest.raises(InputError, match=f"old backend cannot apply {given.source.described_as}"):
        old_backend(stimuli=("current",)).check_input(given)


def test_spike_sources_are_refused_unless_the_backend_declares_them():
    with pytest.raises(InputError, match="old backend cannot run spike sources"):
        old_backend().require_cells("SpikeSourceArray")
