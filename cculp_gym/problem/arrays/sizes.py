"""Padding arrays to round sizes, since JAX compiles a function anew for each shape."""

from typing import Any

from cculp_gym.problem.arrays.dtypes import AnyArray, library_of


def rounded_up(count: int, multiple: int) -> int:
    """Round a size up to a multiple."""
    return count + -count % multiple


def round_size(count: int) -> int:
    """Round a size up to 1, 2, 3, 4, 6, 8, 12, 16, 24 and so on, for sizes that vary widely."""
    return rounded_up(count, 2 ** max(0, count.bit_length() - 2))


def filled_up(values: AnyArray, shape: tuple[int, ...], filling: Any = 0) -> Any:
    """Lengthen the first axes to this shape, with a constant."""
    return _padded(values, shape, constant_values=filling)


def repeated_up(values: AnyArray, length: int) -> Any:
    """Lengthen the first axis by repeating its last entry."""
    return _padded(values, (length,), mode="edge")


def _padded(values: AnyArray, shape: tuple[int, ...], **how: Any) -> Any:
    shape = (*shape, *values.shape[len(shape) :])
    if shape == values.shape:
        return values
    spare = [(0, wanted - own) for wanted, own in zip(shape, values.shape, strict=True)]
    return library_of(values).pad(values, spare, **how)
