"""The responses to a sham and to a series of strengths, as a summary, notes and tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.analysis.spikes.state import falls_silent, fired_before
from eilab.analysis.trials.responses import Course, Response, average_response, dynamic_range
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.results.recording import Recording

if TYPE_CHECKING:
    import pandas as pd

UNITS = {"voltage": "mV ms", "rate": "Hz ms"}
"""The unit of a response's size in each signal."""
HEADLINES = {
    "baseline.rate_hz": ("Rate before the stimulus", "Hz"),
    "baseline.voltage_mv": ("Voltage before the stimulus", "mV"),
    **{
        f"{key}.{signal}": (f"{label}, {signal}", unit if sized else "")
        for key, label, sized in (
            ("response", "Response to the strongest stimulus", True),
            ("noise_floor", "Noise floor", True),
            ("dynamic_range_ln", "Dynamic range (ln)", False),
            ("dynamic_range_db", "Dynamic range (dB)", False),
        )
        for signal, unit in UNITS.items()
    },
}
COLUMNS = {
    "strength": ("Strength", ""),
    "neurons": ("Neurons stimulated", ""),
    "voltage": ("Response in voltage", UNITS["voltage"]),
    "rate": ("Response in rate", UNITS["rate"]),
    "extra_spikes": ("Extra spikes per neuron", ""),
    "fell_silent": ("Share of trials that fell silent", ""),
}

_CLEAR_OF_THE_FLOOR = 2
_STILL_RISING = 0.25
"""A curve has not levelled off while the size grows with more than this power of the strength."""


@dataclass(frozen=True)
class Condition:
    strength: float
    """The strength that was asked for."""
    neurons: int
    reached: float
    """The strength as it was given, since a share is rounded to whole neurons."""
    trials: Sequence[Recording]


