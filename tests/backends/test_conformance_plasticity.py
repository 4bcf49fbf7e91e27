"""Every backend follows each plasticity rule alike.

Many cases share one simulation, as each has targets of its own.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from eilab.backends import load_backend
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ScalingRule, ShortTermRule

KINDS = ("IF_curr_delta", "IF_curr_exp", "IF_cond_exp")
ROUNDING = 1e-9
RECEPTORS = ("excitatory", "inhibitory")
EXPONENTS = {
    "additive": (0, 0),
    "multiplicative": (1, 1),
    "mixed": (0, 1),
    "Gutig": (0.3, 0.7),
}


def project(sim, pre, post, rule, receptor, sources, targets, weights, delays):
    arrays = sim.FromArraysConnector(np.array(sources), np.array(targets), weights, delays)
    return sim.Projection(pre, post, arrays, sim.synapse_type(rule), receptor_type=receptor)


def weights_of(projection):
    return np.array(projection.get("weight", "list", with_address=False))


def fixed_spike_cases(unit):
    """Rules with bounds in this unit, each with the weight that it makes of half a unit.

    Presynaptic spikes come at 10, 15 and 200 ms. A postsynaptic one at 25.1 ms arrives 1 ms later.
    """

    def before(tau):
        return math.exp(-16.1 / tau) + math.exp(-11.1 / tau)

    after = math.exp(-173.9 / 20)
    for (name, (up, down)), floor in product(EXPONENTS.items(), (0, 0.2)):
        u = (0.5 - floor) / (1 - floor)
        u += 0.1 * (1 - u) ** up * before(12)
        u -= 30 * u**down * after
        rule = PairRule(unit, floor * unit, 12, 20, 0.1, 30, up, down)
        yield f"{name} above {floor}", rule, floor + (1 - floor) * u
    yield "only depression", PairRule(unit, A_plus=0, A_minus=30), 0.5 - 30 * after
    yield "at the upper bound", PairRule(unit, A_plus=5, A_minus=30), 1 - 30 * after
    yield "at the lower bound", PairRule(unit, 0.1 * unit, A_minus=1e4), 0.1
    yield "at zero", PairRule(unit, A_minus=1e4), 0.0
    vogels = InhibitoryRule(unit, 0.05 * abs(unit), rho=5)
    yield "Vogels", vogels, 0.5 + 0.05 * (before(20) + after - 3 * 0.2)
    yield "Vogels at the upper bound", replace(vogels, eta=abs(unit)), 1 - 0.2
    yield "Vogels at the lower bound", replace(vogels, rho=500, w_min=0.1 * unit), 0.1


def fixed_spikes(sim, targets):
    """Runs the spikes of `fixed_spike_cases`, and 20 ms more."""
    sim.run(25)
    for each in targets:
        each.initialize(v=0.0)
    sim.run(195)


def test_timing_rules_give_their_closed_forms_and_transmit_the_new_weight(open_sim, cells):
    with open_sim() as sim:
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[10, 15, 200]))
        made, populations = [], []
        for kind in (*KINDS, "IF_curr_alpha"):
            cases = [
                (receptor, unit, *case)
                for receptor in RECEPTORS
                for unit in [cells.weight(kind, receptor == "excitatory")]
                for case in fixed_spike_cases(unit)
                if receptor == "inhibitory" or isinstance(case[1], PairRule)
            ]
            populations.append(post := cells.create(sim, kind, len(cases)))
            post.record("v")
            for cell, (receptor, unit, name, rule, share) in enumerate(cases):
                link = project(sim, source, post, rule, receptor, [0], [cell], unit / 2, 1.0)
                made.append((link, post, cell, kind, receptor, name, share * unit))
        fixed_spikes(sim, populations)
        voltages = {post: cells.samples(sim, post)[2000:] for post in populations}
        for link, post, cell, kind, receptor, name, weight in made:
            case = f"{name}, {receptor}, {kind}"
            assert weights_of(link)[0] == pytest.approx(weight, rel=ROUNDING, abs=0), case
            seen, arrival = voltages[post][:, cell], (1.0, weight, receptor == "excitatory")
            wanted = cells.voltage(kind, np.arange(200) * 0.1, [arrival], seen[0])
            np.testing.assert_allclose(seen, wanted, atol=cells.tolerance(kind), err_msg=case)


@pytest.mark.parametrize(
    ("dependence", "reference"),
    [("AdditiveWeightDependence", 0.0060210), ("MultiplicativeWeightDependence", 0.0055105)],
)
def test_pair_rules_give_the_weights_of_plain_pynn_on_neuron(
    open_sim, cells, dependence, reference
):
    with open_sim() as sim:
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[10, 15, 200]))
        post = cells.create(sim, "IF_cond_exp", 1)
        mechanism = sim.STDPMechanism(
            sim.SpikePairRule(tau_plus=20.0, tau_minus=20.0, A_plus=0.1, A_minus=0.1),
            getattr(sim, dependence)(w_min=0, w_max=0.01),
            weight=0.005,
            delay=1.0,
        )
        projection = sim.Projection(source, post, sim.AllToAllConnector(), mechanism)
        fixed_spikes(sim, [post])
        assert weights_of(projection)[0] == pytest.approx(reference, abs=6e-8)


def released(rule, times, tau_psc):
    """The share of the weight that each spike transmits, from the rule's differential equations."""
    # Recovered, active and inactive resources. Without a synaptic time, none are active.
    rates = np.zeros((3, 3))
    rates[[0, 2], 2] = 1 / rule.tau_rec, -1 / rule.tau_rec
    if tau_psc:
        rates[[2, 1], 1] = 1 / tau_psc, -1 / tau_psc
    resources, use, shares = np.array([1.0, 0, 0]), 0.0, []
    for gap in np.diff(times, prepend=0):
        resources = expm(rates * gap) @ resources
        use *= math.exp(-gap / rule.tau_facil) if rule.tau_facil else 0
        use += rule.U * (1 - use)
        shares.append(use * resources[0])
        resources[[0, 1 if tau_psc else 2]] += -shares[-1], shares[-1]
    return np.array(shares)


