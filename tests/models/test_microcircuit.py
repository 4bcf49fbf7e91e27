"""A fixed total of synapses, downscaling, and the presets of the cortical microcircuit."""

import numpy as np
import pytest
from scipy import stats

import eilab
from eilab.experiments.sources import read_draft
from eilab.models.core.distributions import mean


def model(preset="microcircuit", **changes):
    return read_draft(preset).check({k.replace("__", "."): v for k, v in changes.items()}).model


def test_a_fixed_total_joins_uniformly_random_pairs_for_any_choice_of_targets():
    network = model(
        "brunel", network__populations__I__size=300, network__from__I__to__I__total=180_000
    )
    cells = network.populations[1]
    sources, targets = network.wiring.links(cells, cells, np.arange(300))
    counts = np.bincount(sources * 300 + targets, minlength=300**2)
    assert len(sources) == 180_000 and (np.diff(sources * 300 + targets) >= 0).all()
    expected = np.append(stats.poisson.pmf(range(8), 2), stats.poisson.sf(7, 2)) * 300**2
    assert stats.chisquare(np.bincount(counts.clip(max=8)), expected).pvalue > 1e-3
    assert (sources == targets).sum() == pytest.approx(600, abs=4 * 600**0.5)
    own = targets % 3 == 1
    part = network.wiring.links(cells, cells, np.arange(1, 300, 3))
    np.testing.assert_array_equal(part, (sources[own], targets[own]))


def test_the_preset_has_the_published_size():
    network = model()
    assert network.size == 77_169
    assert sum(each.expected_count for each in network.pathways) == 298_880_968


def _moments(network, population):
    """The mean input in nA, and the squared weights per second, at the published rates."""
    flows = [(each.source.rate, each.source.weight) for each in network.inputs_to(population)]
    for each in (each for each in network.pathways if each.target == population):
        rate = network.wiring_settings.populations[each.source.name].full_scale_rate
        flows.append((rate * each.expected_count / population.size, mean(each.weight)))
    rates, weights = np.transpose(flows)
    current = network.cell_parameters(population)["i_offset"]
    return current + rates @ weights * 0.5e-3, rates @ weights**2


@pytest.mark.parametrize("direct", [False, True])
def test_downscaling_keeps_the_mean_and_the_variance_of_the_input(direct):
    full, small = model(), model(network__scale=0.1, drive__as_current=direct)
    assert small.size == 7717 and bool(small.inputs) != direct
    for before, after in zip(full.populations, small.populations, strict=True):
        expected, found = _moments(full, before), _moments(small, after)
        assert found[0] == pytest.approx(expected[0], abs=1e-3)
        assert direct or found[1] == pytest.approx(expected[1], rel=1e-3)


def test_the_thalamus_reaches_four_populations_from_the_same_sources():
    inputs = model("microcircuit-pulse", network__scale=0.1).named_inputs["thalamus"]
    assert len({id(each.source.trains) for each in inputs}) == 1
    for each, size, chance in zip(
        inputs, (2192, 548, 1440, 295), (0.0983, 0.0619, 0.0512, 0.0196), strict=True
    ):
        links = each.source.links
        pairs = len(np.unique(links.sources * size + links.targets))
        assert pairs < len(links) and pairs / 902 / size == pytest.approx(chance, rel=0.01)
        assert links.delays.min() == 0.1 and links.delays.mean() == pytest.approx(1.55, abs=0.05)


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("brunel", {"network.scale": 0.5}, "populations.E.full_scale_rate is missing"),
        ("brunel", {"network.scale": 0.01, "network.indegree_scale": 1}, "is impossible"),
        ("brunel", {"network.from.E": {"total": 5, "indegree": 5}}, "cannot be given together"),
        ("microcircuit", {"network.scale": 2}, "network.scale"),
        ("microcircuit", {"network.scale": 0.1, "drive.poisson_stop": 5}, "cannot end the"),
        ("microcircuit", {"synapses.from.L4E.delay.min": 0.04}, "at least the time step"),
        ("module", {"drive.as_current": True}, "needs current-based cells"),
        ("microcircuit-pulse", {"inputs.thalamus.mean_indegree.L5E": 3}, "is not a target"),
        ("microcircuit-pulse", {"inputs.thalamus.mean_indegree.L4E": 0}, "no synapses"),
    ],
)
def test_refusals(preset, changes, message):
    with pytest.raises(eilab.InputError, match=message):
        read_draft(preset).check(changes)


@pytest.mark.long
def test_the_full_circuit_fires_at_the_published_rates():
    run = eilab.simulate("microcircuit", backend="native", overrides={"protocol.duration": 3000})
    network, counts = run.plan.experiment.model, run.results.recording.spike_counts
    for each in network.populations:
        published = network.wiring_settings.populations[each.name].full_scale_rate
        assert counts[each.ids].mean() / 3 == pytest.approx(published, rel=0.05)


@pytest.mark.long
def test_a_scaled_circuit_agrees_with_nest(tmp_path):
    changes = {"network.scale": 0.1, "protocol.warmup": 200, "protocol.duration": 500}
    assert eilab.compare(
        "microcircuit", backends=["nest", "native"], overrides=changes, out=tmp_path
    ).agree
