import numpy as np
import pytest
from scipy import stats

from eilab.models.core.distributions import Distribution

SHARES = np.linspace(0.001, 0.999, 50)


def read(name, **table):
    return Distribution.from_table({"distribution": name, **table}, "mV")


@pytest.mark.parametrize(
    ("distribution", "reference"),
    [
        (read("uniform", low=-3, high="0.005 V"), stats.uniform(-3, 8)),
        (read("uniform", low=0, high=10, max=4), stats.uniform(0, 4)),
        (read("normal", mean=2, sd=3), stats.norm(2, 3)),
        (read("normal", mean=2, sd=3, min=0, max=5), stats.truncnorm(-2 / 3, 1, 2, 3)),
    ],
)
def test_quantiles_equal_scipys(distribution, reference):
    np.testing.assert_allclose(distribution.quantile(SHARES), reference.ppf(SHARES), atol=1e-5)


@pytest.mark.parametrize("mean", [2, -2])
def test_a_lognormal_has_the_mean_and_sd_asked_for(mean):
    values = read("lognormal", mean=mean, sd=1).quantile((np.arange(10**6) + 0.5) / 10**6)
    assert (values.mean(), values.std()) == pytest.approx((mean, 1), rel=1e-3)
    assert np.all(np.diff(values) > 0)
    assert stats.skew(np.log(np.abs(values))) == pytest.approx(0, abs=1e-3)


def test_a_mirrored_lognormal_is_truncated_on_the_right_side():
    assert read("lognormal", mean=-2, sd=1, min=-3, max=-1).extremes() == pytest.approx((-3, -1))


def test_scaling_and_writing_keep_the_bounds():
    distribution = read("normal", mean=2, sd=3, min=0)
    np.testing.assert_allclose(
        distribution.scaled(0.5).quantile(SHARES), distribution.quantile(SHARES) / 2
    )
    assert Distribution.from_table(distribution.to_table("mV"), "mV") == distribution


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("norml", {}, "Did you mean normal"),
        ("normal", {"mean": 1, "std": 1}, "Did you mean sd"),
        ("normal", {"mean": 1}, "needs mean and sd"),
        ("normal", {"mean": 1, "sd": "1 ms"}, "sd that must be a voltage"),
        ("normal", {"mean": 0, "sd": 1, "min": 9}, "almost none"),
        ("uniform", {"low": 2, "high": 1}, "low under high"),
        ("lognormal", {"mean": 0, "sd": 1}, "mean of 0"),
    ],
)
def test_bad_tables(name, table, message):
    with pytest.raises(ValueError, match=message):
        read(name, **table)
