"""Self-consistent rates of neurons that differ in their in-degrees (Gu et al. 2019, Eq. 19-21).

The paper's ensembles are the neurons of one degree. Here each entry of `Neurons` is an ensemble,
so E and I in-degrees, drive and cell parameters may all vary, and vary together.
"""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from eilab.analysis.theory.diffusion.fixed_points import (
    FixedPoint,
    find_fixed_points,
    refine_fixed_point,
)
from eilab.analysis.theory.diffusion.siegert import firing_rate, mixed_correlation_time
from eilab.models.core.arrays import FloatArray, IntArray

_ROUGH_NEURONS = 256
_LEAST_ROUGH_PER_GROUP = 8
_TYPICAL_HZ = 20.0
_GUESSES_HZ = (1.0, _TYPICAL_HZ, 300.0)
_HIGH_HZ = 500.0
_NODES = 5
_UNMIXED = np.array([[[1.0, 0.0]] * 2, [[0.0, 1.0]] * 2])


@dataclass(frozen=True)
class Neurons:
    """The parameters and inputs of neurons, in arrays whose last axis runs over the neurons.

    Where an array has two rows, they are for E and for I sources.
    """

    population: IntArray
    """Each neuron's population: 0 for E and 1 for I."""
    sending: FloatArray
    """The neuron's out-degree, which is how much it counts in the input of others."""
    indegrees: FloatArray
    jump: FloatArray
    """The mean effect of a source's spike, in mV."""
    jump_square: FloatArray
    """The mean square of that effect over synapses."""
    tau_syn: FloatArray
    outside_mean: FloatArray
    """The mean free voltage without recurrent input, in mV."""
    drive_variance: FloatArray
    """The part of sigma**2 from Poisson input, through the E and the I synapses."""
    noise_variance: FloatArray
    """The part of sigma**2 from white noise."""
    threshold: FloatArray
    reset: FloatArray
    tau_m: FloatArray
    tau_refrac: FloatArray

    @property
    def degree(self) -> FloatArray:
        return self.indegrees.sum(axis=0)

    def chosen(self, ids: IntArray) -> "Neurons":
        return Neurons(*(getattr(self, field.name).take(ids, axis=-1) for field in fields(self)))


@dataclass(frozen=True)
class Mixing:
    """The paper's T(n|k), between groups of neurons that each lie within one population."""

    group: IntArray
    """The group of each neuron."""
    shares: FloatArray
    """`shares[s, a, b]` is the share of group a's inputs from population s that group b sends."""


