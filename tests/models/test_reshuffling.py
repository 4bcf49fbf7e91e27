"""Reshuffling to a degree correlation, and the mixing that is expected of it."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eilab.models.core.errors import InputError
from eilab.models.core.settings import SettingError
from eilab.models.wirings import WIRINGS
from eilab.models.wirings.rewiring import RULES

SEEDS = st.integers(0, 2**63 - 1)


def settings(kind, **table):
    return WIRINGS[kind].model_validate({"kind": kind, **table})


def blocks(rules, **sizes):
    populations = {name: {"size": size, "type": "excitatory"} for name, size in sizes.items()}
    return settings("blocks", populations=populations, **{"from": rules})


def reshuffled(network, goal):
    return RULES["degree-correlation"].apply(network, goal, None)


def adjacency(network, seed=1):
    """Counts of links, from row to column."""
    wiring, layout = network.realise(seed), network.layout()
    links = np.zeros((sum(each.size for each in layout),) * 2, int)
    for source, target in itertools.product(layout, layout):
        part = links[source.ids, target.ids]
        np.add.at(part, wiring.links(source, target, np.arange(target.size)), 1)
    return links


def degree_correlation(links):
    """Over a list of every link, with the in-degree of its source and of its target."""
    sources, targets = np.nonzero(links)
    ends = np.repeat(links.sum(axis=0)[[sources, targets]], links[sources, targets], axis=1)
    return np.corrcoef(ends)[0, 1]


SCALE_FREE = settings("scale-free", size=300, indegree=10, min_degree=10, exponent=2.2)
MODULAR = settings("modular", modules=4, module_size=50, density=0.1, rewiring=0.5)
SIMPLE = [
    settings("erdos-renyi", size=200, indegree=10),
    settings("small-world", size=200, indegree=10, rewiring=0.3),
    blocks({"A": {"probability": 0.1}, "B": {"probability": 0.1}}, A=120, B=50, C=30),
    MODULAR,
]
ANY = [SCALE_FREE, settings("gaussian", size=200, indegree=10, ei_correlation=0.3), *SIMPLE]


@pytest.mark.parametrize("network", ANY, ids=lambda network: network.kind)
@pytest.mark.parametrize("goal", [-0.3, 0, 0.03, 0.31])
def test_the_goal_is_met_and_every_degree_kept(network, goal):
    before, after = adjacency(network), adjacency(reshuffled(network, goal))
    assert degree_correlation(after) == pytest.approx(goal, abs=0.004)
    reached = reshuffled(network, goal).realise(1).reached()
    assert reached["degree_correlation"] == pytest.approx(degree_correlation(after), abs=1e-9)
    for source, target in itertools.product(network.layout(), repeat=2):
        for axis in (0, 1):
            assert not (after - before)[source.ids, target.ids].sum(axis=axis).any()
    if network in SIMPLE:
        assert after.max() == 1 and not after.diagonal().any()


@given(st.sampled_from(ANY), st.sampled_from([None, -0.1, 0.2]), SEEDS, st.integers(1, 7))
def test_a_rank_makes_its_part_of_the_same_network(network, goal, seed, ranks):
    network = network if goal is None else reshuffled(network, goal)
    source, target = network.layout()[0], network.layout()[seed % 2]
    whole = network.realise(seed).links(source, target, np.arange(target.size))
    for own in (np.arange(seed % ranks, target.size, ranks), np.arange(0)):
        part = network.realise(seed).links(source, target, own)
        np.testing.assert_array_equal(np.array(part), np.array(whole)[:, np.isin(whole[1], own)])
    assert np.all(np.diff(whole[0].astype(np.int64) * target.size + whole[1]) >= 0)


@pytest.mark.parametrize("network", [SCALE_FREE, MODULAR])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_goal_just_past_the_last_is_one_more_swap(network, sign):
    links = adjacency(reshuffled(network, sign * 0.2))
    for _ in range(5):
        further = adjacency(reshuffled(network, degree_correlation(links) + sign * 1e-8))
        change = further - links
        assert sorted(change[change != 0]) == [-1, -1, 1, 1]
        links = further


def test_modules_and_places_stay():
    before, after = MODULAR.realise(1), reshuffled(MODULAR, 0.2).realise(1)
    np.testing.assert_equal(after.annotations(), before.annotations())
    np.testing.assert_equal(after.levels(), before.levels())
    np.testing.assert_equal(after.positions(), before.positions())


@pytest.mark.parametrize("kind", ["scale-free", "erdos-renyi"])
@pytest.mark.parametrize("goal", [None, -0.3, 0.3])
def test_the_expected_mixing_is_that_of_the_links(kind, goal):
    law = {"min_degree": 48, "exponent": 2.6, "ei_correlation": 0.6} if kind == "scale-free" else {}
    network = settings(kind, size=6000, indegree=50, degree_correlation=goal, **law)
    wiring = network.realise(1)
    degrees = wiring.annotations()["indegree"]
    quarters = np.searchsorted(np.quantile(degrees, [0.25, 0.5, 0.75]), degrees)
    for source, target in itertools.product(network.layout(), repeat=2):
        sources, targets = wiring.links(source, target, np.arange(target.size))
        counted = np.zeros((4, 4))
        np.add.at(counted, (quarters[target.ids][targets], quarters[source.ids][sources]), 1)
        shares = wiring.mixing(source, target).mean(np.eye(4)[quarters[source.ids]])
        expected = np.zeros((4, 4))
        np.add.at(
            expected, quarters[target.ids], shares * wiring.indegrees(source, target)[:, None]
        )
        totals = counted.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(counted / totals, expected / totals, atol=0.015)


@pytest.mark.parametrize("seed", [16, 17, 34])  # these have seven links, and limits short of 1
def test_the_limit_in_the_error_is_the_best_of_all_pairings(seed):
    network = blocks({"A": {"probability": 0.3}}, A=5)
    links = adjacency(network, seed)
    at_source, at_target = links.sum(axis=0)[np.array(np.nonzero(links))]
    pairings = np.array(list(set(itertools.permutations(at_target))))
    possible = np.corrcoef(at_source, pairings)[0, 1:]
    for goal, limit in ((1, possible.max()), (-1, possible.min())):
        with pytest.raises(InputError, match=f"no network with these degrees passes {limit:.3f}"):
            adjacency(reshuffled(network, goal), seed)


@pytest.mark.parametrize(
    ("network", "goal", "message"),
    [
        (blocks({"A": {"indegree": 5}}, A=50), 0.1, "in-degrees of this network do not vary"),
        (blocks({}, A=50), 0.1, "do not vary"),
        (blocks({"A": {"probability": 0.9}}, A=50), 0.3, "gets no further than 0.0"),
        (blocks({"A": {"probability": 0.3}}, A=6), -0.3, "one swap jumps past it"),
    ],
)
def test_an_unreachable_goal_is_an_error(network, goal, message):
    with pytest.raises(InputError, match=f"of {goal} is out of reach.*{message}"):
        adjacency(reshuffled(network, goal))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (SCALE_FREE, "no further than about -0"),
        (settings("small-world", size=50, indegree=4, rewiring=0), "do not vary"),
    ],
)
def test_kinds_that_know_their_degrees_refuse_it_before_any_link(network, message):
    with pytest.raises(InputError, match=message):
        reshuffled(network, -0.9).realise(1)


def test_the_rule_takes_no_modules():
    with pytest.raises(SettingError, match="means nothing"):
        RULES["degree-correlation"].apply(SCALE_FREE, 0.1, 4)


@pytest.mark.parametrize(
    ("rule", "modules"), [("degree-correlation", None), ("random", None), ("modules", 10)]
)
def test_working_bytes_cover_the_arrays(rule, modules):
    value = 0.1 if rule == "degree-correlation" else 1
    adjacency(RULES[rule].apply(SCALE_FREE, value, modules))  # loads the kernels
    large = settings("scale-free", size=4000, indegree=100, min_degree=100, exponent=2.6)
    network = RULES[rule].apply(large, value, modules)
    tracemalloc.start()
    wiring = network.realise(1)
    for source, target in itertools.product(network.layout(), repeat=2):
        wiring.links(source, target, np.arange(0, target.size, 10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert network.working_bytes() / 3 < peak < 1.1 * network.working_bytes()
