import numpy as np

from eilab.analysis.spikes.agreement import judge


def trials(generator, shift=0.0, spread=1.0, wobble=0.0):
    return [generator.normal(shift + wobble * generator.normal(), spread, 300) for _ in range(3)]


def test_equal_sources_rarely_differ_even_when_whole_runs_shift():
    generator = np.random.default_rng(0)
    verdicts = [
        judge(trials(generator, wobble=1), trials(generator, wobble=1)).verdict for _ in range(500)
    ]
    assert verdicts.count("differ") <= 15


def test_another_mean_or_width_differs():
    generator = np.random.default_rng(0)
    shifted = judge(trials(generator), trials(generator, shift=1))
    assert shifted.verdict == "differ" and abs(shifted.distance - 1) < 0.2
    assert judge(trials(generator), trials(generator, spread=2)).verdict == "differ"


def test_missing_values_are_undefined_unless_one_side_alone_lacks_them():
    some, none = [np.arange(3.0)] * 3, [np.empty(0)] * 3
    assert judge(none, none).verdict == "undefined"
    assert judge(some, [*some[:2], none[0]]).verdict == "undefined"
    assert judge(some, none).verdict == "differ"
    assert judge(some, some).verdict == "agree"
