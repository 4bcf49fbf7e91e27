"""Plastic synapses on the native engine, against a brute-force version and for any threads."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from eilab.backends import load_backend
from eilab.backends.native import network
from eilab.backends.native.backend import NativeBackend
from eilab.backends.native.plasticity import history
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ShortTermRule

DT = 0.1
RULES = {
    "vogels": InhibitoryRule(w_max=0.02, w_min=0.002, eta=0.001, rho=100.0, tau=15.0),
    "additive": PairRule(w_max=0.02, w_min=0.002, A_plus=0.05, A_minus=0.04, tau_minus=12.0),
    "multiplicative": PairRule(w_max=0.02, A_plus=0.1, A_minus=0.1, mu_plus=1.0, mu_minus=1.0),
    "guetig": PairRule(
        w_max=0.02, w_min=0.001, A_plus=0.05, A_minus=0.1, mu_plus=0.4, mu_minus=1.7
    ),
}


class Train:
    """Spike times in the form of PyNN's Sequence."""

    def __init__(self, stamps):
        self.value = np.asarray(stamps) * DT


def with_sign(rule, sign):
    return replace(rule, w_min=sign * rule.w_min, w_max=sign * rule.w_max)


def start(threads=1):
    backend = NativeBackend()
    backend.setup(DT, 100.0, 1, threads)
    return backend


def sources_of(backend, trains):
    times = np.fromiter(map(Train, trains), object)
    return backend.population("SpikeSourceArray", len(trains), {"spike_times": times}, 0.0, "pre")


def by_brute_force(rule, weight, delay, pre, post, is_on=lambda stamp: True, given=()):
    """The strength after each presynaptic spike, from sums over all pairs of spikes.

    `given` holds the times at which the weight is set, with the new weights.
    """
    low, high, strength, last = abs(rule.w_min), abs(rule.w_max), abs(weight), -1
    pre, arrivals, strengths = np.asarray(pre), np.asarray(post) + delay, []
    pairs = isinstance(rule, PairRule)
    tau_plus, tau_minus = (rule.tau_plus, rule.tau_minus) if pairs else (rule.tau, rule.tau)

    def trace(spikes, now, tau):
        return np.exp((spikes[spikes < now] - now) * DT / tau).sum()

    for stamp in pre:
        for when, new in given:
            strength = abs(new) if last < when <= stamp else strength
        if is_on(stamp):
            for arrival in arrivals[(last < arrivals) & (arrivals <= stamp)]:
                room = (high - strength) / (high - low)
                size = (high - low) * rule.A_plus * room**rule.mu_plus if pairs else rule.eta
                strength = min(high, strength + size * trace(pre, arrival, tau_plus))
            x_post = trace(arrivals, stamp, tau_minus)
            if pairs:
                place = (strength - low) / (high - low)
                strength -= (high - low) * rule.A_minus * place**rule.mu_minus * x_post
            else:
                strength = min(high, strength + rule.eta * x_post) - rule.eta * rule.alpha
            strength = max(low, strength)
        strengths.append(strength)
        last = stamp
    return np.array(strengths)


def released(rule, tau_psc, pre):
    """The share that each spike releases, from the matrix exponential of the three pools."""
    pools, use, last, shares = np.array([1.0, 0, 0]), 0.0, 0, []
    inactivation, recovery = 1 / (tau_psc or 1), 1 / rule.tau_rec
    flow = np.array([[0, 0, recovery], [0, -inactivation, 0], [0, inactivation, -recovery]])
    for stamp in pre:
        wait, last = (stamp - last) * DT, stamp
        pools = expm(flow * wait) @ pools
        use = use * math.exp(-wait / rule.tau_facil) if rule.tau_facil else 0.0
        use += rule.U * (1 - use)
        shares.append(use * pools[0])
        pools[[0, 1 if tau_psc else 2]] += -shares[-1], shares[-1]
    return np.array(shares)


@pytest.fixture(scope="module", autouse=True)
def short_rows_and_eager_threads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(history, "FIRST_LENGTH", 16)
        patch.setattr(history, "LEAST_STEPS_KEPT", 1)
        patch.setattr(network, "usable_cores", lambda: 64)
        patch.setattr(network, "_LEAST_CELLS_PER_PART", 1)
        patch.setattr(network, "_LEAST_UPDATES_TO_START_THREADS", 0)
        yield


