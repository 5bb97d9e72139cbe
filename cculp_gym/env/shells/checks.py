"""The checks of arguments and actions that the single and the batched shells share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from jaxtyping import Bool, Int8, Int32

from cculp_gym.problem.errors import InputError, require_known, unknown

Flags = Bool[np.ndarray, " envs"]
RENDER_MODES = ["ansi", "rgb_array"]


class UnknownArgumentError(InputError, TypeError):
    """Some libraries try an argument, and know from Python's own words to go on without it."""


def require_arguments(names: Iterable[str], known: Sequence[str]) -> None:
    """Raise an error for the first of these keyword arguments that is not known."""
    for name in names:
        if name not in known:
            hint = unknown("argument", name, known)
            raise UnknownArgumentError(f"got an unexpected keyword argument {name!r}: {hint}")


def refuse_beside_an_instance(arguments: dict[str, Any]) -> None:
    """Raise an error if any of these arguments, which are for a generator, has been given."""
    clashing = [name for name, value in arguments.items() if value is not None]
    if clashing:
        raise InputError(f"{', '.join(clashing)} cannot be set along with a fixed instance")


def require_shell_arguments(strict: Any, render_mode: Any) -> None:
    """Raise an error if either argument has a value that no shell takes."""
    if not isinstance(strict, bool | np.bool_):
        raise InputError(f"strict must be True or False, got {strict!r}")
    if render_mode is not None:
        require_known("render_mode", render_mode, RENDER_MODES)


def autoreset_mode_of(given: AutoresetMode | str) -> AutoresetMode:
    """Give the mode that a vector env was asked for, by its name or as it is."""
    if not isinstance(given, AutoresetMode):
        require_known("autoreset_mode", given, [mode.value for mode in AutoresetMode])
    return AutoresetMode(given)


def checked_actions(
    actions: Any, masks: Int8[np.ndarray, "*envs actions"], strict: bool
) -> Int32[np.ndarray, " *envs"]:
    """Check that there is one action in range for each mask. If `strict`, it must be legal."""
    is_batch = masks.ndim == 2
    count = masks.shape[-1]
    given = np.asarray(actions).reshape(-1)
    if given.dtype.kind not in "iu" or given.size != masks.size // count:
        if is_batch:
            raise InputError(f"actions must be {len(masks)} integers, got {actions!r}")
        raise InputError(f"action must be an integer, got {actions!r}")

    def refuse(is_wrong: Flags, cause: str) -> None:
        if is_wrong.any():
            env = int(is_wrong.argmax())
            place = f" of env {env}" if is_batch else ""
            raise InputError(f"action {given[env]}{place} {cause}")

    refuse((given < 0) | (given >= count), f"is out of range: actions run from 0 to {count - 1}")
    if strict:
        legal = masks.reshape(-1, count)[np.arange(len(given)), given]
        refuse(legal == 0, "is masked: the SKU cannot go there (strict=True)")
    return given.astype(np.int32).reshape(masks.shape[:-1])