@dataclass(frozen=True)
class ResponseCurve:
    """The responses to a sham and then to stimuli of rising strength. Times are in ms."""

    conditions: Sequence[Condition]
    baseline: float
    window: float
    region: BoolArray
    voltage_groups: IntArray
    bin: float
    has_ratios: bool
    """Whether the ratio of two strengths has a meaning. For voltages of kicks it has none."""

    @cached_property
    def responses(self) -> list[Response]:
        setup = (self.baseline, self.region, self.voltage_groups, self.bin)
        return [average_response(each.trials, *setup) for each in self.conditions]

    @cached_property
    def courses(self) -> dict[str, list[Course]]:
        """Each condition's mean course, for every signal that was recorded."""
        found = {signal: [getattr(each, signal) for each in self.responses] for signal in UNITS}
        return {signal: courses for signal, courses in found.items() if courses[0]}

    @cached_property
    def sizes(self) -> dict[str, FloatArray]:
        return {
            signal: np.array([course.size(self.window) for course in courses])
            for signal, courses in self.courses.items()
        }

    @cached_property
    def strongest(self) -> int:
        """The index of the strongest condition: for kicks, the farthest from baseline."""
        if self.has_ratios:
            return len(self.conditions) - 1
        resting = np.mean([course.baseline for course in self.courses["voltage"]])
        return 1 + int(np.argmax([abs(each.strength - resting) for each in self.conditions[1:]]))

    @property
    def _weakest(self) -> int:
        """The index of the weakest condition. A current of 0 counts as one more sham."""
        return 1 if self.conditions[1].reached else 2

    @cached_property
    def _strengths(self) -> FloatArray:
        """The magnitudes of the stimuli, or none if their ratios mean nothing."""
        values = np.array([each.reached for each in self.conditions[self._weakest :]])
        alike = self.has_ratios and ((values > 0).all() or (values < 0).all())
        return np.abs(values) if alike else np.empty(0)

    def _responds(self, signal: str) -> bool:
        floor, *sizes = self.sizes[signal]
        return bool(max(sizes) > _CLEAR_OF_THE_FLOOR * floor)

    def _ranges(self, logarithmic: bool, scale: float) -> dict[str, float | None]:
        ratios = {
            signal: dynamic_range(self._strengths, sizes[self._weakest :], logarithmic)
            if self._responds(signal)
            else None
            for signal, sizes in self.sizes.items()
        }
        return {signal: ratio and scale * math.log(ratio) for signal, ratio in ratios.items()}

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "strength": each.strength,
                "sham": number == 0,
                "neurons": each.neurons,
                **{signal: float(sizes[number]) for signal, sizes in self.sizes.items()},
                "extra_spikes": self.courses["rate"][number].net_area(self.window) / 1000,
                "fell_silent": float(
                    np.mean([falls_silent(one, self.baseline) for one in each.trials])
                ),
            }
            for number, each in enumerate(self.conditions)
        ]

    def summary(self) -> dict[str, Any]:
        keys = {"rate": "rate_hz", "voltage": "voltage_mv"}
        return {
            "response_window_ms": self.window,
            "baseline": {
                keys[signal]: float(np.mean([course.baseline for course in courses]))
                for signal, courses in self.courses.items()
            },
            "strongest": self.conditions[self.strongest].strength,
            "response": {
                signal: float(sizes[self.strongest]) for signal, sizes in self.sizes.items()
            },
            "noise_floor": {signal: float(sizes[0]) for signal, sizes in self.sizes.items()},
            "dynamic_range_ln": self._ranges(logarithmic=True, scale=1),
            "dynamic_range_db": self._ranges(logarithmic=False, scale=10 / math.log(10)),
            "responses": self.rows,
        }

    def notes(self) -> list[str]:
        notes: list[str] = []
        trials = [trial for each in self.conditions for trial in each.trials]
        if silent := sum(not fired_before(trial, self.baseline) for trial in trials):
            notes.append(
                Note(
                    "trials.silent-before",
                    f"No neuron fired before the stimulus in {silent} of {len(trials)} trials.",
                )
            )
        if ended := [f"{row['strength']:g}" for row in self.rows if row["fell_silent"]]:
            notes.append(
                Note(
                    "trials.end-in-silence",
                    f"Some trials of strength {', '.join(ended)} end in a long silence, which "
                    "counts as response.",
                )
            )
        if unclear := [signal for signal in self.sizes if not self._responds(signal)]:
            notes.append(
                Note(
                    "stimulation.under-noise",
                    f"No response in {' or '.join(unclear)} is over twice the noise floor. More "
                    "trials lower the floor.",
                )
            )
        if len(self._strengths) >= 3 and (ends := self._open_ends()):
            notes.append(
                Note(
                    "stimulation.open-range",
                    f"The dynamic range is that of the strengths tried: {' and '.join(ends)}.",
                )
            )
        return notes

    def _open_ends(self) -> list[str]:
        curves = [sizes for signal, sizes in self.sizes.items() if self._responds(signal)]
        growth = (self._strengths[-1] / self._strengths[-2]) ** _STILL_RISING
        ends = {
            "the weakest is already clear of the noise floor": any(
                sizes[self._weakest] > _CLEAR_OF_THE_FLOOR * sizes[0] for sizes in curves
            ),
            "the response still grows at the strongest": any(
                sizes[-1] > growth * sizes[-2] for sizes in curves
            ),
        }
        return [text for text, holds in ends.items() if holds]

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        psths, voltages = [], []
        for row, response in zip(self.rows, self.responses, strict=True):
            which = {"strength": row["strength"], "sham": row["sham"]}
            rates = {"rate_hz": response.rate} | {
                f"rate_hz.{name}": course for name, course in response.rates_by_population.items()
            }
            values = {key: course.values for key, course in rates.items()}
            psths.append(pd.DataFrame(which | {"time_ms": response.rate.times} | values))
            if course := response.voltage:
                voltages.append(
                    pd.DataFrame(which | {"time_ms": course.times, "voltage_mv": course.values})
                )
        tables = {"responses": pd.DataFrame(self.rows), "psth": pd.concat(psths)}
        return tables | ({"voltage": pd.concat(voltages)} if voltages else {})
