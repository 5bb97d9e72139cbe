"""What a policy may know when an episode starts."""

import dataclasses

import numpy as np

from cculp_gym.env.layout import Layout
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.base import TemplateGenerator
from cculp_gym.problem.instance import Depot, Instance


@dataclasses.dataclass(frozen=True)
class Briefing:
    """In the online env it holds nothing that depends on the SKUs but their number."""

    env_id: str
    layout: Layout
    order: np.ndarray  # each step's index into the instance's SKUs
    depot: Depot
    instance: Instance | None  # None online
    generator: TemplateGenerator | None = None  # online: the source of the SKUs, if it is known

    def whole_instance(self) -> Instance:
        if self.instance is None:
            raise InputError(
                f"{self.env_id} does not show the SKUs to come, so no offline solver or plan can "
                "play it; `evaluate` reports solvers there as hindsight"
            )
        return self.instance
