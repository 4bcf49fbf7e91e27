"""The three exponents of a set of avalanches, their relation, and their keys in a summary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.analysis.avalanches.events import Avalanches
from eilab.analysis.avalanches.likelihoods import power_mass
from eilab.analysis.avalanches.power_laws import (
    FEWEST_VALUES,
    PowerLawFit,
    Verdict,
    fit_power_law,
)
from eilab.analysis.avalanches.shapes import mean_square_deviation, size_duration_exponent
from eilab.models.core.notes import Note


@dataclass(frozen=True)
class AvalancheFit:
    """The power-law fits of a set of avalanches. An undefined value is None."""

    avalanches: Avalanches
    size: PowerLawFit
    duration: PowerLawFit
    size_duration_exponent: float | None = None
    """The exponent of mean size against duration, on the range fitted to the durations."""
    msd: float | None = None
    """The mean square deviation of the whole size distribution from a power law."""

    @property
    def verdict(self) -> Verdict:
        """The weaker of the verdicts on sizes and on durations."""
        return min(self.size.verdict, self.duration.verdict, key=list(Verdict).index)

    @property
    def scaling_error(self) -> float | None:
        """The size of (duration exponent - 1) / (size exponent - 1) - size-duration exponent."""
        size, duration = self.size.exponent, self.duration.exponent
        if size is None or duration is None or self.size_duration_exponent is None:
            return None
        if min(size, duration) <= 1:
            return None
        return abs((duration - 1) / (size - 1) - self.size_duration_exponent)

    @property
    def notes(self) -> list[Note]:
        notes = list(self.avalanches.notes)
        if self.verdict == Verdict.TOO_FEW:
            text = f"A fit needs at least {FEWEST_VALUES} avalanches in its range."
            notes.append(Note("avalanches.too-few", text))
        for name, fit in (("Sizes", self.size), ("Durations", self.duration)):
            if fit.exponent is not None and not fit.accepted:
                text = (
                    f"{name} pass as a power law on no range: their exponent, and the scaling "
                    "error, are those of the nearest miss."
                )
                notes.append(Note("avalanches.nearest-miss", text))
        if self.size.accepted and _has_bump(self.avalanches.sizes, self.size):
            text = (
                "More avalanches lie above the sizes' range than the power law would put there, "
                "as in a supercritical network."
            )
            notes.append(Note("avalanches.excess-large", text))
        return notes

    def brief(self) -> dict[str, Any]:
        """A few values for a row of a table. An exponent is given only if its fit is accepted."""
        return {
            "count": len(self.avalanches) if self.avalanches.resolved else None,
            "verdict": self.verdict.value,
            "size_exponent": self.size.exponent if self.size.accepted else None,
            "duration_exponent": self.duration.exponent if self.duration.accepted else None,
            "msd": self.msd,
        }

    def summary(self) -> dict[str, Any]:
        """The fit's entries in summary.json. The keys do not depend on the verdict."""
        found = self.avalanches
        table: dict[str, Any] = {
            "verdict": self.verdict.value,
            "count": len(found) if found.resolved else None,
        }
        if self.size.discrete:
            table["bin_ms"] = found.bin
        if found.threshold is not None:
            table["threshold_mv"] = found.threshold
        for name, fit in (("size", self.size), ("duration", self.duration)):
            table |= {
                f"{name}_verdict": fit.verdict.value,
                f"{name}_exponent": fit.exponent,
                f"{name}_min": fit.low,
                f"{name}_max": fit.high,
                f"{name}_p": fit.p,
                f"{name}_fit": None if fit.exponent is None else fit.describe(),
            }
        return table | {
            "size_duration_exponent": self.size_duration_exponent,
            "scaling_error": self.scaling_error,
            "msd": self.msd,
            "notes": self.notes,
        }


def _has_bump(sizes: NDArray[Any], fit: PowerLawFit) -> bool:
    assert fit.exponent is not None and fit.low is not None and fit.high is not None
    stops = np.array([fit.high, sizes.max()], float) + fit.discrete
    inside, in_all = power_mass(fit.exponent, np.full(2, float(fit.low)), stops, fit.discrete)
    expected = fit.count * max(in_all / inside - 1, 0)
    return bool(np.sum(sizes > fit.high) > 1.25 * expected + 3 * np.sqrt(expected + 1))


def fit_avalanches(
    avalanches: Avalanches,
    *,
    size_range: tuple[float, float] | None = None,
    duration_range: tuple[float, float] | None = None,
    least_p: float = 0.1,
    seed: int = 0,
) -> AvalancheFit:
    """Fit sizes and durations as `fit_power_law` does, on searched ranges or the given ones."""
    if not avalanches.resolved:
        nothing = PowerLawFit(Verdict.UNRESOLVED)
        return AvalancheFit(avalanches, nothing, nothing)
    sizes, durations = avalanches.sizes, avalanches.durations
    size, duration = (
        fit_power_law(
            values, within=within, discrete=values.dtype.kind in "iu", least_p=least_p, seed=seed
        )
        for values, within in ((sizes, size_range), (durations, duration_range))
    )
    growth = None
    if duration.low is not None and duration.high is not None:
        growth = size_duration_exponent(sizes, durations, (duration.low, duration.high))
    return AvalancheFit(avalanches, size, duration, growth, mean_square_deviation(sizes))
