"""A tree of arrays, such as a network or a training checkpoint, as the named arrays of a file."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.tree_util import KeyPath
from jaxtyping import Array, PyTree

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.npz import read_arrays, save_arrays
from cculp_gym.policies.makers import maker, networks_in
from cculp_gym.problem.errors import InputError, number_fault

_TRAITS = ("architecture", "env", "width")


def _stored_name(key: KeyPath) -> str:
    """Format 1 has other names for three of the designed network's fields."""
    return jax.tree_util.keystr(key).replace("constant_", "habit_").replace("_fleet", "_hire")


def _named_arrays(tree: PyTree) -> dict[str, Any]:
    return {_stored_name(key): leaf for key, leaf in jax.tree.leaves_with_path(tree)}


def save_tree(path: PathLike, header: dict[str, Any], tree: PyTree) -> None:
    """Write the arrays of a JAX `tree` to `path`, with a `header` of JSON values.

    The header gains `made_by`, which names the class of each network in the tree.
    """
    made_by = {_stored_name(key): maker(network) for key, network in networks_in(tree)}
    save_arrays(path, header | {"made_by": made_by}, _named_arrays(tree))


def load_tree(path: PathLike, like: PyTree) -> PyTree:
    """Read what `save_tree` wrote to `path`, given a tree `like` it.

    A network is refused if its weights were saved from one of another class.
    """
    header, arrays = read_arrays(path)
    wanted = _named_arrays(like)
    for key, network in networks_in(like):
        place = _stored_name(key)
        spare = [name for name in arrays if name.startswith(f"{place}.") and name not in wanted]
        _require_maker(path, header, place, maker(network), spare)
    return with_arrays_of(path, like)


def with_arrays_of(path: PathLike, like: PyTree) -> PyTree:
    """Give a tree `like` this one with the arrays in `path`, whatever class has saved them."""
    header, arrays = read_arrays(path)
    traits = [f"{key} {header[key]}" for key in _TRAITS if key in header]
    about = f"; it is for a network with {', '.join(traits)}" if traits else ""

    def leaf_for(key: KeyPath, leaf: Array) -> Array:
        name = _stored_name(key)
        if name not in arrays or arrays[name].shape != leaf.shape:
            raise InputError(f"{path} has no array {name} of shape {leaf.shape}{about}")
        return jnp.asarray(arrays[name], leaf.dtype)

    return jax.tree_util.tree_map_with_path(leaf_for, like)


def _require_maker(
    path: PathLike, header: dict[str, Any], place: str, player: str, spare: list[str]
) -> None:
    """Older files name no maker, so only `spare` arrays can show that it was another."""
    made_by = header.get("made_by", {})
    if not isinstance(made_by, dict):
        raise InputError(f"{path} is not a cculp-gym weights file: its made_by is damaged")
    recorded = made_by.get(place, player)
    if recorded == player and not spare:
        return
    if recorded == player:
        recorded = f"a network with the further array {spare[0]}"
    raise InputError(
        f"{path} was made by {recorded}, and cannot be played by {player}. Load it with the "
        "class that made it, as in Mine.load(path) or load_weights(path, Mine), and give the "
        'result to make_policy("agent", weights=...)'
    )


def weights_header(
    path: PathLike, architecture: str, sizes: tuple[str, ...], others: tuple[str, ...]
) -> dict[str, Any]:
    """Read the header of a file of weights, which must have this architecture and these keys."""
    header, _ = read_arrays(path)
    if "log" in header:
        raise InputError(f"{path} is a training checkpoint; the weights to play are in best.npz")
    if header.get("architecture") != architecture:
        raise InputError(
            f"{path} holds no weights for the network {architecture!r} "
            f"(its architecture is {header.get('architecture')!r})"
        )
    for name in (*sizes, *others):
        if name not in header:
            raise InputError(f"{path} is not a cculp-gym weights file: its header has no {name}")
    for name in sizes:
        fault = number_fault(header[name], at_least=1, whole=True)
        if fault:
            raise InputError(f"{path} is not a cculp-gym weights file: its {name} {fault}")
    return header
