"""What Gu et al. (2019) predict for a degree-based network: its rates, and its active core."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import Window
from eilab.analysis.theory.case import Case
from eilab.analysis.theory.degrees.balance import balanced_rates, core_rates, firing_probability
from eilab.analysis.theory.degrees.core_conditions import broken, check_conditions
from eilab.analysis.theory.degrees.degree_model import (
    balance_terms,
    describe_mixing,
    describe_neurons,
)
from eilab.analysis.theory.degrees.fokker_planck import FokkerPlanck
from eilab.analysis.theory.diffusion.fixed_points import FixedPoint, fixed_point_notes
from eilab.analysis.theory.inputs import delay_caveats, diffusion_caveats, require_current_based
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.spec.network import Network
from eilab.models.wirings.degree_networks.small_world import SmallWorld

_FINE_NODES = 15
"""Whether a neuron fires at all depends on the tails of the spread, which need more nodes."""
_FEWEST_ACTIVE = 1e-9
_LOCAL_RING = 0.5
_LARGE_CHANGE = 0.1
_SILENT_HZ = 0.1


@dataclass(frozen=True)
class Spread:
    """Each neuron's expected values, given that its mean input is spread as a Gaussian."""

    rates: FloatArray
    firing: FloatArray | None
    """The chance of a spike in the window; None if that has no length."""
    p: FloatArray | None
    """The share of each neuron's sources that fire."""


class CoreTheory:
    """The solutions for one network. Arrays run over `neurons`, and are None unless the
    paper's equations have exactly one fixed point."""

    def __init__(self, case: Case) -> None:
        network, window = case.network, case.window
        require_current_based(network)
        case.require_unchanged()
        self.neurons = describe_neurons(network, window)
        self._mixing, self._duration = describe_mixing(network), window[1] - window[0]
        self.equations = FokkerPlanck(self.neurons, self._mixing)
        self.points = self.equations.solve()

    def means(self, values: FloatArray) -> FloatArray:
        """The means of an array over the E neurons and over the I neurons."""
        return np.bincount(self.neurons.population, values) / np.bincount(self.neurons.population)

    def rates_at(self, point: FixedPoint) -> FloatArray:
        return self.equations.rates(point.state)[1][0]

    @cached_property
    def rates(self) -> FloatArray | None:
        """Each neuron's rate by Eq. 19-21, with sources weighted by their out-degrees."""
        return self.rates_at(self.points[0]) if len(self.points) == 1 else None

    @cached_property
    def printed_rates(self) -> FloatArray | None:
        """The rates with the paper's T(n|k) = n P(n) / 2K, which weights sources by in-degree."""
        equations = FokkerPlanck(replace(self.neurons, sending=self.neurons.degree))
        point = None if self.rates is None else equations.solve_near(self.means(self.rates))
        return None if point is None else equations.rates(point.state)[1][0]

    @cached_property
    def spread(self) -> Spread | None:
        equations = FokkerPlanck(self.neurons, self._mixing, spread=True)
        point = None if self.rates is None else equations.solve_near(self.means(self.rates))
        if point is None:
            return None
        chances, rates = equations.rates(point.state, _FINE_NODES)
        if not math.isfinite(self._duration):
            return Spread(chances @ rates, None, None)
        firing = chances @ firing_probability(rates, self._duration)
        active = self.neurons.indegrees * equations.among_sources(equations.group_means(firing))
        p = active.sum(axis=0) / np.maximum(self.neurons.degree, 1)
        return Spread(chances @ rates, firing, np.minimum(p, 1))


def predict_core(case: Case) -> dict[str, Any]:
    """The prediction for a degree-based network. docs/balance-theory.md lists its keys."""
    network, window, measured = case.network, case.window, case.measured
    conditions = check_conditions(network, window)
    case.require_unchanged()
    holding = {"conditions": {name: each.holds for name, each in conditions.items()}}
    if not network.records("v"):
        return {
            "name": "balance of binary neurons (Gu et al. 2019)",
            "balance": _balance(network, window, {}, measured),
            **holding,
            "notes": broken(conditions) + _binary_caveats(network),
        }
    theory = case.core
    core, spread = _core(theory), theory.spread
    firing = spread.firing if spread else None

    def means(rates: FloatArray | None) -> dict[str, Any]:
        return _named(None if rates is None else theory.means(rates))

    return {
        "name": "Fokker-Planck theory for each degree (Gu et al. 2019)",
        "rate_hz": means(theory.rates),
        "active_fraction": None if firing is None else float(firing.mean()),
        "core": core,
        "printed_weighting": {"rate_hz": means(theory.printed_rates)},
        "with_spread": {"rate_hz": means(spread.rates if spread else None)},
        "balance": _balance(network, window, core, measured),
        **holding,
        "fixed_points": [_describe(theory, point) for point in theory.points],
        "notes": broken(conditions) + _caveats(network, theory) + fixed_point_notes(theory.points),
    }


