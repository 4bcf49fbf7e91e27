"""The measures of a hierarchy: at each level, and at each distance.

Level 0 is a module, and the last the whole network. Two neurons are at distance d if level d is
the first at which they share a group.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eilab.analysis.measure import Finding, Findings, Listing, drawn_later, under
from eilab.analysis.spikes import groups
from eilab.analysis.spikes.state import activity_state, falls_silent, fired_before
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.analysis.trials.spread import Spread, can_detect, measure_spread
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_generator
from eilab.models.results.designs import OWN, HierarchyDesign
from eilab.models.results.recording import Recording
from eilab.models.results.results import Results
from eilab.models.spec.network import Network

if TYPE_CHECKING:
    import pandas as pd

    from eilab.analysis.settings import Analysis

HEADLINES = {
    f"{name}.{key}": (f"{label}, {name} network", unit)
    for name in (OWN, "flat", "random")
    for key, (label, unit) in {
        "rate_hz": ("Rate", "Hz"),
        "lifetime_ms": ("Lifetime", "ms"),
        "reach": ("Reach of the stimulus", ""),
    }.items()
}
LEVEL_COLUMNS = {
    "network": ("Network", ""),
    "level": ("Level", ""),
    "neurons": ("Neurons", ""),
    "rate_hz": ("Rate", "Hz"),
    "rate_sd_hz": ("S.d. over groups", "Hz"),
    "synchrony": ("Synchrony", ""),
    "timescale_ms": ("Timescale", "ms"),
    "lifetime_ms": ("Lifetime", "ms"),
    "surviving": ("Surviving", ""),
    "avalanche_size_exponent": ("Size exponent", ""),
    "avalanche_verdict": ("Avalanches within", ""),
    "between_verdict": ("Avalanches between", ""),
}
DISTANCE_COLUMNS = {
    "network": ("Network", ""),
    "distance": ("Distance", ""),
    "correlation": ("Spike correlation", ""),
    "extra_spikes": ("Extra spikes per neuron", ""),
    "response_p": ("p of a response", ""),
    "latency_ms": ("Latency", "ms"),
}
_FIT_KEYS = ("count", "verdict", "size_exponent", "duration_exponent", "msd")


@dataclass(frozen=True)
class Observed:
    """What was recorded from one network."""

    spontaneous: Recording
    state: str
    shams: Sequence[Recording]
    kicked: Sequence[Recording]
    lifetimes: Sequence[Sequence[FloatArray]]
    """The lifetimes by launch, level and group."""
    earlier_rows: Sequence[Mapping[str, Any]] = ()
    """An earlier analysis's row for each level, whose lifetimes stand in for the launches."""


