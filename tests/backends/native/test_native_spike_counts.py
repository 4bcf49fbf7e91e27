"""The adapting and spiking cells against NEST's models, under the same currents and spikes."""

import os
from functools import cache, partial

import numpy as np
import pytest

import eilab.backends.native

DURATION = 1000.0
COPIES = 4
"""Each regime has one cell under its current alone, and the others get spikes as well."""

# The units are nF, nS, mV, ms and nA.
ADEX_NAMES = ("cm", "g", "v_rest", "a", "tau_w", "b", "v_reset", "i_offset")
ADEX_PATTERNS = {
    "tonic": (0.2, 10, -70, 2, 30, 0.0, -58, 0.5),
    "adapting": (0.2, 12, -70, 2, 300, 0.06, -58, 0.5),
    "initial burst": (0.13, 18, -58, 4, 150, 0.12, -50, 0.4),
    "bursting": (0.2, 10, -58, 2, 120, 0.1, -46, 0.21),
    "accelerating": (0.2, 12, -70, -10, 300, 0.0, -58, 0.3),
}


def adex_pattern(values):
    cell = dict(zip(ADEX_NAMES, values, strict=True))
    tau_m = 1000 * cell["cm"] / cell.pop("g")
    return cell | {"tau_m": tau_m, "v_thresh": -50.0, "v_spike": 0.0, "tau_refrac": 0.0}


ADEX = {name: adex_pattern(values) for name, values in ADEX_PATTERNS.items()} | {
    "PyNN's defaults": {"i_offset": 1.0},
    "driven by fluctuations": {"i_offset": 0.55, "tau_refrac": 2.0},
    "no exponential": {"i_offset": 1.0, "delta_T": 0.0},
    "no exponential or refractory time": {"i_offset": 1.0, "delta_T": 0.0, "tau_refrac": 0.0},
    "sharp onset": {"i_offset": 1.0, "delta_T": 0.5, "tau_refrac": 0.0},
    "fast": {"i_offset": 3.0, "b": 0.01, "tau_refrac": 1.0},
}
LEAKY = {
    "driven by fluctuations": {"i_offset": 0.6},
    "regular": {"i_offset": 1.5, "tau_refrac": 2.0},
    "fast": {"i_offset": 6.0, "tau_refrac": 0.0},
    "slow synapses": {"i_offset": 0.8, "tau_syn_E": 5.0, "tau_syn_I": 10.0},
    "synapses briefer than a step": {"i_offset": 0.8, "tau_syn_E": 0.05, "tau_syn_I": 0.03},
}
REGIMES = {
    "IF_cond_alpha": LEAKY,
    "IF_cond_exp_gsfa_grr": LEAKY | {"weak adaptation": {"i_offset": 2.0, "q_sfa": 1.0}},
    "EIF_cond_exp_isfa_ista": ADEX,
    "EIF_cond_alpha_isfa_ista": ADEX,
    "Izhikevich": {
        "regular": {"d": 8.0, "i_offset": 0.01},
        "bursting": {"c": -55.0, "d": 4.0, "i_offset": 0.01},
        "chattering": {"c": -50.0, "i_offset": 0.01},
        "fast": {"a": 0.1, "i_offset": 0.015},
        "low threshold": {"b": 0.25, "i_offset": 0.002},
        "driven by fluctuations": {"i_offset": 0.003},
    },
    "HH_cond_exp": {
        "driven by fluctuations": {"tau_syn_E": 2.0},
        "slow": {"i_offset": 0.1},
        "regular": {"i_offset": 0.5, "tau_syn_E": 5.0, "tau_syn_I": 10.0},
        "fast": {"i_offset": 3.0},
        "other channels": {"i_offset": 0.5, "gbar_Na": 10.0, "gbar_K": 3.0, "v_offset": -55.0},
    },
}
NEST_MODELS = {
    "IF_cond_alpha": "iaf_cond_alpha",
    "IF_cond_exp_gsfa_grr": "iaf_cond_exp_sfa_rr",
    "EIF_cond_exp_isfa_ista": "aeif_cond_exp",
    "EIF_cond_alpha_isfa_ista": "aeif_cond_alpha",
    "Izhikevich": "izhikevich",
    "HH_cond_exp": "hh_cond_exp_traub",
}
NEST_NAMES = {
    **{"v_rest": "E_L", "v_reset": "V_reset", "v_thresh": "V_th", "v_spike": "V_peak"},
    **{"tau_refrac": "t_ref", "tau_syn_E": "tau_syn_ex", "tau_syn_I": "tau_syn_in"},
    **{"e_rev_E": "E_ex", "e_rev_I": "E_in", "e_rev_sfa": "E_sfa", "e_rev_rr": "E_rr"},
    **{"e_rev_Na": "E_Na", "e_rev_K": "E_K", "e_rev_leak": "E_L", "v_offset": "V_T"},
    **{"cm": "C_m", "i_offset": "I_e", "g_leak": "g_L", "gbar_Na": "g_Na", "gbar_K": "g_K"},
    **{"delta_T": "Delta_T", "v": "V_m", "u": "U_m", "m": "Act_m", "h": "Inact_h", "n": "Act_n"},
}


