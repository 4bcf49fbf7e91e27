"""What the conformance suite shares: a simulation on each backend, and the exact answers."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from eilab.backends import load_backend

# No value is 1 or PyNN's default, so that a dropped factor or parameter shows.
MEMBRANE = {
    "v_rest": -60.0,
    "cm": 0.25,
    "tau_m": 16.0,
    "tau_refrac": 2.0,
    "i_offset": 0.0,
    "v_reset": -70.0,
    "v_thresh": -40.0,
}
CURRENTS = {"tau_syn_E": 2.0, "tau_syn_I": 7.0}
CELLS = {
    "IF_curr_delta": MEMBRANE,
    "IF_curr_exp": MEMBRANE | CURRENTS,
    "IF_curr_alpha": MEMBRANE | CURRENTS,
    "IF_cond_exp": MEMBRANE | CURRENTS | {"e_rev_E": -5.0, "e_rev_I": -85.0},
}


def pytest_configure(config):
    # Brian2 calls pyparsing by its old names, thousands of times.
    config.addinivalue_line("filterwarnings", "ignore::pyparsing.PyparsingDeprecationWarning")


class Cells:
    """Cells of every kind, and how they answer input below threshold."""

    def parameters(self, kind, **changes):
        """The standard parameters, with those of the changes that this kind has."""
        return {name: changes.get(name, value) for name, value in CELLS[kind].items()}

    def add(self, backend, kind, size, v_init=MEMBRANE["v_rest"], **changes):
        return backend.population(kind, size, self.parameters(kind, **changes), v_init, kind)

    def add_triggers(self, backend, size=1):
        """Cells that fire once, at the end of the first step."""
        return self.add(backend, "IF_curr_delta", size, v_init=0.0)

    def create(self, sim, kind, size, v_init=MEMBRANE["v_rest"], **changes):
        """A PyNN Population, where `add` gives the backend's own."""
        cell = getattr(sim, kind)(**self.parameters(kind, **changes))
        return sim.Population(size, cell, initial_values={"v": v_init})

    def create_triggers(self, sim, size=1):
        return self.create(sim, "IF_curr_delta", size, v_init=0.0)

    def connect(self, sim, pre, post, links):
        arrays = sim.FromArraysConnector(links.sources, links.targets, links.weights, links.delays)
        return sim.Projection(pre, post, arrays, receptor_type=links.receptor)

    def samples(self, sim, population, variable="v"):
        """The recorded samples from before the present, one row for each time."""
        (signal,) = population.get_data(variable).segments[-1].analogsignals
        return signal.magnitude[signal.times.magnitude < sim.get_current_time() - 1e-9]

    def spikes(self, sim, population):
        """The index and the stamp, in steps, of each recorded spike."""
        ids, times = population.get_data("spikes").segments[-1].spiketrains.multiplexed
        stamps = np.rint(np.asarray(times) / sim.get_time_step()).astype(int)
        return np.asarray(ids, int) - int(population.first_id), stamps

    def weight(self, kind, excitatory):
        """A weight that moves the voltage by about a millivolt or more."""
        if kind == "IF_cond_exp":
            return 0.0078125 if excitatory else 0.015625
        size = 2.0 if kind == "IF_curr_delta" else 0.125
        return size if excitatory else -1.5 * size

    def tolerance(self, kind):
        """In mV. Conductances have no closed form, and NEST's solver aims at 0.001 mV."""
        return 2e-3 if kind == "IF_cond_exp" else 1e-6

    def voltage(self, kind, times, arrivals=(), v_init=MEMBRANE["v_rest"], **changes):
        """The voltage of one cell from time 0. An arrival is (time, weight, excitatory)."""
        cell = self.parameters(kind, **changes)
        if kind == "IF_cond_exp":
            return _solve_conductances(cell, times, arrivals, v_init)
        settled = cell["v_rest"] + cell["i_offset"] * cell["tau_m"] / cell["cm"]
        voltage = settled + (v_init - settled) * np.exp(-times / cell["tau_m"])
        for time, weight, excitatory in arrivals:
            since = np.maximum(times - time, 0)
            voltage += (times > time - 1e-9) * weight * _response(kind, cell, since, excitatory)
        return voltage


def _response(kind, cell, t, excitatory):
    leak = np.exp(-t / cell["tau_m"])
    if kind == "IF_curr_delta":
        return leak
    tau = cell["tau_syn_E" if excitatory else "tau_syn_I"]
    gap = 1 / tau - 1 / cell["tau_m"]
    if kind == "IF_curr_exp":
        return leak / cell["cm"] * (-np.expm1(-gap * t) / gap if gap else t)
    rise = (-np.expm1(-gap * t) - gap * t * np.exp(-gap * t)) / gap**2 if gap else t**2 / 2
    return leak / cell["cm"] * np.e / tau * rise


def _solve_conductances(cell, times, arrivals, v_init):
    def slope(t, v, arrived):
        current = cell["i_offset"]
        for time, weight, excitatory in arrived:
            side = "E" if excitatory else "I"
            conductance = weight * np.exp((time - t) / cell[f"tau_syn_{side}"])
            current = current + conductance * (cell[f"e_rev_{side}"] - v)
        return (cell["v_rest"] - v) / cell["tau_m"] + current / cell["cm"]

    voltage = np.empty(len(times))
    edges = sorted({0.0, *(time for time, _, _ in arrivals)})
    for start, end in zip(edges, [*edges[1:], times[-1]], strict=True):
        arrived = [arrival for arrival in arrivals if arrival[0] <= start]
        solution = solve_ivp(
            slope, (start, end), [v_init], args=(arrived,), rtol=1e-10, dense_output=True
        )
        voltage[times >= start] = solution.sol(np.minimum(times[times >= start], end))[0]
        v_init = solution.y[0, -1]
    return voltage


@pytest.fixture(scope="session")
def cells():
    return Cells()


@pytest.fixture(scope="session", params=["nest", "brian2", "native", "neuron"])
def backend_name(request):
    """Each backend in turn. One that does not load fails."""
    return request.param


@pytest.fixture(scope="session")
def open_sim(backend_name):
    """Opens a simulation on a backend's PyNN module."""

    @contextmanager
    def open_sim(timestep=0.1, seed=1):
        sim = load_backend(backend_name).sim
        sim.setup(timestep, max_delay=5.0, rng_seed=seed)
        try:
            yield sim
        finally:
            sim.end()

    return open_sim


@pytest.fixture(scope="session")
def simulation(backend_name):
    """Opens a simulation on the backend itself."""

    @contextmanager
    def simulation(timestep=0.1, seed=1):
        backend = load_backend(backend_name)
        backend.setup(timestep, max_delay=5.0, seed=seed, threads=1)
        try:
            yield backend
        finally:
            backend.close()

    return simulation
