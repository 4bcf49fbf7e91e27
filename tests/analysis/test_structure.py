import json
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from eilab.analysis.network.structure import measure_structure
from eilab.experiments.sources import read_draft
from eilab.models.wirings import WIRINGS
from eilab.models.wirings.rewiring import RULES

MEAN_DISTANCE_IN_A_SQUARE = (2 + np.sqrt(2) + 5 * np.arcsinh(1)) / 15


def settings(kind, **table):
    return WIRINGS[kind].model_validate({"kind": kind, **table})


@pytest.fixture(scope="module")
def wired():
    return read_draft("modular").check(None).model.with_wiring


def adjacency(network):
    links = np.zeros((network.size, network.size), int)
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        found = network.wiring.links(source, target, np.arange(target.size))
        np.add.at(links[source.ids, target.ids], found, 1)
    return links


def shared_neighbours(links, groups):
    inputs = [set(np.flatnonzero(column)) for column in links.T]
    shares = []
    for one, other in combinations(range(len(links)), 2):
        ours, theirs = inputs[one] - {one, other}, inputs[other] - {one, other}
        if groups[one] == groups[other] and ours | theirs:
            shares.append(len(ours & theirs) / len(ours | theirs))
    return np.mean(shares)


SCALE_FREE = settings("scale-free", size=80, indegree=4, min_degree=5, exponent=2.6)


@pytest.mark.parametrize(
    "wiring",
    [
        settings("nested", levels=[2, 3, 2], module_size=10, density=0.05, rewiring=0.6),
        settings("modular", modules=5, module_size=20, density=0.01, decay_length=2),
        RULES["modules"].apply(SCALE_FREE, 0.5, 3),
    ],
)
def test_every_measure_equals_brute_force(wired, wiring):
    network = wired(wiring)
    found, links = measure_structure(network), adjacency(network)
    levels, positions = network.wiring.levels(), network.wiring.positions()
    apart, others = sum(level[:, None] != level for level in levels), 1 - np.eye(len(links))
    densities = [links[apart == d].sum() / others[apart == d].sum() for d in range(len(levels) + 1)]
    lengths = links * cdist(positions, positions)
    summary = json.loads(json.dumps(found.summary(), allow_nan=False))
    by_distance = {str(distance): density for distance, density in enumerate(densities)}
    assert summary.pop("density_by_distance") == pytest.approx(by_distance)
    assert summary == pytest.approx(
        {
            "links": links.sum(),
            "density": links.sum() / others.sum(),
            "density_within": densities[0],
            "density_between": links[apart > 0].mean(),
            "total_length": lengths.sum(),
            "mean_length": lengths.sum() / links.sum(),
            "cost": lengths.sum() / links.sum() / pdist(positions).mean(),
            "topological_correlation": shared_neighbours(links, levels[0]),
        }
    )
    np.testing.assert_allclose(found.outgoing_lengths, lengths.sum(axis=1))


@pytest.mark.parametrize("rewiring", [0, 0.5, 0.99, 1])
def test_densities_and_cost_follow_liang_et_al(wired, rewiring):
    network = wired(settings("modular", modules=25, density=0.004, rewiring=rewiring))
    found = measure_structure(network)
    within, between = 0.004 * (1 + 24 * rewiring), 0.004 * (1 - rewiring)  # Eq. 4, S1.5, S1.7
    for measured, expected, pairs in (
        (found.density_within, within, 12_500 * 499),
        (found.density_between, between, 12_500 * 12_000),
    ):
        error = 4 * np.sqrt(expected / pairs) + expected / 499  # the paper takes 499 for 500
        assert measured == pytest.approx(expected, abs=error)
    corners = 2 * np.argwhere(np.ones((5, 5)))[:, None]
    squares = corners + np.random.default_rng(0).random((25, 2000, 2))
    far = np.mean([np.hypot(*(one - other).T) for one, other in combinations(squares, 2)])
    near = MEAN_DISTANCE_IN_A_SQUARE
    cost = (499 + 12_000 * rewiring) * near + 12_000 * (1 - rewiring) * far  # Eq. S1.8
    assert found.cost == pytest.approx(cost / (499 * near + 12_000 * far), rel=0.015)


@pytest.mark.parametrize(
    ("modules", "size", "density"),
    [(1, 500, 0.05), (1, 500, 0.29), (1, 3000, 0.02), (20, 200, 0.01)],
)
def test_topological_correlation_is_p_over_2_minus_p(wired, modules, size, density):
    wiring = settings("modular", modules=modules, module_size=size, density=density, rewiring=1)
    found = measure_structure(wired(wiring))
    p = found.density_within
    assert found.topological_correlation == pytest.approx(p / (2 - p), rel=0.02)


def test_what_has_no_meaning_is_none(wired):
    def defined(wiring):
        summary = measure_structure(wired(wiring)).summary()
        json.dumps(summary, allow_nan=False)
        return {key for key, value in summary.items() if value is not None}

    always = {"links", "density"}
    assert defined(SCALE_FREE) == always | {"topological_correlation"}
    assert defined(settings("blocks", populations={"E": {"size": 1}, "I": {"size": 1}})) == always
    empty = defined(settings("modular", modules=1, module_size=10, density=0))
    assert empty == always | {"density_within", "density_by_distance", "total_length"}
