import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import eilab
from eilab.analysis.theory.diffusion.siegert import firing_rate


def reference_rate(mean, sigma, threshold=20, reset=10, tau_m=20, tau_refrac=2):
    """Another form of the first-passage time, without the error function."""
    upper, lower = (threshold - mean) / sigma, (reset - mean) / sigma

    def integrand(u):
        return np.exp(2 * upper * u - u * u) * -np.expm1(2 * (lower - upper) * u) / u

    end = max(upper, 0) + 8
    marks = [0.1 / (1 + abs(upper)), 3 / (1 + abs(upper)), end - 8 + 1e-3]
    passage = integrate.quad(integrand, 0, end, points=marks, epsabs=0, epsrel=1e-11, limit=200)[0]
    return 1000 / (tau_refrac + tau_m * passage)


def reference_brunel(rate, g, eta):
    mean = 0.1 * 0.02 * (1e4 * eta + rate * (1000 - 250 * g))
    sigma = 0.1 * np.sqrt(0.02 * (1e4 * eta + rate * (1000 + 250 * g * g)))
    return reference_rate(mean, sigma)


def brunel(g, eta, **more):
    changes = {"synapses.from.I.weight_factor": g, "drive.rate_factor": eta, **more}
    return eilab.predict("brunel", overrides=changes)


@given(st.floats(0, 100), st.floats(1, 30))
def test_brunel_eq_21_against_an_independent_integral(mean, sigma):
    assert firing_rate(mean, sigma, 20, 10, 20, 2) == pytest.approx(
        reference_rate(mean, sigma), rel=1e-7, abs=0
    )


def test_without_noise_the_rate_is_that_of_a_constant_current():
    assert firing_rate(30, 0, 20, 10, 20, 2) == pytest.approx(1000 / (2 + 20 * np.log(2)))
    assert firing_rate(19.99, 0, 20, 10, 20, 2) == firing_rate(-1e6, 1, 20, 10, 20, 0) == 0


@pytest.mark.parametrize(("g", "eta"), [(3, 2), (5, 2), (6, 4), (4.5, 1), (8, 1.2)])
def test_self_consistent_rates_equal_a_bisection(g, eta):
    expected = optimize.brentq(lambda rate: reference_brunel(rate, g, eta) - rate, 1e-3, 499)
    theory = brunel(g, eta)
    assert theory["rate_hz"] == pytest.approx({"E": expected, "I": expected}, rel=1e-6)
    assert len(theory["fixed_points"]) == 1 and theory["notes"] == []


@pytest.mark.parametrize(("g", "eta"), [(2, 0.5), (3, 0.7), (3.9, 0.8), (4.5, 0.8), (5, 0.9)])
def test_every_fixed_point_of_a_scan_is_found(g, eta):
    rates = np.geomspace(1e-3, 499, 300)
    drift = [1] + [reference_brunel(rate, g, eta) - rate for rate in rates]
    crossings = np.diff(np.sign(drift))
    theory = brunel(g, eta)
    stable = [point["stable"] for point in theory["fixed_points"]]
    assert stable == (crossings[crossings != 0] < 0).tolist()
    if len(stable) > 1:
        assert theory["rate_hz"] == {"E": None, "I": None}
        assert "3 fixed points, 2 of them stable" in theory["notes"][0]


def test_runaway_has_no_fixed_point():
    theory = brunel(0, 2, **{"neuron.tau_refrac": 0})
    assert (theory["fixed_points"], theory["rate_hz"]["E"]) == ([], None)
    assert theory["notes"][0].id == "theory.no-fixed-point"


def test_competing_populations_have_two_winners():
    rivals = {"size": 1000, "type": "inhibitory"}
    theory = eilab.predict(
        {
            "network": {"kind": "blocks", "populations": {"A": rivals, "B": rivals}},
            "network.from": {
                "A": {"to": {"B": {"indegree": 500}}},
                "B": {"to": {"A": {"indegree": 500}}},
            },
            "neuron.kind": "IF_curr_delta",
            "synapses.weight": -0.2,
            "drive": {"current": 1.5, "noise": 0.5},
        }
    )
    leads = [
        round(np.tanh(point["rate_hz"]["A"] - point["rate_hz"]["B"]), 3) * point["stable"]
        for point in theory["fixed_points"]
    ]
    assert sorted(leads) == [-1, 0, 1]


