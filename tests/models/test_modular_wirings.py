import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats
from scipy.spatial.distance import cdist

from eilab.models.core.settings import SettingError
from eilab.models.wirings import WIRINGS
from eilab.models.wirings.controls import controls
from eilab.models.wirings.modular_networks.decay import probabilities_by_offset
from eilab.models.wirings.modular_networks.plane import grid_cells

SEEDS = st.integers(0, 2**63 - 1)
SHARES = st.floats(0, 1)
BRANCHINGS = st.lists(st.integers(2, 3), min_size=1, max_size=3)


def settings(kind, **table):
    return WIRINGS[kind].model_validate({"kind": kind, **table})


def modular(modules=12, module_size=50, density=0.02, **more):
    return settings("modular", modules=modules, module_size=module_size, density=density, **more)


def nested(levels=(2, 3, 2), module_size=100, density=0.02, **more):
    return settings("nested", levels=list(levels), module_size=module_size, density=density, **more)


def adjacency(network, seed=1):
    """Counts of links, from row to column."""
    wiring, layout = network.realise(seed), network.layout()
    links = np.zeros((sum(each.size for each in layout),) * 2, int)
    for source in layout:
        for target in layout:
            part = links[source.ids, target.ids]
            np.add.at(part, wiring.links(source, target, np.arange(target.size)), 1)
    return links


def distances(network):
    """In the hierarchy, between all neurons; -1 from a neuron to itself."""
    apart = sum(level[:, None] != level for level in network.realise(1).levels())
    return apart - np.eye(len(apart), dtype=int)


def assert_densities(network, expected, population):
    links, apart = adjacency(network)[population.ids], distances(network)[population.ids]
    for distance, density in enumerate(expected):
        mean = density * np.sum(apart == distance)
        assert abs(links[apart == distance].sum() - mean) <= 4 * np.sqrt(mean)


def test_a_seed_gives_the_modular_links_that_it_always_gave():
    links = adjacency(modular(rewiring=0.7), seed=3).astype(np.uint8)
    assert hashlib.sha256(links.tobytes()).hexdigest()[:16] == "8ab4232c2810064c"


@pytest.mark.parametrize(("modules", "grid"), [(1, (1, 1)), (7, (3, 3)), (100, (10, 10))])
def test_neurons_fill_unit_squares_with_unit_gaps(modules, grid):
    wiring = modular(modules, module_size=200).realise(1)
    positions, known = wiring.positions(), wiring.annotations()
    corners, within = np.divmod(positions, 2)
    assert tuple(corners.max(axis=0) + 1) == grid
    np.testing.assert_array_equal(corners[:, 1] * grid[0] + corners[:, 0], known["module"])
    assert stats.kstest(within.ravel(), "uniform").pvalue > 1e-3
    np.testing.assert_array_equal(positions.T, [known["x"], known["y"]])
    np.testing.assert_array_equal(wiring.levels(), [known["module"]])


@given(st.lists(st.integers(2, 7), min_size=1, max_size=3))
def test_each_group_has_a_rectangle_to_itself(levels):
    wiring = nested(levels, module_size=5).realise(1)
    cells, groups = wiring.positions() // 2, wiring.levels()
    assert [len(set(level)) for level in groups] == list(np.cumprod(levels)[::-1])
    np.testing.assert_array_equal(groups[0], wiring.annotations()["module"])
    for level in groups:
        for group in set(level):
            own = cells[level == group]
            boxed = np.all((cells >= own.min(axis=0)) & (cells <= own.max(axis=0)), axis=1)
            np.testing.assert_array_equal(boxed, level == group)


@given(st.integers(2, 40), st.floats(0.001, 50))
def test_decay_keeps_the_mean_probability(modules, length):
    cells = grid_cells([modules])
    offsets = np.abs(cells[:, None] - cells).transpose(2, 0, 1)
    assert probabilities_by_offset(modules, 0.01, length)[*offsets].mean() == pytest.approx(0.01)


