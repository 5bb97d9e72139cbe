"""Weights of a network that is defined in a training program, such as a copy of agents/ppo.py.

The program has a function `make_network(key, layout, settings)`, whose result has a method
`action_logits(observation, layout)`. It is imported only where the user names it.
"""

from __future__ import annotations

import argparse
import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Float

from cculp_gym.env.layout import Layout
from cculp_gym.env.spaces import blank_observation
from cculp_gym.env.state import Observation
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.user_code import import_object
from cculp_gym.policies.relative.network import RelativeNetwork
from cculp_gym.policies.tree_files import load_tree, save_tree, weights_header
from cculp_gym.problem.errors import InputError, warn

OWN_ARCHITECTURE = "own"


class OwnNetwork(eqx.Module):
    """A program's network, with the kind of env that it was trained for."""

    inner: Any
    online: bool = eqx.field(static=True)
    heat_balance: bool = eqx.field(static=True)

    def action_logits(self, observation: Observation, layout: Layout) -> Float[Array, " actions"]:
        """Give the logit of each action, which is minus infinity for an illegal one."""
        return self.inner.action_logits(observation, layout)


def save_network(
    path: PathLike,
    network: Any,
    layouts: Sequence[Layout],
    *,
    env_id: str,
    settings: dict[str, Any],
    program: bytes,
    command: str = "",
) -> None:
    """Write the weights of a training program's network.

    If it computes just what `RelativeNetwork` does, the file is of that class and plays by itself.

    Args:
        path: Of the `.npz` file.
        network: What the program's `make_network` has made, after any training.
        layouts: Those of the cores that it is trained on. It was made for the first.
        env_id: Of those cores.
        settings: The JSON values that `make_network` was given, by name.
        program: The program's source.
        command: The one that trains these weights.
    """
    stock = _as_stock(network, layouts, settings)
    if stock is not None:
        stock.save(path, env_id, command)
        return
    header = {
        "architecture": OWN_ARCHITECTURE,
        "env": env_id,
        "command": command,
        "settings": settings,
        "layout": dataclasses.asdict(layouts[0]),
        "program": _digest(program),
    }
    save_tree(path, header, network)


def load_own(program: str, path: str) -> OwnNetwork:
    """Import a program, and give its network these weights."""
    header = weights_header(path, OWN_ARCHITECTURE, (), ("settings", "layout", "program"))
    make_network = import_object("training program", f"{program}:make_network")
    if _digest(Path(program).read_bytes()) != header["program"]:
        warn(
            f"{program} is not as it was when it trained {path}, so it may play those weights "
            "differently; the run's folder has a copy of the program as it was"
        )
    try:
        layout = Layout(**header["layout"])
        settings = argparse.Namespace(**header["settings"])
    except TypeError:
        raise InputError(f"{path} is not a cculp-gym weights file: its header is damaged") from None
    like = jax.eval_shape(lambda: make_network(jax.random.key(0), layout, settings))
    return OwnNetwork(load_tree(path, like), layout.online, layout.heat_balance)


def _digest(program: bytes) -> str:
    return hashlib.sha256(program).hexdigest()[:16]


def _as_stock(network: Any, layouts: Sequence[Layout], settings: dict[str, Any]) -> Any:
    """Give the `RelativeNetwork` with these weights, or None if it would compute otherwise."""
    if not {"width", "boxes"} <= settings.keys():
        return None
    sizes = (settings["width"], settings["boxes"])
    like = jax.eval_shape(lambda: RelativeNetwork(jax.random.key(0), layouts[0], *sizes))
    if _shapes(like) != _shapes(network):
        return None
    stock = jax.tree.unflatten(jax.tree.structure(like), jax.tree.leaves(network))
    is_same = all(_traced(stock, layout) == _traced(network, layout) for layout in layouts)
    return stock if is_same else None


def _shapes(network: Any) -> list[tuple[int, ...] | None]:
    return [getattr(leaf, "shape", None) for leaf in jax.tree.leaves(network)]


def _traced(network: Any, layout: Layout) -> str:
    """Give the text of the program that JAX makes of a network's logits."""
    leaves, structure = jax.tree.flatten(network)

    def logits(leaves: list[Array], observation: Observation) -> Float[Array, " actions"]:
        return jax.tree.unflatten(structure, leaves).action_logits(observation, layout)

    return jax.jit(logits, keep_unused=True).lower(leaves, blank_observation(layout)).as_text()
