import json

import numpy as np
import pytest
import quantities as pq
from elephant import statistics as elephant
from elephant.conversion import BinnedSpikeTrain
from hypothesis import given
from hypothesis import strategies as st

from eilab.analysis.measure import Findings
from eilab.analysis.settings import Analysis
from eilab.analysis.spikes import statistics
from eilab.analysis.spikes.firing import SpikeStatistics
from eilab.analysis.spikes.state import activity_state
from eilab.models.results.to_neo import spike_trains

pytestmark = pytest.mark.filterwarnings("ignore:Binning discarded")

# On a grid of 0.1 ms from 20.3 ms, so that many spikes lie on the edges of bins.
TRAINS = st.lists(
    st.sets(st.integers(203, 702), max_size=25).map(lambda steps: np.array(sorted(steps)) / 10),
    min_size=2,
    max_size=6,
)
SPAN = {"t_start": 20.3, "t_stop": 70.3}
WIDTHS = st.sampled_from([0.1, 0.3, 1.0, 7.0, 25.0])


@given(TRAINS)
def test_rates_and_cvs_equal_elephants(from_trains, trains):
    recording = from_trains(trains, **SPAN)
    neo_trains = spike_trains(recording, range(len(trains)))
    rates = [elephant.mean_firing_rate(t).rescale("Hz").item() if len(t) else 0 for t in neo_trains]
    np.testing.assert_allclose(statistics.firing_rates(recording), rates)
    neurons, cvs = statistics.isi_cvs(recording, 3)
    assert neurons.tolist() == [i for i, train in enumerate(trains) if len(train) >= 3]
    expected = [elephant.cv(elephant.isi(neo_trains[i]).magnitude) for i in neurons]
    np.testing.assert_allclose(cvs, expected, atol=1e-9)


@given(TRAINS, WIDTHS)
def test_binned_statistics_equal_elephants(from_trains, trains, width):
    recording = from_trains(trains, **SPAN)
    neo_trains = spike_trains(recording, range(len(trains)))
    counts = BinnedSpikeTrain(neo_trains, bin_size=width * pq.ms).to_array()
    np.testing.assert_array_equal(
        statistics.population_counts(recording, width), [counts[:-1].sum(axis=0), counts[-1]]
    )
    neurons, factors = statistics.fano_factors(recording, width)
    assert neurons.tolist() == np.flatnonzero(counts.sum(axis=1)).tolist()
    expected = [elephant.fanofactor([np.zeros(n) for n in counts[i]]) for i in neurons]
    np.testing.assert_allclose(factors, expected, atol=1e-12)


@given(TRAINS, WIDTHS)
def test_correlations_equal_numpys_and_nothing_is_nan(from_trains, trains, width):
    recording = from_trains(trains, **SPAN)
    findings = Findings.of(recording, Analysis(correlation_bin=width), 1)
    json.dumps(findings.all().values, allow_nan=False)
    assert np.isfinite(findings.once(SpikeStatistics).correlogram[1]).all()
    edges = 203 + round(10 * width) * np.arange(int(500 / round(10 * width)) + 1) - 0.5
    counts = np.array([np.histogram(train * 10, edges)[0] for train in trains])
    assert (
        sorted(findings.once(SpikeStatistics).pair_sample)
        == np.flatnonzero(counts.var(axis=1)).tolist()
    )
    if len(findings.once(SpikeStatistics).pair_sample) > 1:
        matrix = np.corrcoef(counts[findings.once(SpikeStatistics).pair_sample])
        expected = matrix[np.triu_indices(len(matrix), 1)]
        np.testing.assert_allclose(findings.once(SpikeStatistics).correlations, expected, atol=1e-9)


def test_poisson_trains_have_their_known_statistics(from_trains, poisson):
    trains = [poisson(20, 20_000) for _ in range(100)] + [[]] * 50
    findings = Findings.of(from_trains(trains, t_stop=20_000), Analysis(), 1)
    measures = findings.all().values
    assert measures["active_fraction"] == pytest.approx(2 / 3)
    assert measures["rate_hz"] == pytest.approx({"E": 20 * 100 / 149, "I": 0}, rel=0.02)
    assert measures["cv_isi"] == pytest.approx(1, abs=0.03)
    assert measures["fano_factor"] == pytest.approx(1, abs=0.05)
    assert measures["correlation"] == pytest.approx(0, abs=0.001)
    assert measures["synchrony"] == pytest.approx(1 / np.sqrt(150), rel=0.03)
    assert findings.once(SpikeStatistics).correlogram[1].mean() == pytest.approx(1, abs=0.02)
    # Shot noise: twice the summed rate, over the square of the count that it is averaged over.
    assert findings.once(SpikeStatistics).spectrum[1].mean() == pytest.approx(
        2 * 2000 / 150**2, rel=0.05
    )


def test_identical_trains_are_fully_synchronous(from_trains, poisson):
    measures = Findings.of(from_trains([poisson(30, 1000)] * 4 + [[]]), Analysis(), 1).all().values
    assert (measures["synchrony"], measures["correlation"]) == pytest.approx((np.sqrt(4 / 5), 1))
    everyone = from_trains([poisson(30, 1000)] * 4)
    assert statistics.synchrony(everyone, 1.0) == pytest.approx(1)


@given(TRAINS, WIDTHS)
def test_synchrony_is_over_all_neurons(from_trains, trains, width):
    edges = 203 + round(10 * width) * np.arange(int(500 / round(10 * width)) + 1) - 0.5
    counts = np.array([np.histogram(train * 10, edges)[0] for train in trains])
    found = statistics.synchrony(from_trains(trains, **SPAN), width)
    if np.count_nonzero(counts.var(axis=1)) < 2:
        assert found is None
    else:
        assert found == pytest.approx(
            counts.mean(0).std() / np.sqrt(counts.var(1).mean()), abs=1e-7
        )


def test_the_spectrum_and_correlogram_find_a_rhythm_and_a_lag(from_trains, poisson):
    trains = [poisson(80, 4000) for _ in range(50)]
    rhythmic = [train[np.sin(2 * np.pi * 0.04 * train) > 0] for train in trains]
    findings = Findings.of(from_trains(rhythmic, t_stop=4000), Analysis(), 1)
    assert findings.all().values["peak_frequency_hz"] == 40

    findings = Findings.of(from_trains([trains[0], trains[0] + 7], t_stop=4010), Analysis(), 1)
    lags, ratios = findings.once(SpikeStatistics).correlogram
    assert lags[np.argmax(ratios)] == (
        7 if findings.once(SpikeStatistics).pair_sample[0] == 0 else -7
    )


def test_silence_is_told_from_sparse_and_bursting_activity(from_trains, poisson):
    def state(trains, last_warmup_spike=None):
        return activity_state(from_trains(trains), last_warmup_spike)

    assert state([[], []]) == "silent"
    assert state([[], []], last_warmup_spike=3.0) == "fell silent"
    assert state([poisson(20, 400) for _ in range(50)]) == "fell silent"
    assert state([poisson(20, 1000) for _ in range(50)]) == "active"
    assert state([[100, 150], [120]]) == "active"
    bursts = np.concatenate([start + np.arange(10.0) for start in (0, 250, 500, 750)])
    assert state([bursts] * 20) == "active"
