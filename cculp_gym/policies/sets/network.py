"""The network of release 0.2.0, which reads the rows of an observation as they are."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.nn import relu
from jaxtyping import Array, Float, PRNGKeyArray

from cculp_gym.env.layout import Layout
from cculp_gym.env.spaces import observation_space
from cculp_gym.env.state import Observation
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.sets.inputs import Situation, read_sets
from cculp_gym.policies.sets.weights_file import load_sized, save_sized
from cculp_gym.problem.arrays.dtypes import AnyArray

# Weights mean something only to the code that they were trained with.
ARCHITECTURE = "sets-1"
# A feature that hardly varied in training must not blow up on other instances.
_LEAST_SPREAD = 0.05
_MOST_DEVIATIONS = 6
# The mean and the spread, which are about the same for all features of a SKU.
_SKU_MOMENTS = (0.5, 0.25)
_USUAL_GAIN = 1.4


class Dense(eqx.Module):
    """A linear layer. Its first weights are normal, with a spread that the `gain` scales."""

    weight: Float[Array, "inputs outputs"]
    bias: Float[Array, " outputs"]

    def __init__(
        self, key: PRNGKeyArray, inputs: int, outputs: int, gain: float = _USUAL_GAIN
    ) -> None:
        self.weight = gain * jax.random.normal(key, (inputs, outputs), jnp.float32) / inputs**0.5
        self.bias = jnp.zeros(outputs, jnp.float32)

    def __call__(self, values: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
        """Apply the layer to each row."""
        return values @ self.weight + self.bias


class SetNetwork(eqx.Module):
    """A policy and a value for all envs with the physics and the order of play of `layout`.

    `key` seeds the first weights, and `width` is that of an action's first layer. The context takes
    in as many open boxes as `boxes`.
    """

    # The mean and the spread of each input.
    row_moments: Float[Array, "2 features"]
    total_moments: Float[Array, "2 totals"]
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
        like = {
            name: jax.ShapeDtypeStruct(space.shape, space.dtype)
            for name, space in observation_space(layout).items()
        }
        situation, _ = jax.eval_shape(lambda seen: read_sets(seen, layout, boxes), like)
        self.row_moments = _neutral_moments(situation.boxes.shape[1])
        self.total_moments = _neutral_moments(len(situation.totals))
        sizes = _layer_sizes(situation, width, layout.online)
        keys = jax.random.split(key, len(sizes))
        self.layers = {
            name: Dense(own_key, *sizes[name]) for name, own_key in zip(sizes, keys, strict=True)
        }

    def __call__(
        self, situation: Situation, rows: Float[Array, "candidates features"]
    ) -> tuple[Float[Array, " candidates"], Float[Array, ""]]:
        """Give the logits of these rows, and the value of the situation."""
        layers = self.layers
        totals, context = self._context(situation)
        offsets = layers["offsets"](jnp.concatenate([totals, context]))
        first_offset, second_offset = jnp.split(offsets, [self.width])
        hidden = relu(layers["action"](_standardised(rows, self.row_moments)) + first_offset)
        hidden = relu(layers["hidden"](hidden) + second_offset)
        logits = layers["logit"](hidden * (1 + layers["gains"](context)))
        return logits[:, 0], layers["value"](context)[0]

    def action_logits(self, observation: Observation, layout: Layout) -> Float[Array, " actions"]:
        """Give the logit of each action, which is minus infinity for an illegal one."""
        situation, candidates = read_sets(observation, layout, self.boxes, all_actions=True)
        logits, _ = self(situation, candidates.rows)
        return jnp.where(candidates.legal, logits, -jnp.inf)

    def _context(self, situation: Situation) -> tuple[Array, Array]:
        """Give the totals as the layers read them, and the context that all sets are pooled in."""
        layers = self.layers
        totals = _standardised(situation.totals, self.total_moments)
        offsets = jnp.split(layers["totals"](totals), [self.width, self.width + self.width // 2])
        if not self.online:
            totals = jnp.concatenate([totals, self._volumes_to_come(situation.skus, totals)])
        pooled = [totals]
        for name, offset in zip(("boxes", "types", "slots"), offsets, strict=True):
            members = getattr(situation, name)
            encoded = relu(layers[name](_standardised(members, self.row_moments)) + offset)
            # Open boxes add up, as their costs do. Of the other sets, the scale sets the size.
            count = self.boxes**0.5 if name == "boxes" else members[:, -1].sum()
            pooled.append((members[:, -1:] * encoded).sum(0) / count)
        context = relu(_normalised(layers["context"](jnp.concatenate(pooled))))
        return totals, _normalised(context + relu(layers["deeper"](context)))

    def _volumes_to_come(
        self, skus: Float[Array, "skus sku_features"], totals: Float[Array, " totals"]
    ) -> Float[Array, " kinds"]:
        """Sum the volume to come by learned kinds of SKU, which may depend on the one in hand."""
        own = self.layers["skus"](_standardised(skus, _SKU_MOMENTS))
        kinds = relu(own + self.layers["sku_offsets"](totals))
        volume_to_come = skus[:, 0] * skus[:, -1]
        return jnp.log1p(volume_to_come @ kinds)

    def standardised_on(
        self, rows: Float[AnyArray, "samples features"], totals: Float[AnyArray, "samples totals"]
    ) -> "SetNetwork":
        """Give this network with inputs that have mean 0 and spread 1 on these samples."""
        moments = [
            jnp.stack([each.mean(0), each.std(0).clip(_LEAST_SPREAD)]) for each in (rows, totals)
        ]
        return eqx.tree_at(lambda own: [own.row_moments, own.total_moments], self, moments)

    def learned_leaves(self) -> "SetNetwork":
        """Give a mask for an optimiser: true for each weight, and false for the inputs' moments."""
        return jax.tree.map_with_path(lambda path, _: path[0].name == "layers", self)

    def save(self, path: PathLike, env_id: str, command: str = "") -> None:
        """Write the weights to a file, which records this class and is played by no other."""
        save_sized(self, ARCHITECTURE, path, env_id, command)

    @classmethod
    def load(cls, path: PathLike) -> "SetNetwork":
        """Read the weights that a network of this very class has saved."""
        return load_sized(cls, ARCHITECTURE, path)