def fast_cells(backend, size, random):
    """Delta neurons that fire regularly, at 150 to 900 Hz."""
    parameters = {"i_offset": random.uniform(3, 20, size), "tau_refrac": 0.3}
    return backend.population("IF_curr_delta", size, parameters, -65.0, "post")


@pytest.mark.parametrize("name", RULES)
@settings(max_examples=8, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    sign=st.sampled_from([1, -1]),
    longest=st.sampled_from([2, 30, 400]),
    cuts=st.lists(st.integers(1, 2500), min_size=4, max_size=4, unique=True).map(sorted),
)
def test_timing_rules_match_sums_over_all_pairs(name, seed, sign, longest, cuts):
    """Sources burst and fall silent, while their targets fill the history many times over."""
    random, backend, rule, end = (
        np.random.default_rng(seed),
        start(),
        with_sign(RULES[name], sign),
        3000,
    )
    centres = random.integers(0, 2400, (6, 3, 1))
    bursts = (centres + random.integers(0, [3, 3, 3, 40, 200], (6, 3, 5))).reshape(6, -1)
    trains = [[*sorted(row), 2900] for row in bursts]
    pre, post = sources_of(backend, trains), fast_cells(backend, 70, random)
    spikes, count = backend.probe_spikes(post), 20
    ends = random.integers(6, size=count), random.integers(70, size=count)
    delays = np.append([1, 2], random.integers(1, longest + 1, count - 2)) * DT
    weights = sign * random.uniform(0.002, 0.02, count)
    handle = backend.connect(pre, post, Connections(*ends, weights, delays, sign > 0, rule))
    links, charges = backend.read_synapses(handle), backend.probe_charge(post)
    off, on, change, look = cuts
    new = sign * random.uniform(0.002, 0.02, count)
    sets = rule.mu_plus in (0, 1) if isinstance(rule, PairRule) else True
    for stamp, state in (off, False), (on, True):
        backend.run_until(stamp * DT)
        backend.set_learning(handle, state)
    backend.run_until(change * DT)
    if sets:
        backend.change_synapses(handle, replace(links, weights=new))
    backend.run_until(look * DT)
    midway = backend.probe_weights(handle, np.arange(count))()
    backend.run_until((end + longest) * DT)
    cells, stamps = spikes()
    assert np.bincount(cells).min() > 2 * history.FIRST_LENGTH
    final, sent = backend.read_synapses(handle).weights, np.zeros(70)
    for n, (source, target) in enumerate(zip(links.sources, links.targets, strict=True)):
        train, delay = np.array(trains[source]), round(links.delays[n] / DT)
        expected = sign * by_brute_force(
            *(rule, links.weights[n], delay, train, stamps[cells == target]),
            is_on=lambda stamp: not off <= stamp < on,
            given=[(change, new[n])] * sets,
        )
        assert final[n] == pytest.approx(expected[-1], rel=1e-10, abs=1e-15)
        seen = np.append(links.weights[n], expected[train < look])[-1]
        if sets and not ((change <= train) & (train < look)).any():
            seen = new[n]
        assert midway[n] == pytest.approx(seen, rel=1e-10, abs=1e-15)
        sent[target] += expected.sum()
    np.testing.assert_allclose(charges()[sign < 0], sent, rtol=1e-10, atol=1e-14)


