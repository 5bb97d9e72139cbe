"""Copying a few values at once within a kernel, which Numba would do one value at a time."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic


@intrinsic
def copy_values(
    _typing_context: Any, source: Any, source_at: Any, target: Any, target_at: Any, count: Any
) -> Any:
    """Copy `count` values between two contiguous arrays. Nothing checks their lengths.

    Each place is counted in values from the array's first, whatever its shape. The values are
    float32, and an array may hold records of them.
    """

    def write_copy(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value_type = context.get_data_type(types.float32)

        def pointer(array_type: Any, array: Any, place: Any) -> Any:
            first = context.make_array(array_type)(context, builder, array).data
            return builder.gep(builder.bitcast(first, value_type.as_pointer()), [place])

        read_from = pointer(source, *arguments[:2])
        write_to = pointer(target, *arguments[2:4])
        value_bytes = context.get_abi_sizeof(value_type)
        cgutils.raw_memcpy(builder, write_to, read_from, arguments[4], value_bytes)

    return types.void(source, types.intp, target, types.intp, types.intp), write_copy
