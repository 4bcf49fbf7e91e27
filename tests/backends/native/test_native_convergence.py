"""The cells that have no exact step, against SciPy's solver."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks
from scipy.special import exprel

STEPS = [0.4, 0.2, 0.1, 0.05, 0.025]
ARRIVAL = 0.8
WEIGHTS = {"E": 0.02, "I": 0.05}
SYNAPSES = {"tau_syn_E": 2.0, "tau_syn_I": 5.0}


def synaptic_current(kind, p, t, v, weights=WEIGHTS):
    """The current from one spike onto each receptor, which arrived at time 0."""
    total = 0.0
    for side, weight in weights.items():
        x = t / p[f"tau_syn_{side}"]
        shape = x * np.exp(1 - x) if "alpha" in kind else np.exp(-x)
        total += weight * shape * (p[f"e_rev_{side}"] - v)
    return total


def leaky(p, current, v):
    return [(p["v_rest"] - v) / p["tau_m"] + current / p["cm"]]


def adapting(p, current, v, g_s, g_r):
    current += (g_s * (p["e_rev_sfa"] - v) + g_r * (p["e_rev_rr"] - v)) / 1000
    return [*leaky(p, current, v), -g_s / p["tau_sfa"], -g_r / p["tau_rr"]]


def adex(p, current, v, w):
    upswing = p["delta_T"] * np.exp(min((v - p["v_thresh"]) / p["delta_T"], 50)) / p["tau_m"]
    of_w = (p["a"] / 1000 * (v - p["v_rest"]) - w) / p["tau_w"]
    return [leaky(p, current - w, v)[0] + upswing, of_w]


def izhikevich(p, current, v, u):
    return [0.04 * v**2 + 5 * v + 140 - u + 1000 * current, p["a"] * (p["b"] * v - u)]


def traub_miles(p, current, v, m, h, n):
    current += p["gbar_Na"] * m**3 * h * (p["e_rev_Na"] - v)
    current += p["gbar_K"] * n**4 * (p["e_rev_K"] - v) + p["g_leak"] * (p["e_rev_leak"] - v)
    x = v - p["v_offset"]
    return [
        current / p["cm"],
        0.32 * 4 / exprel((13 - x) / 4) * (1 - m) - 0.28 * 5 / exprel((x - 40) / 5) * m,
        0.128 * np.exp((17 - x) / 18) * (1 - h) - 4 / (1 + np.exp((40 - x) / 5)) * h,
        0.032 * 5 / exprel((15 - x) / 5) * (1 - n) - 0.5 * np.exp((10 - x) / 40) * n,
    ]


HH_START = {"v": -65.0, "m": 0.01, "h": 0.99, "n": 0.03}
BELOW_THRESHOLD = {  # the equations, the parameters, the initial state and the injected current
    "IF_cond_alpha": (leaky, SYNAPSES | {"cm": 0.2, "v_thresh": 0.0}, {"v": -60.0}, 0.3),
    "IF_cond_exp_gsfa_grr": (
        adapting,
        SYNAPSES | {"cm": 0.2, "v_thresh": 0.0},
        {"v": -60.0, "g_s": 15.0, "g_r": 100.0},
        0.3,
    ),
    "EIF_cond_exp_isfa_ista": (adex, SYNAPSES, {"v": -52.0, "w": 0.1}, 0.7),
    "EIF_cond_alpha_isfa_ista": (adex, SYNAPSES, {"v": -52.0, "w": 0.1}, 0.7),
    "Izhikevich": (izhikevich, {}, {"v": -62.0, "u": -13.0}, 0.002),
    "HH_cond_exp": (traub_miles, SYNAPSES, HH_START, 0.05),
}


def simulate(sim, kind, parameters, start, current, timestep, duration, weights=WEIGHTS):
    """One cell, from the arrival of the spikes. Gives its parameters and recordings from then."""
    sim.setup(timestep=timestep)
    cell = sim.Population(1, getattr(sim, kind)(**parameters))
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.0]))
    if cell.celltype.conductance_based:
        for side, receptor in (("E", "excitatory"), ("I", "inhibitory")):
            synapse = sim.StaticSynapse(weight=weights[side], delay=ARRIVAL)
            sim.Projection(source, cell, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    cell.record(["spikes", *start])
    sim.run(ARRIVAL)
    cell.initialize(**start)
    cell.inject(sim.DCSource(amplitude=current))
    sim.run(duration)
    (segment,) = cell.get_data().segments
    first = round(ARRIVAL / timestep) + 1
    traces = {each.name: each.magnitude[first:, 0] for each in segment.analogsignals}
    spikes = segment.spiketrains[0].magnitude - ARRIVAL
    return cell.celltype.default_parameters | parameters, traces, spikes[spikes > 0]


def solve(kind, equations, p, start, current, span, weights=WEIGHTS, method="DOP853", **options):
    def slopes(t, y):
        synaptic = synaptic_current(kind, p, t, y[0], weights) if "cond" in kind else 0.0
        return equations(p, current + synaptic, *y)

    options = {"rtol": 1e-13, "atol": 1e-13, "max_step": 0.1} | options
    return solve_ivp(slopes, span, list(start.values()), method, **options)


def errors(sim, kind, timestep, case=None, duration=20.0, weights=WEIGHTS, **options):
    """The greatest error of each variable."""
    equations, parameters, start, current = case or BELOW_THRESHOLD[kind]
    p, traces, _ = simulate(sim, kind, parameters, start, current, timestep, duration, weights)
    times = np.linspace(0, duration, len(traces["v"]) + 1)[1:]
    span = (0, duration)
    exact = solve(kind, equations, p, start, current, span, weights, t_eval=times, **options).y
    return {name: np.abs(traces[name] - row).max() for name, row in zip(start, exact, strict=True)}


@pytest.mark.parametrize("kind", BELOW_THRESHOLD)
def test_the_voltage_converges_at_the_order_of_its_method(sim, kind):
    found = [errors(sim, kind, dt)["v"] for dt in STEPS]
    orders = [np.log2(coarse / fine) for coarse, fine in pairwise(found)]
    print(f"| `{kind}`", *(f"| {error:.1e}" for error in found), f"| {orders[-1]:.1f} |")
    order = 1 if kind == "Izhikevich" else 4
    # The gates relax within 0.1 ms, so only shorter steps show the order of their method.
    shown = orders[-1:] if kind == "HH_cond_exp" else orders
    assert shown == pytest.approx([order] * len(shown), abs=0.3)


@pytest.mark.parametrize("kind", BELOW_THRESHOLD)
def test_the_other_variables_converge_too(sim, kind):
    coarse, fine = (errors(sim, kind, dt, duration=8.0) for dt in (0.1, 0.05))
    gain = 1.8 if kind == "Izhikevich" else 8
    assert all(fine[name] < max(coarse[name] / gain, 1e-11) for name in fine), (coarse, fine)


@pytest.mark.parametrize("kind", [kind for kind in BELOW_THRESHOLD if "cond" in kind])
@pytest.mark.parametrize("inhibition", [1.0, 100.0])
def test_a_burst_of_conductance_is_followed(sim, kind, inhibition):
    weights, stiff = {"E": inhibition / 10, "I": inhibition}, {"method": "LSODA", "rtol": 1e-9}
    assert errors(sim, kind, 0.1, None, 4.0, weights, **stiff)["v"] < 0.2


@pytest.mark.parametrize("kind", [kind for kind in BELOW_THRESHOLD if "cond" in kind])
def test_a_conductance_briefer_than_a_step_has_its_whole_effect(sim, kind):
    equations, parameters, start, _ = BELOW_THRESHOLD[kind]
    case = equations, parameters | {"tau_syn_E": 0.01}, start | {"v": -70.0}, 0.0
    jump = 0.5 * 0.01 * 70 / 0.281  # the least in any of these cells, in mV
    found = errors(sim, kind, 0.1, case, 4.0, {"E": 0.5, "I": 0.0}, first_step=1e-4)
    assert found["v"] < jump / 50


@pytest.mark.parametrize("current", [0.5, 3.0])
def test_action_potentials_are_followed_at_a_step_of_a_tenth_of_a_ms(sim, current):
    kind, options = "HH_cond_exp", {"rtol": 1e-10, "atol": 1e-10, "dense_output": True}
    p, traces, times = simulate(sim, kind, SYNAPSES, HH_START, current, 0.1, 20.0)
    exact = solve(kind, traub_miles, p, HH_START, current, (0, 20.1), **options).sol
    fine = np.arange(20_000) / 1000
    peaks = fine[find_peaks(exact(fine)[0], height=-33)[0]]
    assert len(peaks) and times - peaks == pytest.approx(np.full(len(peaks), 0.1), abs=0.1)
    # The upstroke covers 1 mV in 2 us, so an error is one of height or of time.
    nearby = np.array([exact(np.arange(1, 201) / 10 + lag)[0] for lag in (-0.002, 0, 0.002)])
    assert (nearby.min(axis=0) - 0.05 < traces["v"]).all()
    assert (traces["v"] < nearby.max(axis=0) + 0.05).all()


@pytest.mark.parametrize("current", [-5.0, 100.0])
def test_hodgkin_huxley_cells_are_stable_far_from_rest(sim, current):
    case = traub_miles, SYNAPSES, HH_START, current
    found = errors(sim, "HH_cond_exp", 0.1, case, method="Radau", rtol=1e-7, atol=1e-9)
    assert found["v"] < 0.1


def exact_adex_spikes(p, start, current, duration):
    """Spike times with no grid, for a cell that has no refractory time."""
    # Further up, the rest of the way to any peak takes less than 1e-6 ms.
    peak = min(p["v_spike"], p["v_thresh"] + 17 * p["delta_T"])

    def at_peak(t, y):
        return y[0] - peak

    at_peak.terminal = True
    times, options = [0.0], {"rtol": 1e-9, "atol": 1e-9, "max_step": 1.0, "events": at_peak}
    while True:
        found = solve("EIF_cond_exp", adex, p, start, current, (times[-1], duration), **options)
        if not found.status:
            return np.array(times[1:])
        times.append(found.t[-1])
        start = {"v": p["v_reset"], "w": found.y[1, -1] + p["b"]}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"v_spike": -48.0},
        {"v_spike": 1000.0},
        {"v_spike": 0.0, "delta_T": 0.1},
        {"v_spike": 20.0, "v_reset": -46.0},
    ],
    ids=str,
)
def test_adex_spikes_are_stamped_with_the_step_of_the_exact_ones(sim, changes):
    start, changes = {"v": -60.0, "w": 0.0}, changes | {"tau_refrac": 0.0}
    p, traces, times = simulate(sim, "EIF_cond_exp_isfa_ista", changes, start, 1.5, 0.1, 100.0)
    exact = exact_adex_spikes(p, start, 1.5, 100.0)
    assert len(exact) > 5
    assert times - exact == pytest.approx(np.full(len(exact), 0.05), abs=0.05 + 0.02)
    assert traces["v"].max() < p["v_spike"]
