"""Self-consistent rates of a `blocks` network of current-based cells, in the diffusion limit.

The mean and variance of the input are those of Brunel (2000). Neurons of one population also
differ in their mean input, through their in-degrees, weights and sources' rates; that spread is
taken as Gaussian, after Amit and Brunel (1997), so the s.d. of the rates is solved for too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import NoTheory, Window
from eilab.analysis.theory.fixed_points import FixedPoint, find_fixed_points, fixed_point_notes
from eilab.analysis.theory.inputs import (
    delay_caveats,
    diffusion_caveats,
    midpoints,
    outside_input,
    require_current_based,
    spike_effects,
    weight_moments,
)
from eilab.analysis.theory.siegert import firing_rate, mixed_correlation_time
from eilab.models.core.arrays import FloatArray
from eilab.models.core.populations import Population
from eilab.models.spec.network import Network
from eilab.models.wirings.blocks import Blocks

_REPRESENTATIVES = 512
_GUESSES_HZ = (0.1, 1.0, 5.0, 20.0, 80.0, 300.0)
_HIGH_HZ = 500.0


@dataclass(frozen=True)
class _Coupling:
    """Matrices from column to row, in units of weight, that turn the sources' rates into input."""

    mean: FloatArray
    """Times the rates: the mean input per second."""
    variance: FloatArray
    """Times the rates: its variance in time."""
    spread_by_rate: FloatArray
    """Times the squared mean rates: one part of the mean input's variance over neurons."""
    spread_by_sd: FloatArray
    """Times the variances of the rates: the other part."""

    @classmethod
    def of(cls, network: Network, blocks: Blocks) -> "_Coupling":
        count = len(network.populations)
        coupling = cls(*np.zeros((4, count, count)))
        for pathway in network.pathways:
            place = tuple(map(network.populations.index, (pathway.target, pathway.source)))
            indegree = pathway.expected_count / pathway.target.size
            density = indegree / pathway.source.size
            mean, square = weight_moments(pathway.weight)
            binomial = blocks.rule(pathway.source, pathway.target)[1].probability is not None
            coupling.mean[place] = indegree * mean
            coupling.variance[place] = indegree * square
            alike = density if binomial else 1
            coupling.spread_by_rate[place] = indegree * max(square - alike * mean**2, 0)
            coupling.spread_by_sd[place] = indegree * max(square - density * mean**2, 0)
        return coupling