def for_nest(kind, values):
    values = {name: x for name, x in values.items() if not name.startswith(("gsyn", "g_r", "g_s"))}
    if "tau_m" in values:
        values["g_leak"] = values["cm"] / values.pop("tau_m")
    scaled = {"cm", "i_offset", "g_leak", "gbar_Na", "gbar_K", *["b"] * kind.startswith("EIF")}
    return {NEST_NAMES.get(k, k): x * (1000 if k in scaled else 1) for k, x in values.items()}


def stamps_on_nest(kind, values, size, trains, synapses):
    os.environ.setdefault("PYNEST_QUIET", "1")
    import nest

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.resolution = 0.1
    cells = nest.Create(NEST_MODELS[kind], size, for_nest(kind, values))
    nest.Create("spike_generator", len(trains), [{"spike_times": train} for train in trains])
    for receptor, table in synapses.items():
        scale = 1 if kind == "Izhikevich" else 1000 if receptor == "excitatory" else -1000
        synapse = {"weight": scale * table[:, 2], "delay": table[:, 3].copy()}
        pre, post = table[:, :2].T.astype(int) + 1
        nest.Connect(pre + size, post, "one_to_one", synapse)
    recorder = nest.Create("spike_recorder")
    nest.Connect(cells, recorder)
    nest.Simulate(DURATION)
    senders, times = (np.asarray(recorder.events[name]) for name in ("senders", "times"))
    nest.ResetKernel()
    return [np.rint(10 * times[senders == k + 1]).astype(int).tolist() for k in range(size)]


def stamps_on_both(sim, stamps_of, kind):
    sim.setup(timestep=0.1)
    model, rng = getattr(sim, kind), np.random.default_rng(1)
    regimes, size = REGIMES[kind].values(), COPIES * len(REGIMES[kind])
    parameters = {
        name: np.repeat([float(regime.get(name, default)) for regime in regimes], COPIES)
        for name, default in model.default_parameters.items()
    }
    cells = sim.Population(size, model(**parameters))
    trains = [np.sort(rng.integers(1, 10 * DURATION, 400)) / 10 for _ in range(2 * size)]
    times = [sim.Sequence(train) for train in trains]
    sources = sim.Population(2 * size, sim.SpikeSourceArray(spike_times=times))
    weights = (2.0, -2.0) if kind == "Izhikevich" else (0.006, 0.01)
    if kind.startswith("IF"):
        weights = (0.02, 0.03)
    synapses = {}
    for side, receptor in enumerate(("excitatory", "inhibitory")):
        rows = [(2 * k + side, k, weights[side], 1.0) for k in range(size) if k % COPIES]
        synapses[receptor] = np.array(rows)
        sim.Projection(sources, cells, sim.FromListConnector(rows), receptor_type=receptor)
    cells.record("spikes")
    sim.run(DURATION)
    values = parameters | model.default_initial_values
    return stamps_of(cells), stamps_on_nest(kind, values, size, trains, synapses)


@pytest.fixture(scope="module")
def stamps(stamps_of):
    return cache(partial(stamps_on_both, eilab.backends.native, stamps_of))


@pytest.mark.parametrize("kind", REGIMES)
def test_spike_counts_are_nests_within_3_percent_in_each_regime(stamps, kind):
    ours, theirs = stamps(kind)
    for k, regime in enumerate(REGIMES[kind]):
        own = slice(COPIES * k, COPIES * (k + 1))
        counts, expected = ([len(train) for train in each[own]] for each in (ours, theirs))
        assert sum(expected) >= 20, regime
        assert counts == pytest.approx(expected, rel=0.03), regime


@pytest.mark.parametrize("kind", REGIMES)
def test_nearly_all_spikes_are_on_nests_step(stamps, kind):
    ours, theirs = stamps(kind)
    same = sum(len({*first} & {*second}) for first, second in zip(ours, theirs, strict=True))
    assert same > 0.97 * sum(map(len, theirs))