def test_short_term_synapses_follow_their_differential_equations(open_sim, cells):
    times = [2.0, 5.0, 5.0, 5.1, 14.0, 40.0, 41.5]
    rules = [
        ShortTermRule(0.5, 200),
        ShortTermRule(0.1, 30, 80),
        ShortTermRule(1.0, 7, 0),  # recovers with the inhibitory synaptic time
    ]
    with open_sim() as sim:
        source, made = sim.Population(1, sim.SpikeSourceArray(spike_times=times)), []
        for kind in (*KINDS, "IF_curr_alpha"):
            taus = np.tile([2.0, 4.5], 6)
            post = cells.create(sim, kind, 12, tau_syn_E=taus)
            post.record("v")
            for number, (rule, receptor) in enumerate(product(rules, RECEPTORS)):
                weight, pair = (
                    cells.weight(kind, receptor == "excitatory"),
                    2 * number + np.arange(2),
                )
                weights, delays = weight * np.array([1, 0.5]), np.array([0.1, 2.3])
                link = project(sim, source, post, rule, receptor, [0, 0], pair, weights, delays)
                made.append((link, post, kind, rule, receptor, pair, weights, delays))
        sim.run(30)
        for link, *_, weights, _ in made:
            link.set(weight=2 * weights)
        sim.run(30)
        for link, post, kind, rule, receptor, pair, weights, delays in made:
            np.testing.assert_allclose(weights_of(link), 2 * weights, rtol=ROUNDING)
            excitatory = receptor == "excitatory"
            for cell, weight, delay in zip(pair, weights, delays, strict=True):
                tau_psc = 0 if kind == "IF_curr_delta" else taus[cell] if excitatory else 7.0
                sent = released(rule, times, tau_psc) * weight * (1 + np.greater(times, 30))
                arrivals = [(t + delay, w, excitatory) for t, w in zip(times, sent, strict=True)]
                wanted = cells.voltage(kind, np.arange(600) * 0.1, arrivals, tau_syn_E=taus[cell])
                np.testing.assert_allclose(
                    cells.samples(sim, post)[:, cell],
                    wanted,
                    atol=max(cells.tolerance(kind), 1e-5),
                    err_msg=f"{rule}, {receptor}, {kind}",
                )


