"""The exponential function of lanes, in plain vector arithmetic.

With x = k ln 2 + r, exp(x) is 2^k times a Taylor polynomial in r. It is right to 13 digits.
"""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from eilab.backends.native.kernels.lanes import WIDTH, greater, lesser
from eilab.backends.native.kernels.stages import helper

LARGEST_EXPONENT = 300.0
"""Arguments are clipped to this size, so that products of results stay finite and normal."""
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS + _EXPONENT_BIAS
"""Adding this rounds a number, and leaves it in the lowest bits as the exponent of a float."""
_LN2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12))
_OFF_ZERO = 1e-30


@intrinsic
def _lowest_bits_as_exponent(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        shifted = builder.shl(builder.bitcast(given[0], words), words([_MANTISSA_BITS] * WIDTH))
        return builder.bitcast(shifted, given[0].type)

    return lanes(lanes), emit


@helper
def _parts(x: Any) -> tuple[Any, Any]:
    """2^k and exp(r) - 1."""
    x = greater(lesser(x, LARGEST_EXPONENT), -LARGEST_EXPONENT)
    rounded = x * (1 / _LN2) + _ROUNDER
    r, c = x - (rounded - _ROUNDER) * _LN2, _TAYLOR
    # Estrin's scheme, whose terms the processor can work on side by side.
    r2 = r * r
    r4 = r2 * r2
    low = r + r2 * (c[2] + c[3] * r)
    middle = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r)
    high = (c[8] + c[9] * r) + r2 * (c[10] + c[11] * r)
    return _lowest_bits_as_exponent(rounded), low + r4 * (middle + r4 * high)


@helper
def exp(x: Any) -> Any:
    scale, excess = _parts(x)
    return scale * excess + scale


@helper
def expm1(x: Any) -> Any:
    """exp(x) - 1, with all its digits for small x."""
    scale, excess = _parts(x)
    return scale * excess + (scale - 1.0)


@helper
def over_expm1(x: Any) -> Any:
    """x / (exp(x) - 1), which is 1 at 0."""
    x = x + _OFF_ZERO
    return x / expm1(x)


@helper
def relaxed(y: Any, source: Any, rate: Any, time: Any) -> Any:
    """The solution of dy/dt = source - rate y after some time. The rate may be 0."""
    rate = rate + _OFF_ZERO
    return y + (rate * y - source) / rate * expm1(0.0 - rate * time)
