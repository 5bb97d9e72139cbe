"""The four decorators that compile the searches and the host's step with Numba.

| Decorator       | Called from           | May allocate arrays | Kept on disk      |
| --------------- | --------------------- | ------------------- | ----------------- |
| `kernel`        | Python, or any kernel | Yes                 | Yes               |
| `lean_kernel`   | Python, or any kernel | No                  | Yes               |
| `inner_kernel`  | Any kernel            | No                  | Within its caller |
| `inline_kernel` | Any kernel            | No                  | Within its caller |

The last two have no entry from Python, which is slow to compile. There, call their `py_func`.
"""

from collections.abc import Callable
from typing import Any

import numba

from cculp_gym.runtime.inner_compiler import InnerCompiler
from cculp_gym.runtime.numba_cache import keep_on_disk

# Numba's runtime counts references to arrays, which would take longer than the work. Without it
# nothing can be allocated. A division by zero gives what it does in NumPy, and needs no check.
LEAN_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_INNER_OPTIONS = LEAN_OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and that may allocate arrays."""
    dispatcher = _compiled(function)
    keep_on_disk(dispatcher, function)
    return dispatcher


def lean_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and that works only in the arrays that it is given."""
    dispatcher = _compiled(function, **LEAN_OPTIONS)
    keep_on_disk(dispatcher, function)
    return dispatcher


def inner_kernel(function: Callable[..., Any]) -> Any:
    """Compile a lean function that only other kernels call."""
    return _compiled(function, **_INNER_OPTIONS)


def inline_kernel(function: Callable[..., Any]) -> Any:
    """Compile a lean function whose body is copied into each kernel that calls it."""
    return _compiled(function, forceinline=True, **_INNER_OPTIONS)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
