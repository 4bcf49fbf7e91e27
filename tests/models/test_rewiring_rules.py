from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from eilab.experiments.sources import read_draft
from eilab.models.core.settings import SettingError
from eilab.models.wirings import WIRINGS
from eilab.models.wirings.rewiring import RULES

SEEDS = st.integers(0, 2**63 - 1)
SHARES = st.floats(0, 1)


def settings(kind, **table):
    return WIRINGS[kind].model_validate({"kind": kind, **table})


def blocks(rule, **sizes):
    """Every population is a source, but for one named C."""
    populations = {name: {"size": size, "type": "excitatory"} for name, size in sizes.items()}
    sources = {name: rule for name in sizes if name != "C"}
    return settings("blocks", populations=populations, **{"from": sources})


def adjacency(network, seed=1):
    """Counts of links, from row to column."""
    wiring, layout = network.realise(seed), network.layout()
    links = np.zeros((sum(each.size for each in layout),) * 2, int)
    for source in layout:
        for target in layout:
            part = links[source.ids, target.ids]
            np.add.at(part, wiring.links(source, target, np.arange(target.size)), 1)
    return links


def same_module(network):
    modules = network.realise(1).annotations()["module"]
    return modules[:, None] == modules


WITHOUT_MODULES = [
    blocks({"probability": 0.15}, A=23, B=7, C=11),
    blocks({"probability": 0.8}, A=13, B=4),
    blocks({"indegree": 3}, A=20),
    settings("scale-free", size=60, indegree=4, min_degree=5, exponent=2.6),
    settings("scale-free", size=8, indegree=4, min_degree=8, exponent=2.6),  # more links than pairs
]
MODULAR = settings("modular", modules=4, module_size=10, density=0.1, rewiring=0.8)
NESTED = settings(
    "nested", levels=[2, 2], module_size=10, density=0.1, rewiring=[1, 0], inhibitory_rewiring=1
)
WRAPPED = st.sampled_from(
    [("modules", network, 3) for network in WITHOUT_MODULES]
    + [("random", network, None) for network in [*WITHOUT_MODULES, MODULAR, NESTED]]
)


@given(WRAPPED, SHARES, SHARES, SEEDS)
def test_each_step_keeps_the_links_and_extends_the_last(case, p, q, seed):
    rule, network, modules = case
    steps = [RULES[rule].apply(network, value, modules) for value in (0, *sorted((p, q)), 1)]
    series = np.array([adjacency(step, seed) for step in steps])
    start, changes = series[0], np.diff(series, axis=0)
    np.testing.assert_array_equal(start, adjacency(network, seed))
    assert np.all((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0))
    assert np.all(series <= np.maximum(start, 1 - np.eye(len(start))))
    for source in network.layout():
        for target in network.layout():
            kept = 2 if rule == "modules" else (1, 2)
            assert not changes[:, source.ids, target.ids].sum(axis=kept).any()


@given(WRAPPED, SHARES, SEEDS, st.integers(1, 7), st.integers(0, 6))
def test_a_rank_makes_its_part_of_the_same_network(case, value, seed, ranks, rank):
    rule, network, modules = case
    rewired = RULES[rule].apply(network, value, modules)
    source, target = network.layout()[0], network.layout()[-1]
    whole = rewired.realise(seed).links(source, target, np.arange(target.size))
    own = np.arange(rank, target.size, ranks)
    part = rewired.realise(seed).links(source, target, own)
    np.testing.assert_array_equal(part, np.array(whole)[:, np.isin(whole[1], own)])
    assert np.all(np.diff(whole[0] * target.size + whole[1]) >= 0)


@given(WRAPPED, SHARES, SEEDS)
def test_annotations_describe_the_rewired_network(case, value, seed):
    rule, network, modules = case
    rewired = RULES[rule].apply(network, value, modules)
    wiring, links = rewired.realise(seed), adjacency(rewired, seed)
    first = network.layout()[0]
    wiring.links(first, first, np.arange(2))  # as one rank of many has done by then
    degrees = {"indegree": links.sum(axis=0), "outdegree": links.sum(axis=1)}
    for key, values in network.realise(seed).annotations().items():
        np.testing.assert_array_equal(wiring.annotations()[key], degrees.get(key, values))


