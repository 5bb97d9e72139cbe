"""A clear error in place of the hang that JAX gives in a forked process."""

import os

_process_that_ran_jax: int | None = None


def refuse_forked_jax() -> None:
    """Call before running JAX code."""
    global _process_that_ran_jax
    if _process_that_ran_jax not in (None, os.getpid()):
        raise RuntimeError(
            "this process was forked after its parent had started JAX, which would hang. "
            "Use gym.make_vec(id, num_envs), which needs no processes, or start workers with "
            "'spawn' or 'forkserver'"
        )
    _process_that_ran_jax = os.getpid()
