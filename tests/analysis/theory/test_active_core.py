import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, sparse, special

import eilab
from eilab.analysis.theory import NoTheory, require_prediction, warnings
from eilab.analysis.theory.core_curves import core_curves
from eilab.analysis.theory.diffusion.siegert import firing_rate
from eilab.analysis.theory.tables import theory_tables
from eilab.experiments.sources import read_draft

SMALL, WINDOW = "active-core-small", (200, 1200)
INHIBITION, OUTSIDE = np.array([[0.2], [0.18]]), np.array([[1500], [1200]])
SWAPPED = {"synapses.from.I.to.E.weight": -27, "synapses.from.I.to.I.weight": -30}


def network(changes=None, preset=SMALL):
    return read_draft(preset).check(changes).model


def wiring(kind, **more):
    return {"network": {"kind": kind, "size": 10_000, "indegree": 100, **more}}


def pair(table):
    return [table["E"], table["I"]]


def eq_19_and_20(from_e, from_i):
    """In the paper's units at K = 100, for E and I, from the rates of recurrent spikes."""
    mean = 0.02 * (0.1 * (OUTSIDE + from_e) - INHIBITION * from_i)
    return mean, np.sqrt(0.02 * (0.01 * (OUTSIDE + from_e) + INHIBITION**2 * from_i))


def test_eq_19_to_21_against_quadrature_over_the_power_law():
    """A million neurons have nearly the law's own degrees."""
    changes = {"network.size": 1_000_000}
    nodes, widths = special.roots_legendre(24)
    degrees = 95 * (network(changes).wiring_settings.max_degree / 95) ** ((nodes + 1) / 2)
    law = widths * degrees**-1.6

    @np.vectorize
    def eq_21(mean, sigma):
        passage = integrate.quad(lambda x: special.erfcx(-x), -mean / sigma, (1 - mean) / sigma)
        return 50 / np.sqrt(np.pi) / passage[0]

    def solved(weights):
        def mean(state, weights):
            rates = eq_21(*eq_19_and_20(*np.outer(state, degrees / 2)))
            return rates @ weights / weights.sum()

        return mean(optimize.fsolve(lambda state: mean(state, weights) - state, [20, 20]), law)

    theory = eilab.predict(SMALL, overrides=changes)
    assert pair(theory["rate_hz"]) == pytest.approx(solved(law), rel=0.01)
    printed = theory["printed_weighting"]["rate_hz"]
    assert pair(printed) == pytest.approx(solved(law * degrees), rel=0.015)


SMALLER = {"network.size": 4000, "network.min_degree": 110, "network.ei_correlation": 0.98}


def relaxed(arrivals):
    """Every neuron's rate, where `arrivals(source, rates)` gives the rate of spikes onto each."""
    rates = np.full((2, 2000), 20.0)
    for _ in range(300):
        arriving = [arrivals(source, rates[source]).reshape(2, -1) for source in (0, 1)]
        rates += 0.05 * (firing_rate(*eq_19_and_20(*arriving), 1, 0, 20, 0) - rates)
    return rates


@pytest.mark.parametrize("correlation", [-0.3, 0.3])
def test_degree_correlation_against_relaxing_every_neuron(correlation):
    model = network(SMALLER | {"network.degree_correlation": correlation})
    links, populations = model.wiring, model.populations

    def arrivals(index, rates):
        source = populations[index]
        means = [
            links.mixing(source, t).mean(rates) * links.indegrees(source, t) for t in populations
        ]
        return np.array(means)

    expected = relaxed(arrivals).mean(axis=1)
    assert pair(require_prediction(model)["rate_hz"]) == pytest.approx(expected, rel=0.01)


