"""Sharing in-degrees between E and I sources to a chosen correlation (Gu et al. 2019, 4.2).

The paper gives each neuron a ratio Gamma of E to I inputs, from a law that it does not state. Here
it is Gaussian, with negative values set to 0. A law with a long upper tail, such as the log-normal,
gives some neurons hardly any inhibition, and at low correlations they make the network run away.
"""

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import derive_generator
from eilab.models.wirings.degree_networks.correlation import TOLERANCE
from eilab.models.wirings.degree_networks.degrees import pearson

_WIDEST = 4.0
"""The Gaussian's s.d. over its centre. At this width two neurons in five have no E input."""


def split_unevenly(total: IntArray, halves: IntArray, goal: float, seed: int) -> IntArray:
    """Each neuron's in-degree from E, such that E and I in-degrees have the correlation `goal`.

    `halves` is the even split. Each population still gets half of its inputs from E.
    """
    scores = derive_generator(seed, "wiring", "ratios").standard_normal(len(total))

    def split(width: float) -> IntArray:
        ratios = np.maximum(1 + width * scores, 0)
        shares = np.concatenate(list(map(_e_shares, np.split(ratios, 2), np.split(total, 2))))
        return np.clip(halves + np.rint(total * (shares - 0.5)).astype(np.int64), 0, total)

    def miss(width: float) -> float:
        from_e = split(width)
        correlation = pearson(from_e, total - from_e)
        return (-1.0 if correlation is None else correlation) - goal

    narrow, wide = 0.0, _WIDEST
    for _ in range(22):  # bisection, since whole numbers make the correlation a step function
        middle = (narrow + wide) / 2
        narrow, wide = (middle, wide) if miss(middle) > 0 else (narrow, middle)
    width = min(narrow, wide, key=lambda each: abs(miss(each)))
    if abs(miss(width)) > TOLERANCE:
        nearest = f"with these degrees the nearest is {goal + miss(width):.3f}"
        reason = nearest if np.ptp(total) else "all neurons have the same in-degree"
        raise InputError(f"network.ei_correlation of {goal:g} is out of reach: {reason}.")
    return split(width)


def _e_shares(ratios: FloatArray, total: IntArray) -> FloatArray:
    """Gamma / (1 + Gamma), with the ratios scaled so that half of all inputs come from E."""
    scale = 0.0
    for _ in range(20):  # Newton's method: the sum is concave in the scale, so it cannot overshoot
        i_shares = 1 / (1 + scale * ratios)
        lacking, slope = np.sum(total * (i_shares - 0.5)), np.sum(total * ratios * i_shares**2)
        if lacking < 0.01 or slope < 1e-9:
            break
        scale += lacking / slope
    return 1 - i_shares
