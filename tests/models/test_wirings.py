import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import integrate, sparse, stats

from eilab.models.wirings import WIRINGS
from eilab.models.wirings.degree_networks import power_law
from eilab.models.wirings.kernels import feistel_rounds, permute

SEEDS = st.integers(0, 2**63 - 1)


def settings(kind, **table):
    return WIRINGS[kind].model_validate({"kind": kind, **table})


def scale_free(size=2000, indegree=20, min_degree=19, exponent=2.6):
    return settings(
        "scale-free", size=size, indegree=indegree, min_degree=min_degree, exponent=exponent
    )


def blocks(rule, sizes=(60, 30)):
    populations = {"E": {"size": sizes[0]}, "I": {"size": sizes[1]}}
    return settings("blocks", populations=populations, **{"from": {"E": rule, "I": rule}})


def modular(rewiring, modules=10, module_size=100, density=0.02):
    return settings(
        "modular", modules=modules, module_size=module_size, density=density, rewiring=rewiring
    )


def adjacency(wiring_settings, seed=1):
    """Counts of links, from row to column."""
    wiring, layout = wiring_settings.realise(seed), wiring_settings.layout()

    def part(source, target):
        links = wiring.links(source, target, np.arange(target.size))
        return sparse.coo_array((np.ones(len(links[0])), links), shape=(source.size, target.size))

    return sparse.block_array([[part(s, t) for t in layout] for s in layout]).toarray()


EVERY_KIND = [
    scale_free(size=200, indegree=8, min_degree=9),
    blocks({"probability": 0.2}),
    blocks({"indegree": 7}),
    modular(0.8, modules=4, module_size=20, density=0.1),
]


@given(st.sampled_from(EVERY_KIND), SEEDS, st.integers(1, 7), st.integers(0, 6))
def test_a_rank_makes_its_part_of_the_same_network(wiring_settings, seed, ranks, rank):
    source, target = wiring_settings.layout()
    whole = wiring_settings.realise(seed).links(source, target, np.arange(target.size))
    own = np.arange(rank, target.size, ranks)
    part = wiring_settings.realise(seed).links(source, target, own)
    np.testing.assert_array_equal(np.array(part), np.array(whole)[:, np.isin(whole[1], own)])
    assert np.all(np.diff(whole[0].astype(np.int64) * target.size + whole[1]) >= 0)


@pytest.mark.parametrize("wiring_settings", EVERY_KIND)
def test_seeds_differ_and_no_targets_give_no_links(wiring_settings):
    assert np.any(adjacency(wiring_settings, 1) != adjacency(wiring_settings, 2))
    links = wiring_settings.realise(1).links(*wiring_settings.layout(), np.arange(0))
    assert len(links[0]) == len(links[1]) == 0


