"""Recognising spikes on a time grid, and fitting the bins to it."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from eilab.analysis.settings import Analysis
from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note

BINS = ("bin", "count_window", "correlation_bin")
_FEWEST_TIMES = 20
_SLACK = 0.1
"""How far a spike may lie from the grid, in steps, since files round their times."""
_FINEST_MS = 1e-3
_MOST_STEPS_IN_THE_LEAST_GAP = 20
_GAPS_FITTED = 5000
_STEPS_THAT_FILL_A_BIN_EVENLY = 200


@dataclass(frozen=True)
class Grid:
    step: float
    origin: float
    exact: bool
    """Whether the spikes lie exactly on the grid. Rounded ones may fall either side of a bin edge.
    """


def find_grid(times: FloatArray, timestep: float | None) -> tuple[Grid | None, list[Note]]:
    """The time grid of the spikes, or None, and notes on it.

    A given `timestep` is used if the spikes lie on it. Without one, the coarsest grid that fits the
    spikes is used.
    """
    if timestep == 0 or not len(times):
        return None, []
    distinct = np.unique(times)
    if timestep:
        grid = _fitting(distinct, timestep)
        note = Note(
            "spikes.off-grid",
            f"The spikes lie between the steps of {timestep:g} ms, and are taken as precise.",
        )
        return grid, [] if grid else [note]
    if len(distinct) < _FEWEST_TIMES or not (grid := _search(distinct)):
        return None, []
    return grid, [
        Note(
            "spikes.grid-found",
            f"The spikes lie on a grid of {grid.step:.6g} ms, which is taken as the time step.",
        )
    ]


def _fitting(distinct: FloatArray, step: float) -> Grid | None:
    steps = (distinct - distinct[0]) / step
    misses = steps - np.rint(steps)
    if np.ptp(misses) > 2 * _SLACK:
        return None
    exact = np.ptp(misses) * step < 5e-8 and abs(step - round(step, 7)) < 1e-12
    return Grid(step, float(distinct[0]), bool(exact))


def _search(distinct: FloatArray) -> Grid | None:
    gaps = np.diff(distinct)
    sample = np.sort(gaps[:: -(-len(gaps) // _GAPS_FITTED)])
    for count in range(1, _MOST_STEPS_IN_THE_LEAST_GAP + 1):
        step, reach = float(gaps.min()) / count, 1.25 * count
        if step < _FINEST_MS:
            break
        while reach * step < 4 * sample[-1]:  # each estimate counts the steps of longer gaps
            if len(near := sample[sample < reach * step]):
                step = float(near.sum() / np.rint(near / step).sum())
            reach *= 2
        if np.abs(sample / step - np.rint(sample / step)).max() > 2 * _SLACK:
            continue
        places = np.append(0, np.cumsum(np.rint(gaps / step)))
        places -= places.mean()
        step = float(places @ (distinct - distinct[0]) / (places @ places))
        simple = (float(Fraction(step).limit_denominator(most)) for most in (30, 1000, 100_000))
        for each in (*simple, step):
            if abs(each / step - 1) < 1e-3 and (grid := _fitting(distinct, each)):
                return grid
    # Sparse spikes never come within a few steps of each other, but their decimals show the grid.
    step = float(np.gcd.reduce(np.rint(np.minimum(gaps, 1e9) * 1e6).astype(np.int64))) / 1e6
    return _fitting(distinct, step) if step >= _FINEST_MS else None


def fit_bins(
    settings: Analysis, step: float | None, given: Collection[str]
) -> tuple[Analysis, list[Note]]:
    """The settings with each bin rounded to a whole number of time steps, and notes on that.

    Bins that held different counts of steps would show as false synchrony and a false rhythm. A bin
    that the user has `given` is refused if rounding would change it by over 0.1%.
    """
    changes, notes = {}, []
    for key in BINS if step else ():
        assert step
        width = getattr(settings, key)
        steps = max(1, round(width / step))
        fitted = float(f"{steps * step:.13g}")
        if steps > _STEPS_THAT_FILL_A_BIN_EVENLY or fitted == width:
            continue
        if key in given and abs(fitted / width - 1) > 1e-3:
            raise InputError(
                f"analysis.{key} of {width:g} ms is not a whole number of the spikes' time steps "
                f"of {step:.6g} ms. Take {fitted:.6g} ms."
            )
        changes[key] = fitted
        notes.append(
            Note(
                "analysis.bin-fitted",
                f"analysis.{key} is {fitted:.6g} ms, a whole number of time steps.",
            )
        )
    return settings.model_copy(update=changes), notes