def test_depression_gives_the_conductances_of_plain_pynn(open_sim, cells):
    with open_sim() as sim:
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1, 51, 101, 151, 201]))
        post = cells.create(sim, "IF_cond_exp", 1, tau_syn_E=1.0)
        synapse = sim.TsodyksMarkramSynapse(U=0.5, tau_rec=200.0, weight=0.01, delay=1.0)
        sim.Projection(source, post, sim.AllToAllConnector(), synapse)
        post.record("gsyn_exc")
        sim.run(205)
        shares = cells.samples(sim, post, "gsyn_exc")[21::500, 0] / (0.01 * math.exp(-0.1))
        # The last digit depends on the synaptic time. Without active resources, 0.304 is 0.3053.
        np.testing.assert_allclose(shares, [0.500, 0.304, 0.228, 0.199, 0.188], atol=1e-3)


def brute_force(rule, strength, pre, post, delay, is_learning, new_strengths):
    """The strength of a synapse after spikes with these stamps, from sums over all their pairs.

    `new_strengths` holds the strengths that are set, by step.
    """
    weakest, strongest = abs(rule.w_min), abs(rule.w_max)
    span, arrivals, last, pending = strongest - weakest, post + delay, -1, dict(new_strengths)

    def pairs(stamp, earlier, tau):
        return np.exp(-0.1 * (stamp - earlier[earlier < stamp]) / tau).sum()

    for stamp in pre:
        for step in [step for step in pending if step <= stamp]:
            strength = pending.pop(step)
        fresh, last = arrivals[(arrivals > last) & (arrivals <= stamp)], stamp
        if not is_learning(stamp):
            continue
        if isinstance(rule, PairRule):
            u = min(1.0, max(0.0, (strength - weakest) / span))
            for each in fresh:
                u += rule.A_plus * (1 - u) ** rule.mu_plus * pairs(each, pre, rule.tau_plus)
                u = min(u, 1)
            u -= rule.A_minus * u**rule.mu_minus * pairs(stamp, arrivals, rule.tau_minus)
            strength = weakest + span * max(u, 0)
        else:
            gains = [pairs(each, pre, rule.tau) for each in fresh] + [
                pairs(stamp, arrivals, rule.tau)
            ]
            strength = min(strength + rule.eta * sum(gains), strongest)
            strength = max(strength - rule.eta * 2 * rule.rho * rule.tau / 1000, weakest)
    return [strength, *pending.values()][-1]


def busy_cells(sim, cells, kind, size, rng):
    """Recorded cells that fire at 40 to 150 Hz."""
    offsets, voltages = rng.uniform(0.5, 1.4, size), rng.uniform(-60, -42, size)
    population = cells.create(sim, kind, size, voltages, i_offset=offsets)
    population.record("spikes")
    return population


def random_rules(unit, receptor):
    yield PairRule(unit, 0, 9, 14, 0.15, 0.1)
    yield PairRule(unit, 0.25 * unit, 17, 14, 0.05, 0.08, 0.4, 1)
    if receptor == "inhibitory":
        yield InhibitoryRule(unit, 0.04 * abs(unit), 0, 14, 80)
        yield InhibitoryRule(unit, 0.02 * abs(unit), 0.25 * unit, 14, 60)


