"""Self-consistent rates of a `blocks` network of current-based cells, in the diffusion limit.

The mean and variance of the input are those of Brunel (2000). Neurons of one population also
differ in their mean input, through their in-degrees, weights and sources' rates; that spread is
taken as Gaussian, after Amit and Brunel (1997), so the s.d. of the rates is solved for too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import NoTheory, Window, lasts_through
from eilab.analysis.theory.fixed_points import FixedPoint, find_fixed_points
from eilab.analysis.theory.siegert import firing_rate
from eilab.models.arrays import FloatArray
from eilab.models.distributions import Distribution, Varied
from eilab.models.network import Network
from eilab.models.populations import Population
from eilab.models.wirings.blocks import Blocks

_REPRESENTATIVES = 512
_GUESSES_HZ = (0.1, 1.0, 5.0, 20.0, 80.0, 300.0)
_HIGH_HZ = 500.0
_LARGE_JUMP = 0.1
_SLOW_SYNAPSE = 0.25


def _midpoints(count: int) -> FloatArray:
    return (np.arange(count) + 0.5) / count


def _moments(weight: Varied) -> tuple[float, float]:
    values = weight.quantile(_midpoints(20_000)) if isinstance(weight, Distribution) else weight
    return float(np.mean(values)), float(np.mean(np.square(values)))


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
            mean, square = _moments(pathway.weight)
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
        drawn = [network.cell_parameters(population) for population in populations]
        self.uniform = not self._coupling.spread_by_rate.any() and not any(
            np.ndim(values) for cells in drawn for values in cells.values()
        )
        self._cells, self._scores = _representatives(drawn, 1 if self.uniform else _REPRESENTATIVES)
        excitatory = np.array([population.excitatory for population in populations])
        self._by_receptor = np.array([excitatory, ~excitatory], float)

        inflows = [network.inflows[population.name] for population in populations]
        rates = [i.rate * (i.rate > 0 and lasts_through(i.poisson_stop, window)) for i in inflows]
        weights = np.array([inflow.weight for inflow in inflows])
        self._drive = np.array([[rates * weights**power, 0 * weights] for power in (1, 2)])
        noise = [i.noise * (i.noise > 0 and lasts_through(i.noise_stop, window)) for i in inflows]
        self._white_variance = np.square(noise)[:, None] * self._cells["tau_m"]

        cell, area = self._cells, network.neuron.cell.pulse_area
        if area is None:
            self._jump = np.ones((2, *cell["cm"].shape))
            self._tau_syn = 0 * self._jump
        else:
            tau = np.array([cell["tau_syn_E"], cell["tau_syn_I"]])
            self._jump = area * tau / cell["cm"]
            # An alpha current stays correlated for twice its time constant.
            self._tau_syn = tau * (2 if network.neuron.kind == "IF_curr_alpha" else 1)

    def _sum_over_sources(self, matrix: FloatArray, values: FloatArray) -> FloatArray:
        return (self._by_receptor * values) @ matrix.T

    def inputs(self, state: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The mean and sigma in mV of each representative's input, and its correlation time."""
        coupling, cell = self._coupling, self._cells
        rates, sds = (state, 0 * state) if self.uniform else np.split(state, 2)
        tau_s = cell["tau_m"] / 1000
        flow = self._sum_over_sources(coupling.mean, rates) + self._drive[0]
        shot = self._sum_over_sources(coupling.variance, rates) + self._drive[1]
        spread = self._sum_over_sources(coupling.spread_by_rate, rates**2)
        spread += self._sum_over_sources(coupling.spread_by_sd, sds**2)

        mean = cell["v_rest"] + cell["i_offset"] * cell["tau_m"] / cell["cm"]
        mean = mean + tau_s * np.sum(self._jump * flow[..., None], axis=0)
        mean += tau_s * self._scores * np.sqrt(np.sum(self._jump**2 * spread[..., None], axis=0))
        variances = tau_s * self._jump**2 * shot[..., None]
        variance = variances.sum(axis=0) + self._white_variance
        # Each part shifts the threshold by its own sqrt(tau_syn), in proportion to its variance.
        root_tau = np.sum(variances * np.sqrt(self._tau_syn), axis=0) / np.maximum(variance, 1e-300)
        return mean, np.sqrt(variance), root_tau**2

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
        cell, coupling, notes = self._cells, self._coupling, []
        with np.errstate(invalid="ignore", divide="ignore"):
            recurrent = np.nan_to_num(coupling.variance / np.abs(coupling.mean))
            driven = np.nan_to_num(self._drive[1] / self._drive[0])
        weights = np.maximum((self._by_receptor[:, None] * recurrent).max(axis=2), driven)
        jumps = weights[..., None] * self._jump / (cell["v_thresh"] - cell["v_reset"])
        if (largest := jumps.mean(axis=2).max()) > _LARGE_JUMP:
            notes.append(
                f"The theory assumes small inputs, and here one spike carries {largest:.0%} of the "
                "way from reset to threshold."
            )
        used = weights[..., None] > 0
        if (slowest := (used * self._tau_syn / cell["tau_m"]).mean(axis=2).max()) > _SLOW_SYNAPSE:
            notes.append(
                "The theory assumes fast synapses, and here their correlation time reaches "
                f"{slowest:.0%} of tau_m."
            )
        return notes


def _representatives(
    drawn: list[dict[str, Any]], count: int
) -> tuple[dict[str, FloatArray], FloatArray]:
    """A Latin hypercube over the drawn parameters, and over a standard normal score."""
    from scipy.special import ndtri

    shuffle = np.random.default_rng(0).permutation  # fixed: a prediction has no seed of its own
    shares = _midpoints(count)
    cells = {
        key: np.array(
            [shuffle(np.quantile(each[key], shares, method="inverted_cdf")) for each in drawn]
        )
        for key in drawn[0]
    }
    return cells, ndtri(shares)


def predict_blocks(network: Network, window: Window) -> dict[str, Any]:
    """`rate_hz` is null unless exactly one fixed point is found; `fixed_points` lists them all."""
    if network.neuron.cell.conductance_based:
        raise NoTheory(
            f"the mean-field theory is for current-based cells, not {network.neuron.kind}"
        )
    assert isinstance(network.wiring_settings, Blocks)
    field = MeanField(network, network.wiring_settings, window)
    points = [_describe(field, point, network.populations) for point in field.solve()]
    notes = field.caveats()
    if not points:
        notes.append("The theory finds no fixed point: it expects the rates to run away.")
    elif len(points) > 1:
        stable = sum(point["stable"] for point in points)
        notes.append(
            f"The theory finds {len(points)} fixed points, {stable} of them stable, so the rates "
            "depend on where the network starts."
        )
    elif not points[0]["stable"]:
        notes.append("The theory's one fixed point is unstable, so expect oscillations around it.")
    undecided = {population.name: None for population in network.populations}
    return {
        "name": "mean field in the diffusion limit (Brunel 2000)",
        "rate_hz": points[0]["rate_hz"] if len(points) == 1 else undecided,
        "fixed_points": points,
        "notes": notes,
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
