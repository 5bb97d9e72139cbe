"""What a policy may know when an episode starts."""

import dataclasses

import numpy as np

from cculp_gym.env.layout import Layout
from cculp_gym.problem.instance import Instance


@dataclasses.dataclass(frozen=True)
class Briefing:
    env_id: str
    layout: Layout
    instance: Instance
    order: np.ndarray  # each step's index into `instance.skus`
