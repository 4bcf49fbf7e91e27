"""Rewiring: take one network through a series of wirings, and measure each."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, model_validator

from eilab.analysis.settings import Analysis
from eilab.analysis.trials import rewiring_steps
from eilab.models.core.errors import suggest
from eilab.models.core.settings import OneOrMore, PositiveCount, PositiveTime, SettingError
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.wirings.rewiring import RULES
from eilab.protocols.base import Conclusion, Effort, Figures, Outcome, Stored
from eilab.protocols.session.launches import ENDLESS_DRIVE_NOTE, end_of_drive, fires_until
from eilab.protocols.session.series import Series, SeriesProtocol

_MOST_STEPS = 1000


class Rewiring(SeriesProtocol):
    """Each step is launched `launches` times; the first launch is recorded."""

    described_as = "the rewiring protocol"
    listings: ClassVar = {"steps": ("Steps of rewiring", rewiring_steps.COLUMNS)}
    listing_keys = ("value",)

    rule: str = "modules"
    """`modules`, `random`, `relocation` or `degree-correlation`."""
    values: OneOrMore[float] = Field(default_factory=lambda: [0.0, 0.5, 0.9, 0.99])
    """The rule's probabilities or correlations, rising or falling."""
    modules: PositiveCount | None = None
    """The count of modules to form, for a wiring that has none."""
    launches: PositiveCount = 3
    """Starts at each step, for the share that is sustained."""
    sustain: PositiveTime = 1000.0
    """How long activity must outlive the drive to count as sustained."""

    @model_validator(mode="after")
    def _check_series(self) -> "Rewiring":
        if self.rule not in RULES:
            raise SettingError("rule", f"cannot be {self.rule!r}. {suggest(self.rule, RULES)}")
        rule, changes = (
            RULES[self.rule],
            [after - before for before, after in pairwise(self.values)],
        )
        if outside := [value for value in self.values if not rule.least <= value <= rule.greatest]:
            raise SettingError(
                "values", f"must lie from {rule.least:g} to {rule.greatest:g}, not {outside[0]:g}"
            )
        if changes and min(changes) <= 0 <= max(changes):
            raise SettingError("values", "must rise, or fall, from each to the next")
        if len(self.values) > _MOST_STEPS:
            raise SettingError("values", f"has {len(self.values):,} steps, over {_MOST_STEPS:,}")
        self.steps(self.sustain, "sustain")
        return self

    def _at(self, network: Network, value: float) -> Network:
        if (own := network.wiring_settings).weight_keys:
            raise SettingError(
                "protocol.kind",
                f"cannot rewire {own.described_as}, which draws its weights with its links. Save "
                "it with `eilab save-wiring`, and rewire that file",
            )
        try:
            wiring = RULES[self.rule].apply(network.wiring_settings, value, self.modules)
        except SettingError as error:
            raise error.within("protocol") from None
        return network.with_wiring(wiring)

    def networks(self, network: Network) -> list[Network]:
        return [self._at(network, value) for value in self.values]

    def shadowed(self, network: Network) -> dict[str, str]:
        """The keys of [network] that the rule sets itself, unless they ask for no rewiring."""
        own, rule = network.wiring_settings, RULES[self.rule]
        ends = [rule.apply(own, value, self.modules) for value in (rule.least, rule.greatest)]
        if type(ends[0]) is not type(own):
            return {}
        return {
            f"network.{key}": f"network.{key} has no effect: protocol.values take its place"
            for key, value in own
            if any(getattr(end, key) != value for end in ends) and np.any(value)
        }

    def predict(
        self, network: Network, analysis: Analysis, measured: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        last = super().predict(self._at(network, self.values[-1]), analysis, measured)
        return last | {"notes": [f"This is of the last step, {self.values[-1]:g}.", *last["notes"]]}

    def recorded(self, record: Record, network: Network) -> Record:
        return record.model_copy(
            update={"mean_voltage": network.neuron.cell.has_voltage, "inputs": True}
        )

    def effort(self, network: Network) -> Effort:
        end, count, first = end_of_drive(network), len(self.values), self.window[1]
        if end is None:
            return Effort(count * first, count * self.duration, count)
        each = max(first, end + self.sustain) + (self.launches - 1) * (end + self.sustain)
        return Effort(count * each, count * self.duration, count * self.launches)

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        self.require_multiples(("warmup", "duration"), record.interval, "record.interval")
        self.networks(network)

    def conduct(self, network: Network, series: Series) -> Callable[[Analysis], Conclusion]:
        if not RULES[self.rule].always_reached:  # found out now, it costs none of the steps
            self._at(network, self.values[-1]).wiring.reached()
        steps = []
        for value in self.values:
            rewired = self._at(network, value)
            series.start(rewired)
            series.open_trial(self.steps(self.warmup), self.steps(self.duration), {"value": value})
            recording = series.close_trial()
            series.feature_latest_trial()
            step = None
            if recording is not None:
                with series.session.timed("analyse"):
                    last_warmup_spike = series.simulation.recorder.spikes.last_warmup_spike
                    step = rewiring_steps.Step.of(value, rewired, recording, last_warmup_spike)
            sustained = self._share_sustained(rewired, series)
            steps += [replace(step, sustained=sustained)] if step else []
        return partial(self._conclude, network, steps)

    def _share_sustained(self, network: Network, series: Series) -> float | None:
        """The first launch is under way."""
        if (end := end_of_drive(network)) is None:
            return None
        launch_end, count = self.steps(end), 0
        for launch in range(self.launches):
            if launch:
                series.start(network, launch, spikes_only=True)
            horizon = launch_end + self.steps(self.sustain)
            count += fires_until(series.simulation, launch_end, horizon)
        return count / self.launches

    def restore(self, network: Network, stored: Stored) -> Outcome | None:
        if not stored.trials:
            return None
        whole, steps = stored.whole_trials(self.duration), []
        for number, (value, trial) in enumerate(zip(self.values, whole, strict=False)):
            step = rewiring_steps.Step.of(value, self._at(network, value), trial.recording, None)
            if stored.results:  # the launches are not stored
                row = stored.results["steps"][number]
                step = replace(step, state=row["state"], sustained=row["sustained"])
            steps.append(step)
        last = len(whole or stored.trials) - 1
        done = self.model_copy(update={"values": self.values[: last + 1]})
        conclude = partial(done._conclude, network, steps) if steps else None
        recording, rewired = stored.trials[last].recording, self._at(network, self.values[last])
        return Outcome(recording, 0, None, None, [], network=rewired, conclude=conclude)

    def _conclude(
        self, network: Network, steps: list[rewiring_steps.Step], analysis: Analysis
    ) -> Conclusion:
        import pandas as pd

        from eilab.analysis.plots import rewiring as rewiring_figures

        rows, label = rewiring_steps.measure_steps(steps, network, analysis), RULES[self.rule].label
        notes = [f"The general statistics and figures are of the last step, {self.values[-1]:g}."]
        notes += [f"{message}." for message in self.shadowed(network).values()]
        if len(rows) == 1 and rows[0]["wiring_cost"]:
            notes.append("Costs are relative to the first step, so they need two or more values.")
        if not network.neuron.cell.has_voltage:
            notes.append(
                "The costs of firing and transmission count activations, so a binary neuron that "
                "stays active costs nothing. The share that is active is the mean activity."
            )
        if end_of_drive(network) is None:
            notes.append(ENDLESS_DRIVE_NOTE)
        if frozen := [f"{row['value']:g}" for row in rows if row["state"] == "frozen"]:
            notes.append(f"The recorded launch froze at {', '.join(frozen)}, with neurons active.")
        if dead := [f"{row['value']:g}" for row in rows if row["state"].endswith("silent")]:
            notes.append(
                f"The recorded launch was or fell silent at {', '.join(dead)}. Its measures "
                "include the silence."
            )
        figures: Figures = {
            "Along the rewiring": partial(rewiring_figures.draw_steps, rows, label),
            "Spikes at each step": partial(rewiring_figures.draw_rasters, steps, label),
        }
        summary = {"rule": self.rule, "launches": self.launches, "steps": rows}
        return Conclusion(summary, notes, {"steps": pd.DataFrame(rows)}, figures)
