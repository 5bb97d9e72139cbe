"""How Numba compiles the searches."""

import numba

kernel = numba.njit(cache=True, nogil=True)
# For code that allocates nothing. Counting references to a Task's arrays at each call would
# take longer than the work.
lean_kernel = numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
# For small functions in inner loops, where merely passing a Task would.
inline_kernel = numba.njit(
    cache=True, nogil=True, _nrt=False, forceinline=True, error_model="numpy"
)
