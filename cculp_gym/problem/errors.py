"""The errors and warnings that users are meant to read, and the checks that many callers share."""

import difflib
import inspect
import math
import numbers
import traceback
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

_MOST_FAULTS_SHOWN = 50
_MOST_CHOICES_SHOWN = 20
_MOST_QUOTED = 100
# Gymnasium's wrappers and a sweep's progress bar stand between the user and our code.
_NOT_THE_USERS = ("cculp_gym", "gymnasium", "tqdm")


class InputError(ValueError):
    """A file, argument or action is wrong. The message names the place and the cause."""


class NoPlanError(InputError):
    """A solver found no way to load every SKU."""


def warn(message: str) -> None:
    """Give a `UserWarning` that points at the line which called into the package."""
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        package = frame.f_globals.get("__name__", "").split(".")[0]
        if package not in _NOT_THE_USERS:
            break
        level += 1
    warnings.warn(message, stacklevel=level)


def raise_faults(subject: str, faults: Sequence[str]) -> None:
    """Raise one error that lists all the faults, if there are any."""
    if len(faults) == 1:
        raise InputError(f"{subject}: {faults[0]}")
    if faults:
        lines = [f"  - {fault}" for fault in faults[:_MOST_FAULTS_SHOWN]]
        if len(faults) > _MOST_FAULTS_SHOWN:
            lines.append(f"  ... and {len(faults) - _MOST_FAULTS_SHOWN} more")
        raise InputError("\n".join([f"{subject} has {len(faults)} faults:", *lines]))


def quoted(value: object) -> str:
    """Quote a value for a message, cut short so that a cell of a thousand words cannot flood it."""
    text = str(value)
    return repr(text if len(text) <= _MOST_QUOTED else text[:_MOST_QUOTED] + "...")


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest known one."""
    choices = list(known)
    if isinstance(name, str) and len(name) > _MOST_QUOTED:
        return f"unknown {what} {quoted(name)}"
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    shown = ", ".join(choices[:_MOST_CHOICES_SHOWN])
    if len(choices) > _MOST_CHOICES_SHOWN:
        shown += ", ..."
    return f"unknown {what} {name!r}; choose from: {shown or '(none)'}"


def require_known(what: str, name: object, known: Iterable[str]) -> None:
    """Raise an `InputError` that suggests the nearest known name, unless this one is known."""
    choices = list(known)
    if name not in choices:
        raise InputError(unknown(what, name, choices))


def number_fault(
    value: Any,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> str | None:
    """Say what is wrong with a number, or return None."""
    if type(value) not in (int, float) and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        return f"must be a number, got {value!r}"
    if not -math.inf < value < math.inf:
        return f"must be finite, got {value}"
    if whole and value != int(value):
        return f"must be a whole number, got {value}"
    if at_least is not None and value < at_least:
        return f"must be at least {at_least:g}, got {value}"
    if above is not None and value <= above:
        return f"must be above {above:g}, got {value}"
    if at_most is not None and value > at_most:
        return f"must be at most {at_most:g}, got {value}"
    return None


def require_number(name: str, value: Any, **limits: Any) -> None:
    """Raise an `InputError` unless the value is a number within the limits of `number_fault`."""
    if fault := number_fault(value, **limits):
        raise InputError(f"{name} {fault}")


def require_seed(seed: Any) -> int:
    """Give a seed as a plain integer, or raise an `InputError` if it is none."""
    require_number("seed", seed, at_least=0, at_most=2**64 - 1, whole=True)
    return int(seed)
