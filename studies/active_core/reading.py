"""Reads a variant's rows from the sweeps, and a table of neurons from a point."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from eilab.analysis.balance import Balance
from eilab.analysis.balance.traces import InputCorrelations
from eilab.analysis.settings import Analysis
from eilab.studies.active_core import variants as v
from eilab.studies.active_core.sweeps import BINARY_DRIVE, DRIVE, NAME, SAMPLE, K
from eilab.studies.results import Results, SweepResults

PAPER = "Fig. 1"
"""The name of the network of the paper's size, used like the name of a variant."""
POPULATIONS = ("E", "I")
_CACHED_POINTS = 256


@dataclass(frozen=True)
class Point:
    """One network that kept its spikes."""

    sweep: SweepResults
    name: str

    def balance(self) -> Balance:
        recording, network = self.sweep.recording(self.name), self.sweep.network(self.name)
        return Balance(recording, network, Analysis(sample=SAMPLE))


def _sweep_of(results: Results, name: str) -> SweepResults:
    return results[
        "paper" if name == PAPER else "binary" if name in v.BINARY_DRIVES else "variants"
    ]


def rows(results: Results, name: str) -> pd.DataFrame:
    """A row for each network of a variant, at the paper's drive. The tiny size lacks some."""
    table = _sweep_of(results, name).table
    if name == PAPER:
        return table[table[DRIVE] == v.PAPERS_DRIVE]
    table = table[table[NAME] == name]
    if name in v.BINARY_DRIVES:
        drive = v.binary_drive(v.BINARY_DRIVES[name], table[K].iloc[0])
        return table[table[BINARY_DRIVE] == drive]
    return table


def points(results: Results, name: str) -> list[Point]:
    return [Point(_sweep_of(results, name), each) for each in rows(results, name)["point"]]


def first_points(results: Results, *names: str) -> dict[str, Point]:
    """The network that is drawn, for each of these variants that ran."""
    return {name: found[0] for name in names if (found := points(results, name))}


def response(results: Results, name: str) -> pd.DataFrame:
    """The response to the drive at the greatest K that ran.

    The columns are `repeat`, `drive`, and the rates or activities `E` and `I`.
    """
    binary = name in v.BINARY_DRIVES
    table = results["paper" if name == PAPER else "binary" if binary else "responses"].table
    if name != PAPER:
        table = table[(table[NAME] == name) & (table[K] == table[K].max())]
    drive, output = (BINARY_DRIVE, "population_activity") if binary else (DRIVE, "rate_hz")
    columns = {"repeat": "repeat", drive: "drive"} | {f"{output}.{p}": p for p in POPULATIONS}
    return table[list(columns)].rename(columns=columns)


def at_small_k(results: Results, name: str) -> pd.DataFrame:
    """The summaries over the drive at K = 100, which is the least that runs."""
    table = results["responses"].table
    return table[(table[NAME] == name) & (table[K] == table[K].min())]


def by_size(results: Results) -> pd.DataFrame:
    """The network of Fig. 1 at each size, with its `indegree` and its `kept` point."""
    columns = ["repeat", "neurons", "core.size", "core.k_active"]
    parts = [
        rows(results, name)[columns].assign(kept=points(results, name))
        for name in (PAPER, v.REFERENCE, v.RESIZED)
    ]
    table = pd.concat(parts).drop_duplicates(["repeat", "neurons"])
    table["indegree"] = table["neurons"] / v.NEURONS_PER_K
    return table.sort_values(["repeat", "neurons"], ignore_index=True)


@lru_cache(_CACHED_POINTS)
def neurons(point: Point) -> pd.DataFrame:
    """A row for each neuron, with mean inputs in thresholds. It takes a pass over all links."""
    balance = point.balance()
    assert balance.inputs is not None
    excitation, inhibition, net = balance.inputs.in_thresholds()
    sizes = [population.size for population in balance.recording.populations]
    numbers = {
        "output": balance.outputs,
        "excitation": excitation,
        "inhibition": inhibition,
        "net": net,
        "ratio": balance.inputs.ratio,
        "theta": balance.inputs.theta,
        "p": balance.p,
    }
    counts = {
        "degree": balance.degrees,
        "core_degree": balance.core_degrees,
        "core_degree_e": balance.links.active_degrees[0],
    }
    return pd.DataFrame(
        {"population": pd.Categorical(np.repeat(POPULATIONS, sizes)), "active": balance.active}
        | {key: values.astype(np.float32) for key, values in numbers.items()}
        | {key: values.astype(np.int32) for key, values in counts.items()}
    )


def core(point: Point) -> pd.DataFrame:
    table = neurons(point)
    return table[table["active"]]


@dataclass(frozen=True)
class Fluctuations:
    net_sd: float
    """The s.d. of net input over time in thresholds, averaged over a sample of active neurons."""
    correlations: dict[str, InputCorrelations]


@lru_cache(_CACHED_POINTS)
def fluctuations(point: Point) -> Fluctuations:
    balance = point.balance()
    traces = balance.traces
    assert traces is not None
    sds = traces.net_sd / balance.outside.threshold[traces.neurons]
    return Fluctuations(float(sds[balance.active[traces.neurons]].mean()), balance.correlations)
