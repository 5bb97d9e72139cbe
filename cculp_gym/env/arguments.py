"""From the arguments that every interface of a loading env takes to a `Core`."""

import dataclasses
from typing import Any

from cculp_gym.env.core import Core, layout_for
from cculp_gym.env.layout import layout_of
from cculp_gym.env.registry import LoadingDefinition, find_loading_env
from cculp_gym.env.shells.checks import refuse_beside_an_instance, require_arguments
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.instances import load_history
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.settings import OVERRIDES
from cculp_gym.problem.rules.playable import playable_with_notice

REWARDS = ("dense", "sparse")
ARGUMENTS = ("scale", "preset", "instance", "orders", "setup", "reward", *OVERRIDES)
_SHELL_ARGUMENTS = ("strict", "render_mode", "info", "mask_key")


def build_core(
    env_id: str,
    *,
    scale: str | None = None,
    preset: str | None = None,
    instance: Any = None,
    orders: PathLike | None = None,
    setup: PathLike | None = None,
    reward: str = "dense",
    **overrides: Any,
) -> Core:
    """Check the arguments, and make the core that plays them. It starts no JAX backend."""
    env = find_loading_env(env_id)
    require_known("reward", reward, REWARDS)
    _require_overrides(overrides)
    if setup is not None and orders is None:
        raise InputError("setup goes with orders; for one instance, use load_instance(path, setup)")
    sparse = reward == "sparse"

    if instance is None:
        generator = _generator(env, scale, preset, orders, setup, overrides)
        env.require_playable(generator.example)
        layout = layout_of(generator.example, generator.example_task, env.online)
        return Core(env.id, layout, sparse, generator)

    refuse_beside_an_instance({"scale": scale, "orders": orders, "preset": preset, **overrides})
    first, *further = env.fixed_instances(instance)
    layout = layout_for(env.id, first, *further)
    return Core(env.id, layout, sparse, instance=first, further=tuple(further))


def build_functional_core(env_id: str, **arguments: Any) -> Core:
    """Make a core that is ready to be traced."""
    core = build_core(env_id, **arguments)
    if core.further:
        raise InputError("a list of instances is for the Gymnasium envs; make one core for each")
    if core.instance is not None:
        # Costs cannot be simulated in float64 later, inside the caller's trace.
        _ = core.fixed_start
    return core


def _require_overrides(names: dict[str, Any]) -> None:
    for name in names:
        if name in _SHELL_ARGUMENTS:
            raise InputError(f"{name} belongs to the Gymnasium envs, not to the functional core")
    require_arguments(names, ARGUMENTS + _SHELL_ARGUMENTS)


def _generator(
    env: LoadingDefinition,
    scale: str | None,
    preset: str | None,
    orders: PathLike | None,
    setup: PathLike | None,
    overrides: dict[str, Any],
) -> Generator:
    """Give the env's own generator, or one that draws from a history of orders."""
    generator = env.make_generator(scale, preset, overrides)
    if orders is None:
        return generator
    unused = set(overrides) - {"skus"}
    if preset:
        unused.add("preset")
    if unused:
        raise InputError(f"with orders, {', '.join(sorted(unused))} must come from the setup file")
    drawing = load_history(orders, setup, generator.settings)
    (history,) = playable_with_notice([drawing.history])
    return dataclasses.replace(drawing, history=history)
