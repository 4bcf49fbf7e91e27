"""The time course of an input, in the one form that stages take."""

import math
from typing import NamedTuple

import numpy as np

from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.inputs.waveforms import Sine, Steps, Waveform


class Course(NamedTuple):
    """A stepped value plus a sinusoid. The first step starts before time 0."""

    length: int
    starts: IntArray
    levels: FloatArray
    amplitude: float
    period: float
    phase: float
    origin: int


def course_of(waveform: Waveform | None, scale: float) -> Course:
    """A waveform times a factor. No waveform is a constant 1."""
    starts, levels, sine = np.array([-1]), np.ones(1), Sine(0.0, 0.0, 1.0)
    if isinstance(waveform, Steps):
        starts, levels = np.append(-1, waveform.starts), np.append(0.0, waveform.levels)
    elif isinstance(waveform, Sine):
        levels, sine = np.array([waveform.offset], float), waveform
    swing = float(sine.amplitude * scale), float(sine.period), float(sine.phase), int(sine.origin)
    return Course(len(starts), starts.astype(np.int64), levels * scale, *swing)


@helper
def level(course: Course, step: int) -> float:
    low, high = 0, course.length
    while high - low > 1:
        middle = (low + high) >> 1
        if course.starts[middle] <= step:
            low = middle
        else:
            high = middle
    if course.amplitude == 0:
        return course.levels[low]
    angle = 2 * math.pi * ((step - course.origin) / course.period) + course.phase
    return course.levels[low] + course.amplitude * math.sin(angle)
