"""Eight float64 values as one value of a kernel, which LLVM keeps in the machine's SIMD registers.

Numba does not vectorise a loop of eight by itself. With lanes, a kernel is written as if for one
number, and works on eight at once. `+`, `-`, `*` and `/` go lane by lane, and a plain number stands
for eight copies of itself. A branch could go only one way for all, so `if_above` takes its place:

    box_c = load(temperatures)                  # temperatures[0:8]
    box_c = box_c + rate * (outside_c - box_c)  # `rate` and `outside_c` may be plain numbers
    store(too_warm_c, if_above(box_c, max_c, box_c - max_c, 0))

Lanes exist only within kernels, and cannot be indexed or returned to Python.

An `@intrinsic` runs while a kernel is being compiled. It is given a typing context and the *types*
of its arguments, and returns the signature of the call with a function that writes its LLVM
instructions through a `builder`. Callers leave the context out.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, overload, register_model

from cculp_gym.runtime import LANES

# LLVM's types. Calling one with a number makes a constant with that number in every lane.
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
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
def spread(_typing_context: Any, number: Any) -> Any:
    """Give lanes that all hold this number."""
    return _LANES_TYPE(number), _with_lanes_for_numbers(lambda builder, lanes: lanes)


@intrinsic
def load(_typing_context: Any, array: Any) -> Any:
    """Give the first eight values of a contiguous float64 array. Nothing checks its length."""

    def write_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer_to_lanes(context, builder, array, arguments[0])
        return builder.load(pointer, align=_FLOAT_BYTES)

    return _LANES_TYPE(array), write_load


@intrinsic
def store(_typing_context: Any, array: Any, lanes: Any) -> Any:
    """Set the first eight values of a contiguous float64 array. Nothing checks its length."""

    def write_store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer_to_lanes(context, builder, array, arguments[0])
        builder.store(arguments[1], pointer, align=_FLOAT_BYTES)

    return types.void(array, lanes), write_store


@intrinsic
def if_above(_typing_context: Any, value: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    """Give `above if value > limit else otherwise`, lane by lane."""
    return _LANES_TYPE(value, limit, above, otherwise), _with_lanes_for_numbers(_write_if_above)


@intrinsic
def exp2(_typing_context: Any, power: Any) -> Any:
    """Give `2 ** power`, lane by lane. A power beyond ±1000 counts as ±1000."""
    return _LANES_TYPE(power), _with_lanes_for_numbers(_write_exp2)


def _write_if_above(builder: Any, value: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    is_above = builder.fcmp_ordered(">", value, limit)
    return builder.select(is_above, above, otherwise)


def _write_exp2(builder: Any, power: Any) -> Any:
    """Split the power into an integer and a fraction, since LLVM's own goes one lane at a time."""
    least = _FLOATS(-_LARGEST_POWER)
    most = _FLOATS(_LARGEST_POWER)
    power = _write_if_above(builder, power, least, power, least)
    power = _write_if_above(builder, most, power, power, most)

    shifted = builder.fadd(power, _FLOATS(_ROUNDING_SHIFT))
    rounded = builder.fsub(shifted, _FLOATS(_ROUNDING_SHIFT))
    fraction = builder.fsub(power, rounded)

    # 2 ** fraction, by Horner's rule.
    series = _FLOATS(_EXP2_SERIES[0])
    for coefficient in _EXP2_SERIES[1:]:
        product = builder.fmul(series, fraction, flags=_MAY_FUSE)
        series = builder.fadd(product, _FLOATS(coefficient), flags=_MAY_FUSE)

    # To multiply a float by 2 ** integer is to add the integer to the bits of its exponent.
    exponent_bits = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
    result_bits = builder.add(builder.bitcast(series, _INTEGERS), exponent_bits)
    return builder.bitcast(result_bits, _FLOATS)


def _with_lanes_for_numbers(write: Callable[..., Any]) -> Callable[..., Any]:
    """Make an intrinsic's writer out of `write(builder, *lanes)`, by spreading plain numbers."""

    def write_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        all_lanes = [
            _as_lanes(context, builder, value, value_type)
            for value, value_type in zip(arguments, signature.args, strict=True)
        ]
        return write(builder, *all_lanes)

    return write_call


def _as_lanes(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if value_type == _LANES_TYPE:
        return value
    number = context.cast(builder, value, value_type, types.float64)
    # The number goes into lane 0, and then every lane is read from lane 0. None makes zeros.
    in_first_lane = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(in_first_lane, in_first_lane, _LANE_NUMBERS(None))


def _pointer_to_lanes(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    first_value = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(first_value, _FLOATS.as_pointer())


def _define_operator(python_operator: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make an operator stand for one of LLVM's instructions where either side is lanes."""

    def write_instruction(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=_MAY_FUSE)

    @intrinsic
    def on_lanes(_typing_context: Any, left: Any, right: Any) -> Any:
        return _LANES_TYPE(left, right), _with_lanes_for_numbers(write_instruction)

    @overload(python_operator, strict=False, jit_options={"forceinline": True})
    def choose_by_types(left: Any, right: Any) -> Any:
        if _LANES_TYPE not in (left, right):
            return None  # Numba goes on to its own meanings of the operator
        return lambda left, right: on_lanes(left, right)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
