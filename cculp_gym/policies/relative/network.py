"""Pool the sets of a scene into one context, then score each candidate in that context.

agents/ppo.py has a copy of this network to change. A test holds that the two compute the same.
"""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import relu
from jaxtyping import Array, Float, PRNGKeyArray

from cculp_gym.env.layout import Layout
from cculp_gym.env.spaces import blank_observation
from cculp_gym.env.state import Observation
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.relative.inputs import Scene, read_scene
from cculp_gym.policies.relative.outlook import Outlook
from cculp_gym.policies.sets.network import Dense
from cculp_gym.policies.sets.weights_file import load_sized, save_sized

# Weights mean something only to the code that they were trained with.
ARCHITECTURE = "relative-1"
# A feature that hardly varied in training must not blow up on other instances.
LEAST_SPREAD = 0.15
USUAL_GAIN = 1.4
# The features of types and slots lie from 0 to 1, and this gives them a spread of about 1.
SET_GAIN = 3


class RelativeNetwork(eqx.Module):
    """A policy and a value for all envs with the physics and the order of play of `layout`.

    `key` seeds the first weights, and `width` is that of an action's first layer. It chooses among
    the new boxes and as many open ones as `boxes`.
    """

    # The mean and the spread of each input.
    row_moments: Float[Array, "2 features"]
    total_moments: Float[Array, "2 totals"]
    total_range: Float[Array, "2 totals"]  # the least and the most that training has seen
    layers: dict[str, Dense]
    width: int = eqx.field(static=True)
    boxes: int = eqx.field(static=True)
    online: bool = eqx.field(static=True)
    heat_balance: bool = eqx.field(static=True)

    def __init__(self, key: PRNGKeyArray, layout: Layout, width: int = 64, boxes: int = 12) -> None:
        self.width = width
        self.boxes = boxes
        self.online = layout.online
        self.heat_balance = layout.heat_balance
        read = functools.partial(read_scene, layout=layout, boxes=boxes)
        scene, _ = jax.eval_shape(read, blank_observation(layout))
        self.row_moments = _pair(0, 1, len(scene.boxes))
        self.total_moments = _pair(0, 1, len(scene.totals))
        self.total_range = _pair(0, 0, len(scene.totals))
        sizes = _layer_sizes(scene, width)
        keys = jax.random.split(key, len(sizes))
        self.layers = {
            name: Dense(own_key, *sizes[name]) for name, own_key in zip(sizes, keys, strict=True)
        }

    def __call__(
        self, scene: Scene, features: Float[Array, "features candidates"]
    ) -> tuple[Float[Array, " candidates"], Float[Array, ""]]:
        """Give the logits of these candidates, and the value of the scene."""
        layers = self.layers
        mean, spread = jax.lax.stop_gradient(self.total_moments)
        totals = (scene.totals - mean) / spread
        context = self._context(scene, totals)
        offsets = layers["offsets"](jnp.concatenate([totals, context]))
        first_offset, second_offset = jnp.split(offsets, [self.width])
        hidden = _each(self._standardising("action"), features, first_offset)
        hidden = _each(layers["hidden"], hidden, second_offset)
        readout = layers["logit"].weight[:, 0] * (1 + layers["gains"](context))
        return readout @ hidden, layers["value"](context)[0]

    def action_logits(
        self, observation: Observation, layout: Layout, outlook: Outlook | None = None
    ) -> Float[Array, " actions"]:
        """Give the logit of each action, which is minus infinity unless it is a legal candidate."""
        scene, choices = read_scene(observation, layout, self.boxes, outlook)
        logits, _ = self(scene, choices.features)
        logits = jnp.where(choices.legal, logits, -jnp.inf)
        return jnp.full(layout.actions, -jnp.inf, logits.dtype).at[choices.actions].set(logits)

    def _context(self, scene: Scene, totals: Float[Array, " totals"]) -> Float[Array, " context"]:
        """Pool the totals and all sets into one vector."""
        layers = self.layers
        offsets = jnp.split(layers["totals"](totals), [self.width, self.width + self.width // 2])
        boxes = _each(self._standardising("boxes"), scene.boxes, offsets[0])
        # Open boxes add up, as their costs do. Of the other sets, the depot sets the size.
        pooled = [totals, boxes @ scene.boxes[-1] / self.boxes**0.5]
        for name, offset in zip(("types", "slots"), offsets[1:], strict=True):
            members = getattr(scene, name)
            encoded = _each(layers[name], SET_GAIN * (members - 0.5), offset)
            pooled.append(encoded @ members[-1] / members[-1].sum().clip(1))
        context = relu(_normalised(layers["context"](jnp.concatenate(pooled))))
        return _normalised(context + relu(layers["deeper"](context)))

    def _standardising(self, name: str) -> Dense:
        """Give a layer that also standardises its inputs, which saves a pass over all of them."""
        layer = self.layers[name]
        mean, spread = jax.lax.stop_gradient(self.row_moments)
        weight = layer.weight / spread[:, None]
        return eqx.tree_at(jax.tree.leaves, layer, [weight, layer.bias - mean @ weight])

    def standardised_on(
        self,
        rows: Float[np.ndarray, "samples features"],
        totals: Float[np.ndarray, "samples totals"],
    ) -> "RelativeNetwork":
        """Give this network with inputs that have mean 0 and spread 1 on these samples."""
        values = [
            jnp.stack([each.mean(0), each.std(0).clip(LEAST_SPREAD)]) for each in (rows, totals)
        ]
        values.append(jnp.stack([totals.min(0), totals.max(0)]))
        return eqx.tree_at(
            lambda own: [own.row_moments, own.total_moments, own.total_range], self, values
        )

    def having_seen(self, totals: Float[Array, "samples totals"]) -> "RelativeNetwork":
        """Give this network with a range of the totals that takes these in."""
        both = jnp.vstack([self.total_range, totals])
        return eqx.tree_at(lambda own: own.total_range, self, jnp.stack([both.min(0), both.max(0)]))

    def learned_leaves(self) -> "RelativeNetwork":
        """Give a mask for an optimiser: true for each weight, and false for all else."""
        return jax.tree.map_with_path(lambda path, _: path[0].name == "layers", self)

    def save(self, path: PathLike, env_id: str, command: str = "") -> None:
        """Write the weights to a file, which records this class and is played by no other."""
        save_sized(self, ARCHITECTURE, path, env_id, command)

    @classmethod
    def load(cls, path: PathLike) -> "RelativeNetwork":
        """Read the weights that a network of this very class has saved."""
        return load_sized(cls, ARCHITECTURE, path)


class _Size(NamedTuple):
    inputs: int
    outputs: int
    gain: float = USUAL_GAIN


def _layer_sizes(scene: Scene, width: int) -> dict[str, _Size]:
    """The order of the layers decides which key seeds each."""
    totals = len(scene.totals)
    row = len(scene.boxes)
    half = width // 2
    pooled = width + 2 * half
    context = 2 * width
    return {
        "boxes": _Size(row, width),
        "types": _Size(len(scene.types), half),
        "slots": _Size(len(scene.slots), half),
        "totals": _Size(totals, pooled, 0.7),
        "context": _Size(totals + pooled, context),
        "deeper": _Size(context, context),
        "value": _Size(context, 1, 0.1),
        "offsets": _Size(totals + context, width + half, 0.7),
        "action": _Size(row, width),
        "hidden": _Size(width, half),
        "gains": _Size(context, half, 0.1),
        "logit": _Size(half, 1, 0.02),
    }


def _pair(first: float, second: float, size: int) -> Float[Array, "2 size"]:
    return jnp.array([[first], [second]], jnp.float32).repeat(size, 1)


def _each(
    layer: Dense, members: Float[Array, "inputs members"], offset: Float[Array, " outputs"]
) -> Float[Array, "outputs members"]:
    """Encode each member of a set. With the members last, XLA need not transpose them."""
    return relu(layer.weight.T @ members + (layer.bias + offset)[:, None])


def _normalised(values: Array) -> Array:
    return values * jax.lax.rsqrt((values**2).mean() + 1e-6)
