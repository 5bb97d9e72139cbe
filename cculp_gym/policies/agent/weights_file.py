"""The network, alone or in a training checkpoint, as the named arrays of a file."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.npz import read_arrays, save_arrays
from cculp_gym.policies.agent.network import Network
from cculp_gym.problem.errors import InputError

# Weights mean something only to the code that they were trained with.
ARCHITECTURE = "market-1"


class SavedAgent(NamedTuple):
    network: Network
    env_id: str
    command: str  # that trained it
    source: str


def _stored_name(key: Any) -> str:
    """Format 1 has other names for three of the network's fields."""
    return jax.tree_util.keystr(key).replace("constant_", "habit_").replace("_fleet", "_hire")


def save_tree(path: PathLike, header: dict[str, Any], tree: Any) -> None:
    """Write the arrays of a JAX `tree` to `path`, with a `header` of JSON values."""
    leaves = jax.tree_util.tree_leaves_with_path(tree)
    save_arrays(path, header, {_stored_name(key): leaf for key, leaf in leaves})


def load_tree(path: PathLike, like: Any) -> Any:
    """What `save_tree` wrote to `path`, given a tree `like` it."""
    _, arrays = read_arrays(path)

    def leaf_for(key: Any, leaf: Any) -> Any:
        if (name := _stored_name(key)) not in arrays or arrays[name].shape != leaf.shape:
            raise InputError(f"{path} has no array {name} of shape {leaf.shape}")
        return jnp.asarray(arrays[name], leaf.dtype)

    return jax.tree_util.tree_map_with_path(leaf_for, like)


def save_weights(path: PathLike, network: Network, env_id: str, command: str = "") -> None:
    """Write a `network` to `path`, with the `env_id` and the `command` of its training."""
    header = {"architecture": ARCHITECTURE, "env": env_id, "command": command}
    save_tree(path, header | {"width": network.hidden.out_features}, network)


def load_weights(path: PathLike) -> SavedAgent:
    """What `save_weights` wrote to `path`."""
    header, _ = read_arrays(path)
    if "log" in header:
        raise InputError(f"{path} is a training checkpoint; the weights to play are in best.npz")
    if header.get("architecture") != ARCHITECTURE:
        raise InputError(
            f"{path} holds no weights for the network {ARCHITECTURE!r} "
            f"(its architecture is {header.get('architecture')!r})"
        )
    like = jax.eval_shape(lambda: Network(jax.random.key(0), header["width"]))
    return SavedAgent(load_tree(path, like), header["env"], header["command"], str(path))
