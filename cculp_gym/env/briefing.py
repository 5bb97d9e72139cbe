"""What a policy may know beside its observations."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Int

from cculp_gym.env.layout import Layout
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.base import TemplateGenerator
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import Sku


@dataclasses.dataclass
class Hand:
    """The SKU that is to be placed now. The env that gave the briefing puts in each as it comes.

    The hand has no link back to the env, so it cannot lead to the SKUs to come. It is empty once
    the episode is over, and in a briefing from the functional core, which can change nothing.
    """

    step: int | None = None  # how many SKUs came before this one
    sku: Sku | None = None
    arrays: Any = None  # the same SKU as the env's family simulates it


@dataclasses.dataclass(frozen=True)
class Briefing:
    """What a policy is told when an episode starts.

    Online, it holds nothing that depends on the SKUs to come but their number.
    """

    env_id: str
    layout: Layout
    order: Int[np.ndarray, " skus"]  # each step's index into the instance's SKUs
    depot: Depot
    instance: Instance | None  # None online
    generator: TemplateGenerator | None = None  # online: the source of the SKUs, if it is known
    hand: Hand = dataclasses.field(default_factory=Hand, repr=False, compare=False)

    def whole_instance(self) -> Instance:
        """Give the instance with all its SKUs, or raise an error if the env is online."""
        if self.instance is None:
            raise InputError(
                f"{self.env_id} does not show the SKUs to come, so no solver, plan or agent that "
                "tries whole episodes can play it; "
                "`evaluate` reports solvers there as hindsight"
            )
        return self.instance
