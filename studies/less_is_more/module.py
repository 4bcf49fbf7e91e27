"""Measures of the single module."""

import numpy as np
import pandas as pd

from eilab.analysis.spikes.statistics import power_spectrum
from eilab.models.core.arrays import FloatArray
from eilab.models.results.recording import INPUT_SIGNALS, Recording, Traces
from eilab.studies.less_is_more.sweeps import (
    BACKGROUND,
    CRITICAL,
    DENSITY,
    DRIVE,
    SUSTAINED_UNTIL_MS,
)
from eilab.studies.results import SweepResults

RATE = "rate_hz"
CORRELATION, SILENCE = "within_modules.correlation", "within_modules.longest_silence_ms"
TOPOLOGY, MSD = "wiring.topological_correlation", "avalanches.msd"
SIGMAS = ["theory.fitted_to_run.sigma_mv.E", "theory.fitted_to_run.sigma_mv.I"]


def with_rate(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with a column added for the rate of all neurons."""
    return rows.assign(**{RATE: 1000 * rows["spikes"] / rows["neurons"] / rows["duration_ms"]})


def by_density(sweep: SweepResults, column: str, drive: float = BACKGROUND) -> pd.DataFrame:
    """One column's values, with a row for each wiring and a column for each density."""
    rows = with_rate(sweep.at({DRIVE: drive}))
    return rows.pivot(index="repeat", columns=DENSITY, values=column)


def sustained(alone: SweepResults) -> pd.DataFrame:
    """Whether a neuron fires a second after the drive has stopped, laid out as `by_density`."""
    last = alone.table.pivot(index="repeat", columns=DENSITY, values="last_spike_ms")
    return last >= SUSTAINED_UNTIL_MS


def recordings(examples: SweepResults, density: float) -> list[Recording]:
    points = examples.at({DENSITY: density, DRIVE: BACKGROUND})["point"]
    return [examples.recording(point) for point in points]


def example_repeat(examples: SweepResults) -> int:
    """The wiring with the median rate at the critical density, since wirings differ widely."""
    rows = examples.at({DENSITY: CRITICAL, DRIVE: BACKGROUND}).sort_values("spikes")
    return int(rows["repeat"].iloc[len(rows) // 2])


def example_point(examples: SweepResults, density: float, drive: float = BACKGROUND) -> str:
    values = {DENSITY: density, DRIVE: drive, "repeat": example_repeat(examples)}
    return str(examples.at(values)["point"].iloc[0])


def currents(recording: Recording) -> list[Traces]:
    """The excitatory and the inhibitory currents in nA, with a column for each recorded neuron."""
    return [recording.signals[name] for name in INPUT_SIGNALS]


def net_currents(recording: Recording) -> FloatArray:
    excitation, inhibition = currents(recording)
    return excitation.values + inhibition.values


def voltage_frequency(recording: Recording) -> float:
    """The frequency in Hz at which the spectrum of the module's mean voltage is greatest."""
    traces = recording.mean_voltages
    assert traces is not None
    frequencies, power = power_spectrum(traces.values[:, 0], traces.interval)
    return float(frequencies[np.argmax(power)])