@pytest.mark.parametrize("value", [0.3, 0.99])
def test_dealt_modules_have_the_densities_of_s1_5_and_s1_7(value):
    rewired = RULES["modules"].apply(blocks({"probability": 0.02}, A=800, B=200), value, 10)
    links, inside = adjacency(rewired), same_module(rewired)
    for pairs, expected in ((inside, 1000 * (99 + 900 * value)), (~inside, 900_000 * (1 - value))):
        assert abs(links[pairs].sum() - 0.02 * expected) < 4 * np.sqrt(0.02 * expected)
    # Neither the links that leave nor the places that they take favour low or high ids.
    for pairs, classes in ((inside, np.arange(800) % 80), (~inside, np.arange(800) // 80)):
        assert (
            stats.chisquare(np.bincount(classes, (links * pairs).sum(axis=0)[:800])).pvalue > 1e-3
        )


@given(st.sampled_from(WITHOUT_MODULES), st.integers(2, 4), SEEDS)
def test_modules_are_even_and_fill_up_before_a_link_stays_outside(network, modules, seed):
    rewired = RULES["modules"].apply(network, 1, modules)
    wiring, links, inside = rewired.realise(seed), adjacency(rewired, seed), same_module(rewired)
    free = inside & (links == 0) & ~np.eye(len(links), dtype=bool)
    for each in network.layout():
        assert np.ptp(np.bincount(wiring.levels()[0][each.ids], minlength=modules)) <= 1
        assert not np.any(
            free[:, each.ids].any(axis=1) & (links * ~inside)[:, each.ids].any(axis=1)
        )
    squares = wiring.positions() // 2
    np.testing.assert_array_equal(np.all(squares[:, None] == squares, axis=2), inside)


def test_a_network_with_modules_has_its_own_rewiring_replaced():
    for network in (MODULAR, NESTED):
        table = network.model_dump(exclude={"inhibitory_rewiring"}) | {"rewiring": 0.25}
        assert RULES["modules"].apply(network, 0.25, None) == settings(**table)


@pytest.mark.parametrize("value", [0.4, 1])
def test_rewiring_at_random_forgets_even_dense_modules(value):
    network = settings("modular", modules=5, module_size=100, density=0.15, rewiring=1)
    rewired = RULES["random"].apply(network, value, None)
    before, after = adjacency(network), adjacency(rewired)
    survivors = before.sum() * (1 - value + value * before.sum() / (500 * 499))
    assert abs(np.sum(before * after) - survivors) < 4 * np.sqrt(survivors)
    within = 500 * 99 * ((1 - value) * 0.15 * 499 / 99 + value * 0.15)
    assert abs(after[same_module(network)].sum() - within) < 4 * np.sqrt(within)
    np.testing.assert_array_equal(rewired.realise(1).positions(), network.realise(1).positions())
    np.testing.assert_array_equal(rewired.realise(1).levels(), network.realise(1).levels())


def test_a_scale_free_network_ends_as_erdos_renyi():
    network = settings("scale-free", size=1000, indegree=20, min_degree=19, exponent=2.6)
    links = adjacency(RULES["random"].apply(network, 1, None))
    assert links.max() == 1 and not links.diagonal().any()
    for degrees in (links.sum(axis=0), links.sum(axis=1)):
        assert degrees.var() == pytest.approx(40 * 0.96, rel=4 * np.sqrt(2 / 1000))


@pytest.mark.parametrize(("rule", "modules"), [("modules", 10), ("random", None)])
def test_a_rewired_network_keeps_its_weights_and_drive_but_not_its_kind(rule, modules):
    network = read_draft("active-core-small").check(None).model
    rewired = network.with_wiring(RULES[rule].apply(network.wiring_settings, 0.5, modules))
    assert rewired.pathways == network.pathways
    assert list(map(astuple, rewired.inputs)) == list(map(astuple, network.inputs)) != []
    assert rewired.wiring_settings.kind not in WIRINGS


@pytest.mark.parametrize(
    ("rule", "network", "value", "modules", "message"),
    [
        ("modules", WITHOUT_MODULES[0], 0.5, None, "modules is missing: a blocks network has no"),
        ("modules", WITHOUT_MODULES[0], 0.5, 1, "modules must be at least 2"),
        ("modules", WITHOUT_MODULES[0], 0.5, 8, "without a neuron of B, which has only 7"),
        ("modules", NESTED, 0.5, 3, "modules cannot be 3: the network has its own 4"),
        ("modules", settings("modular", modules=1, density=0.1), 0.5, None, "rule .* one module"),
        ("random", MODULAR, 0.5, 4, "modules means nothing"),
        ("random", MODULAR, 1.5, None, "rule takes values from 0 to 1, not 1.5"),
    ],
)
def test_a_rule_is_refused_where_it_means_nothing(rule, network, value, modules, message):
    with pytest.raises(SettingError, match=message):
        RULES[rule].apply(network, value, modules)
