"""How Numba compiles the searches."""

from typing import Any

import numba

_ALL: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
# For code that allocates nothing. Counting references to arrays would take longer than the work.
_LEAN = _ALL | {"_nrt": False, "error_model": "numpy"}

# These two are called from Python, and are kept on disk.
kernel = numba.njit(cache=True, **_ALL)
lean_kernel = numba.njit(cache=True, **_LEAN)
# These two get no entry from Python, which is slow to compile. There, call their `py_func`.
inner_kernel = numba.njit(no_cpython_wrapper=True, **_LEAN)
inline_kernel = numba.njit(no_cpython_wrapper=True, forceinline=True, **_LEAN)