@dataclass(frozen=True)
class Levels:
    """The measures of a hierarchical network and its controls. Times are in ms.

    The controls are measured in the same groups of neurons as the experiment's network.
    """

    observed: Mapping[str, Observed]
    levels: Sequence[IntArray]
    module: int
    """The module that was kicked."""
    baseline: float
    sustain: float
    network: Network
    settings: "Analysis"

    @cached_property
    def level_rows(self) -> list[dict[str, Any]]:
        return [
            {"network": name, "level": level, **self._at_level(each, level)}
            for name, each in self.observed.items()
            for level in range(len(self.levels))
        ]

    def _at_level(self, observed: Observed, level: int) -> dict[str, Any]:
        recording, members, width = observed.spontaneous, self.levels[level], self.settings.bin
        rates = groups.group_rates(recording, members)
        counts = groups.group_counts(recording, members, width)
        lives = np.array([launch[level] for launch in observed.lifetimes])
        earlier = observed.earlier_rows[level] if observed.earlier_rows else {}
        return {
            "groups": len(rates),
            "neurons": round(recording.size / len(rates)),
            "rate_hz": float(rates.mean()),
            "rate_sd_hz": float(rates.std()) if len(rates) > 1 else None,
            "synchrony": groups.group_synchrony(recording, members, width),
            "timescale_ms": groups.intrinsic_timescale(counts, width),
            "lifetime_ms": float(np.minimum(lives, self.sustain).mean()) if len(lives) else None,
            "surviving": float(np.mean(lives >= self.sustain)) if len(lives) else None,
            **{key: earlier[key] for key in ("lifetime_ms", "surviving") if key in earlier},
            **self._avalanches(recording, members),
        }

    def _avalanches(self, recording: Recording, members: IntArray) -> dict[str, Any]:
        """The avalanches of spikes within the groups, and those of voltage between them."""
        from eilab.analysis import avalanches

        settings, seed = self.settings, self.network.seed
        found = {}
        if settings.avalanches is not False:
            found["avalanche"] = avalanches.recording_avalanches(
                recording,
                members,
                width=settings.avalanche_bin,
                timestep=self.network.timestep,
                seed=seed,
            )
            if members.max() > 0 and recording.mean_voltages:
                found["between"] = avalanches.avalanches_between_groups(
                    groups.merged_traces(recording.mean_voltages, self.levels[0], members),
                    settings.avalanche_threshold,
                    width=settings.avalanche_module_bin,
                )
        fits = {k: avalanches.fit_avalanches(each, seed=seed).brief() for k, each in found.items()}
        return {
            f"{kind}_{key}": fits.get(kind, {}).get(key)
            for kind in ("avalanche", "between")
            for key in _FIT_KEYS
        }

    @cached_property
    def _distances(self) -> IntArray:
        """Each neuron's distance from the stimulated module."""
        one = int(np.argmax(self.levels[0] == self.module))
        return np.sum([members != members[one] for members in self.levels], axis=0)

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        """The change of rate in Hz that the kick causes at each distance, by network."""
        width, sizes = self.settings.bin, np.bincount(self._distances)

        def rates(trials: Sequence[Recording]) -> FloatArray:
            counts = np.array(
                [groups.group_counts(each, self._distances, width) for each in trials]
            )
            after = counts[:, :, round(self.baseline / width) :]
            return after * 1000 / width / np.maximum(sizes, 1)[:, None]

        generator = derive_generator(self.network.seed, "sampling", "shuffles")
        return {
            name: measure_spread(rates(each.kicked), rates(each.shams), generator)
            for name, each in self.observed.items()
            if each.kicked
        }

    @cached_property
    def distance_rows(self) -> list[dict[str, Any]]:
        width = self.settings.correlation_bin
        return [
            {"network": name, "distance": distance, "correlation": correlation}
            | self._response(self.spreads.get(name), distance)
            for name, each in self.observed.items()
            for distance, correlation in enumerate(
                groups.correlation_by_distance(each.spontaneous, self.levels, width)
            )
        ]

    def _response(self, spread: Spread | None, distance: int) -> dict[str, float | None]:
        if spread is None or distance not in self._distances:
            return dict.fromkeys(("extra_spikes", "response_p", "latency_ms"))
        first, width = spread.first_bin(distance), self.settings.bin
        return {
            "extra_spikes": float(spread.excess[distance].sum() * width / 1000),
            "response_p": float(spread.p[distance].min()),
            "latency_ms": None if first is None else round(first * width, 7),
        }

    def summary(self) -> dict[str, Any]:
        wholes = {row["network"]: row for row in self.level_rows}
        reached = {
            row["network"]: row["distance"]
            for row in self.distance_rows
            if row["latency_ms"] is not None
        }
        by_network = {
            name: {
                "state": each.state,
                **{key: wholes[name][key] for key in ("rate_hz", "lifetime_ms", "surviving")},
                "reach": reached.get(name),
                "silent_before": self._silent_before(each),
            }
            for name, each in self.observed.items()
        }
        return by_network | {"levels": self.level_rows, "distances": self.distance_rows}

    def _silent_before(self, observed: Observed) -> float | None:
        """The share of kicks and shams with no spike in their baseline."""
        trials = [*observed.shams, *observed.kicked]
        return (
            1 - float(np.mean([fired_before(t, self.baseline) for t in trials])) if trials else None
        )

    def _notes_on_trials(self, name: str, observed: Observed) -> Iterator[str]:
        trials = [*observed.shams, *observed.kicked]
        if silent := sum(not fired_before(trial, self.baseline) for trial in trials):
            yield Note(
                "trials.silent-before",
                f"No neuron of the {name} network fired before the stimulus in "
                f"{silent:,} of {len(trials):,} trials. They count in its spread, so a "
                "kick that ignites a silent network is averaged with those to an active one.",
            )
        kicked, shams = (
            sum(falls_silent(trial, self.baseline) for trial in group)
            for group in (observed.kicked, observed.shams)
        )
        if kicked or shams:
            yield Note(
                "trials.end-in-silence",
                f"In the {name} network, {kicked:,} of {len(observed.kicked):,} kicks and "
                f"{shams:,} shams end in a long silence, which counts as response.",
            )

    def notes(self) -> list[str]:
        notes: list[str] = [
            Note(
                "hierarchy.silent",
                f"The {name} network {'is' if each.state == 'silent' else 'fell'} silent. Its "
                "measures include the silence.",
            )
            for name, each in self.observed.items()
            if each.state != "active"
        ]
        for name, each in self.observed.items():
            notes += self._notes_on_trials(name, each)
        if any(row["surviving"] for row in self.level_rows):
            notes.append(
                Note(
                    "hierarchy.lifetime-bound",
                    f"Groups that survive count with a lifetime of {self.sustain:g} ms "
                    "(protocol.sustain), so their mean is a lower bound.",
                )
            )
        return notes

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        courses = [
            {
                "network": name,
                "distance": distance,
                "time_ms": round(place * self.settings.bin, 7),
                "excess_rate_hz": excess,
                "p": spread.p[distance, place],
            }
            for name, spread in self.spreads.items()
            for (distance, place), excess in np.ndenumerate(spread.excess)
        ]
        rows = {"levels": self.level_rows, "distances": self.distance_rows, "spread": courses}
        return {name: pd.DataFrame(each) for name, each in rows.items() if each}