def test_the_spread_against_relaxing_every_neuron_on_the_real_links():
    """The links of one small network move its rates by about 3.5%, so four are averaged."""

    def ratios(model):
        def matrix(source, target):
            sources, targets = model.wiring.links(source, target, np.arange(2000))
            return sparse.csr_matrix((np.ones(len(sources)), (targets, sources)), (2000, 2000))

        both = model.populations
        links = [sparse.vstack([matrix(source, target) for target in both]) for source in both]
        rates = relaxed(lambda source, rates: links[source] @ rates)
        theory = require_prediction(model, WINDOW)
        predicted = [*pair(theory["with_spread"]["rate_hz"]), theory["active_fraction"]]
        return np.divide(predicted, [*rates.mean(axis=1), np.mean(1 - np.exp(-rates))])

    found = [ratios(network(SMALLER | {"seed": seed})) for seed in range(1, 5)]
    assert np.mean(found, axis=0) == pytest.approx([1, 1, 1], abs=0.04)


def test_with_equal_degrees_it_is_the_mean_field_of_blocks():
    cells = {
        "neuron": {"kind": "IF_curr_exp", "tau_syn_E": 1, "tau_syn_I": 2, "tau_m": 15},
        "synapses": {"scale_with_indegree": False, "from": {"E": {"weight": 0.5}}},
        "synapses.from.I.to": {"E": {"weight": -0.6}, "I": {"weight": -0.5}},
        "drive": {"scale_with_indegree": False, "rate": 2000, "weight": 0.5},
        "drive.to.E": {"noise": 1, "current": 0.2},
    }
    blocks = {"kind": "blocks", "populations": {"E": {"size": 500}, "I": {"size": 500}}}
    blocks["from"] = {"E": {"indegree": 100}, "I": {"indegree": 100}}
    expected = eilab.predict(SMALL, overrides={"network": blocks, **cells})["rate_hz"]
    theory = eilab.predict(SMALL, overrides=wiring("gaussian", degree_cv=0) | cells)
    assert theory["rate_hz"] == pytest.approx(expected, rel=1e-5) and expected["E"] > 1


SIMULATED = {
    "weak drive": {"drive.rate": 8},
    "strong drive": {"drive.rate": 30},
    "exponent 1": {"network.exponent": 1},
    "assortative": {"network.degree_correlation": 0.3},
    "gaussian": wiring("gaussian"),
    "varied drive": {"drive.rate": {"distribution": "normal", "mean": 15, "sd": 6, "min": 0}},
    "drive follows degree": {"drive.indegree_correlation": 1},
}


@pytest.mark.parametrize("case", SIMULATED)
def test_predicted_rates_are_within_8_per_cent_at_k_100(case, simulate):
    theory = eilab.predict(SMALL, overrides=SIMULATED[case])
    counts = simulate(SMALL, SIMULATED[case], "native").recording.spike_counts
    assert pair(theory["rate_hz"]) == pytest.approx(counts.reshape(2, -1).mean(axis=1), rel=0.08)
    assert theory["active_fraction"] == pytest.approx(np.mean(counts > 0), rel=0.12)


def test_the_core_and_the_curves_against_a_simulation(simulate):
    model, theory = network(), eilab.predict(SMALL)
    counts = simulate(SMALL, None, "native").recording.spike_counts
    active, degrees, sources_active = counts > 0, model.wiring.total_indegrees, 0
    for pathway in model.pathways:
        source, target = pathway.source, pathway.target
        sources, targets = model.wiring.links(source, target, np.arange(target.size))
        sources_active += np.bincount(targets + target.first_id, active[source.ids][sources], 10**4)
    core = theory["core"]
    assert (core["p"], core["k_active"], core["mean_degree"]) == pytest.approx(
        [each[active].mean() for each in (sources_active / degrees, sources_active / 2, degrees)],
        rel=0.05,
    )
    rates = [each[each > 0].mean() for each in counts.reshape(2, -1)]
    assert pair(core["rate_hz"]) == pytest.approx(rates, rel=0.05)

    edges = np.array([95, 120, 160, 220, 300])
    curves = core_curves(model, WINDOW, edges)
    sums, sizes = (np.histogram(degrees[:5000], edges, weights=w)[0] for w in (counts[:5000], None))
    assert curves.by_degree["E"].with_spread_hz == pytest.approx(sums / sizes, rel=0.15)
    measured = np.bincount(sources_active[active].astype(int), minlength=len(curves.counts))
    assert np.abs(np.cumsum(measured / active.sum() - curves.core_degrees)).max() < 0.06
    mean = curves.printed_core_degrees @ curves.counts
    assert mean == pytest.approx(core["p"] * degrees.mean(), rel=1e-3)