def test_timing_rules_match_brute_force_under_random_spikes(backend_name, cells):
    """Learning is off from 60 to 100 ms, and new weights are set at 130 ms."""
    sim, rng = load_backend(backend_name).sim, np.random.default_rng(5)
    sim.setup(0.1, max_delay=5.0, threads=1 + sim.backend.threaded, rng_seed=3)
    try:
        # Spikes at the very times of the changes and of the end, and two in one step.
        edges = [59.9, 60.0, 100.0, 100.0, 129.9, 130.0, 199.9, 200.0]
        trains = [np.sort([*edges, *rng.integers(2, 2000, 12) / 10]) for _ in range(4)]
        senders = [
            sim.Population(4, sim.SpikeSourceArray(spike_times=trains)),
            sim.Population(4, sim.SpikeSourcePoisson(rate=[0, 20, 100, 400])),
        ]
        for each in senders:
            each.record("spikes")
        targets = [busy_cells(sim, cells, kind, 4, rng) for kind in KINDS]
        made = []
        for (kind, post), receptor in product(zip(KINDS, targets, strict=True), RECEPTORS):
            unit = cells.weight(kind, receptor == "excitatory") / 16
            for rule, pre in product(random_rules(unit, receptor), [*senders, post]):
                ends = np.divmod(np.sort(rng.choice(16, 7, replace=False)), 4)
                shared = len(made) % 2
                weights = unit * (0.5 if shared else rng.uniform(0.25, 1, 7))
                delays = 0.1 if shared else rng.integers(1, 51, 7) / 10
                link = project(sim, pre, post, rule, receptor, *ends, weights, delays)
                later = unit * rng.uniform(0.25, 1, 7)
                made.append((link, ends, np.full(7, weights), np.full(7, delays), later))
        rows = np.array([5, 0, 3])
        probes = [sim.backend.probe_weights(link.parts[0].handle, rows) for link, *_ in made]
        seen = {}
        for step in (600, 1000, 1300, 2000):
            sim.run_until(step / 10)
            seen[step] = [weights_of(link) for link, *_ in made]
            for probe, weights, (link, *_, later) in zip(probes, seen[step], made, strict=True):
                np.testing.assert_array_equal(probe(), weights[rows])
                link.set(**{"weight": later} if step == 1300 else {"learning": step != 600})
        spikes = {each: cells.spikes(sim, each) for each in (*senders, *targets)}
    finally:
        sim.end()

    def train(population, cell, end):
        indices, stamps = spikes[population]
        return np.sort(stamps[(indices == cell) & (stamps < end)])

    assert all(len(spikes[each][0]) > 20 for each in targets)
    for end, (number, (link, ends, first, delays, later)) in product(seen, enumerate(made)):
        wanted = [
            brute_force(
                link.rule,
                abs(first[row]),
                train(link.pre, source, end),
                train(link.post, target, end),
                round(10 * delays[row]),
                lambda stamp: not 600 <= stamp < 1000,
                {1300: abs(later[row])} if end > 1300 else {},
            )
            for row, (source, target) in enumerate(zip(*ends, strict=True))
        ]
        np.testing.assert_allclose(
            seen[end][number],
            np.copysign(wanted, first),
            atol=ROUNDING * abs(link.rule.w_max),
            rtol=0,
            err_msg=f"{link.rule} from {link.pre.kind} to {link.post.kind} at step {end}",
        )


FURTHER_CELLS = {
    "IF_cond_alpha": ({"i_offset": [1.5, 3], "tau_refrac": 2}, 0.001),
    "IF_cond_exp_gsfa_grr": ({"i_offset": [3, 5], "tau_refrac": 2}, 0.001),
    "EIF_cond_exp_isfa_ista": ({"i_offset": [1.2, 2]}, 0.001),
    "Izhikevich": ({"i_offset": [0.02, 0.03]}, 0.5),
    "HH_cond_exp": ({"i_offset": [0.5, 1]}, 0.001),
}


