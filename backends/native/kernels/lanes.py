"""Eight neighbouring cells as one value in a kernel, so that its loop is always vectorised.

LLVM's own vectoriser gives up on a loop that also lists spikes. It maps these vectors to whatever
the processor has. Arithmetic takes lanes on both sides, or a number on one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8


class Lanes(types.Type):
    """Numba's type for `WIDTH` values of one kind."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Lanes({element})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    element = context.cast(builder, value, given, lanes.element)
    in_first_lane = builder.insert_element(empty, element, ir.IntType(32)(0))
    all_first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(in_first_lane, empty, all_first)


def _common_lanes(left: Any, right: Any) -> Lanes | None:
    if isinstance(left, Lanes) and (left == right or isinstance(right, types.Number)):
        return left
    return right if isinstance(right, Lanes) and isinstance(left, types.Number) else None


def _define(symbol: Any, emit: Callable[[Any, Any, Any, bool], Any], compares: bool) -> None:
    @type_callable(symbol)
    def type_it(context: Any) -> Any:
        def result(left: Any, right: Any) -> Lanes | None:
            lanes = _common_lanes(left, right)
            return Lanes(types.boolean) if lanes and compares else lanes

        return result

    @lower_builtin(symbol, Lanes, Lanes)
    @lower_builtin(symbol, Lanes, types.Number)
    @lower_builtin(symbol, types.Number, Lanes)
    def lower_it(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common_lanes(*signature.args)
        assert lanes is not None
        left, right = (
            _as_lanes(context, builder, value, given, lanes)
            for value, given in zip(values, signature.args, strict=True)
        )
        return emit(builder, left, right, isinstance(lanes.element, types.Float))


def _define_arithmetic(symbol: Any, of_floats: str, of_integers: str) -> None:
    def emit(builder: Any, left: Any, right: Any, floats: bool) -> Any:
        if floats:  # a multiplication and an addition may fuse, but nothing is reordered
            return getattr(builder, of_floats)(left, right, flags=("contract",))
        return getattr(builder, of_integers)(left, right)

    _define(symbol, emit, compares=False)


def _define_comparison(symbol: Any, sign: str) -> None:
    def emit(builder: Any, left: Any, right: Any, floats: bool) -> Any:
        return (builder.fcmp_ordered if floats else builder.icmp_signed)(sign, left, right)

    _define(symbol, emit, compares=True)


_define_arithmetic(operator.add, "fadd", "add")
_define_arithmetic(operator.sub, "fsub", "sub")
_define_arithmetic(operator.mul, "fmul", "mul")
_define_arithmetic(operator.truediv, "fdiv", "sdiv")
_define(operator.and_, lambda builder, left, right, _: builder.and_(left, right), compares=False)
_define(operator.or_, lambda builder, left, right, _: builder.or_(left, right), compares=False)
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")


def _address(context: Any, builder: Any, array: Any, index: Any, lanes: Lanes) -> Any:
    pointer = context.get_value_type(lanes).as_pointer()
    return builder.bitcast(builder.gep(array, [index]), pointer)


@intrinsic
def load(typing: Any, values: Any, index: Any) -> Any:
    """`values[index : index + WIDTH]`. A number stands for an array that is the same throughout."""
    is_array = isinstance(values, types.CPointer)
    lanes = Lanes(values.dtype if is_array else values)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if not is_array:
            return _as_lanes(context, builder, given[0], values, lanes)
        return builder.load(_address(context, builder, given[0], given[1], lanes), align=1)

    return lanes(values, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index : index + WIDTH] = value`."""
    lanes = Lanes(array.dtype)
    if _common_lanes(lanes, value) is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = _address(context, builder, given[0], given[1], lanes)
        builder.store(_as_lanes(context, builder, given[2], value, lanes), address, align=1)

    return types.void(array, types.int64, value), emit


@intrinsic
def side_by_side(typing: Any, values: Any) -> Any:
    """Lanes from a tuple of `WIDTH` numbers."""
    lanes = Lanes(values.dtype)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        for k in range(WIDTH):
            value = builder.extract_value(given[0], k)
            vector = builder.insert_element(vector, value, ir.IntType(32)(k))
        return vector

    return (lanes(values), emit) if len(values) == WIDTH else None


@intrinsic
def quarters(typing: Any, low: Any, high: Any) -> Any:
    """Lanes of signed 16-bit integers from two words of 64 bits, the lowest bits first."""
    lanes = Lanes(types.int16)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words = ir.Constant(ir.VectorType(ir.IntType(64), 2), ir.Undefined)
        for k, word in enumerate(given):
            words = builder.insert_element(words, word, ir.IntType(32)(k))
        return builder.bitcast(words, context.get_value_type(lanes))

    return lanes(types.int64, types.int64), emit


@intrinsic
def as_floats(typing: Any, integers: Any) -> Any:
    """Lanes of floats from lanes of integers."""
    lanes = Lanes(types.float64)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.sitofp(given[0], context.get_value_type(lanes))

    return lanes(integers), emit


@intrinsic
def where(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two values lane by lane, like `numpy.where`."""
    lanes = _common_lanes(if_true, if_false)
    if lanes is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.select(
            given[0],
            _as_lanes(context, builder, given[1], if_true, lanes),
            _as_lanes(context, builder, given[2], if_false, lanes),
        )

    return lanes(condition, if_true, if_false), emit


def _extreme(sign: str) -> Any:
    @intrinsic
    def extreme(typing: Any, value: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            limit = _as_lanes(context, builder, given[1], bound, value)
            return builder.select(builder.fcmp_ordered(sign, limit, given[0]), limit, given[0])

        return value(value, bound), emit

    return extreme


lesser = _extreme("<")
"""The lesser of lanes of floats and a bound. A NaN in the first stays."""
greater = _extreme(">")
"""The greater of lanes of floats and a bound. A NaN in the first stays."""


@intrinsic
def bits(typing: Any, condition: Any) -> Any:
    """An integer whose bit k is set if the condition holds in lane k."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.zext(builder.bitcast(given[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(condition), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of lanes of floats."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        terms = [builder.extract_element(given[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        while len(terms) > 1:
            half = len(terms) // 2
            terms = [builder.fadd(terms[k], terms[k + half]) for k in range(half)]
        return terms[0]

    return lanes.element(lanes), emit