class _Size(NamedTuple):
    inputs: int
    outputs: int
    gain: float = _USUAL_GAIN


def _layer_sizes(situation: Situation, width: int, online: bool) -> dict[str, _Size]:
    """The order of the layers decides which key seeds each."""
    totals = len(situation.totals)
    row = situation.boxes.shape[1]
    half = width // 2
    pooled = width + 2 * half
    context = 2 * width
    to_come = 0 if online else half
    sizes = {
        "boxes": _Size(row, width),
        "types": _Size(row, half),
        "slots": _Size(row, half),
        "totals": _Size(totals, pooled, 0.7),
        "context": _Size(totals + to_come + pooled, context),
        "deeper": _Size(context, context),
        "value": _Size(context, 1, 0.1),
        "offsets": _Size(totals + to_come + context, width + half, 0.7),
        "action": _Size(row, width),
        "hidden": _Size(width, half),
        "gains": _Size(context, half, 0.1),
        "logit": _Size(half, 1, 0.02),
    }
    if not online:
        sizes["skus"] = _Size(situation.skus.shape[1], half)
        sizes["sku_offsets"] = _Size(totals, half, 0.5)
    return sizes


def _neutral_moments(size: int) -> Float[Array, "2 size"]:
    return jnp.stack([jnp.zeros(size, jnp.float32), jnp.ones(size, jnp.float32)])


def _standardised(
    values: Array, moments: Float[Array, "2 features"] | tuple[float, float]
) -> Array:
    mean, spread = jax.lax.stop_gradient(moments)
    return ((values - mean) * (1 / spread)).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def _normalised(values: Array) -> Array:
    return values * jax.lax.rsqrt((values**2).mean() + 1e-6)