def _observed(design: HierarchyDesign, results: Results) -> dict[str, Observed]:
    """The recordings of each network whose spontaneous recording is complete."""
    observed, windows = {}, results.windows()
    for name in dict.fromkeys(str(trial.labels["network"]) for trial in results.trials):
        first, *others = (n for n, t in enumerate(results.trials) if t.labels["network"] == name)
        if not results.trials[first].lasts(design.duration):
            break
        trials = [results.trials[number] for number in others]
        trials = [each for each in trials if each.lasts(design.baseline + design.response_window)]
        blocks = len(trials) // 2
        trials = trials[: 2 * blocks] if blocks and can_detect(blocks) else []
        spontaneous = results.trials[first].recording
        state = activity_state(spontaneous, windows[first][1].last_spike_before)
        observed[name] = Observed(
            spontaneous,
            design.earlier[name]["state"] if design.earlier else state,
            [each.recording for each in trials if each.labels["sham"]],
            [each.recording for each in trials if not each.labels["sham"]],
            design.lifetimes.get(name, []),
            [row for row in design.earlier.get("levels", ()) if row["network"] == name],
        )
    return observed


class HierarchyMeasure(ProtocolMeasure):
    name, keys, section = "hierarchy", ("hierarchy",), "Hierarchy"
    designs = (HierarchyDesign,)
    labels = under(name, HEADLINES)
    listings: ClassVar = {
        "hierarchy.levels": Listing("Levels", LEVEL_COLUMNS, ("network", "level")),
        "hierarchy.distances": Listing(
            "Distances in the hierarchy", DISTANCE_COLUMNS, ("network", "distance")
        ),
    }

    def conclude(self, design: HierarchyDesign, findings: Findings) -> Finding | None:
        if not (observed := _observed(design, findings.results)):
            return None
        assert findings.network is not None
        setup = design.levels, design.module, design.baseline, design.sustain
        found = Levels(observed, *setup, findings.network, findings.settings)
        figures = {
            "At each level": "draw_levels",
            "Against distance": "draw_distances",
            "Spread of the stimulus": "draw_spread",
            "Activity of the modules": "draw_modules",
        }
        drawn = drawn_later("plots.levels", figures, found)
        return Finding(found.summary(), found.notes(), found.tables(), drawn)