def test_the_curves_fall_exponentially_and_the_density_is_normalised():
    curves = core_curves(network(), WINDOW)
    of_e = curves.by_degree["E"]
    tail = of_e.degree > 700
    assert np.corrcoef(of_e.degree[tail], np.log(of_e.rate_hz[tail]))[0, 1] < -0.999
    assert of_e.asymptote_hz[tail] == pytest.approx(of_e.rate_hz[tail], rel=0.06)
    for density in curves.voltage_density.values():
        assert integrate.trapezoid(density, curves.voltages) == pytest.approx(1, abs=0.01)
    for changes, preset, reason in [(SWAPPED, SMALL, "0 fixed"), ({}, "brunel", "by degree")]:
        with pytest.raises(NoTheory, match=reason):
            core_curves(network(changes, preset), WINDOW)


def test_the_core_grows_with_the_time_measured():
    model = network({"network.size": 2000, "network.min_degree": 110})
    shares = [require_prediction(model, (0, end))["active_fraction"] for end in (1e-3, 1e3, 1e4)]
    timeless = require_prediction(model)
    rate = np.mean(pair(timeless["with_spread"]["rate_hz"]))
    assert shares[0] == pytest.approx(rate * 1e-6, rel=1e-3) and shares[1] < shares[2] < 1
    assert timeless["active_fraction"] is None and timeless["core"]["p"] is None


def test_eq_4_takes_a_measured_k_active():
    theory = require_prediction(network(), WINDOW, None, {"core": {"k_active": 60}})
    assert pair(theory["balance"]["rate_hz"]) == pytest.approx([15, 15])
    assert pair(theory["balance"]["measured_core_rate_hz"]) == pytest.approx([25, 25])
    rows = [row for table in theory_tables(theory) for row in table.rows]
    assert ("Core: balance with this run's K_active", "25.0 Hz", "25.0 Hz") in rows


@pytest.mark.parametrize(
    ("changes", "holding", "text"),
    [
        ({}, [True, True, True], None),
        (wiring("erdos-renyi"), [True, None, None], None),
        ({"drive.rate": 0}, [None, True, True], None),
        (SWAPPED, [False, True, True], "Condition 1 .* 1.25, 0.9 and 1."),
        ({"drive.to.I.rate_factor": 0.9}, [False, True, True], "1.11, 1.11 and 1."),
        ({"network.ei_correlation": 0.6}, [True, False, True], "Condition 2 .* is 0.60"),
        (
            {"network.min_degree": 20, "network.exponent": 1},
            [True, True, False],
            "Condition 3 .* is 20 and K is 100",
        ),
        (wiring("gaussian", degree_cv=0.5), [True, True, False], "1% of the neurons have"),
    ],
)
def test_a_warning_names_the_broken_condition(changes, holding, text):
    theory, said = eilab.predict(SMALL, overrides=changes), warnings(network(changes))
    assert list(theory["conditions"].values()) == holding
    assert len(said) == bool(text) and set(said) <= set(theory["notes"])
    assert not text or re.search(text, said[0])


def test_binary_neurons_get_eq_s2_and_the_conditions():
    theory = eilab.predict("active-core-binary", overrides={"drive.activity": 0.08})
    assert pair(theory["balance"]["activity"]) == pytest.approx([0.08, 0.08])
    assert all(theory["conditions"].values()) and "rate_hz" not in theory
    assert theory_tables(theory)[0].rows[0][1:] == ("0.0800", "0.0800")
    saturated = eilab.predict("active-core-binary", overrides={"drive.activity": 1.5})
    assert pair(saturated["balance"]["activity"]) == [None, None]
    assert (
        "Condition 1" in warnings(network({"drive.to.I.rate_factor": 1}, "active-core-binary"))[0]
    )


