"""The expected in-degrees of a neuron's sources, from degrees alone: T(n|k) of Gu et al. (2019).

Let C[a, b] be the share of a pathway's links that run from degree class a to class b. Two links
that are out of order swap targets, and whether they are depends only on their classes. So with t
tries per link, C obeys the closed equation dC/dt = 2 (gain - loss) of `_change`.
"""

from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.wirings.degree_networks.correlation import (
    MOST_TRIES_PER_LINK,
    CorrelationScale,
    out_of_reach,
)

_EDGES = 32
_STEP = 0.1
"""The integration step, in tried swaps per link."""


@dataclass(frozen=True)
class Mixing:
    """The expected sources of one pathway, by classes of total in-degree in ascending order."""

    source_classes: IntArray
    target_classes: IntArray
    shares: FloatArray
    """The share of a neuron's inputs, by [target class, source class]. Each row adds up to 1."""
    weights: FloatArray
    """Each source's share of the links that leave its class."""

    @classmethod
    def uncorrelated(cls, output_weights: FloatArray, target: Population) -> "Mixing":
        classes = np.zeros(len(output_weights), np.int64), np.zeros(target.size, np.int64)
        return cls(*classes, np.ones((1, 1)), output_weights / output_weights.sum())

    def mean(self, values: FloatArray) -> FloatArray:
        """Each target's expected mean, over its inputs, of `values` (a row for each source)."""
        by_class = np.zeros((self.shares.shape[1], *values.shape[1:]))
        np.add.at(by_class, self.source_classes, (values.T * self.weights).T)
        return (self.shares @ by_class)[self.target_classes]


@dataclass(frozen=True)
class _End:
    """The classes at one end of a pathway."""

    classes: IntArray
    shares: FloatArray
    """Each class's share of the links."""
    degrees: FloatArray
    """Each class's mean in-degree, weighted by its neurons' links."""
    weights: FloatArray

    @classmethod
    def of(cls, degrees: IntArray, links: FloatArray | IntArray) -> "_End":
        # Quantiles resolve the crowd of small degrees, and even steps the tail.
        steps = np.linspace(0, 1, _EDGES, endpoint=False)
        edges = np.union1d(np.quantile(degrees, steps), degrees.min() + np.ptp(degrees) * steps)
        classes = np.unique(np.searchsorted(edges, degrees, "right"), return_inverse=True)[1]
        totals = np.bincount(classes, links)
        weights = links / np.where(totals > 0, totals, 1)[classes]
        shares = totals / (totals.sum() or 1)
        return cls(classes, shares, np.bincount(classes, weights * degrees).astype(float), weights)


def reshuffled_mixing(
    indegrees: dict[Population, IntArray], output_weights: dict[Population, FloatArray], goal: float
) -> dict[tuple[Population, Population], Mixing]:
    """The mixing of each (source, target) once random links are reshuffled to the `goal`.

    `indegrees[source]` is every neuron's count of inputs from that population.
    """
    total = np.sum(list(indegrees.values()), axis=0)
    scale = CorrelationScale.of(total, np.concatenate(list(output_weights.values())))
    pathways = [(source, target) for source in indegrees for target in indegrees]
    counts = [int(indegrees[source][target.ids].sum()) for source, target in pathways]
    ends = [
        (
            _End.of(total[source.ids], output_weights[source]),
            _End.of(total[target.ids], indegrees[source][target.ids]),
        )
        for source, target in pathways
    ]

    def products(joints: list[FloatArray]) -> float:
        return sum(
            count * float(start.degrees @ joint @ end.degrees)
            for count, (start, end), joint in zip(counts, ends, joints, strict=True)
        )

    wanted = scale.products(goal)
    joints: list[FloatArray] = [np.outer(start.shares, end.shares) for start, end in ends]
    now = products(joints)
    sign = 1 if wanted >= now else -1
    for _ in range(round(MOST_TRIES_PER_LINK / _STEP)):
        before, joints_before = now, joints
        joints = [_advance(joint[::sign])[::sign] for joint in joints]
        now = products(joints)
        if sign * (now - wanted) >= 0:
            break
    else:
        last = scale.position(now)
        raise out_of_reach(goal, f"reshuffling this network gets no further than about {last:.3f}")

    part = (wanted - before) / (now - before) if now != before else 0.0
    mixings = {}
    for pathway, (start, end), old, new in zip(pathways, ends, joints_before, joints, strict=True):
        joint = np.maximum(old + part * (new - old), 0).T
        joint[end.shares == 0] = start.shares
        shares = joint / joint.sum(axis=1, keepdims=True)
        mixings[pathway] = Mixing(start.classes, end.classes, shares, start.weights)
    return mixings


def _advance(joint: FloatArray) -> FloatArray:
    """One step of the midpoint method."""
    return joint + _STEP * _change(joint + _STEP / 2 * _change(joint))


def _change(joint: FloatArray) -> FloatArray:
    """The rate of change dC/dt while the correlation rises.

    A link (a, b) is made from (a, b') and (a', b) where a' and b' are both lower or both higher. It
    is lost in a swap with any (a', b') of which just one end is lower.
    """
    (lower_a, higher_a), (lower_b, higher_b) = _either_side(joint, 0), _either_side(joint, 1)
    gain = lower_a * lower_b + higher_a * higher_b
    loss = joint * (_either_side(lower_a, 1)[1] + _either_side(higher_a, 1)[0])
    return 2 * (gain - loss)


def _either_side(values: FloatArray, axis: int) -> tuple[FloatArray, FloatArray]:
    """The sums of the entries before each entry, and after it."""
    running = np.cumsum(values, axis)
    return running - values, values.sum(axis, keepdims=True) - running
