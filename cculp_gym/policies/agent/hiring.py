"""The sets of vehicles that an agent may mean to hire, and what their scorer reads of each."""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from cculp_gym.policies.agent.market import View
from cculp_gym.policies.agent.reading import Scene
from cculp_gym.problem.arrays import Array

# In a larger fleet, vehicles are hired in this many groups.
_MOST_GROUPS = 8
HIRE_FEATURES = 8


class Hires(NamedTuple):
    described: Array  # [H, HIRE_FEATURES]
    cost: Array  # [H] the market's estimate
    level: Array  # [H] its mean price


def vehicle_sets(scene: Scene) -> Array:
    """[H, Z] the zones of each set."""
    site = scene.site
    groups = min(site.vehicles, site.layout.zones, _MOST_GROUPS)
    sets = np.array(list(itertools.product((1, 0), repeat=groups))[:-1], np.float32)
    # Like vehicles may share their zones, and then only one of them stands for all.
    rank = jnp.cumsum(scene.vehicle_zones.any(1)) - 1
    return jnp.asarray(sets)[:, rank % groups] @ scene.vehicle_zones


def describe_hire(view: View) -> Hires:
    scene, now, market = view.scene, view.now, view.market
    hired = market.hired
    boxes: Array = sum(market.need)
    shares = hired / jnp.maximum(scene.in_vehicle(jnp.ones_like(hired)), 1)
    idle = shares * jnp.maximum(1 - 10 * scene.in_vehicle(boxes), 0)
    described = [
        shares.sum() / 2,
        jnp.linalg.norm(scene.ring() @ shares) / (shares.sum() + 1e-6),
        jnp.minimum(boxes.sum() / (hired @ now.places + 1e-6), 2),
        jnp.tanh(3 * (1 - hired) @ boxes),
        jnp.log1p(market.level),
        jnp.arcsinh(view.outcome.cost) / 3,
        jnp.log1p(market.type_rent.max()),
        jnp.log1p(boxes.sum()) / 3,
    ]
    # Without the strain, a set that is far too small would look cheap.
    cost = view.cost_to_go() + view.outcome.strain + idle @ now.vehicle_fee
    return Hires(jnp.stack(described), cost, market.level)
