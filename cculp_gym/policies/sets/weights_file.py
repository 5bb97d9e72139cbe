"""The file of a network over sets, whose shapes follow from two sizes and the kind of its env."""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
from jaxtyping import PRNGKeyArray

from cculp_gym.env.layout import Layout
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.tree_files import load_tree, save_tree, weights_header

Network = TypeVar("Network")
_SIZES = ("width", "boxes")
_KIND_OF_ENV = ("online", "heat_balance")


def save_sized(
    network: eqx.Module, architecture: str, path: PathLike, env_id: str, command: str
) -> None:
    """Write a network's weights, with all that it takes to make the network again."""
    static = {name: vars(network)[name] for name in (*_SIZES, *_KIND_OF_ENV)}
    header = {"architecture": architecture, "env": env_id, "command": command}
    save_tree(path, header | static, network)


def load_sized(
    make: Callable[[PRNGKeyArray, Layout, int, int], Network], architecture: str, path: PathLike
) -> Network:
    """Read what `save_sized` has written."""
    header = weights_header(path, architecture, _SIZES, _KIND_OF_ENV)
    # The shapes of the weights depend on no size of the layout.
    layout = Layout(1, 1, 1, 1, header["online"], header["heat_balance"])
    like = jax.eval_shape(lambda: make(jax.random.key(0), layout, header["width"], header["boxes"]))
    return load_tree(path, like)
