"""The environments as pure functions, to `jit`, `vmap` and `scan`."""

from typing import Any

from cculp_gym.env.arguments import build_core
from cculp_gym.env.core import Core
from cculp_gym.env.registry import DEFAULT_ENV
from cculp_gym.env.state import State, TimeStep
from cculp_gym.thermal.simulator import Variation

__all__ = ["Core", "State", "TimeStep", "Variation", "make"]


def make(env_id: str = DEFAULT_ENV, **arguments: Any) -> Core:
    """The functional core of an environment.

    Args:
        env_id: Any registered id.
        arguments: Those of `gym.make`, without `strict` and `render_mode`.
    """
    core = build_core(env_id, **arguments)
    if core.instance is not None:
        # The float64 table cannot be computed later, inside the caller's trace.
        _ = core.fixed_start
    return core