@pytest.mark.long
def test_adapting_and_spiking_cells_learn_from_the_spikes_that_are_recorded(open_sim):
    with open_sim() as sim:
        made = []
        for kind, (parameters, unit) in FURTHER_CELLS.items():
            rule = PairRule(unit, 0, 9, 14, 0.05, 0.04)
            pair = sim.Population(2, getattr(sim, kind)(**parameters))
            pair.record("spikes")
            made.append(project(sim, pair, pair, rule, "excitatory", [0], [1], unit / 2, 1.5))
        sim.run(100)
        for link in made:
            trains = link.post.get_data().segments[0].spiketrains
            pre, post = (np.rint(10 * train.magnitude).astype(int) for train in trains)
            first = link.rule.w_max / 2
            wanted = brute_force(link.rule, first, pre[pre < 1000], post, 15, lambda _: True, {})
            assert abs(wanted / first - 1) > 1e-3, link.post.kind
            assert weights_of(link)[0] == pytest.approx(wanted, rel=ROUNDING), link.post.kind


def test_a_pair_that_meets_in_one_step_changes_nothing(open_sim, cells):
    """The target fires at 0.1 ms, which the synapses see at 1.1 ms."""
    with open_sim() as sim:
        rule = PairRule(0.01, A_plus=0.1, A_minus=0.2)
        trains = [[1.0, 400.0], [1.1, 400.0], [1.2, 400.0]]
        sources = sim.Population(3, sim.SpikeSourceArray(spike_times=trains))
        post = cells.create(sim, "IF_cond_exp", 1, v_init=0.0)
        link = project(sim, sources, post, rule, "excitatory", [0, 1, 2], [0, 0, 0], 0.005, 1.0)
        sim.run(401)
        changes = np.array([0.001, 0, -0.002]) * math.exp(-0.1 / 20)
        np.testing.assert_allclose(weights_of(link), 0.005 + changes, rtol=1e-5)


def scaled_network(sim, cells, pieces):
    """Learning is off from 60 to 100 ms. Gives each case, and what it needs of the run."""
    rng, made = np.random.default_rng(2), []
    sources = sim.Population(3, sim.SpikeSourceArray(spike_times=[19.5, 40, 119.9]))
    for kind in KINDS:
        post = busy_cells(sim, cells, kind, 5, rng)
        for receptor, bounded in product(RECEPTORS, (False, True)):
            unit = cells.weight(kind, receptor == "excitatory") / 4
            rule = ScalingRule(rho=90, tau=100, interval=20)
            rule = replace(rule, w_min=0.45 * unit, w_max=unit) if bounded else rule
            ends = np.divmod(np.arange(15), 5)
            weights = unit * (rng.uniform(0.5, 1, 15) if bounded else 0.75)
            pre = post if kind == KINDS[0] and not bounded else sources
            made.append((project(sim, pre, post, rule, receptor, *ends, weights, 1.0), weights))
    for time in pieces:
        sim.run_until(time)
        for link, _ in made if time in (60, 100) else ():
            link.set(learning=time == 100)
    return [(link, first, weights_of(link), cells.spikes(sim, link.post)) for link, first in made]


def test_scaling_follows_each_targets_rate(open_sim, cells):
    with open_sim() as sim:
        whole = scaled_network(sim, cells, [60, 100, 150])
    for link, first, last, (indices, stamps) in whole:
        rule, strengths = link.rule, np.abs(np.full(15, first))
        for end in (200, 400, 600, 1200, 1400):
            rates = np.bincount(indices[(stamps > end - 200) & (stamps <= end)], minlength=5) / 0.02
            factors = np.tile(np.exp((1 - rates / 90) * 20 / 100), 3)
            strengths *= factors if link.receptor_type == "excitatory" else 1 / factors
            strengths = np.clip(strengths, abs(rule.w_min), abs(rule.w_max))
        np.testing.assert_allclose(last, np.copysign(strengths, first), rtol=ROUNDING)


@pytest.mark.long
def test_scaling_is_the_same_however_the_run_is_cut(open_sim, cells):
    with open_sim() as sim:
        whole = scaled_network(sim, cells, [60, 100, 150])
    with open_sim() as sim:
        cut = scaled_network(sim, cells, [19.9, 60, 100, 120.1, 150])
    for one, other in zip(whole, cut, strict=True):
        np.testing.assert_array_equal(one[2], other[2])
        np.testing.assert_array_equal(one[3], other[3])
