"""Processor instructions and C library calls that kernels need and Numba does not offer."""

import platform
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT32, _INT64, _VOID = ir.IntType(32), ir.IntType(64), ir.VoidType()
_BYTES = ir.IntType(8).as_pointer()


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def at(typing: Any, values: Any, index: Any) -> Any:
    """`values[index]`, widened to 64 bits. A number stands for an array of equal values."""
    is_array = isinstance(values, types.CPointer)
    element = values.dtype if is_array else values
    wide = types.int64 if isinstance(element, types.Integer) else types.float64

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        value = builder.load(builder.gep(given[0], [given[1]])) if is_array else given[0]
        return context.cast(builder, value, element, wide)

    return wide(values, types.int64), emit


@intrinsic
def onward(typing: Any, array: Any, index: Any) -> Any:
    """`array[index:]`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.gep(given[0], [given[1]])

    return array(array, types.int64), emit


@intrinsic
def read_as(typing: Any, array: Any, kind: Any) -> Any:
    """`array.view(kind)[0]`, at any alignment."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pointer = context.get_value_type(kind.instance_type).as_pointer()
        return builder.load(builder.bitcast(given[0], pointer), align=1)

    return kind.instance_type(array, kind), emit


@intrinsic
def write_as(typing: Any, array: Any, value: Any) -> Any:
    """`array.view(type(value))[0] = value`, at any alignment."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[1], builder.bitcast(given[0], given[1].type.as_pointer()), align=1)

    return types.void(array, value), emit


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    """The bits of a float, as an integer."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.bitcast(given[0], _INT64)

    return types.int64(types.float64), emit


@intrinsic
def address_of(typing: Any, array: Any) -> Any:
    """The address of an array's first entry."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.ptrtoint(given[0], _INT64)

    return types.int64(array), emit


@intrinsic
def words_at(typing: Any, address: Any) -> Any:
    """The array of 16-bit words at an address."""
    pointer = types.CPointer(types.uint16)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], context.get_value_type(pointer))

    return pointer(types.int64), emit


@intrinsic
def copy_line(typing: Any, source: Any, target: Any) -> Any:
    """Copy the first 64 bytes of one array to another."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        start, end = (builder.bitcast(x, ir.VectorType(_INT64, 8).as_pointer()) for x in given)
        builder.store(builder.load(start, align=1), end, align=1)

    return types.void(source, target), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to fetch `array[index]` into the cache. The index may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = builder.bitcast(builder.gep(given[0], [given[1]]), _BYTES)
        for_reading, keep_close, is_data = _INT32(0), _INT32(3), _INT32(1)
        _call(builder, "llvm.prefetch.p0", _VOID, address, for_reading, keep_close, is_data)

    return types.void(array, types.int64), emit


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    """The condition, with a hint to keep the registers for the code that runs if it is false."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _call(builder, "llvm.expect.i1", ir.IntType(1), given[0], ir.IntType(1)(0))

    return types.boolean(types.boolean), emit


@intrinsic
def lowest_bit(typing: Any, value: Any) -> Any:
    """The place of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def atomic_read(typing: Any, array: Any, index: Any) -> Any:
    """Read `array[index]` atomically, and see all that its writer had written before it."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = builder.gep(given[0], [given[1]])
        return builder.load_atomic(address, "acquire", 8, typ=_INT64)

    return types.int64(array, types.int64), emit


@intrinsic
def atomic_add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """Do `array[index] += amount` atomically."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.atomic_rmw("add", builder.gep(given[0], [given[1]]), given[2], "acq_rel")

    return types.void(array, types.int64, types.int64), emit


@intrinsic
def atomic_advance(typing: Any, array: Any, index: Any, expected: Any) -> Any:
    """Add one to `array[index]` if it is as expected, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address, old = builder.gep(given[0], [given[1]]), given[2]
        outcome = builder.cmpxchg(address, old, builder.add(old, _INT64(1)), "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.int64, types.int64), emit


@intrinsic
def call_stage(typing: Any, function: Any, arguments: Any, step: Any) -> Any:
    """Call the compiled stage at one address with the arguments at another."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(_VOID, [_BYTES, _INT64]).as_pointer()
        address = builder.inttoptr(given[1], _BYTES)
        builder.call(builder.inttoptr(given[0], kind), [address, given[2]])

    return types.void(types.int64, types.int64, types.int64), emit


@intrinsic
def nanoseconds(typing: Any) -> Any:
    """The monotonic clock in nanoseconds, like `time.clock_gettime_ns(time.CLOCK_MONOTONIC)`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        timespec = cgutils.alloca_once(builder, _INT64, size=2)
        _call(builder, "clock_gettime", _INT32, _INT32(time.CLOCK_MONOTONIC), timespec)
        seconds, rest = (builder.load(builder.gep(timespec, [_INT64(k)])) for k in range(2))
        return builder.add(builder.mul(seconds, _INT64(10**9)), rest)

    return types.int64(), emit


@intrinsic
def sleep(typing: Any, microseconds: Any) -> Any:
    """Give up the core for a while."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        _call(builder, "usleep", _INT32, given[0])

    return types.void(types.int32), emit


@intrinsic
def relax(typing: Any) -> Any:
    """Tell the processor that this is a waiting loop, which spares a thread on the same core."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if platform.machine() == "x86_64":
            _call(builder, "llvm.x86.sse2.pause", _VOID)

    return types.void(), emit
