"""Whether two sets of runs differ by more than runs of one set do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from matplotlib.figure import Figure

from eilab.analysis.plots.style import (
    SERIES_COLOURS,
    add_legend,
    draw_shares,
    histogram_edges,
    new_figure,
    say_instead,
)
from eilab.analysis.spikes.firing import SpikeStatistics
from eilab.models.core.arrays import FloatArray

TOLERANCE = 3.0
"""Runs differ if their distance is over this many times the distance between trials (the
yardstick).

With three trials a side, equal simulators stay under it in about 99% of comparisons.
"""

Trials = Sequence[FloatArray]
"""An array for each trial, with one value for each neuron or pair."""


@dataclass(frozen=True)
class Compared:
    label: str
    counted: str
    values: Callable[[SpikeStatistics], FloatArray]


COMPARED = {
    "rate_hz": Compared("Rate (Hz)", "Neurons", lambda found: found.rates),
    "cv_isi": Compared("CV of intervals", "Neurons", lambda found: found.cvs[1]),
    "correlation": Compared("Correlation", "Pairs", lambda found: found.correlations),
}


@dataclass(frozen=True)
class Agreement:
    """A comparison of one measure.

    Its `verdict` is "agree", "differ", or "undefined" where there are too few spikes.
    """

    reference_mean: float | None
    mean: float | None
    distance: float | None
    yardstick: float | None
    verdict: str


def judge(reference: Trials, other: Trials) -> Agreement:
    """Compare the mean Wasserstein distance across the two sets with that within each.

    Trials with the same number share an initial state, so they are not compared with each other.
    """
    from scipy.stats import wasserstein_distance

    means = [
        float(np.concatenate(trials).mean()) if any(map(len, trials)) else None
        for trials in (reference, other)
    ]
    has_values = [[len(values) > 0 for values in trials] for trials in (reference, other)]
    if not np.all(has_values):
        one_side_only = sorted(np.mean(has_values, axis=1)) == [0, 1]
        return Agreement(means[0], means[1], None, None, "differ" if one_side_only else "undefined")
    across = [(reference[i], other[j]) for i, j in permutations(range(len(reference)), 2)]
    within = [*combinations(reference, 2), *combinations(other, 2)]
    distance, yardstick = (
        float(np.mean([wasserstein_distance(*pair) for pair in pairs]))
        for pairs in (across, within)
    )
    verdict = "agree" if distance <= TOLERANCE * yardstick + 1e-9 else "differ"
    return Agreement(means[0], means[1], distance, yardstick, verdict)


def draw_overlay(
    samples: Mapping[str, Mapping[str, Trials]], rate_grain: float
) -> tuple[Figure, str]:
    """Draw `samples[measure][backend]` as histograms and as cumulative distributions."""
    figure, axes = new_figure(2, len(COMPARED), 5.4, sharex="col")
    colours = dict(zip(next(iter(samples.values())), SERIES_COLOURS, strict=False))
    shares = np.linspace(0, 1, 400)
    for (key, compared), top, bottom in zip(
        COMPARED.items(), axes, axes[len(COMPARED) :], strict=False
    ):
        top.set(ylabel=f"{compared.counted} (%)")
        bottom.set(xlabel=compared.label, ylabel="Share below")
        drawn = [(name, v) for name, trials in samples[key].items() for v in trials if len(v)]
        if not drawn:
            say_instead(top, "too few spikes")
            say_instead(bottom, "too few spikes")
            continue
        edges = histogram_edges([v for _, v in drawn], rate_grain if key == "rate_hz" else None)
        for name, values in drawn:
            draw_shares(top, values, edges, colours[name], linewidth=0.9, alpha=0.8)
            bottom.plot(np.quantile(values, shares), shares, color=colours[name], linewidth=0.9)
    add_legend(figure, colours)
    return figure, "Histograms above, cumulative distributions below; each line is one trial."
