"""Stepping the field equations. Importing this imports Numba."""

import math

import numpy as np

from eilab.analysis.theory.field_model import Terms
from eilab.models.core.arrays import FloatArray
from eilab.models.core.kernels import kernel

_LONGEST_MOVE = 0.5
"""The longest step, in units of the equations' fastest time scale at that moment."""
_STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_NEXT_STAGE = (0.5, 0.5, 1.0, 0.0)


@kernel(error_model="numpy")
def _drift(
    terms: Terms,
    within: float,
    between: float,
    state: FloatArray,
    noise: FloatArray,
    firing: FloatArray,
    change: FloatArray,
) -> None:
    """Fill `firing` with Q and `change` with the derivative. Arrays have a column per module."""
    modules = state.shape[1]
    for cell in range(2):
        slope, threshold = terms.slope[cell], terms.threshold[cell]
        for k in range(modules):
            firing[cell, k] = 1 / (1 + math.exp(slope * (threshold - state[cell, k])))
        pull, leak = terms.pull[cell], terms.leak[cell]
        strength, reversal = terms.noise[cell], terms.noise_reversal[cell]
        for k in range(modules):
            voltage = state[cell, k]
            kick = strength * noise[cell, k] * (reversal - voltage)
            change[cell, k] = pull - leak * voltage + kick
    for channel in range(len(terms.tau)):
        row, source, size = 2 + channel, terms.source[channel], terms.size[channel]
        everyone, decay = 0.0, 1 / terms.tau[channel]
        for k in range(modules):
            everyone += firing[source, k]
        for k in range(modules):
            heard = (within - between) * firing[source, k] + between * everyone
            change[row, k] = size * heard - decay * state[row, k]
        for cell in range(2):
            jump, reversal = terms.jump[cell, channel], terms.reversal[cell, channel]
            for k in range(modules):
                change[cell, k] += jump * state[row, k] * (reversal - state[cell, k])


@kernel(error_model="numpy")
def _pace(terms: Terms, state: FloatArray, change: FloatArray) -> float:
    """The fastest rate per ms at which a voltage relaxes, or moves along the curve of Q."""
    fastest = 0.0
    for channel in range(len(terms.tau)):
        fastest = max(fastest, 1 / terms.tau[channel])
    for cell in range(2):
        slope = terms.slope[cell]
        for k in range(state.shape[1]):
            conductance, acceleration = terms.leak[cell], 0.0
            for channel in range(len(terms.tau)):
                jump, force = (
                    terms.jump[cell, channel],
                    terms.reversal[cell, channel] - state[cell, k],
                )
                conductance += jump * state[2 + channel, k]
                acceleration += abs(jump * change[2 + channel, k] * force)
            movement = slope * abs(change[cell, k]) + math.sqrt(slope * acceleration)
            fastest = max(fastest, conductance + movement)
    return fastest


@kernel(error_model="numpy")
def advance(
    terms: Terms,
    within: float,
    between: float,
    state: FloatArray,
    noise: FloatArray,
    means: FloatArray,
) -> None:
    """Move `state` on by classical Runge-Kutta steps, which shorten where it changes quickly.

    `noise` is indexed by millisecond, step, population and module, and holds over a step. The
    integrals of V_E, V_I, Q_E and Q_I are added to `means`, by millisecond, quantity and module.
    """
    rows, modules = state.shape
    stage, change = np.empty((rows, modules)), np.empty((rows, modules))
    start, firing = np.empty((rows, modules)), np.empty((2, modules))
    for millisecond in range(noise.shape[0]):
        for step in range(noise.shape[1]):
            held, left, length = noise[millisecond, step], 1 / noise.shape[1], 0.0
            while left > 0:
                for row in range(rows):
                    for k in range(modules):
                        start[row, k] = stage[row, k] = state[row, k]
                for number in range(4):
                    _drift(terms, within, between, stage, held, firing, change)
                    if number == 0:
                        length = left / math.ceil(
                            left * _pace(terms, stage, change) / _LONGEST_MOVE
                        )
                    weight, onward = length * _STAGE_WEIGHTS[number], length * _NEXT_STAGE[number]
                    for cell in range(2):
                        for k in range(modules):
                            means[millisecond, cell, k] += weight * stage[cell, k]
                            means[millisecond, 2 + cell, k] += weight * firing[cell, k]
                    for row in range(rows):
                        for k in range(modules):
                            state[row, k] += weight * change[row, k]
                            stage[row, k] = start[row, k] + onward * change[row, k]
                left -= length