class MeanField:
    """The map from presumed rates to resulting ones. Arrays have a row for each population and a
    column for each representative neuron; those for receptors have E, then I, in front."""

    def __init__(self, network: Network, blocks: Blocks, window: Window) -> None:
        self._coupling = _Coupling.of(network, blocks)
        populations = network.populations
        drawn = [
            network.cell_parameters(population) | outside_input(network, population, window)
            for population in populations
        ]
        self.uniform = not self._coupling.spread_by_rate.any() and not any(
            np.ndim(values) for cells in drawn for values in cells.values()
        )
        self._cells, self._scores = _representatives(drawn, 1 if self.uniform else _REPRESENTATIVES)
        excitatory = np.array([population.excitatory for population in populations])
        self._by_receptor = np.array([excitatory, ~excitatory], float)

        cell = self._cells
        flows = [cell["drive_rate"] * cell["drive_weight"] ** power for power in (1, 2)]
        self._drive = np.array([[flow, 0 * flow] for flow in flows])
        self._white_variance = cell["noise"] ** 2 * cell["tau_m"]
        self._jump, self._tau_syn = spike_effects(network.neuron, cell)

    def _sum_over_sources(self, matrix: FloatArray, values: FloatArray) -> FloatArray:
        return (self._by_receptor * values) @ matrix.T

    def inputs(self, state: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The mean and sigma in mV of each representative's input, and its correlation time."""
        coupling, cell = self._coupling, self._cells
        rates, sds = (state, 0 * state) if self.uniform else np.split(state, 2)
        tau_s = cell["tau_m"] / 1000
        flow = self._sum_over_sources(coupling.mean, rates)[..., None] + self._drive[0]
        shot = self._sum_over_sources(coupling.variance, rates)[..., None] + self._drive[1]
        spread = self._sum_over_sources(coupling.spread_by_rate, rates**2)
        spread += self._sum_over_sources(coupling.spread_by_sd, sds**2)

        mean = cell["v_rest"] + cell["i_offset"] * cell["tau_m"] / cell["cm"]
        mean = mean + tau_s * np.sum(self._jump * flow, axis=0)
        mean += tau_s * self._scores * np.sqrt(np.sum(self._jump**2 * spread[..., None], axis=0))
        variances = tau_s * self._jump**2 * shot
        variance = variances.sum(axis=0) + self._white_variance
        return mean, np.sqrt(variance), mixed_correlation_time(variances, self._tau_syn, variance)

    def __call__(self, state: FloatArray) -> FloatArray:
        """A state is the populations' mean rates, then, unless `uniform`, their s.d."""
        mean, sigma, tau_syn = self.inputs(state)
        cell = self._cells
        voltages = (mean, sigma, cell["v_thresh"], cell["v_reset"])
        rates = firing_rate(*voltages, cell["tau_m"], cell["tau_refrac"], tau_syn)
        means = rates.mean(axis=1)
        return means if self.uniform else np.concatenate([means, rates.std(axis=1)])

    def solve(self) -> list[FixedPoint]:
        count = len(self._coupling.mean)

        def state(rates: FloatArray) -> FloatArray:
            return rates if self.uniform else np.concatenate([rates, rates / 3])

        # One population alone starts high to find the states of networks that compete.
        initial = [np.zeros(count), np.full(count, _HIGH_HZ), *(_HIGH_HZ * np.eye(count))]
        guesses = [np.full(count, rate) for rate in _GUESSES_HZ]
        return find_fixed_points(self, map(state, guesses), map(state, initial))

    def caveats(self) -> list[str]:
        """Where the network is far from the limit in which the theory is exact."""
        cell, coupling = self._cells, self._coupling
        with np.errstate(invalid="ignore", divide="ignore"):
            recurrent = np.nan_to_num(coupling.variance / np.abs(coupling.mean))
            driven = np.nan_to_num(self._drive[1].mean(axis=2) / self._drive[0].mean(axis=2))
        weights = np.maximum((self._by_receptor[:, None] * recurrent).max(axis=2), driven)
        jumps = weights[..., None] * self._jump / (cell["v_thresh"] - cell["v_reset"])
        slowness = (weights[..., None] > 0) * self._tau_syn / cell["tau_m"]
        return diffusion_caveats(jumps.mean(axis=2).max(), slowness.mean(axis=2).max())


def _representatives(
    drawn: list[dict[str, Any]], count: int
) -> tuple[dict[str, FloatArray], FloatArray]:
    """A Latin hypercube over the drawn parameters, and over a standard normal score."""
    from scipy.special import ndtri

    shuffle = np.random.default_rng(0).permutation  # fixed: a prediction has no seed of its own
    shares = midpoints(count)
    cells = {
        key: np.array(
            [shuffle(np.quantile(each[key], shares, method="inverted_cdf")) for each in drawn]
        )
        for key in drawn[0]
    }
    return cells, ndtri(shares)


def predict_blocks(network: Network, window: Window) -> dict[str, Any]:
    """`rate_hz` is null unless exactly one fixed point is found; `fixed_points` lists them all."""
    require_current_based(network.neuron)
    if network.drive_correlations:
        raise NoTheory("the mean field of blocks takes the drive as independent of the in-degree")
    assert isinstance(network.wiring_settings, Blocks)
    field = MeanField(network, network.wiring_settings, window)
    solved = field.solve()
    points = [_describe(field, point, network.populations) for point in solved]
    undecided = {population.name: None for population in network.populations}
    return {
        "name": "mean field in the diffusion limit (Brunel 2000)",
        "rate_hz": points[0]["rate_hz"] if len(points) == 1 else undecided,
        "fixed_points": points,
        "notes": field.caveats() + delay_caveats(network) + fixed_point_notes(solved),
    }


def _describe(
    field: MeanField, point: FixedPoint, populations: tuple[Population, ...]
) -> dict[str, Any]:
    mean, sigma, _ = field.inputs(point.state)
    columns = {
        "rate_hz": field(point.state)[: len(populations)],
        "input_mean_mv": mean.mean(axis=1),
        "input_sigma_mv": sigma.mean(axis=1),
    }
    names = [population.name for population in populations]
    tables = {key: dict(zip(names, v.tolist(), strict=True)) for key, v in columns.items()}
    return {**tables, "stable": point.stable}
