"""The balance and the active core of one recording. Each part is computed when first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.analysis.balance import hallmarks
from eilab.analysis.balance.by_degree import RateByDegree, degree_edges, rate_by_degree
from eilab.analysis.balance.inputs import (
    NeuronInputs,
    divide,
    needs_recorded_inputs,
    neuron_inputs,
    what_hides_inputs,
)
from eilab.analysis.balance.limits import shared_sides
from eilab.analysis.balance.link_sums import LinkSums, sum_links
from eilab.analysis.balance.outside import Outside
from eilab.analysis.balance.traces import (
    InputCorrelations,
    InputTraces,
    input_correlations,
    joined_traces,
    rebuilt_traces,
    recorded_traces,
)
from eilab.analysis.spikes import statistics
from eilab.analysis.spikes.firing import SpikeSettings
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.seeds import draw_sample
from eilab.models.core.settings import PositiveTime
from eilab.models.results.link_sums import SummedSynapses
from eilab.models.results.recording import (
    ACTIVITY,
    INPUT_KEYS,
    INPUT_SIGNALS,
    ORIGINAL_ID,
    Recording,
    Traces,
)
from eilab.models.spec.network import Network

if TYPE_CHECKING:
    import pandas as pd

_PAPERS_BIN_MS = 2.5
_NEEDS_A_SWEEP = "one run has one drive: sweep drive.{}"


class BalanceSettings(SpikeSettings):
    balance: bool | None = None
    """False leaves out the hallmarks, the inputs and the core. Default: `true`."""
    input_bin: PositiveTime | None = None
    """The bin for theta and the correlations of inputs. Default: 2.5 ms."""


def _of_known(statistic: Any, values: FloatArray | IntArray) -> float | None:
    known = values[np.isfinite(values)]
    return float(statistic(known)) if len(known) else None


@dataclass
class Balance:
    """The balance of a recording, given the network as it was simulated.

    Arrays run over all neurons, and hold NaN where a value is undefined.
    """

    recording: Recording
    network: Network
    settings: BalanceSettings = field(default_factory=BalanceSettings)
    start: float | None = None
    """The recording's start in ms on the simulation's clock, if its own clock is shifted."""
    declined: str | None = None
    """The reason why the inputs cannot be known, if so. The core can be measured all the same."""
    summed: SummedSynapses | None = None

    @cached_property
    def outputs(self) -> FloatArray:
        """Each neuron's rate in Hz, or a binary one's activity."""
        if self.binary:
            return self.recording.annotations[ACTIVITY]
        return statistics.firing_rates(self.recording)

    @property
    def binary(self) -> bool:
        return self.network.records("active")

    @property
    def active(self) -> BoolArray:
        return self.outputs > 0

    @property
    def groups(self) -> dict[str, BoolArray]:
        return {"active": self.active, "quiescent": ~self.active}

    @cached_property
    def links(self) -> LinkSums:
        means = self.outputs if self.binary else self.outputs / 1000
        variances = means * (1 - means) if self.binary else means
        known, summed = {}, self.summed
        if summed and np.array_equal(summed.spike_counts, self.recording.spike_counts):
            per_ms = np.array([[1, 1, self.recording.duration, self.recording.duration]]).T
            known = {pair: sums / per_ms for pair, sums in summed.sums.items()}
        return sum_links(self.network, self.active, means, variances, known)

    @property
    def degrees(self) -> IntArray:
        return self.links.degrees.sum(axis=0)

    @property
    def core_degrees(self) -> IntArray:
        """Each neuron's count of links from active ones."""
        return self.links.active_degrees.sum(axis=0)

    @property
    def p(self) -> FloatArray:
        """The share of each neuron's links that come from active ones."""
        return divide(self.core_degrees.astype(float), self.degrees.astype(float))

    @cached_property
    def by_degree(self) -> dict[str, RateByDegree]:
        degrees, edges = self.degrees, degree_edges(self.degrees, self.active)
        return {
            each.name: rate_by_degree(degrees[each.ids], self.outputs[each.ids], edges)
            for each in self.recording.populations
        }

    @cached_property
    def rebuilt(self) -> BoolArray:
        """A mask of the neurons whose input traces can be rebuilt from spikes and links."""
        return ~needs_recorded_inputs(self.network) & (not self.binary)

    @property
    def _signal(self) -> Traces | None:
        """The recorded traces of excitation, if some neurons' inputs cannot be rebuilt."""
        return None if self.rebuilt.all() else self.recording.signals.get(INPUT_SIGNALS[0])

    @cached_property
    def bin(self) -> float:
        """The bin of input traces: the nearest to `input_bin` in whole steps or samples."""
        grain = self._signal.interval if self._signal else self.network.timestep
        wanted = self.settings.input_bin or _PAPERS_BIN_MS
        return round(grain * max(1, round(wanted / grain)), 7)

    @cached_property
    def outside(self) -> Outside:
        recording, timestep = self.recording, self.network.timestep
        first = round((recording.t_start if self.start is None else self.start) / timestep)
        end = first + round(recording.duration / timestep)
        return Outside.of(self.network, first, end, self.bin)

    @cached_property
    def inputs(self) -> NeuronInputs | None:
        if self.declined:
            return None
        return neuron_inputs(self.recording, self.links, self.outside, self.bin)

    @cached_property
    def shared(self) -> set[str]:
        """The correlations that rebuilt traces cannot give, because of shared Poisson sources."""
        return shared_sides(self.outside, self.rebuilt)

    @cached_property
    def traces(self) -> InputTraces | None:
        """The inputs over time: rebuilt for `analysis.sample` neurons of each group where the
        spikes suffice, and otherwise as they were recorded."""
        if self.declined:
            return None
        recording, outside = self.recording, self.outside
        recorded = recorded_traces(recording, outside, self.bin) if self._signal else None
        if not self.rebuilt.any():
            return recorded
        samples = []
        for name, group in self.groups.items():
            pool, seed = np.flatnonzero(group & self.rebuilt), self.network.seed
            samples.append(
                pool[draw_sample(len(pool), self.settings.sample, seed, "balance", name)]
            )
        neurons = np.sort(np.concatenate(samples))
        rebuilt = rebuilt_traces(recording, outside, neurons, (recorded or recording).t_start)
        return joined_traces(rebuilt, recorded, ~self.rebuilt) if rebuilt and recorded else rebuilt

    @cached_property
    def traced_theta(self) -> FloatArray:
        """Theta for the neurons of `traces`: the mean net input over its measured s.d."""
        theta = np.full(self.recording.size, np.nan)
        if self.traces and "ei" not in self.shared:
            theta[self.traces.neurons] = self.traces.theta
        return theta

    @cached_property
    def correlations(self) -> dict[str, InputCorrelations]:
        """The correlations of inputs in each group. There are none without traces."""
        traces, reach = self.traces, self.settings.max_lag
        if traces is None:
            return {}
        unknown: dict[str, Any] = dict.fromkeys(self.shared)
        return {
            name: replace(input_correlations(traces, own, reach), **unknown)
            for name, own in self.groups.items()
        }

    @cached_property
    def hallmarks(self) -> dict[str, hallmarks.Hallmark]:
        recording, settings = self.recording, self.settings
        lacking = self.declined or self._needs_inputs
        sweep = _NEEDS_A_SWEEP.format("activity" if self.binary else "rate")
        return {
            "balanced_input": hallmarks.balanced_input(self.inputs, self.active, lacking),
            "irregular": hallmarks.irregular(statistics.isi_cvs(recording, settings.min_spikes)[1]),
            "stationary": hallmarks.stationary(recording, settings.bin),
            "heterogeneous": hallmarks.heterogeneous(recording),
            "linear_response": hallmarks.Hallmark(None, reason=sweep),
        }

    def hallmarks_summary(self) -> dict[str, Any]:
        return {key: hallmark.summary() for key, hallmark in self.hallmarks.items()}

    def core_summary(self) -> dict[str, Any]:
        active, degrees, populations = self.active, self.degrees, self.recording.populations
        sources = len({pathway.source for pathway in self.network.pathways})
        within = self.core_degrees[active]
        return {
            "size": int(active.sum()),
            "observed_ms": round(self.recording.duration, 7),
            ACTIVITY if self.binary else "rate_hz": {
                each.name: _of_known(np.mean, self.outputs[each.ids][active[each.ids]])
                for each in populations
            },
            "mean_degree": _of_known(np.mean, degrees[active]),
            "quiescent_mean_degree": _of_known(np.mean, degrees[~active]),
            "p": _of_known(np.mean, self.p[active]),
            "p_sd": _of_known(np.std, self.p[active]),
            "k_active": _of_known(np.mean, within / max(sources, 1)),
            "degree_cv": float(within.std() / within.mean()) if within.any() else None,
            "by_degree": {name: curve.summary() for name, curve in self.by_degree.items()},
        }

    def inputs_summary(self) -> dict[str, Any]:
        """The summary of inputs: medians over each group, in units of the threshold."""
        summary: dict[str, Any] = {"bin_ms": self.bin, "missing": self._missing()}
        columns: dict[str, FloatArray] = {}
        if inputs := self.inputs:
            scaled = zip(("excitation", "inhibition", "net"), inputs.in_thresholds(), strict=True)
            columns = dict(scaled, ratio=inputs.ratio, theta=inputs.theta)
            columns["traced_theta"] = self.traced_theta
        for name, group in self.groups.items() if columns else ():
            summary[name] = {
                key: _of_known(np.median, each[group]) for key, each in columns.items()
            }
            if self.correlations:
                summary[name]["correlation"] = self.correlations[name].at_zero()
        return summary

    @property
    def _hidden_cells(self) -> str:
        return f"cells with {what_hides_inputs(self.network, self.network.populations)}"

    @property
    def _needs_inputs(self) -> str:
        if INPUT_KEYS[0] in self.recording.annotations:
            return f"{self._hidden_cells} need a backend that sums their inputs, as native does"
        return f"{self._hidden_cells} need record.inputs = true"

    def _missing(self) -> str | None:
        if self.declined:
            return f"inputs, because {self.declined}"
        if self.inputs is None:
            return f"{self._needs_inputs}, and for theta and correlations record.input_traces"
        if self.rebuilt.any() and not self.rebuilt.all() and self._signal is None:
            known = INPUT_KEYS[0] in self.recording.annotations
            needs = f"{self._hidden_cells} need" if known else f"{self._needs_inputs}, and"
            return f"{needs} record.input_traces for theta and correlations"
        if self.traces is not None:
            return None
        if self.rebuilt.any() or self._signal:
            return "the recording is too short to follow inputs over time"
        return "inputs over time, and their correlations, need record.input_traces for these cells"

    def table(self) -> "pd.DataFrame":
        """The table of neurons.csv, with a row for each neuron."""
        import pandas as pd

        populations = self.recording.populations
        columns: dict[str, Any] = {
            "neuron": np.arange(self.recording.size),
            **{k: v for k, v in self.recording.annotations.items() if k == ORIGINAL_ID},
            "population": np.repeat([p.name for p in populations], [p.size for p in populations]),
            ACTIVITY if self.binary else "rate_hz": self.outputs,
            "active": self.active,
            "indegree": self.degrees,
            "active_sources_e": self.links.active_degrees[0],
            "active_sources_i": self.links.active_degrees[1],
            "p": self.p,
        }
        if inputs := self.inputs:
            unit = "" if self.binary else "_na"
            keys = "excitation", "inhibition", "net", "threshold"
            columns |= {key + unit: getattr(inputs, key) for key in keys}
            columns |= {"ratio": inputs.ratio, "theta": inputs.theta}
            columns["traced_theta"] = self.traced_theta
        return pd.DataFrame(columns)
