"""Plastic synapses on the native engine, against a brute-force version and for any threads."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eilab.backends.native import network
from eilab.backends.native.backend import NativeBackend
from eilab.backends.native.plasticity import history
from eilab.models.spec.connections import Connections
from eilab.models.spec.rules import InhibitoryRule, PairRule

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
    from scipy.linalg import expm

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
def small_rings_and_eager_threads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(history, "SPIKES_PER_RING", 256)
        patch.setattr(network, "usable_cores", lambda: 64)
        patch.setattr(network, "_LEAST_CELLS_PER_PART", 1)
        patch.setattr(network, "_LEAST_UPDATES_TO_START_THREADS", 0)
        yield


def fast_cells(backend, size, random):
    """Delta neurons that fire regularly, at 150 to 900 Hz."""
    parameters = {"i_offset": random.uniform(3, 20, size), "tau_refrac": 0.3}
    return backend.population("IF_curr_delta", size, parameters, -65.0, "post")


@pytest.mark.parametrize("name", RULES)
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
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
    assert len(stamps) > 20 * history.SPIKES_PER_RING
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
