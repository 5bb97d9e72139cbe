"""The trained controller: a small network over the SKUs, which reads the estimated state."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.env.transit.dynamics import Readings
from cculp_gym.env.transit.load import Load
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.transit import features
from cculp_gym.policies.transit.base import Controller
from cculp_gym.policies.transit.estimator import Estimate, first_estimate, updated
from cculp_gym.policies.tree_files import load_tree, save_tree, weights_header

ARCHITECTURE = "transit-1"
_POOLS = 3


class TransitNetwork(Controller):
    """Reads each SKU with one small network, pools them, and gives a set-point with another."""

    of_skus: list[eqx.nn.Linear]
    of_vehicle: list[eqx.nn.Linear]
    width: int = eqx.field(static=True)

    def __init__(self, key: PRNGKeyArray, width: int = 24) -> None:
        sku_key, vehicle_key = jax.random.split(key)
        pooled = _POOLS * width + features.OF_THE_VEHICLE
        self.of_skus = _layers(sku_key, (features.OF_A_SKU, width, width))
        self.of_vehicle = _layers(vehicle_key, (pooled, 3 * width, 3 * width, 1))
        self.width = width

    def start(self, load: Load, readings: Readings) -> Estimate:
        """Its memory is the estimate."""
        return first_estimate(load, readings)

    def act(
        self, load: Load, memory: Estimate, readings: Readings
    ) -> tuple[Estimate, Float[Array, ""]]:
        """Update the estimate, and read it."""
        estimate = updated(load, memory, readings)
        seen = features.read(load, estimate, readings)
        skus = jax.nn.relu(_through(self.of_skus, seen.skus))
        pooled = [seen.stake @ skus, seen.exposure @ skus, (seen.is_real[:, None] * skus).max(0)]
        (output,) = _through(self.of_vehicle, jnp.concatenate([*pooled, seen.vehicle]))
        return estimate, jnp.tanh(output)

    def save(self, path: PathLike, command: str) -> None:
        """Write the weights to `path`, with the `command` that trained them."""
        header = {"architecture": ARCHITECTURE, "env": TRANSIT_ENV, "command": command}
        save_tree(path, header | {"width": self.width}, self)

    @classmethod
    def load(cls, path: PathLike) -> "TransitNetwork":
        """Read what `save` wrote to `path`."""
        header = weights_header(path, ARCHITECTURE, ("width",), ())
        return load_tree(path, eqx.filter_eval_shape(cls, jax.random.key(0), header["width"]))


def _layers(key: PRNGKeyArray, sizes: tuple[int, ...]) -> list[eqx.nn.Linear]:
    keys = jax.random.split(key, len(sizes) - 1)
    return [
        eqx.nn.Linear(inputs, outputs, dtype=jnp.float32, key=own)
        for inputs, outputs, own in zip(sizes[:-1], sizes[1:], keys, strict=True)
    ]


def _through(layers: list[eqx.nn.Linear], values: Array) -> Array:
    """Apply layers along the last axis, with a ReLU between them."""
    for number, layer in enumerate(layers):
        assert layer.bias is not None
        values = (jax.nn.relu(values) if number else values) @ layer.weight.T + layer.bias
    return values