@pytest.mark.parametrize(("length", "rewiring"), [(1, 0), (5, 0), (2, 0.6)])
def test_links_between_modules_decay_as_in_fig_s6(length, rewiring):
    network = modular(11, 100, 0.05, decay_length=length, rewiring=rewiring)
    wiring = network.realise(1)
    members = np.eye(11)[wiring.annotations()["module"]]
    centres = np.floor(members.T @ wiring.positions() / 100)
    expected = np.exp(-cdist(centres, centres) / length) * (1 - np.eye(11))
    expected *= (1 - rewiring) * 0.05 * 110 * 100**2 / expected.sum()
    expected += np.eye(11) * 0.05 * 100 * (99 + 1000 * rewiring)
    counts = members.T @ adjacency(network) @ members
    compared = ~np.eye(11, dtype=bool) if rewiring else np.ones((11, 11), bool)
    assert np.all(np.abs(counts - expected)[compared] < 4.5 * np.sqrt(expected[compared]) + 1)
    assert counts.trace() == pytest.approx(expected.trace(), abs=4 * np.sqrt(expected.trace()))


def rewire_link_by_link(links, levels, probabilities, generator):
    """The nested network as it is defined, from the top down."""
    links, parents = links.copy(), np.zeros(len(links), int)
    for groups, probability in zip(levels[::-1], probabilities, strict=True):
        for source, row in enumerate(links):
            home = groups == groups[source]
            between = np.flatnonzero((row > 0) & (parents == parents[source]) & ~home)
            leaving = generator.permutation(between[generator.random(len(between)) < probability])
            home[source] = False
            free = generator.permutation(np.flatnonzero(home & (row == 0)))
            row[leaving[: len(free)]], row[free[: len(leaving)]] = 0, 1
        parents = groups
    return links


@pytest.mark.parametrize(
    ("density", "rewiring"), [(0.02, [0.9, 0.2, 0.6]), (0.02, [0.0, 1.0, 0.5]), (0.2, [0.7] * 3)]
)
def test_nested_rewiring_is_that_of_its_definition(density, rewiring):
    network = nested(module_size=50, density=density, rewiring=rewiring)
    start, levels = adjacency(nested(module_size=50, density=density)), network.realise(1).levels()
    plain = rewire_link_by_link(start, levels, rewiring, np.random.default_rng(0))
    links, apart = adjacency(network), distances(network)
    for distance in range(4):
        ours, theirs = (np.sum(each * (apart == distance), axis=1) for each in (links, plain))
        error = np.sqrt((ours.var() + theirs.var()) / len(ours))
        assert abs(ours.mean() - theirs.mean()) <= 4 * error
        assert ours.std() == pytest.approx(theirs.std(), rel=0.15, abs=0.2)


def test_e_and_i_sources_have_the_densities_of_their_own_probabilities():
    network = nested(rewiring=[0.5, 0.0, 0.9], inhibitory_rewiring=1)
    excitatory, inhibitory = network.layout()
    halves = 0.02 * (1 + 0.5 * 600 / 599)
    from_e = [halves * (1 + 0.9 * 100 / 99), halves * 0.1, halves, 0.01]
    for population, expected in ((excitatory, from_e), (inhibitory, [0.02 * 1199 / 99, 0, 0, 0])):
        assert network.expected_densities(population.excitatory) == pytest.approx(expected)
        assert_densities(network, expected, population)


def test_one_level_is_the_modular_network():
    one, other = nested([12], 100, rewiring=0.8), modular(12, 100, rewiring=0.8)
    np.testing.assert_array_equal(one.realise(1).positions(), other.realise(1).positions())
    links = adjacency(one), adjacency(other)
    for pairs in (distances(one) == 0, distances(one) == 1):
        for axis in (0, 1):
            degrees = (np.sum(each * pairs, axis=axis) for each in links)
            assert stats.ks_2samp(*degrees, method="asymp").pvalue > 1e-3