def test_smooth_currents_have_the_rates_of_exponential_ones_with_the_same_charge_and_time():
    theory = eilab.predict("active-core-smooth")
    exponential = {
        "neuron": {"kind": "IF_curr_exp", "tau_syn_E": 6, "tau_syn_I": 11, "cm": 1},
        "synapses.from.E.weight": 15 / 6,
        "synapses.from.I.to": {"E": {"weight": -30 / 11}, "I": {"weight": -27 / 11}},
        "drive.weight": 15 / 6,
    }
    other = eilab.predict(SMALL, overrides=exponential)
    assert theory["rate_hz"] == pytest.approx(other["rate_hz"], rel=1e-5)
    assert pair(other["balance"]["rate_hz"]) == pytest.approx([15, 15])
    assert theory["notes"][-1].id == "theory.slow-synapses" and "55%" in theory["notes"][-1]
    assert core_curves(network(preset="active-core-smooth"), WINDOW).voltage_density is None


def test_notes_say_where_the_rates_are_in_doubt():
    unmatched = eilab.predict(SMALL, overrides={"network.ei_correlation": 0.6})
    assert unmatched["rate_hz"]["E"] > 0 and unmatched["notes"][-1].id == "theory.spread-matters"
    assert (
        eilab.predict(SMALL, overrides=wiring("small-world"))["notes"][-1].id
        == "theory.shared-neighbours"
    )
    assert eilab.predict(SMALL, overrides=SWAPPED)["notes"][-1].id == "theory.no-fixed-point"


def test_other_networks_get_no_warning_and_no_core():
    stopping = {"drive.poisson_stop": 500}
    assert warnings(network(preset="brunel")) == warnings(network(stopping), WINDOW) == []
    with pytest.raises(eilab.InputError, match="not stationary"):
        eilab.predict(SMALL, overrides=stopping)
    with pytest.raises(eilab.InputError, match="a smaller network"):
        eilab.predict(SMALL, overrides={"network.size": 2e9})
    assert warnings(network({"network.size": 2e9})) == []
    tables = wiring("erdos-renyi") | {"neuron.kind": "IF_cond_exp", "synapses.weight": 0.01}
    with pytest.raises(eilab.InputError, match="current-based"):
        eilab.predict(tables)


@settings(max_examples=12)
@given(
    st.sampled_from(["gaussian", "erdos-renyi", "small-world"]),
    st.integers(2, 40),
    st.floats(0, 50),
    st.floats(0, 3),
    st.sampled_from([0, 2]),
)
def test_any_network_gets_an_answer_in_strict_json(kind, indegree, rate, inhibition, refractory):
    changes = wiring(kind, size=200, indegree=indegree) | {"neuron.tau_refrac": refractory}
    changes |= {"drive.rate": rate, "synapses.from.I.weight_factor": inhibition}
    theory = eilab.predict(SMALL, overrides=changes)
    json.dumps(theory, allow_nan=False)
    theory_tables(theory)
    assert theory["fixed_points"] or not refractory  # a bounded map always has one


def test_a_prediction_compiles_nothing():
    code = (
        f"import sys, eilab; eilab.predict({SMALL!r}, overrides={SIMULATED['assortative']});"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


@pytest.mark.parametrize("preset", [SMALL, "brunel"])
def test_inhibition_that_comes_late_is_noted(preset):
    for side, noted in (("I", True), ("E", False)):
        notes = eilab.predict(preset, overrides={f"synapses.from.{side}.delay": 3})["notes"]
        assert any("inhibition arrives later" in note for note in notes) == noted


def test_a_binary_network_that_cannot_start_is_noted():
    for changes, noted in (({"drive.activity": 0.08}, True), ({}, False)):
        notes = eilab.predict("active-core-binary", overrides=changes)["notes"]
        assert any("never leaves its silence" in note for note in notes) == noted
