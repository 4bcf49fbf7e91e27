"""PyNN's further point neurons on each backend that has them, against SciPy's solver."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.special import exprel

from eilab.backends import backends_with, load_backend
from eilab.models.core.errors import InputError, RunError
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

DT, STEPS = 0.1, 500

# No value is PyNN's default, so that a parameter that is dropped or scaled wrongly shows.
_SYNAPSES = {"tau_syn_E": 1.5, "tau_syn_I": 4.0, "e_rev_I": -85.0}
_OWN = _SYNAPSES | {"e_rev_E": -5.0, "i_offset": 0.02, "cm": 0.25}
_LEAKY = {"v_rest": -62.0, "v_reset": -68.0, "v_thresh": -48.0}
_FIRING = _OWN | _LEAKY | {"tau_m": 16.0, "tau_refrac": 1.5}
_ADEX = _FIRING | {"a": 6.0, "b": 0.05, "tau_w": 30.0, "delta_T": 1.5, "v_spike": -20.0}
_TRIGGERED = {"tau_sfa": 40.0, "q_sfa": 8.0, "e_rev_sfa": -80.0}
_TRIGGERED |= {"tau_rr": 1.2, "q_rr": 900.0, "e_rev_rr": -72.0}
_CHANNELS = {"gbar_Na": 22.0, "gbar_K": 7.0, "g_leak": 0.015, "v_offset": -60.0}
_CHANNELS |= {"e_rev_Na": 52.0, "e_rev_K": -88.0, "e_rev_leak": -67.0}
CELLS = {
    "IF_cond_alpha": (_FIRING, {"gsyn_exc": 0.003}),
    "IF_facets_hardware1": (_SYNAPSES | _LEAKY | {"g_leak": 15.0}, {"gsyn_inh": 0.004}),
    "IF_cond_exp_gsfa_grr": (_FIRING | _TRIGGERED, {"g_s": 3.0, "g_r": 20.0}),
    "EIF_cond_exp_isfa_ista": (_ADEX, {"w": 0.03}),
    "EIF_cond_alpha_isfa_ista": (_ADEX, {"w": -0.03}),
    "Izhikevich": ({"a": 0.05, "b": 0.18, "c": -58.0, "d": 3.0, "i_offset": 0.001}, {"u": 0.0}),
    "HH_cond_exp": (_OWN | _CHANNELS, {"m": 0.1, "h": 0.0, "n": 0.3}),
}
"""Each kind's parameters, and initial values other than PyNN's."""
PAIRS = [(name, kind) for kind in CELLS for name in backends_with(kind)]
ARRIVALS = {"excitatory": [50, 220], "inhibitory": [120, 230]}
PULSE = 80, 420


def strengths(kind):
    """The weight of each receptor, and the currents that leave one cell silent and fire another."""
    if kind == "Izhikevich":
        return {"excitatory": 3.0, "inhibitory": -4.0}, (0.001, 0.02)
    return {"excitatory": 0.004, "inhibitory": 0.01}, (0.03, 0.9)


def slopes(kind, p, s, current):
    """The derivatives of the variables in `s`, from the papers' equations, in PyNN's units."""
    v, found = min(s["v"], p.get("v_spike", np.inf)), {}
    for side, name in (("E", "gsyn_exc"), ("I", "gsyn_inh")):
        tau = p[f"tau_syn_{side}"]
        found[name] = (np.e * s[side] - s[name]) / tau
        found[side] = -s[side] / tau
        current += s[name] * (p[f"e_rev_{side}"] - v)
    if kind == "HH_cond_exp":
        x = v - p["v_offset"]
        rates = {
            "m": (0.32 * 4 / exprel((13 - x) / 4), 0.28 * 5 / exprel((x - 40) / 5)),
            "h": (0.128 * np.exp((17 - x) / 18), 4 / (1 + np.exp((40 - x) / 5))),
            "n": (0.032 * 5 / exprel((15 - x) / 5), 0.5 * np.exp((10 - x) / 40)),
        }
        found |= {g: up * (1 - s[g]) - down * s[g] for g, (up, down) in rates.items()}
        current += p["gbar_Na"] * s["m"] ** 3 * s["h"] * (p["e_rev_Na"] - v)
        current += p["gbar_K"] * s["n"] ** 4 * (p["e_rev_K"] - v)
        return found | {"v": (current + p["g_leak"] * (p["e_rev_leak"] - v)) / p["cm"]}
    leak = p["cm"] / p["tau_m"]
    if "w" in s:
        upswing = np.exp(min((v - p["v_thresh"]) / p["delta_T"], 12))
        current += leak * p["delta_T"] * upswing - s["w"]
        felt = p["v_reset"] if v == p["v_spike"] else v  # the reset comes within the step
        found["w"] = (p["a"] / 1000 * (felt - p["v_rest"]) - s["w"]) / p["tau_w"]
    for name, stem in (("g_s", "sfa"), ("g_r", "rr")) if "g_s" in s else ():
        current += s[name] / 1000 * (p[f"e_rev_{stem}"] - v)
        found[name] = -s[name] / p[f"tau_{stem}"]
    return found | {"v": (current + leak * (p["v_rest"] - v)) / p["cm"]}


def solved_step(kind, p, s, current, is_held):
    def derivative(values, _):
        found = slopes(kind, p, dict(zip(s, values, strict=True)), current)
        return [0.0 if is_held and name == "v" else found[name] for name in s]

    solved = odeint(derivative, list(s.values()), [0, DT], rtol=1e-8, atol=1e-10, mxstep=5000)
    return dict(zip(s, solved[-1].tolist(), strict=True))


@cache
def reference(kind, amplitude):
    """Each variable's samples and the spikes' stamps, on NEST's clock."""
    p, initial = CELLS[kind]
    if kind == "IF_facets_hardware1":
        p = p | {"cm": 0.2, "tau_m": 200 / p["g_leak"], "tau_refrac": 1.0, "e_rev_E": 0.0}
    s = CELL_KINDS[kind].variables | {"v": -64.0, "E": 0.0, "I": 0.0} | initial
    inlets = ("E", "I") if "alpha" in kind else ("gsyn_exc", "gsyn_inh")
    rows, stamps, held, weights = [], [], 0, strengths(kind)[0]
    for step in range(STEPS):
        rows.append(s)
        current = p.get("i_offset", 0) + amplitude * (PULSE[0] <= step < PULSE[1])
        arriving = [weights[side] * (step + 1 in ARRIVALS[side]) for side in ARRIVALS]
        if kind == "Izhikevich":  # the model is defined by Euler's method
            v, u = s["v"], s["u"]
            v_next = v + DT * (0.04 * v**2 + 5 * v + 140 - u + 1000 * current) + sum(arriving)
            s = {"v": v_next, "u": u + DT * p["a"] * (p["b"] * v - u)}
            if v_next >= 30:
                s = {"v": p["c"], "u": s["u"] + p["d"]}
                stamps.append(step + 1)
            continue
        before, s = s["v"], solved_step(kind, p, s, current, held and "v_reset" in p)
        for inlet, weight in zip(inlets, arriving, strict=True):
            s[inlet] += weight
        if held:
            held -= 1
        elif kind == "HH_cond_exp":
            if before > s["v"] >= p["v_offset"] + 30:
                stamps.append(step + 1)
                held = 20
        elif s["v"] >= p.get("v_spike", p["v_thresh"]):
            stamps.append(step + 1)
            s["v"], held = p["v_reset"], round(p["tau_refrac"] / DT)
            for name, jump in (("w", "b"), ("g_s", "q_sfa"), ("g_r", "q_rr")):
                if name in s:
                    s[name] += p[jump]
    return {name: np.array([row[name] for row in rows]) for name in rows[-1]}, stamps