@settings(max_examples=12, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    rule=st.builds(
        ShortTermRule,
        st.floats(0.05, 1),
        st.sampled_from([2.0, 80.0]),
        st.sampled_from([0.0, 30.0]),
    ),
    tau_psc=st.sampled_from([(0.0, 0.0), (2.0, 2.0), (2.0, 90.0)]),
    sign=st.sampled_from([1, -1]),
    trains=st.lists(st.lists(st.integers(0, 300), max_size=12), min_size=2, max_size=2),
)
def test_short_term_rule_matches_the_flow_between_pools(rule, tau_psc, sign, trains):
    backend, trains = start(), [sorted(train + train[:1]) for train in trains]
    pre, parameters = sources_of(backend, trains), {"v_thresh": math.inf}
    if tau_psc[0]:
        parameters["tau_syn_E" if sign > 0 else "tau_syn_I"] = np.array(tau_psc)
    kind = "IF_curr_exp" if tau_psc[0] else "IF_curr_delta"
    post = backend.population(kind, 2, parameters, -65.0, "post")
    weights, delays = sign * np.array([0.3, 0.5, 0.7]), np.array([1, 9, 4])
    ends = np.array([0, 0, 1]), np.array([0, 1, 1])
    handle = backend.connect(pre, post, Connections(*ends, weights, delays * DT, sign > 0, rule))
    charges = backend.probe_step_charges(post, np.arange(2))
    backend.run_until(32.0)
    expected, steps = np.zeros((320, 2)), np.arange(320)
    for source, target, weight, delay in zip(*ends, weights, delays, strict=True):
        train, tau = trains[source], tau_psc[target]
        for stamp, share in zip(train, released(rule, tau, train), strict=True):
            since = (steps - stamp - delay) * DT
            if tau:
                course = (since >= 0) * tau * np.exp(-since / tau) * -np.expm1(-DT / tau)
            else:
                course = steps == stamp + delay - 1
            expected[:, target] += weight * share * course
    np.testing.assert_allclose(charges()[:, int(sign < 0)], expected, rtol=1e-9, atol=1e-11)
    assert (backend.read_synapses(handle).weights == weights).all()


def recurrent_network(backend, seed=1):
    """Delta neurons with every rule, from themselves and from Poisson sources that fire fast."""
    random = np.random.default_rng(seed)
    cells = fast_cells(backend, 200, random)
    noise = backend.population(
        "SpikeSourcePoisson", 130, {"rate": np.geomspace(1, 9e3, 130)}, 0, ""
    )
    handles = []
    for n, rule in enumerate([*RULES.values(), ShortTermRule(0.2, 30.0, 50.0)]):
        pre, sign = (noise, cells)[n % 2], (1, 1, -1)[n % 3]
        ends = random.integers(pre.size, size=1500), random.integers(200, size=1500)
        weights, delays = random.uniform(0.002, 0.02, 1500), random.integers(1, 25, 1500) * DT
        rule = with_sign(rule, sign) if rule.learns else rule
        links = Connections(*ends, sign * weights, delays, sign > 0, rule)
        handles.append(backend.connect(pre, cells, links))
    return cells, handles


def outcome(threads, cuts):
    backend = start()
    cells, handles = recurrent_network(backend)
    spikes = backend.probe_spikes(cells)
    for stamp, count in zip([*cuts, 1500], threads, strict=True):
        backend.network._threads, backend.network.clock.plan_is_stale = count, True
        backend.run_until(stamp * DT)
        assert backend.network.parts == count
        if stamp == 700:
            for handle in handles:
                links = backend.read_synapses(handle)
                backend.change_synapses(handle, replace(links, weights=links.weights[::-1]))
    weights = [backend.read_synapses(handle).weights for handle in handles]
    return [*spikes(), cells.cells.state["v"], *weights]


@pytest.mark.parametrize(
    ("threads", "cuts"), [([2, 2], [700]), ([5, 5], [700]), ([1, 3, 2, 7, 1], [1, 333, 700, 701])]
)
def test_threads_and_cuts_change_no_bit(threads, cuts):
    expected = outcome([1, 1], [700])
    assert len(expected[0]) > 5000
    for found, wanted in zip(outcome(threads, cuts), expected, strict=True):
        assert found.tobytes() == wanted.tobytes()


def one_synapse(rule, train, weight=0.01):
    """A synapse onto a neuron that fires fast. A second one makes the delays vary."""
    backend = start()
    pre, post = sources_of(backend, [train]), fast_cells(backend, 1, np.random.default_rng(1))
    ends = np.zeros(2, int), np.zeros(2, int)
    links = Connections(*ends, np.full(2, weight), np.array([0.1, 0.2]), True, rule)
    return backend, post, lambda: backend.connect(pre, post, links)