@given(st.integers(1, 3000), SEEDS)
def test_the_keyed_permutation_is_one(size, key):
    rounds = feistel_rounds(size, np.uint64(key))
    images = permute(0, size, size, rounds)
    assert sorted(images) == list(range(size))
    assert np.array_equal(
        permute(size // 2, size // 3, size, rounds), images[size // 2 :][: size // 3]
    )


def test_the_greatest_degree_of_gu_et_al():
    assert scale_free(40_000, 400, 380).max_degree == pytest.approx(4553, abs=1)


@pytest.mark.parametrize("exponent", [-3, 0, 0.5, 1, 1 + 1e-12, 1.5, 2 - 1e-12, 2, 2.6, 3])
def test_the_greatest_degree_gives_the_mean_for_any_exponent(exponent):
    bound = scale_free(40_000, 400, 500, exponent).max_degree
    mass, moment = (
        integrate.quad(lambda k, n=n: k ** (n - exponent), 500, bound)[0] for n in (0, 1)
    )
    assert moment / mass == pytest.approx(800)
    median = power_law.degree_quantile(np.array(0.5), 500, bound, exponent)
    assert integrate.quad(lambda k: k**-exponent, 500, median)[0] == pytest.approx(mass / 2)


@given(st.integers(1, 40), st.integers(1, 12), st.integers(1, 24), st.floats(-4, 6), SEEDS)
def test_scale_free_links_match_the_degrees(half, indegree, least, exponent, seed):
    try:
        network = scale_free(2 * half + 2 * indegree, indegree, min(least, 2 * indegree), exponent)
    except ValidationError:
        assume(False)
    links, degrees = adjacency(network, seed), network.realise(seed).annotations()
    np.testing.assert_array_equal(links.sum(axis=0), degrees["indegree"])
    np.testing.assert_array_equal(links.sum(axis=1), degrees["outdegree"])
    for values in degrees.values():
        assert network.min_degree <= values.min() <= values.max() <= round(network.max_degree)
    from_e, from_i = (part.sum(axis=0) for part in np.split(links, 2))
    assert np.abs(from_e - from_i).max() <= 1


def test_scale_free_degrees_follow_the_law_independently():
    network = scale_free(40_000, 400, 380)
    degrees = network.realise(1).annotations()
    law = stats.truncpareto(1.6, network.max_degree / 380, scale=380)
    for values in degrees.values():
        assert stats.kstest(values[::4], law.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(*degrees.values())[0, 1]) < 4 / np.sqrt(40_000)


def test_stubs_are_matched_as_by_a_shuffle():
    links = adjacency(scale_free())[:1000]
    sources = np.repeat(np.arange(1000), links.sum(axis=1).astype(int))
    targets = np.repeat(np.arange(2000), links.sum(axis=0).astype(int))
    generator = np.random.default_rng(0)
    shuffled = [len(np.unique(generator.permutation(sources) * 2000 + targets)) for _ in range(30)]
    assert abs(np.count_nonzero(links) - np.mean(shuffled)) < 4 * np.std(shuffled)
    by_range = links.reshape(20, 50, 20, 100).sum(axis=(1, 3))
    assert stats.chi2_contingency(by_range).pvalue > 1e-3


@given(st.integers(2, 30), st.integers(0, 29), SEEDS)
def test_a_fixed_indegree_is_exact_with_no_self_links_or_duplicates(size, indegree, seed):
    indegree %= size
    links = adjacency(blocks({"indegree": indegree}, (size, size + 3)), seed)
    assert np.all(links[:size].sum(axis=0) == indegree)
    assert np.all(links[size:].sum(axis=0) == indegree)
    assert links.max() <= 1 and not links.diagonal().any()


@pytest.mark.parametrize(
    "network", [blocks({"probability": 0.1}, (600, 400)), modular(0, density=0.1)]
)
def test_links_by_probability_are_independent_trials(network):
    links = adjacency(network)
    assert links.max() == 1 and not links.diagonal().any()
    for degrees in (links.sum(axis=0), links.sum(axis=1)):
        assert degrees.mean() == pytest.approx(99.9, abs=4 * np.sqrt(89.9 / 1000))
        assert degrees.var() == pytest.approx(89.9, rel=4 * np.sqrt(2 / 1000))


@pytest.mark.parametrize("probability", [0, 1])
def test_probability_at_its_extremes(probability):
    expected = probability * (1 - np.eye(90))
    np.testing.assert_array_equal(adjacency(blocks({"probability": probability})), expected)
    np.testing.assert_array_equal(adjacency(modular(0.5, 9, 10, probability)), expected)


@pytest.mark.parametrize("rewiring", [0, 0.5, 0.99, 1])
def test_modular_densities_follow_liang_et_al_s1_5_and_s1_7(rewiring):
    network = modular(rewiring)
    links, modules = adjacency(network), network.realise(1).annotations()["module"]
    inside = modules[:, None] == modules
    for pairs, density in ((inside, 0.02 * (1 + 9 * rewiring)), (~inside, 0.02 * (1 - rewiring))):
        expected = density * pairs.sum()
        assert abs(links[pairs].sum() - expected) <= 4 * np.sqrt(expected)
    assert np.all(np.bincount(modules[:800]) == 80) and np.all(np.bincount(modules[800:]) == 20)


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0.01, 0.9), SEEDS)
def test_rewiring_keeps_outdegrees_and_extends_the_step_before(one, other, density, seed):
    less, more = (modular(share, 4, 10, density) for share in sorted((one, other)))
    before, after = adjacency(less, seed), adjacency(more, seed)
    modules = less.realise(seed).annotations()["module"]
    inside = modules[:, None] == modules
    np.testing.assert_array_equal(before.sum(axis=1), after.sum(axis=1))
    assert after.max() <= 1 and not after.diagonal().any()
    assert np.all(after[inside] >= before[inside])
    room_left = (after * inside).sum(axis=1) < 9
    assert np.all((after <= before)[~inside & room_left[:, None]])
