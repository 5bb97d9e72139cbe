"""Eight float64 values as one value of a kernel, which LLVM keeps in the machine's SIMD registers.

Numba does not vectorise a loop of eight by itself. With lanes, a kernel is written as if for one
number, and works on eight at once. `+`, `-`, `*` and `/` go lane by lane, and a plain number stands
for eight copies of itself. A branch could go only one way for all, so `if_above` takes its place:

    box_c = load(temperatures, row)             # temperatures[row, 0:8]
    box_c = box_c + rate * (outside_c - box_c)  # `rate` and `outside_c` may be plain numbers
    store(too_warm_c, row, if_above(box_c, max_c, box_c - max_c, 0))

If its arrays lack that last axis, the same kernel compiles for one plain number, which takes half
the time. Lanes exist only within kernels, and cannot be indexed or returned to Python.

An `@intrinsic` runs while a kernel is being compiled. It is given a typing context and the *types*
of its arguments, and returns the signature of the call with a function that writes its LLVM
instructions through a `builder`. Callers leave the context out.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from cculp_gym.runtime import LANES

# LLVM's types. Calling one with a number makes a constant with that number in every lane.
_FLOAT = ir.DoubleType()
_FLOATS = ir.VectorType(_FLOAT, LANES)
_INTEGERS_LIKE = {_FLOAT: ir.IntType(64), _FLOATS: ir.VectorType(ir.IntType(64), LANES)}
_LANE_NUMBERS = ir.VectorType(ir.IntType(32), LANES)
# This lets LLVM join a multiplication and an addition into one instruction.
_MAY_FUSE = ("contract",)
_FLOAT_BYTES = 8
_MANTISSA_BITS = 52

# Taylor's series of 2 ** x, highest power first. On [-0.5, 0.5] it is within 1e-11.
_EXP2_SERIES = [math.log(2) ** power / math.factorial(power) for power in range(9, -1, -1)]
_LARGEST_POWER = 1000.0
# Floats this large have no fraction. Adding it rounds, and leaves the integer in the lowest bits.
_ROUNDING_SHIFT = 1.5 * 2**_MANTISSA_BITS


class _LanesType(types.Type):
    """Numba's type for lanes."""


_LANES_TYPE = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba that in machine code lanes are one of LLVM's vectors."""

    def __init__(self, all_models: Any, lanes_type: _LanesType) -> None:
        super().__init__(all_models, lanes_type, _FLOATS)


@intrinsic
def spread(_typing_context: Any, number: Any, like: Any) -> Any:
    """Give a number as lanes if `like` is lanes, and otherwise as it is."""
    return _lane_by_lane(lambda builder, spread_out, _: spread_out, number, like)


@intrinsic
def load(_typing_context: Any, array: Any, row: Any) -> Any:
    """Give a row of a float64 array: eight adjacent values, or one. Nothing checks the shape."""

    def write_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer_to_row(context, builder, signature, arguments)
        return builder.load(pointer, align=_FLOAT_BYTES)

    return _row_type(array)(array, types.intp), write_load


@intrinsic
def store(_typing_context: Any, array: Any, row: Any, values: Any) -> Any:
    """Set the row that `load` would give."""

    def write_store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer_to_row(context, builder, signature, arguments)
        row_values = _as(_row_type(array), context, builder, arguments[2], values)
        builder.store(row_values, pointer, align=_FLOAT_BYTES)

    return types.void(array, types.intp, values), write_store


@intrinsic
def if_above(_typing_context: Any, value: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    """Give `above if value > limit else otherwise`, lane by lane."""
    return _lane_by_lane(_write_if_above, value, limit, above, otherwise)


@intrinsic
def exp2(_typing_context: Any, power: Any) -> Any:
    """Give `2 ** power`, lane by lane. A power beyond ±1000 counts as ±1000."""
    return _lane_by_lane(_write_exp2, power)


def _write_if_above(builder: Any, value: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    is_above = builder.fcmp_ordered(">", value, limit)
    return builder.select(is_above, above, otherwise)


def _write_exp2(builder: Any, power: Any) -> Any:
    """Split the power into an integer and a fraction, since LLVM's own goes one lane at a time."""
    floats = power.type
    integers = _INTEGERS_LIKE[floats]
    least = floats(-_LARGEST_POWER)
    most = floats(_LARGEST_POWER)
    power = _write_if_above(builder, power, least, power, least)
    power = _write_if_above(builder, most, power, power, most)

    shifted = builder.fadd(power, floats(_ROUNDING_SHIFT))
    rounded = builder.fsub(shifted, floats(_ROUNDING_SHIFT))
    fraction = builder.fsub(power, rounded)

    # 2 ** fraction, by Horner's rule.
    series = floats(_EXP2_SERIES[0])
    for coefficient in _EXP2_SERIES[1:]:
        product = builder.fmul(series, fraction, flags=_MAY_FUSE)
        series = builder.fadd(product, floats(coefficient), flags=_MAY_FUSE)

    # To multiply a float by 2 ** integer is to add the integer to the bits of its exponent.
    exponent_bits = builder.shl(builder.bitcast(shifted, integers), integers(_MANTISSA_BITS))
    result_bits = builder.add(builder.bitcast(series, integers), exponent_bits)
    return builder.bitcast(result_bits, floats)


def _lane_by_lane(write: Callable[..., Any], *argument_types: Any) -> tuple[Any, Any]:
    """Make an intrinsic out of `write(builder, *values)`. If any value is lanes, all become so."""
    common_type = _LANES_TYPE if _LANES_TYPE in argument_types else types.float64

    def write_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            _as(common_type, context, builder, value, value_type)
            for value, value_type in zip(arguments, signature.args, strict=True)
        ]
        return write(builder, *values)

    return common_type(*argument_types), write_call


def _as(wanted_type: Any, context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    """Convert a value to lanes or to a float64."""
    if value_type == wanted_type:
        return value
    number = context.cast(builder, value, value_type, types.float64)
    if wanted_type != _LANES_TYPE:
        return number
    # The number goes into lane 0, and then every lane is read from lane 0. None makes zeros.
    in_first_lane = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(in_first_lane, in_first_lane, _LANE_NUMBERS(None))


def _row_type(array_type: Any) -> Any:
    return types.float64 if array_type.ndim == 1 else _LANES_TYPE


def _pointer_to_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    row = arguments[1]
    indices = [row, row.type(0)][: array_type.ndim]
    first_value = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(first_value, context.get_value_type(_row_type(array_type)).as_pointer())


def _define_operator(python_operator: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make an operator stand for one of LLVM's instructions where either side is lanes."""

    def write_instruction(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=_MAY_FUSE)

    @intrinsic
    def on_lanes(_typing_context: Any, left: Any, right: Any) -> Any:
        return _lane_by_lane(write_instruction, left, right)

    @overload(python_operator, strict=False, jit_options={"forceinline": True})
    def choose_by_types(left: Any, right: Any) -> Any:
        if _LANES_TYPE not in (left, right):
            return None  # Numba goes on to its own meanings of the operator
        return lambda left, right: on_lanes(left, right)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
