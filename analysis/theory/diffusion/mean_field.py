"""Self-consistent rates of a `blocks` network of current-based cells, in the diffusion limit.

The mean and variance of the input are those of Brunel (2000). Neurons of one population also
differ in their mean input, through their in-degrees, weights and sources' rates; that spread is
taken as Gaussian, after Amit and Brunel (1997), so the s.d. of the rates is solved for too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import Declined, Window
from eilab.analysis.theory.case import Case
from eilab.analysis.theory.diffusion.fixed_points import (
    FixedPoint,
    find_fixed_points,
    fixed_point_notes,
)
from eilab.analysis.theory.diffusion.siegert import firing_rate, mixed_correlation_time
from eilab.analysis.theory.inputs import (
    delay_caveats,
    diffusion_caveats,
    driven_cells,
    midpoints,
    poisson_flow,
    require_current_based,
    spike_effects,
    steady_inputs,
    weight_moments,
)
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import Poisson
from eilab.models.spec.network import Network
from eilab.models.wirings.blocks import Blocks

_REPRESENTATIVES = 512
_GUESSES_HZ = (0.1, 1.0, 5.0, 20.0, 80.0, 300.0)
_HIGH_HZ = 500.0


@dataclass(frozen=True)
class _Coupling:
    """Matrices from column to row, in units of weight, that turn the sources' rates into input."""

    mean: FloatArray
    """The matrix whose product with the rates is the mean input per second."""
    variance: FloatArray
    """The matrix whose product with the rates is the input's variance in time."""
    spread_by_rate: FloatArray
    """The matrix whose product with the squared mean rates is a part of the variance between
    neurons.
    """
    spread_by_sd: FloatArray
    """The matrix whose product with the variances of the rates is the other part."""

    @classmethod
    def of(cls, network: Network, blocks: Blocks) -> "_Coupling":
        count = len(network.populations)
        coupling = cls(*np.zeros((4, count, count)))
        for pathway in network.pathways:
            place = tuple(map(network.populations.index, (pathway.target, pathway.source)))
            indegree = pathway.expected_count / pathway.target.size
            density = indegree / pathway.source.size
            mean, square = weight_moments(pathway.weight)
            rule = blocks.rule(pathway.source, pathway.target)[1]
            coupling.mean[place] = indegree * mean
            if rule.total:  # each pair has a Poisson count of synapses, which carry the same spikes
                coupling.variance[place] = indegree * (square + density * mean**2)
                coupling.spread_by_rate[place] = coupling.spread_by_sd[place] = indegree * square
                continue
            coupling.variance[place] = indegree * square
            alike = density if rule.probability is not None else 1
            coupling.spread_by_rate[place] = indegree * max(square - alike * mean**2, 0)
            coupling.spread_by_sd[place] = indegree * max(square - density * mean**2, 0)
        return coupling


class MeanField:
    """The map from presumed rates to resulting ones. Arrays have a row for each population and a
    column for each representative neuron; those for receptors have E, then I, in front."""

    def __init__(self, network: Network, blocks: Blocks, window: Window) -> None:
        from scipy.special import ndtri

        self._coupling = _Coupling.of(network, blocks)
        populations = network.populations
        drawn = [driven_cells(network, population, window) for population in populations]
        self.uniform = not self._coupling.spread_by_rate.any() and not any(
            np.ndim(values) for cells in drawn for values in cells.values()
        )
        shares = midpoints(1 if self.uniform else _REPRESENTATIVES)
        tied = [_ties_values(network, population, window) for population in populations]
        chosen, self._scores = _representatives(drawn, tied, shares), ndtri(shares)
        common = (key for key in chosen[0] if all(key in each for each in chosen))
        self._cells = {key: np.array([each[key] for each in chosen]) for key in common}
        excitatory = np.array([population.excitatory for population in populations])
        self._by_receptor = np.array([excitatory, ~excitatory], float)

        cell = self._cells
        self._drive = np.array([poisson_flow(cell, power) for power in (1, 2)])
        self._white_variance = cell["noise"] ** 2 * cell["tau_m"]
        effects = list(map(spike_effects, map(network.cell, populations), chosen))
        self._jump, self._tau_syn = np.stack(effects, axis=2)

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
        """Map a state to the next. A state is the populations' mean rates, then their s.d. unless
        `uniform`.
        """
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

    def caveats(self) -> list[Note]:
        """Notes on where the network is far from the limit in which the theory is exact."""
        cell, coupling = self._cells, self._coupling
        with np.errstate(invalid="ignore", divide="ignore"):
            recurrent = np.nan_to_num(coupling.variance / np.abs(coupling.mean))
            driven = np.nan_to_num(self._drive[1].mean(axis=2) / abs(self._drive[0].mean(axis=2)))
        weights = np.maximum((self._by_receptor[:, None] * recurrent).max(axis=2), driven)
        jumps = weights[..., None] * self._jump / (cell["v_thresh"] - cell["v_reset"])
        slowness = (weights[..., None] > 0) * self._tau_syn / cell["tau_m"]
        return diffusion_caveats(jumps.mean(axis=2).max(), slowness.mean(axis=2).max())


def _ties_values(network: Network, population: Population, window: Window) -> bool:
    """Whether a neuron's values depend on each other: an input to only some of the neurons ties
    them, and so does the pooling of unequal Poisson inputs into one rate and one weight."""
    inputs = [each for each, _ in steady_inputs(network, population, window)]
    trains = [each.source for each in inputs if isinstance(each.source, Poisson)]
    unequal = any(np.ndim(each.rate) or np.ndim(each.weight) for each in trains)
    return any(each.indices is not None for each in inputs) or (len(trains) > 1 and unequal)


def _representatives(
    drawn: list[dict[str, Any]], tied: list[bool], shares: FloatArray
) -> list[dict[str, FloatArray]]:
    """The values of each population's representative neurons: a Latin hypercube over its
    parameters, or an even sample of its real neurons where their values are tied."""
    shuffle = np.random.default_rng(0).permutation  # fixed: a prediction has no seed of its own
    chosen: list[dict[str, FloatArray]] = [{} for _ in drawn]
    for key in dict.fromkeys(key for each in drawn for key in each):
        for own, each in zip(chosen, drawn, strict=True):
            if key in each:
                own[key] = shuffle(np.quantile(each[key], shares, method="inverted_cdf"))
    for number in np.flatnonzero(tied):
        arrays = np.broadcast_arrays(*map(np.atleast_1d, drawn[number].values()))
        cells = dict(zip(drawn[number], arrays, strict=True))
        order = np.lexsort([cells["noise"], *poisson_flow(cells), cells["i_offset"]])
        ids = shuffle(order[(shares * len(order)).astype(int)])
        chosen[number] = {key: values[ids] for key, values in cells.items()}
    return chosen


def predict_blocks(case: Case) -> dict[str, Any]:
    """The mean field's prediction. Its `rate_hz` is null unless there is just one fixed point."""
    network = case.network
    require_current_based(network)
    case.require_unchanged()
    if network.drive_correlations:
        raise Declined("the mean field of blocks takes the drive as independent of the in-degree")
    assert isinstance(network.wiring_settings, Blocks)
    field = MeanField(network, network.wiring_settings, case.window)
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