def _balance(
    network: Network, window: Window, core: Mapping[str, Any], measured: Mapping[str, Any]
) -> dict[str, Any]:
    """The balanced rates by Eq. 2, and by Eq. 4 for the predicted and the measured core."""
    coupling, drive = balance_terms(network, window)
    indegree = network.wiring_settings.scaling_indegree() or 0
    solutions = {"": balanced_rates(coupling, drive)}
    for prefix, each in [("core_", core), ("measured_core_", measured.get("core") or {})]:
        if "k_active" in each:
            active = each["k_active"]
            solutions[prefix] = core_rates(coupling, drive, indegree, active) if active else None
    if network.records("v"):
        return {f"{prefix}rate_hz": _named(rates) for prefix, rates in solutions.items()}
    return {
        f"{prefix}activity": _named(None if shares is None or shares.max() > 1 else shares)
        for prefix, shares in solutions.items()
    }


def _named(pair: FloatArray | None) -> dict[str, Any]:
    values = [None, None] if pair is None else [None if np.isnan(x) else float(x) for x in pair]
    return dict(zip("EI", values, strict=True))


def _describe(theory: CoreTheory, point: FixedPoint) -> dict[str, Any]:
    mean, sigma, _ = theory.equations.inputs(point.state)
    columns = {"rate_hz": theory.rates_at(point), "input_mean_mv": mean, "input_sigma_mv": sigma}
    tables = {key: _named(theory.means(values)) for key, values in columns.items()}
    return {**tables, "stable": point.stable}


def _core(theory: CoreTheory) -> dict[str, Any]:
    spread, degree = theory.spread, theory.neurons.degree
    if spread is None or spread.firing is None or spread.firing.mean() < _FEWEST_ACTIVE:
        return {"rate_hz": _named(None), "p": None, "k_active": None, "mean_degree": None}
    assert theory.rates is not None and spread.p is not None
    shares = theory.means(spread.firing)
    rates = theory.means(theory.rates) / np.where(shares < _FEWEST_ACTIVE, np.nan, shares)
    columns = {"p": spread.p, "k_active": spread.p * degree / 2, "mean_degree": degree}
    return {"rate_hz": _named(rates)} | {
        key: float(np.average(values, weights=spread.firing)) for key, values in columns.items()
    }


def _binary_caveats(network: Network) -> list[Note]:
    cells = network.all_parameters()
    if np.any(cells["bias"] > cells["threshold"]):
        return []
    text = "The drive brings no neuron over threshold, so the network never leaves its silence."
    return [Note("theory.drive-under-threshold", text)]


def _caveats(network: Network, theory: CoreTheory) -> list[Note]:
    neurons = theory.neurons
    jumps = np.sqrt(neurons.jump_square) / (neurons.threshold - neurons.reset)
    slowness = neurons.tau_syn / neurons.tau_m
    largest = [max(theory.means(row).max() for row in each) for each in (jumps, slowness)]
    notes, wiring = diffusion_caveats(*largest) + delay_caveats(network), network.wiring_settings
    if isinstance(wiring, SmallWorld) and wiring.rewiring < _LOCAL_RING:
        text = "The theory assumes independent sources, and neighbours on a ring share most."
        notes.append(Note("theory.shared-neighbours", text))
    if theory.rates is None:
        return notes
    if theory.spread is None:
        text = "With the spread of mean inputs the theory finds no rates, and so no core."
        return [*notes, Note("theory.no-core", text)]
    plain, spread = theory.means(theory.rates), theory.means(theory.spread.rates)
    if (change := np.max(np.abs(spread - plain) / np.maximum(plain, _SILENT_HZ))) > _LARGE_CHANGE:
        text = (
            "The predicted rates leave out that neurons of one degree differ in their mean input, "
            f"which here changes them by up to {change:.0%}."
        )
        notes.append(Note("theory.spread-matters", text))
    return notes