@pytest.fixture
def started():
    sims = []

    def start(name):
        sims.append(load_backend(name).sim)
        sims[0].setup(DT, rng_seed=3)
        return sims[0]

    yield start
    sims[0].end()


def make(sim, kind, size):
    parameters, initial = CELLS[kind]
    cell = getattr(sim, kind)(**parameters)
    return sim.Population(size, cell, initial_values={"v": -64.0} | initial)


@pytest.mark.parametrize(("name", "kind"), PAIRS)
def test_every_variable_and_spike_follows_the_equations(started, cells, name, kind):
    sim = started(name)
    population, (weights, amplitudes) = make(sim, kind, 2), strengths(kind)
    for receptor, stamps in ARRIVALS.items():
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=DT * np.array(stamps) - 1))
        synapse = sim.StaticSynapse(weight=weights[receptor], delay=1.0)
        sim.Projection(source, population, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    for index, amplitude in enumerate(amplitudes):
        pulse = sim.DCSource(amplitude=amplitude, start=DT * PULSE[0], stop=DT * PULSE[1])
        population[index : index + 1].inject(pulse)
    population.record("all")
    sim.run(STEPS * DT)

    (silent, none), (firing, expected) = (reference(kind, each) for each in amplitudes)
    neurons, stamps = cells.spikes(sim, population)
    assert not none
    assert len(expected) >= 2
    assert neurons.tolist() == [1] * len(expected)
    assert stamps == pytest.approx(expected, abs=1)
    for variable in CELL_KINDS[kind].variables:
        samples = cells.samples(sim, population, variable)
        span = 1 if variable in "mhn" else np.ptp(silent[variable])
        # NEURON's gates are half a substep apart from its voltage, which is worth 0.005 ms.
        lag = 0.005 if (name, kind) == ("neuron", "HH_cond_exp") else 0
        allowed = 1e-3 * span + lag * np.abs(np.diff(silent[variable])).max() / DT
        assert samples[:, 0] == pytest.approx(silent[variable], abs=allowed), variable
        assert samples[:, 1].mean() == pytest.approx(firing[variable].mean(), rel=0.01), variable


@pytest.mark.parametrize(("name", "kind"), [pair for pair in PAIRS if pair[0] != "brian2"])
def test_random_input_moves_the_voltage_as_its_mean_and_variance_say(started, cells, name, kind):
    check_random_input(started(name), cells, kind)


@pytest.mark.long
@pytest.mark.parametrize("kind", CELLS)
def test_random_input_on_brian2(started, cells, kind):
    check_random_input(started("brian2"), cells, kind)


def check_random_input(sim, cells, kind):
    population, weight = make(sim, kind, 1200), strengths(kind)[0]["excitatory"]
    cm = {"Izhikevich": 0.001, "IF_facets_hardware1": 0.2}.get(kind, 0.25)
    population[:400].inject(sim.VoltageNoise(sigma=0.5, start=1.0))
    population[400:800].inject(sim.NoisyCurrentSource(mean=0.0, stdev=2 * cm, dt=DT, start=1.0))
    population[800:1199].inject(sim.PoissonInput(rate=50_000, weight=weight / 50, start=1.0))
    variable = "v" if kind == "Izhikevich" else "gsyn_exc"
    population.record(["v", variable])
    sim.run(1.3)
    voltages = cells.samples(sim, population)[12]
    assert voltages[:400].std() == pytest.approx(0.5 * np.sqrt(2 * DT), rel=0.15)
    assert voltages[400:800].std() == pytest.approx(2 * DT * np.sqrt(2), rel=0.15)
    driven = cells.samples(sim, population, variable)[12]
    # After two steps, the first step's spikes have risen on an alpha function.
    effect = np.e * DT / 1.5 * np.exp(-DT / 1.5) if "alpha" in kind else 2
    assert driven[800:1199].mean() - driven[-1] == pytest.approx(weight / 10 * effect, rel=0.1)


@pytest.mark.parametrize("name", backends_with("Izhikevich"))
def test_states_and_parameters_are_set_in_mid_run(started, cells, name):
    sim = started(name)
    kinds = "Izhikevich", "EIF_cond_exp_isfa_ista"
    quadratic, adapting = populations = [make(sim, kind, 3) for kind in kinds]
    for population in populations:
        population.record("all")
    sim.run(1)
    quadratic[:1].initialize(v=30.0)
    quadratic[1:2].initialize(u=-5.0)
    adapting[:2].initialize(v=-20.0, w=0.2)
    adapting[1:2].set(b=0.3)
    sim.run(1)
    assert [each.tolist() for each in cells.spikes(sim, quadratic)] == [[0], [11]]
    assert [each.tolist() for each in cells.spikes(sim, adapting)] == [[0, 1], [11, 11]]
    u = cells.samples(sim, quadratic, "u")
    assert u[11, :2] == pytest.approx([u[10, 0] + 3, -5], abs=0.05)
    assert cells.samples(sim, adapting, "w")[11, :2] == pytest.approx([0.25, 0.5], abs=0.003)


@pytest.mark.parametrize("name", backends_with("HH_cond_exp"))
def test_gates_are_finite_where_their_rates_are_zero_over_zero(started, cells, name):
    sim = started(name)
    start = np.array([-50.0, -48.0, -23.0])
    population = sim.Population(6, sim.HH_cond_exp(), initial_values={"v": [*start, *start + 1e-4]})
    population.record("m")
    sim.run(0.3)
    on, beside = np.hsplit(cells.samples(sim, population, "m"), 2)
    assert on == pytest.approx(beside, abs=1e-3)


@pytest.mark.parametrize("name", backends_with("EIF_cond_exp_isfa_ista"))
def test_an_exponential_cell_without_its_exponential_is_a_leaky_one(started, cells, name):
    sim, leaky = started(name), _FIRING | {"i_offset": 0.8}
    kinds = sim.IF_cond_exp(**leaky), sim.EIF_cond_exp_isfa_ista(**leaky, a=0, b=0, delta_T=0)
    populations = [sim.Population(1, kind, initial_values={"v": -62.0}) for kind in kinds]
    for population in populations:
        population.record("spikes")
    sim.run(25)
    plain, exponential = (cells.spikes(sim, each)[1].tolist() for each in populations)
    assert len(plain) >= 2
    assert exponential == plain


@pytest.mark.parametrize("name", ["nest", "brian2", "native", "neuron"])
def test_synaptic_currents_are_recorded_in_nanoamperes(started, cells, name):
    sim = started(name)
    population = cells.create(sim, "IF_curr_exp", 1)
    synapse, all_to_all = sim.StaticSynapse(weight=-0.3, delay=0.9), sim.AllToAllConnector()
    sim.Projection(
        cells.create_triggers(sim), population, all_to_all, synapse, receptor_type="inhibitory"
    )
    population.record(["isyn_exc", "isyn_inh"])
    sim.run(3)
    since = DT * (np.arange(30) - 10)
    expected = -0.3 * np.exp(-since / 7) * (since >= 0)
    assert cells.samples(sim, population, "isyn_inh")[:, 0] == pytest.approx(expected, abs=1e-6)
    assert not cells.samples(sim, population, "isyn_exc").any()


@pytest.mark.parametrize("name", backends_with("GIF_cond_exp"))
def test_a_stochastic_cell_fires_with_its_intensity_and_adapts(started, cells, name):
    sim = started(name)
    lists = {"tau_eta": [5.0, 20.0], "a_eta": [0.1, 0.02], "tau_gamma": [8.0], "a_gamma": [40.0]}
    cell = sim.GIF_cond_exp(v_t_star=-66.0, delta_v=2.0, lambda0=30.0, **lists)
    population = sim.Population(1000, cell)
    population.record("spikes")
    population[:30].record(["v_t", "i_eta"])
    sim.run(10)
    neurons, stamps = cells.spikes(sim, population)
    share = -np.expm1(-0.010 * 30 * np.exp(1 / 2))
    assert len(set(neurons)) == pytest.approx(1000 * share, abs=4 * np.sqrt(1000 * share))
    # A sample shows the value that was used in the step before it.
    since = DT * (np.arange(100) - stamps[neurons == neurons.min()][0] - 1)
    threshold, current = (
        cells.samples(sim, population, each)[:, neurons.min()] for each in ("v_t", "i_eta")
    )
    assert threshold == pytest.approx(-66 + 40 * np.exp(-since / 8) * (since >= 0))
    triggered = 0.1 * np.exp(-since / 5) + 0.02 * np.exp(-since / 20)
    assert current == pytest.approx(triggered * (since >= 0))
    population.set(tau_m=10.0)
    with pytest.raises(InputError, match="v_t cannot be set"):
        population.initialize(v_t=-50.0)
    with pytest.raises(InputError, match="tau_eta"):
        population.set(tau_eta=sim.Sequence([1.0, 2.0]))


@pytest.mark.parametrize(
    ("kind", "parameters", "named"),
    [
        ("EIF_cond_exp_isfa_ista", {"v_reset": -40.0}, "v_reset"),
        ("EIF_cond_exp_isfa_ista", {"v_reset": -45.0, "delta_T": 0.0}, "v_reset"),
        ("EIF_cond_exp_isfa_ista", {"v_spike": -55.0}, "v_spike"),
        ("EIF_cond_alpha_isfa_ista", {"delta_T": 0.001}, "delta_T"),
        ("Izhikevich", {"c": 30.0}, "c must"),
        ("HH_cond_exp", {"gbar_K": -1.0}, "gbar_K"),
        ("IF_cond_exp_gsfa_grr", {"tau_rr": 0.0}, "tau_rr"),
        ("GIF_cond_exp", {"a_eta": [1.0]}, "a_eta"),
        ("GIF_cond_exp", {"tau_refrac": 0.0}, "tau_refrac"),
    ],
)
def test_parameters_that_describe_no_cell_are_refused(started, kind, parameters, named):
    sim = started("nest")
    with pytest.raises(InputError, match=named):
        sim.Population(2, getattr(sim, kind)(**parameters))


@pytest.mark.parametrize(
    ("name", "kind", "parameters", "voltage"),
    [
        ("nest", "HH_cond_exp", {}, 35.0),
        ("nest", "EIF_cond_exp_isfa_ista", {"i_offset": -1000.0}, -70.0),
        ("brian2", "HH_cond_exp", {}, -1000.0),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_cell_that_diverges_stops_the_run(started, name, kind, parameters, voltage):
    sim = started(name)
    population = sim.Population(1, getattr(sim, kind)(**parameters))

    def run():
        sim.run(5)
        population.initialize(v=voltage)
        sim.run(5)

    with pytest.raises(RunError, match="diverged"):
        run()
