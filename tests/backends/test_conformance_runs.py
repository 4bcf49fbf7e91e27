"""On every backend the seed alone decides a run."""

from types import SimpleNamespace

import numpy as np
import pytest

from eilab.backends import Backend
from eilab.models.spec.connections import Connections

SIZE = 40
DURATION = 40.0
CUTS = (0.1, 0.2, 7.3, 7.3, 21.0, 21.1, DURATION)
GROUPS = np.arange(SIZE) % 3


def build_ring(sim, cells):
    """A driven, noisy population of each kind, which inhibits itself and excites the next."""
    rng = np.random.default_rng(0)
    kinds = Backend.cell_kinds
    populations = [cells.create(sim, kind, SIZE, rng.uniform(-60, -38, SIZE)) for kind in kinds]
    sources = np.repeat(np.arange(SIZE), 5)
    for place, (kind, population) in enumerate(zip(kinds, populations, strict=True)):
        targets = np.sort(rng.integers(SIZE, size=(SIZE, 5))).ravel()
        weight = cells.weight(kind, True)
        weights = weight * rng.uniform(0.1, 1, len(sources))
        delays = rng.integers(1, 51, len(sources)) * 0.1
        excitation = Connections(sources, targets, weights, delays, True)
        inhibition = Connections(sources, targets, cells.weight(kind, False) / 3, 0.1, False)
        cells.connect(sim, populations[place - 1], population, excitation)
        cells.connect(sim, population, population, inhibition)
        population.inject(sim.PoissonInput(rate=8000.0, weight=weight / 3, stop=30.0))
        population.inject(sim.VoltageNoise(sigma=0.5))
    return populations


def run_ring(open_sim, cells, seed=1, cuts=(DURATION,)):
    with open_sim(seed=seed) as sim:
        # Probes, because what they give after each piece is tested too.
        backend, populations = sim.backend, [each.handle for each in build_ring(sim, cells)]
        spike_probes = [backend.probe_spikes(each) for each in populations]
        probes = [backend.probe_state(each, "v", np.arange(SIZE), 0.3) for each in populations]
        mean_probe = backend.probe_mean_voltage(populations[0], GROUPS, 0.3)
        spikes, samples, means = [], [], []
        for time in cuts:
            sim.run_until(time)
            spikes.append(
                [
                    (stamp, place, neuron)
                    for place, probe in enumerate(spike_probes)
                    for neuron, stamp in zip(*probe(), strict=True)
                ]
            )
            samples.append(np.hstack([probe() for probe in probes]))
            if mean_probe:
                means.append(mean_probe())
    return SimpleNamespace(
        spike_pieces=spikes,
        sample_pieces=samples,
        mean_pieces=means,
        spikes=sorted(spike for piece in spikes for spike in piece),
        samples=np.vstack(samples),
    )


@pytest.fixture(scope="module")
def whole(open_sim, cells):
    run = run_ring(open_sim, cells)
    assert (np.bincount([place for _, place, _ in run.spikes], minlength=4) > SIZE).all()
    return run


@pytest.fixture(scope="module")
def cut(open_sim, cells):
    return run_ring(open_sim, cells, cuts=CUTS)


def test_the_same_seed_gives_the_same_run_whatever_numpy_was_seeded_with(open_sim, cells, whole):
    np.random.seed(99)  # noqa: NPY002
    again = run_ring(open_sim, cells)
    assert again.spikes == whole.spikes
    np.testing.assert_array_equal(again.samples, whole.samples)
    assert np.random.random() == np.random.RandomState(99).random()  # noqa: NPY002


def test_another_seed_gives_another_run(open_sim, cells, whole):
    other = run_ring(open_sim, cells, seed=2**31 - 1)
    assert other.spikes != whole.spikes
    assert (other.samples != whole.samples).any(axis=0).all()


def test_cutting_a_run_into_pieces_changes_nothing(whole, cut):
    assert cut.spikes == whole.spikes
    np.testing.assert_array_equal(cut.samples, whole.samples)


def test_probes_give_spikes_up_to_the_present_and_samples_before_it(whole, cut):
    ends = np.rint(np.array(CUTS) / 0.1)
    stamps = np.array([stamp for stamp, _, _ in whole.spikes])
    spikes_given = np.cumsum([len(piece) for piece in cut.spike_pieces])
    samples_given = np.cumsum([len(piece) for piece in cut.sample_pieces])
    assert list(spikes_given) == [np.sum(stamps <= end) for end in ends]
    assert list(samples_given) == list(np.ceil(ends / 3))


def test_mean_voltages_if_offered_are_the_means_of_the_samples(cut):
    assert len(cut.mean_pieces) in (0, len(CUTS))
    for means, samples in zip(cut.mean_pieces, cut.sample_pieces, strict=False):
        expected = [samples[:, :SIZE][:, group == GROUPS].mean(axis=1) for group in range(3)]
        assert means == pytest.approx(np.column_stack(expected), abs=1e-9)


def test_a_second_setup_starts_clean(open_sim, cells):
    with open_sim() as sim:
        first = cells.create_triggers(sim, 2)
        cells.connect(sim, first, first, Connections(np.arange(2), np.arange(2), 50.0, 5.0, True))
        first.inject(sim.PoissonInput(rate=5000.0, weight=1.0))
        first.inject(sim.VoltageNoise(sigma=1.0))
        first.record("spikes")
        sim.run_until(2.0)

        sim.setup(0.5, max_delay=1.0, rng_seed=3)
        second = cells.create(sim, "IF_curr_delta", 2, v_init=np.array([0.0, -50.0]))
        second.record("spikes")
        second[1:].record("v")
        sim.run_until(10.0)
        assert [list(column) for column in cells.spikes(sim, second)] == [[0], [1]]
        expected = cells.voltage("IF_curr_delta", np.arange(20) * 0.5, v_init=-50.0)
        assert cells.samples(sim, second)[:, 0] == pytest.approx(expected, abs=1e-6)
