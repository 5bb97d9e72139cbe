"""The form in which the Gymnasium and SB3 envs give their observation and their `info`."""

import dataclasses
import math
from typing import Any

import gymnasium as gym
import numpy as np
from jaxtyping import Int8

from cculp_gym.env.core import Core
from cculp_gym.env.family import family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.spaces import observation_space
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.thermal.scoring import Score

INFO_FORMS = ("varying", "constant")
_ZEROS: list[Any] = [0 if field.type is int else 0.0 for field in dataclasses.fields(Score)]
_NO_SCORE = Score(*_ZEROS)


class Reporting:
    """What a shell's arguments `info` and `mask_key` ask for."""

    def __init__(self, core: Core, info: str | None, mask_key: str | None) -> None:
        if info is None:
            info = family_of(core.layout).default_info
        require_known("info", info, INFO_FORMS)
        taken = list(core.observation_space)
        if mask_key is not None and (not isinstance(mask_key, str) or mask_key in ["", *taken]):
            raise InputError(f"mask_key must be a name other than {taken}, got {mask_key!r}")
        self.is_constant = info == "constant"  # every `info` has the same keys and shapes
        self._mask_key = mask_key

    def observation_space(self, layout: Layout) -> gym.spaces.Dict:
        """Make the space of what `with_mask` returns for one env."""
        return observation_space(layout, self._mask_key)

    def with_mask(
        self, observation: HostObservation, mask: Int8[np.ndarray, "*envs actions"]
    ) -> HostObservation:
        """Add the mask to the observation, if it has a key there."""
        if self._mask_key is not None:
            observation[self._mask_key] = mask.astype(np.float32)
        return observation


def outcome(score: Score, seed: int) -> dict[str, Any]:
    """Give the entries of a constant `info` that tell how an episode has ended."""
    metrics = score.metrics
    if score.peak_c is None:
        metrics["peak_c"] = math.nan
    return {"cost": score.cost, "metrics": metrics, "seed": np.uint64(seed)}


_NO_OUTCOME = outcome(_NO_SCORE, 0)


def no_outcome() -> dict[str, Any]:
    """Give the same entries for the steps before the last, in which they are zero."""
    zeros = _NO_OUTCOME
    return {"cost": zeros["cost"].copy(), "metrics": zeros["metrics"].copy(), "seed": zeros["seed"]}
