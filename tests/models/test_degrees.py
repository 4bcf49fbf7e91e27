"""The degree-based wirings of Gu et al. (2019), as drawn."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.csgraph import shortest_path

from eilab.models.core.errors import InputError
from eilab.models.core.seeds import draw_sample
from eilab.models.wirings import WIRINGS

SEEDS = st.integers(0, 2**63 - 1)
KINDS = ["scale-free", "gaussian", "erdos-renyi", "small-world"]


def network(kind, size=600, indegree=20, **table):
    if kind == "scale-free":
        table = {"min_degree": indegree, "exponent": 2.6, **table}
    return WIRINGS[kind].model_validate({"kind": kind, "size": size, "indegree": indegree, **table})


def all_links(settings, wiring):
    """The ids at the two ends of every link."""
    parts = [
        np.array(wiring.links(source, target, np.arange(target.size)))
        + np.array([[source.first_id], [target.first_id]])
        for source in settings.layout()
        for target in settings.layout()
    ]
    return np.hstack(parts)


def adjacency(settings, seed=1):
    sources, targets = all_links(settings, settings.realise(seed))
    shape = (sum(population.size for population in settings.layout()),) * 2
    return sparse.coo_array((np.ones(len(sources), int), (sources, targets)), shape).toarray()


def degree_correlation(links):
    sources, targets = np.nonzero(links)
    ends = np.repeat(links.sum(axis=0)[[sources, targets]], links[sources, targets], axis=1)
    return np.corrcoef(ends)[0, 1]


@pytest.mark.parametrize(
    ("table", "digest"),
    [
        ({"size": 2000, "indegree": 20, "min_degree": 19}, "1758efd941b158c2"),
        ({"size": 300, "indegree": 7, "min_degree": 3, "exponent": 1.0}, "47ab4024ead7c6f7"),
    ],
)
@pytest.mark.parametrize("ei_correlation", [None, 1.0])
def test_scale_free_links_are_those_of_the_first_release(table, digest, ei_correlation):
    settings = network("scale-free", ei_correlation=ei_correlation, **table)
    wiring, links = settings.realise(3), hashlib.sha256()
    for source in settings.layout():
        for target in settings.layout():
            links.update(np.array(wiring.links(source, target, np.arange(target.size)), "<i8"))
    assert links.hexdigest()[:16] == digest


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("goal", [None, 0.2])
def test_degrees_and_reached_values_are_those_of_the_links(kind, goal):
    settings = network(kind, degree_correlation=goal)
    links, wiring = adjacency(settings), settings.realise(1)
    for source in settings.layout():
        np.testing.assert_array_equal(wiring.outdegrees(source), links[source.ids].sum(axis=1))
        for target in settings.layout():
            counted = links[source.ids, target.ids].sum(axis=0)
            np.testing.assert_array_equal(wiring.indegrees(source, target), counted)
    np.testing.assert_array_equal(wiring.annotations()["indegree"], links.sum(axis=0))
    np.testing.assert_array_equal(wiring.annotations()["outdegree"], links.sum(axis=1))
    expected = {
        "indegree_mean": links.sum() / 600,
        "indegree_sd": links.sum(axis=0).std(),
        "ei_correlation": stats.pearsonr(links[:300].sum(axis=0), links[300:].sum(axis=0))[0],
        "degree_correlation": degree_correlation(links),
    }
    assert {key: wiring.reached()[key] for key in expected} == pytest.approx(expected)


def test_a_rank_with_part_of_a_large_network_reports_the_whole(monkeypatch):
    monkeypatch.setattr("eilab.models.wirings.degree_networks.degrees._LINKS_AT_ONCE", 700)
    settings = network("erdos-renyi")
    whole, part = settings.realise(1), settings.realise(1)
    all_links(settings, whole)
    part.links(*settings.layout(), np.arange(0, 300, 2))
    assert part.reached() == whole.reached()


@pytest.mark.parametrize("kind", ["scale-free", "gaussian"])
@pytest.mark.parametrize("goal", [0, 0.2, 0.6, 0.99])
def test_e_and_i_indegrees_have_the_chosen_correlation_and_the_same_total(kind, goal):
    settings = network(kind, 1000, 40, ei_correlation=goal)
    links = adjacency(settings)
    from_e, from_i = links[:500].sum(axis=0), links[500:].sum(axis=0)
    assert stats.pearsonr(from_e, from_i)[0] == pytest.approx(goal, abs=1e-3)
    even = network(kind, 1000, 40).realise(1)
    np.testing.assert_array_equal(from_e + from_i, even.annotations()["indegree"])
    for population in settings.layout():
        assert from_e[population.ids].sum() == pytest.approx(from_i[population.ids].sum(), rel=0.01)


def test_the_ratio_of_e_to_i_inputs_is_gaussian_whatever_the_degree():
    settings = network("scale-free", 4000, 400, exponent=2.0, ei_correlation=0.9)
    wiring, (excitatory, inhibitory) = settings.realise(1), settings.layout()
    from_e, from_i = (wiring.indegrees(each, excitatory) for each in (excitatory, inhibitory))
    assert stats.kstest(stats.zscore(from_e / from_i), "norm").pvalue > 1e-3
    assert stats.spearmanr(from_e / from_i, from_e + from_i).pvalue > 1e-3


@given(st.integers(10, 60), st.floats(0, 0.05), st.floats(0, 1), SEEDS)
def test_narrow_degrees_meet_an_ei_correlation_or_refuse_it(half, cv, goal, seed):
    settings = network("gaussian", 2 * half, 10, degree_cv=cv, ei_correlation=min(goal, 0.999))
    try:
        links = adjacency(settings, seed)
    except InputError as error:
        assert "network.ei_correlation" in str(error)
    else:
        reached = np.corrcoef(links[:half].sum(axis=0), links[half:].sum(axis=0))[0, 1]
        assert reached == pytest.approx(settings.ei_correlation, abs=0.01)


@pytest.mark.parametrize("cv", [0, 1e-9, 0.01, 0.2, 0.5, 0.576])
def test_gaussian_degrees_have_the_chosen_mean_and_width(cv):
    for degrees in network("gaussian", 40_000, 400, degree_cv=cv).realise(1).annotations().values():
        assert degrees.mean() == pytest.approx(800, abs=4 * 800 * cv / 200)
        assert degrees.std() == pytest.approx(800 * cv, rel=4 / np.sqrt(80_000), abs=1e-3)
        assert degrees.min() >= 1
        if cv == 0.2:
            assert stats.kstest(degrees[::8], stats.norm(800, 160).cdf).pvalue > 1e-3


def ring_distances(size):
    places = np.concatenate([np.arange(0, size, 2), np.arange(1, size, 2)])
    apart = np.abs(places[:, None] - places)
    return np.minimum(apart, size - apart)


@pytest.mark.parametrize("rewiring", [0.01, 0.1, 0.5, 1])
def test_the_ring_links_with_the_probability_of_fig_s14(rewiring):
    links, distances = adjacency(network("small-world", rewiring=rewiring)), ring_distances(600)
    density = 40 / 600
    assert links.max() == 1 and not links.diagonal().any()
    for nearest, furthest in [(1, 10), (11, 19), (20, 20), (21, 22), (23, 150), (151, 300)]:
        pairs = links[(distances >= nearest) & (distances <= furthest)]
        chance = rewiring * density + (1 - rewiring) * (furthest / 300 <= density)
        assert stats.binomtest(pairs.sum(), len(pairs), chance).pvalue > 1e-4


@given(st.integers(2, 30), st.integers(0, 28))
def test_an_unrewired_ring_has_k_near_inputs_from_each_population(half, indegree):
    indegree = 1 + indegree % (half - 1)
    links = adjacency(network("small-world", 2 * half, indegree, rewiring=0))
    assert np.all(links[:half].sum(axis=0) == indegree) and np.all(
        links.sum(axis=0) == 2 * indegree
    )
    assert links.max() == 1 and not links.diagonal().any()
    assert ring_distances(2 * half)[links > 0].max() <= indegree + indegree % 2


def test_an_unrewired_ring_has_its_closed_form_clustering_and_path_length():
    reached = network("small-world", rewiring=0).realise(1).reached()
    assert reached["clustering"] == pytest.approx(3 * (40 - 2) / (4 * (40 - 1)))
    assert reached["path_length"] == pytest.approx(np.ceil(ring_distances(600)[0, 1:] / 20).mean())
    assert reached["ei_correlation"] is reached["degree_correlation"] is None


@pytest.mark.parametrize("goal", [None, 0.2])
def test_clustering_and_path_length_match_scipy_on_the_sample(goal):
    settings = network("small-world", indegree=6, degree_correlation=goal)
    links, reached = adjacency(settings), settings.realise(1).reached()
    sample = draw_sample(600, 64, 1, "paths")
    lengths = shortest_path(links, unweighted=True, indices=sample)
    assert reached["path_length"] == pytest.approx(lengths.sum() / (64 * 599))
    rows, counts = links[sample], links[sample].sum(axis=1)
    linked = np.sum((rows @ links) * rows)
    assert reached["clustering"] == pytest.approx(linked / np.sum(counts * (counts - 1)))


def test_a_ring_in_pieces_has_no_path_length():
    assert (
        network("small-world", indegree=1, rewiring=1).realise(1).reached()["path_length"] is None
    )


@pytest.mark.parametrize("settings", [network("erdos-renyi"), network("small-world", rewiring=1)])
def test_erdos_renyi_links_are_independent_trials(settings):
    links = adjacency(settings)
    assert links.max() == 1 and not links.diagonal().any()
    variance = 40 * (1 - 40 / 600)
    for degrees in (links.sum(axis=0), links.sum(axis=1)):
        assert degrees.mean() == pytest.approx(40, abs=4 * np.sqrt(variance / 600))
        assert degrees.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 600))


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("gaussian", {"size": 601}, "size must be even"),
        ("gaussian", {"degree_cv": 0.6}, "degree_cv of 0.6 is too wide.* at most 0.562"),
        ("gaussian", {"degree_cv": 0, "ei_correlation": 0.5}, "the same in-degree"),
        ("erdos-renyi", {"indegree": 300}, "only 299 distinct sources"),
        ("small-world", {"indegree": 301}, "more than the 600 neurons"),
        ("small-world", {"ei_correlation": 0.5}, "is not a setting of a small-world network"),
    ],
)
def test_impossible_settings_are_named(kind, table, message):
    with pytest.raises(ValueError, match=message):
        network(kind, **table).realise(1)
