import numpy as np
import pandas as pd
import pytest

from eilab.analysis.plots.sweeps import Axis, draw_curves, draw_maps
from eilab.analysis.trials.ensembles import average
from eilab.reports.sweep_report import render_sweep_report


def table_over(xs, ys, repeats=2):
    rows = [(x, y, 10 * x + y + r, 10 * x + y) for x in xs for y in ys for r in range(repeats)]
    return pd.DataFrame(rows, columns=["x", "y", "cv_isi", "theory.cv_isi"]).assign(error=None)


def test_means_leave_out_what_is_undefined_and_one_value_has_no_interval():
    table = pd.DataFrame({"k": ["b", "b", "b", None, None, "a"], "v": [1, 3, None, 5, None, None]})
    means = average(table, ["k"], ["v"])
    np.testing.assert_equal(means["v"].tolist(), [2, 5, np.nan])
    np.testing.assert_allclose(means["v:ci95"], [12.7062, np.nan, np.nan], rtol=1e-5)
    assert means["v:n"].tolist() == [2, 1, 0]
    assert average(table, [], ["v"])["v"].tolist() == [3]


def test_a_map_puts_each_mean_at_its_values_whatever_their_order():
    means = average(table_over([3, 1, 2], [5, 4]), ["x", "y"], ["cv_isi", "theory.cv_isi"])[1:]
    figure = draw_maps(means, Axis.of(means, "x", "x"), Axis.of(means, "y", "y"), {"cv_isi": "CV"})
    measured, theory = (axes.images[0] for axes in figure.axes[:2])
    expected = np.array([[14, 24, 34], [15, 25, np.nan]])
    np.testing.assert_equal(measured.get_array().filled(np.nan), expected + 0.5)
    np.testing.assert_equal(theory.get_array().filled(np.nan), expected)
    assert measured.get_clim() == theory.get_clim()
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == ["1", "2", "3"]


@pytest.mark.parametrize(("xs", "scale"), [([100, 1, 10], "log"), ([21, 1, 11], "linear")])
def test_a_curve_ascends_with_its_intervals_and_theory(xs, scale):
    means = average(table_over(xs, [0]), ["x"], ["cv_isi", "theory.cv_isi"])
    (axes,) = draw_curves({"": means}, Axis.of(means, "x", "x"), {"cv_isi": "CV"}, "").axes
    line, _, (bars,) = axes.containers[0]
    assert line.get_xydata().tolist() == [[x, 10 * x + 0.5] for x in sorted(xs)]
    assert bars.get_segments()[0][:, 1] == pytest.approx([10.5 - 6.3531, 10.5 + 6.3531], rel=1e-4)
    assert axes.lines[-1].get_ydata().tolist() == [10 * x for x in sorted(xs)]
    assert axes.get_xscale() == scale


@pytest.mark.parametrize(
    ("xs", "ys", "figures"),
    [
        (range(300), [0], ["Curves"]),
        (range(3), range(2), ["Curves", "Maps"]),
        (range(13), range(13), ["Maps", "Confidence intervals"]),
    ],
)
def test_the_figures_suit_the_grid(xs, ys, figures):
    table = table_over(xs, ys)
    counts = {"points": len(table), "done": len(table), "failed": 0, "repeats": 2}
    summary = counts | {"keys": ["x", "y"], "units": {}, "notes": [], "backend": "", "software": []}
    page, _ = render_sweep_report("test", table, summary, "")
    assert [part.partition('"')[0] for part in page.split('alt="')[1:]] == figures
