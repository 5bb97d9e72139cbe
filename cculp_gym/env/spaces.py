"""The observation space of a layout."""

from typing import cast

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.lib.stride_tricks import as_strided

from cculp_gym.env.family import family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import HostObservation


def observation_space(layout: Layout, mask_key: str | None = None) -> gym.spaces.Dict:
    """Make the space, which also holds the action mask if that is given a key."""
    shapes = family_of(layout).observation_shapes(layout)
    if mask_key is not None:
        shapes[mask_key] = (layout.actions,)
    return gym.spaces.Dict(
        {name: gym.spaces.Box(0, 1, shape, np.float32) for name, shape in shapes.items()}
    )


def batched_space(single: gym.spaces.Dict, envs: int) -> gym.spaces.Dict:
    """Do as `batch_space`, whose copies of the limits take more memory than two observations."""
    batched = cast("gym.spaces.Dict", batch_space(single, envs))
    for name, box in batched.items():
        for limit in ("low", "high", "bounded_below", "bounded_above"):
            own = getattr(single[name], limit).copy()
            # PyTorch would warn of a view from `broadcast_to`, which cannot be written to.
            setattr(box, limit, as_strided(own, box.shape, (0, *own.strides)))
    return batched


def blank_observation(layout: Layout) -> HostObservation:
    """Make an observation of zeros for a `layout`, on which a network can be compiled."""
    space = observation_space(layout)
    return {name: np.zeros(box.shape or (), np.float32) for name, box in space.items()}