@given(BRANCHINGS, SHARES, SHARES, SHARES, SEEDS)
def test_nested_rewiring_keeps_outdegrees_and_only_moves_links_in(levels, density, p, q, seed):
    less, more = (nested(levels, 5, density, rewiring=share) for share in sorted((p, q)))
    before, after, apart = adjacency(less, seed), adjacency(more, seed), distances(less)
    np.testing.assert_array_equal(before.sum(axis=1), after.sum(axis=1))
    assert after.max() <= 1 and not after.diagonal().any()
    assert np.all((after >= before)[apart == 0])
    assert np.all((after <= before)[apart == len(levels)])


@given(BRANCHINGS, SHARES, SEEDS)
def test_full_rewiring_fills_each_group_before_a_link_stays_outside_it(levels, density, seed):
    network = nested(levels, 5, density, rewiring=1)
    links, apart = adjacency(network, seed), distances(network)
    for distance in range(len(levels)):
        inside = (apart >= 0) & (apart <= distance)
        expected = np.minimum(links.sum(axis=1), inside.sum(axis=1))
        np.testing.assert_array_equal(np.sum(links * inside, axis=1), expected)


SMALL = [
    nested((2, 3), 10, 0.2, rewiring=0.6, inhibitory_rewiring=[1, 0]),
    modular(5, 10, 0.2, rewiring=0.6, decay_length=3),
]


@given(st.sampled_from(SMALL), SEEDS, st.integers(1, 70), st.integers(0, 60))
def test_a_rank_makes_its_part_of_the_same_simple_network(network, seed, ranks, rank):
    for source in network.layout():
        for target in network.layout():
            whole = network.realise(seed).links(source, target, np.arange(target.size))
            own = np.arange(rank, target.size, ranks)
            part = network.realise(seed).links(source, target, own)
            np.testing.assert_array_equal(part, np.array(whole)[:, np.isin(whole[1], own)])
            assert np.all(np.diff(whole[0] * target.size + whole[1]) > 0)
            assert source != target or np.all(whole[0] != whole[1])


def test_controls_have_the_same_neurons_and_density():
    network = nested(rewiring=[0.9, 0.5, 0.7], inhibitory_rewiring=[0.2, 1, 0])
    found = controls(network)
    for population in network.layout():
        within = network.expected_densities(population.excitatory)[0]
        between = (0.02 * 1199 - within * 99) / 1100
        assert_densities(found["flat"], [within, between, between, between], population)
        assert_densities(found["random"], [0.02] * 4, population)
    for control in found.values():
        assert control.layout() == network.layout()
        assert adjacency(control).sum() == adjacency(network).sum()
        np.testing.assert_array_equal(control.realise(1).levels(), network.realise(1).levels())
        np.testing.assert_array_equal(
            control.realise(1).positions(), network.realise(1).positions()
        )


def test_a_network_that_is_flat_has_no_flat_control():
    for network in (modular(rewiring=0.5), nested([4], rewiring=0.5), nested(), nested(rewiring=1)):
        assert list(controls(network)) == ["random"]
    expected = {"flat": modular(rewiring=0.5), "random": modular()}
    assert controls(modular(rewiring=0.5, decay_length=2)) == expected


def test_controls_are_refused_where_none_match():
    with pytest.raises(SettingError, match="reach their whole module"):
        controls(nested(density=0.2, rewiring=0.9))
    with pytest.raises(SettingError, match='must be "modular" or "nested"'):
        controls(settings("blocks", populations={"E": {"size": 5}}))


@pytest.mark.parametrize(
    ("make", "table", "message"),
    [
        (nested, {"levels": [2, 1]}, "levels must split each group into 2 or more"),
        (nested, {"rewiring": [0.5, 0.5]}, "rewiring must be one probability, or a list of 3"),
        (nested, {"inhibitory_rewiring": [0.5]}, "inhibitory_rewiring must be one probability"),
        (nested, {"rewiring": [0, 2, 0]}, "must be a probability from 0 to 1"),
        (nested, {"excitatory_share": 1}, "without I neurons"),
        (modular, {"decay_length": 0}, "greater than 0"),
        (modular, {"decay_length": 0.1, "density": 0.5}, "with a probability of 1.94"),
    ],
)
def test_impossible_networks_are_refused(make, table, message):
    with pytest.raises(ValidationError, match=message):
        make(**table)
