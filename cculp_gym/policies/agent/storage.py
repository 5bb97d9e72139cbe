"""Arrays and a JSON header in one `.npz` file, with no pickles: weights, and checkpoints."""

import dataclasses
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import FORMAT, require_format
from cculp_gym.policies.agent.network import Network
from cculp_gym.problem.errors import InputError

# Weights mean something only to the code that they were trained with.
ARCHITECTURE = "market-1"
SHIPPED = Path(__file__).with_name("weights")


@dataclasses.dataclass(frozen=True)
class Weights:
    network: Network
    env_id: str
    command: str  # that trained them
    source: str = ""


def save_tree(path: PathLike, header: dict[str, Any], tree: Any) -> None:
    named = jax.tree_util.tree_leaves_with_path(tree)
    arrays: dict[str, Any] = {jax.tree_util.keystr(key): np.asarray(leaf) for key, leaf in named}
    content = io.BytesIO()
    np.savez_compressed(content, header=json.dumps({"format": FORMAT, **header}), **arrays)
    write_atomically(path, content.getvalue())


def read_arrays(path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with Path(path).open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays.pop("header")))
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a cculp-gym weights file: {error}") from error
    require_format(header, str(path))
    return header, arrays


def filled(form: Any, arrays: dict[str, np.ndarray], source: PathLike) -> Any:
    """A tree like `form`, with these arrays for its leaves."""

    def leaf_for(key: Any, like: Any) -> Any:
        name = jax.tree_util.keystr(key)
        if name not in arrays or arrays[name].shape != like.shape:
            raise InputError(f"{source} has no array {name} of shape {like.shape}")
        return jnp.asarray(arrays[name], like.dtype)

    return jax.tree_util.tree_map_with_path(leaf_for, form)


def save_weights(path: PathLike, weights: Weights) -> None:
    network = weights.network
    size = {"width": network.hidden.out_features}
    header = {"architecture": ARCHITECTURE, "env": weights.env_id, "command": weights.command}
    save_tree(path, header | size, network)


def load_weights(path: PathLike) -> Weights:
    header, arrays = read_arrays(path)
    if header.get("architecture") != ARCHITECTURE:
        raise InputError(
            f"{path} holds no weights for the network {ARCHITECTURE!r} "
            f"(its architecture is {header.get('architecture')!r})"
        )
    form = jax.eval_shape(lambda: Network(jax.random.key(0), header["width"]))
    return Weights(filled(form, arrays, path), header["env"], header["command"], str(path))
