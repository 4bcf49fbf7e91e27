import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eilab.analysis.network.structure import measure_structure
from eilab.experiments.sources import read_draft
from eilab.models.core.errors import InputError
from eilab.models.core.settings import SettingError
from eilab.models.wirings import lattice
from eilab.models.wirings.rewiring import RULES

SPIKING = {
    "network": {"kind": "lattice", "side": 8, "disorder": 1, "radius_e": 0.7, "radius_i": 0.7},
    "neuron": {"kind": "IF_curr_delta", "v_rest": -70, "v_reset": -70, "v_thresh": -50},
    "neuron.of.E.i_offset": 1.5,
    "synapses": {"delay": 1, "from": {"E": {"weight": 25}, "I": {"weight": -1}}},
    "protocol": {"warmup": 0, "duration": 30},
}


def settings(**table):
    return lattice.Lattice(kind="lattice", **table)


def adjacency(network, seed=1):
    layout, wiring = network.layout(), network.realise(seed)
    links = np.zeros((sum(each.size for each in layout),) * 2, int)
    for source in layout:
        for target in layout:
            found = wiring.links(source, target, np.arange(target.size))
            np.add.at(links[source.ids, target.ids], found, 1)
    return links


def distances(positions, side):
    gaps = np.abs(positions[:, None] - positions)
    return np.linalg.norm(np.minimum(gaps, side - gaps), axis=2)


radii = st.sampled_from([0.3, 1, 2, 2.3, 3.4, 5, 1e9])


@given(st.sampled_from([2, 4, 6, 12]), st.sampled_from([0, 0.3, 1]), radii, radii, st.integers(0))
def test_links_equal_brute_force_on_the_torus(side, disorder, radius_e, radius_i, seed):
    network = settings(side=side, disorder=disorder, radius_e=radius_e, radius_i=radius_i)
    positions, layout = network.realise(seed).positions(), network.layout()
    reach = np.repeat([radius_e, radius_i], [each.size for each in layout])
    expected = (distances(positions, side) <= reach[:, None]) & ~np.eye(len(reach), dtype=bool)
    np.testing.assert_array_equal(adjacency(network, seed), expected)
    for source in layout if disorder == 0 else ():
        for target in layout:
            assert network.expected_links(source, target) == expected[source.ids, target.ids].sum()


def test_the_regular_lattice_has_the_in_degrees_of_its_geometry():
    links = adjacency(settings(side=12))
    assert links[:144].sum(axis=0).tolist() == [36] * 144 + [32] * 36
    assert links[144:].sum(axis=0).tolist() == [4] * 180


@pytest.mark.parametrize(("disorder", "radius"), [(0.4, 2.3), (1, 2.3), (1, 4.8)])
def test_expected_links_are_the_mean_over_seeds(disorder, radius):
    network = settings(side=8, disorder=disorder, radius_e=radius)
    counts = [adjacency(network, seed)[:64, :64].sum() for seed in range(60)]
    excitatory, error = network.layout()[0], np.std(counts) / np.sqrt(60)
    assert abs(network.expected_links(excitatory, excitatory) - np.mean(counts)) < 4 * error


def test_links_are_sorted_and_the_same_for_any_targets_or_blocks(monkeypatch):
    network = settings(side=12, disorder=0.5)
    whole = adjacency(network)
    monkeypatch.setattr(lattice, "_LINKS_AT_ONCE", 500)
    for source in network.layout():
        for target in network.layout():
            for chosen in (np.arange(1, target.size, 3), np.arange(0)):
                sources, columns = np.nonzero(whole[source.ids, target.ids][:, chosen])
                found = network.realise(1).links(source, target, chosen)
                np.testing.assert_array_equal(found, (sources, chosen[columns]))


def test_more_disorder_moves_the_same_neurons_to_the_same_places():
    rule, regular = RULES["relocation"], settings(side=60)
    none, some, every = (rule.apply(regular, p, None).realise(3) for p in (0, 0.3, 1))
    moved = some.annotations()["relocated"]
    assert moved.mean() == pytest.approx(0.3, abs=0.03)
    expected = np.where(moved[:, None], every.positions(), none.positions())
    np.testing.assert_array_equal(some.positions(), expected)
    assert none.positions()[[1, 60, 3601]].tolist() == [[1, 0], [0, 1], [2.5, 0.5]]


@pytest.mark.parametrize("shuffled", [False, True])
def test_lengths_are_measured_round_the_torus(shuffled):
    wiring = settings(side=10, disorder=0.5)
    wiring = RULES["random"].apply(wiring, 0.5, None) if shuffled else wiring
    network = read_draft(SPIKING).check(None).model.with_wiring(wiring)
    apart, links = distances(network.wiring.positions(), 10), adjacency(wiring)
    found, mean = measure_structure(network), (links * apart).sum() / links.sum()
    assert found.mean_length == pytest.approx(mean)
    assert found.cost == pytest.approx(mean / apart[~np.eye(125, dtype=bool)].mean())


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_spiking_neurons_fire_if_and_only_if_an_active_one_reaches_them(simulate, backend):
    """E neurons fire by themselves, and one of their spikes is enough for an I neuron."""
    wiring = read_draft(SPIKING).check(None).model.wiring_settings
    links, fired = adjacency(wiring), simulate(SPIKING, None, backend).recording.spike_counts > 0
    np.testing.assert_array_equal(fired[64:], links[:64, 64:].any(axis=0))
    assert 0 < fired[64:].sum() < 16
    assert wiring.realise(1).reached()["without_inputs"] == np.sum(~links.any(axis=0)) > 0


def test_an_odd_side_and_relocation_without_a_lattice_are_refused():
    with pytest.raises(InputError, match=r"network\.side must be even"):
        read_draft(SPIKING).check({"network.side": 7})
    with pytest.raises(SettingError, match="moves the neurons of a lattice"):
        RULES["relocation"].apply(read_draft("modular").check(None).network, 0.5, None)