def test_history_stays_short_while_a_source_is_silent():
    rule, train = replace(RULES["guetig"], tau_plus=3000.0, A_plus=1e-4), [5, 100_000]
    backend, post, connect = one_synapse(rule, train)
    handle, spikes = connect(), backend.probe_spikes(post)
    backend.run_until(10_001.0)
    stamps = spikes()[1]
    assert len(stamps) > 5000
    assert handle.pathway._history.spikes.length == history.FIRST_LENGTH
    expected = by_brute_force(rule, 0.01, 1, train, stamps)[-1]
    assert backend.read_synapses(handle).weights[0] == pytest.approx(expected, rel=1e-11)


def test_a_weight_set_in_a_long_silence_is_right_to_first_order_for_any_exponent():
    rule, train = replace(RULES["guetig"], A_plus=0.001), [5, 3000]
    backend, post, connect = one_synapse(rule, train)
    handle, spikes = connect(), backend.probe_spikes(post)
    backend.run_until(200.0)
    backend.change_synapses(handle, replace(backend.read_synapses(handle), weights=0.003))
    backend.run_until(301.0)
    expected = by_brute_force(rule, 0.01, 1, train, spikes()[1], given=[(2000, 0.003)])[-1]
    gain = 0.001 * 20 * 0.7  # the sum of A_plus exp(-t / tau_plus) over spikes at 0.7 kHz
    assert backend.read_synapses(handle).weights[0] == pytest.approx(expected, abs=0.02 * gain**2)


def test_synapses_made_in_mid_run_know_no_earlier_spikes():
    rule, train = RULES["additive"], np.array([100, 290, 300, 340, 600])
    backend, post, connect = one_synapse(rule, train)
    backend.run_until(30.0)
    handle, spikes = connect(), backend.probe_spikes(post)
    backend.run_until(61.0)
    expected = by_brute_force(rule, 0.01, 1, train[2:], spikes()[1])[-1]
    assert backend.read_synapses(handle).weights[0] == pytest.approx(expected, rel=1e-11)


def test_a_delay_cannot_grow_beyond_the_history():
    backend, _, connect = one_synapse(RULES["additive"], [5])
    handle = connect()
    backend.run_until(100.0)
    links = backend.read_synapses(handle)
    with pytest.raises(InputError, match="cannot grow beyond"):
        backend.change_synapses(handle, replace(links, delays=50.0))
    assert (backend.read_synapses(handle).delays == links.delays).all()


@pytest.mark.parametrize("rule", [RULES["vogels"], ShortTermRule(0.2, 30.0, 50.0)])
def test_reset_repeats_a_run_from_the_weights_last_given(rule):
    backend, post, connect = one_synapse(rule, [5, 40, 900, 950])
    handle = connect()
    backend.change_synapses(handle, replace(backend.read_synapses(handle), weights=[0.015, 0.005]))
    results = []
    for _ in range(2):
        backend.set_state(post, "v", np.arange(1), -65.0)
        charges = backend.probe_charge(post)
        backend.run_until(100.0)
        links = backend.read_synapses(handle)
        results.append([*links.weights, charges()[0][0]])
        for delays in (links.delays + DT, links.delays):  # new delays do not fix what was learned
            backend.change_synapses(handle, replace(links, delays=delays))
        backend.reset()
        assert backend.read_synapses(handle).weights.tolist() == [0.015, 0.005]
    assert results[0] == pytest.approx(results[1], rel=1e-13)
    assert (results[0][:2] != [0.015, 0.005]) == rule.learns


@pytest.mark.parametrize("weights", [-0.5, -np.linspace(0.1, 0.9, 5)])
def test_scaling_acts_at_once_within_its_bounds_until_a_reset(weights):
    backend, targets = start(), np.array([0, 1, 1, 2, 2])
    pre = sources_of(backend, [[20]])
    post = backend.population("IF_curr_delta", 3, {}, -65.0, "post")
    handle = backend.connect(pre, post, Connections(0 * targets, targets, weights, 0.1, False))
    charges, factors = backend.probe_charge(post), np.array([0.1, 1.2, 3.0])
    backend.run_until(1.0)
    assert backend.scale_synapses(handle, factors, 0.06, 1.4) == 1.4
    expected = np.clip(weights * factors[targets], -1.4, -0.06)
    assert (backend.probe_weights(handle, np.array([4, 1]))() == expected[[4, 1]]).all()
    backend.run_until(3.0)
    np.testing.assert_allclose(charges()[1], np.bincount(targets, expected))
    backend.reset()
    assert (backend.read_synapses(handle).weights == weights).all()


