"""Names for the array types in signatures, and the short form of an array of equal values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Values = float | FloatArray
"""One value for all neurons or synapses, or an array with a value for each."""


def compact(values: Values) -> Values:
    """A single number if all values are equal, since every backend takes that; else a copy."""
    each = np.ravel(values)
    return float(each[0]) if np.all(each == each[0]) else each.copy()