SMALL = {
    "network": {"populations": {"E": {"size": 3200}, "I": {"size": 800}}},
    "network.from": {"E": {"indegree": 200}, "I": {"indegree": 50}},
    "drive.rate_factor": 1.5,
    "synapses.from.I.weight_factor": 6,
}
SIMULATED = {
    "delta": {},
    "by probability": {
        "network.from": {"E": {"probability": 0.06}, "I": {"probability": 0.06}},
        "synapses.from.I.weight": {"distribution": "lognormal", "mean": -0.1, "sd": 0.08},
    },
    "varied cells": {
        "neuron.v_thresh": {"distribution": "uniform", "low": 15, "high": 25},
        "neuron.of.I.tau_m": {"distribution": "uniform", "low": 10, "high": 20},
    },
    "varied drive": {
        "drive.rate": {"distribution": "uniform", "low": 7000, "high": 13_000},
        "drive.weight": {"distribution": "lognormal", "mean": 0.1, "sd": 0.02},
    },
    "IF_curr_biexp": {
        "neuron": {"kind": "IF_curr_biexp", "tau_syn_E": 1, "tau_syn_I": 1.5},
        "neuron.tau_rise_E": 0.3,
        "neuron.tau_rise_I": 0.3,
    },
    "current and noise": {"drive": {"rate": 0, "current": 1.1, "noise": 1}},
    **{
        kind: {
            "neuron": {"kind": kind, "tau_syn_E": tau, "tau_syn_I": 2 * tau, "cm": 0.5},
            "synapses.from": {"E": {"weight": weight}, "I": {"weight": -weight / 2}},
            "drive.weight": weight,
        }
        for kind, tau, weight in [("IF_curr_exp", 1, 0.05), ("IF_curr_alpha", 0.5, 0.1 / np.e)]
    },
}


@pytest.mark.parametrize("case", SIMULATED)
def test_predicted_rates_are_near_simulated_ones(case, simulate):
    tables = {"extends": "brunel", **SMALL}
    theory = eilab.predict(tables, overrides=SIMULATED[case])
    recording = simulate(tables, SIMULATED[case], "native").recording
    rates = {each.name: recording.spike_counts[each.ids].mean() for each in recording.populations}
    # Finite jumps and the time grid, which the theory leaves out, each cost a few per cent.
    assert theory["rate_hz"] == pytest.approx(rates, rel=0.06)


@settings(max_examples=15)
@given(st.floats(0, 20), st.floats(0, 10), st.floats(0, 5), st.sampled_from([0, 2]), st.booleans())
def test_any_network_gets_an_answer_in_strict_json(g, eta, weight, refractory, binomial):
    more = {"synapses.from.E.weight": weight, "neuron.tau_refrac": refractory}
    theory = brunel(g, eta, **more, **({"network.from.E.probability": 0.1} if binomial else {}))
    json.dumps(theory, allow_nan=False)
    assert theory["fixed_points"] or not refractory  # a bounded map always has one


def test_caveats_and_refusals():
    note = brunel(20, 2)["notes"][0]
    assert note.id == "theory.large-jumps" and "20%" in note
    assert brunel(5, 2, **{"drive.poisson_stop": 200})["rate_hz"]["E"] == 0
    for source, changes, message in [
        ("brunel", {"drive.poisson_stop": 500}, "not stationary"),
        (
            "brunel",
            {"network.from.E.probability": 0.1, "drive.indegree_correlation": 0.5},
            "independent of the in-degree",
        ),
        (
            "active-core-binary",
            {
                "network": {"kind": "blocks", "populations": {"E": {"size": 5}, "I": {"size": 5}}},
                "synapses.scale_with_indegree": False,
                "drive.scale_with_indegree": False,
            },
            "not BinaryThreshold",
        ),
        (
            "modular",
            {"network": {"kind": "blocks", "populations": {"E": {"size": 5}, "I": {"size": 5}}}},
            "current-based cells",
        ),
    ]:
        with pytest.raises(eilab.InputError, match=message):
            eilab.predict(source, overrides=changes)


def test_the_command_the_summary_and_the_report_show_one_prediction(command, tiny, tiny_run):
    theory = json.loads(command("predict", tiny, "--json").stdout)
    assert tiny_run.summary["theory"] == theory
    assert f"(theory: {theory['rate_hz']['E']:.1f} Hz)" in tiny_run.report.read_text()