@pytest.mark.parametrize("kind", ["BinaryThreshold", "StochasticBinary", "RateTanh"])
def test_cells_that_do_not_spike_refuse_rules(kind):
    with pytest.raises(InputError, match=f"SpikePairRule synapses onto {kind}"):
        start().check_rule(RULES["additive"], kind, True)


def test_a_learning_network_has_the_spikes_and_weights_of_nest():
    """The network runs in plain PyNEST, where each rule is NEST's own synapse."""
    load_backend("nest")
    import nest

    size, random = 40, np.random.default_rng(3)
    currents = random.uniform(0.8, 3, size)
    pair = PairRule(w_max=0.4, A_plus=0.05, A_minus=0.06, tau_plus=15.0, mu_plus=0.4, mu_minus=1.7)
    models = {
        pair: {
            "synapse_model": "stdp_synapse", "Wmax": 400.0, "lambda": 0.05, "alpha": 1.2,
            "tau_plus": 15.0, "mu_plus": 0.4, "mu_minus": 1.7,
        },
        InhibitoryRule(w_max=-0.4, eta=0.01, rho=30.0): {
            "synapse_model": "vogels_sprekeler_synapse", "Wmax": -400.0, "eta": 10.0, "alpha": 1.2,
            "tau": 20.0,
        },
        ShortTermRule(0.3, 60.0, 40.0): {
            "synapse_model": "tsodyks_synapse", "U": 0.3, "tau_rec": 60.0, "tau_fac": 40.0,
            "tau_psc": 5.0,
        },
    }  # fmt: skip
    backend = start()
    cells = backend.population("IF_curr_exp", size, {"i_offset": currents}, -65.0, "cells")
    nest.ResetKernel()
    nest.set(resolution=DT, local_num_threads=1)
    cell = {"C_m": 1000.0, "tau_m": 20.0, "t_ref": 0.1, "tau_syn_ex": 5.0, "tau_syn_in": 5.0}
    voltages = {"E_L": -65.0, "V_m": -65.0, "V_reset": -65.0, "V_th": -50.0}
    nodes = nest.Create("iaf_psc_exp", size, cell | voltages | {"I_e": 1000 * currents})
    handles = []
    for rule, model in models.items():
        sign = -1 if isinstance(rule, InhibitoryRule) else 1
        ends = np.divmod(np.sort(random.choice(size**2, 200, replace=False)), size)
        weights, delays = sign * random.uniform(0.01, 0.3, 200), random.integers(1, 60, 200) * DT
        links = Connections(*ends, weights, delays, sign > 0, rule)
        handles.append(backend.connect(cells, cells, links))
        name = model.pop("synapse_model")
        nest.SetDefaults(name, model | {"weight": float(sign)})
        synapse = {"synapse_model": name, "weight": 1000 * weights, "delay": delays}
        nest.Connect(ends[0] + 1, ends[1] + 1, "one_to_one", synapse)
    recorder, spikes = nest.Create("spike_recorder"), backend.probe_spikes(cells)
    nest.Connect(nodes, recorder, syn_spec={"delay": DT})
    nest.Simulate(1000.0)
    backend.run_until(1000.0)
    events = recorder.events
    expected = sorted(zip(np.rint(events["times"] / DT), events["senders"] - 1, strict=True))
    assert len(expected) > 2000
    assert list(zip(*spikes()[::-1], strict=True)) == expected
    for handle, name in zip(handles, ["stdp_synapse", "vogels_sprekeler_synapse"], strict=False):
        found = nest.GetConnections(synapse_model=name).get(["source", "target", "weight"])
        weights = np.array(found["weight"])[np.lexsort((found["target"], found["source"]))] / 1000
        np.testing.assert_allclose(backend.read_synapses(handle).weights, weights, 1e-9, 1e-12)