class FokkerPlanck:
    """The map from presumed rates to resulting ones. A state holds each group's mean rate, as
    its targets see it; with `spread`, the s.d. of those rates follows.

    Without `mixing`, sources do not depend on their target's degree. `spread` adds what the paper
    leaves out: neurons of one degree have different sources, and so different mean inputs, which
    are taken as Gaussian (Amit and Brunel 1997).
    """

    def __init__(self, neurons: Neurons, mixing: Mixing | None = None, spread: bool = False):
        self.neurons, self._spread = neurons, spread
        self._mixing = mixing or Mixing(neurons.population, _UNMIXED)
        self._groups = self._mixing.shares.shape[-1]
        totals = np.bincount(self._mixing.group, neurons.sending, self._groups)
        self._weights = neurons.sending / np.where(totals > 0, totals, 1)[self._mixing.group]
        arrivals = neurons.indegrees * neurons.tau_m / 1000
        self._mean_gain = arrivals * neurons.jump
        self._variance_gain = arrivals * neurons.jump_square

    def group_means(self, values: FloatArray) -> FloatArray:
        """Each group's mean of an array over the neurons, weighted by `sending`."""
        return np.bincount(self._mixing.group, self._weights * values, self._groups).astype(float)

    def among_sources(self, group_means: FloatArray) -> FloatArray:
        """The mean over each neuron's E sources and over its I sources."""
        return (self._mixing.shares @ group_means).take(self._mixing.group, axis=1)

    def inputs(self, state: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each neuron's mean (Eq. 19) and sigma (Eq. 20) in mV, and their correlation time."""
        neurons, rates = self.neurons, self.among_sources(state[: self._groups])
        mean = neurons.outside_mean + np.sum(self._mean_gain * rates, axis=0)
        variances = self._variance_gain * rates + neurons.drive_variance
        variance = variances.sum(axis=0) + neurons.noise_variance
        return mean, np.sqrt(variance), mixed_correlation_time(variances, neurons.tau_syn, variance)

    def _mean_input_sd(self, state: FloatArray) -> FloatArray:
        neurons, (means, sds) = self.neurons, np.split(state, 2)
        squares = self._variance_gain * self.among_sources(means**2 + sds**2)
        squares -= self._mean_gain * neurons.jump * self.among_sources(means) ** 2
        return np.sqrt(np.maximum(squares.sum(axis=0), 0) * neurons.tau_m / 1000)

    def rates(self, state: FloatArray, nodes: int = _NODES) -> tuple[FloatArray, FloatArray]:
        """The probabilities of the mean inputs, and a row of the neurons' rates in Hz for each
        (Eq. 21).

        There is one row, or with `spread` one for each node of a Gauss-Hermite rule.
        """
        neurons, (mean, sigma, tau_syn) = self.neurons, self.inputs(state)
        chances: FloatArray = np.ones(1)
        means = mean[None]
        if self._spread:
            scores, chances = _gauss_hermite(nodes)
            means = mean + scores[:, None] * self._mean_input_sd(state)
        cell = (neurons.threshold, neurons.reset, neurons.tau_m, neurons.tau_refrac)
        return chances, firing_rate(means, sigma, *cell, tau_syn)

    def __call__(self, state: FloatArray) -> FloatArray:
        chances, rates = self.rates(state)
        means = self.group_means(chances @ rates)
        if not self._spread:
            return means
        deviations = rates - means[self._mixing.group]
        return np.concatenate([means, np.sqrt(self.group_means(chances @ deviations**2))])

    def solve(self) -> list[FixedPoint]:
        """The fixed points that grow from those of the network without mixing and spread."""
        initial = [np.zeros(2), np.full(2, _HIGH_HZ)]
        guesses = [np.full(2, rate) for rate in _GUESSES_HZ]
        plain = FokkerPlanck(self.neurons)._rough()
        points: list[FixedPoint] = []
        for start in find_fixed_points(plain, guesses, initial):
            point = self.solve_near(start.state)
            if point and not any(np.allclose(point.state, p.state, 1e-4, 1e-5) for p in points):
                points.append(point)
        return points

    def solve_near(self, rates: FloatArray) -> FixedPoint | None:
        """The fixed point near these rates of E and I, if one is reached."""
        guess = self.group_means(rates[self.neurons.population])
        return refine_fixed_point(self, self._rough(), np.tile(guess, 1 + self._spread))

    def _rough(self) -> "FokkerPlanck":
        """The same map on a few neurons of each group, from the least excited to the most."""
        count = max(_ROUGH_NEURONS // self._groups, _LEAST_ROUGH_PER_GROUP)
        group = self._mixing.group
        typical_input = self.neurons.outside_mean + _TYPICAL_HZ * self._mean_gain.sum(axis=0)
        order = np.lexsort((typical_input, group))
        ends = np.cumsum(self._weights[order])
        ids = order[np.searchsorted(ends, (np.arange(round(ends[-1]) * count) + 0.5) / count)]
        few = replace(self.neurons.chosen(ids), sending=np.ones(len(ids)))
        return FokkerPlanck(few, replace(self._mixing, group=group[ids]), self._spread)


@cache
def _gauss_hermite(nodes: int) -> tuple[FloatArray, FloatArray]:
    scores, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return scores, weights / weights.sum()
