"""A controller is two pure functions, so one code serves the envs, the tuning and the training."""

import abc
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Float

from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.dynamics import Progress, Readings
from cculp_gym.env.transit.load import Load
from cculp_gym.env.transit.surprises import Journey


class Controller(eqx.Module):
    """Sets the unit from the planned load, the readings and a memory of its own."""

    def start(self, load: Load, readings: Readings) -> Any:
        """Give the memory before the first action."""
        return ()

    @abc.abstractmethod
    def act(self, load: Load, memory: Any, readings: Readings) -> tuple[Any, Float[Array, ""]]:
        """Give the next memory, and the action."""


def driven(controller: Controller, journey: Journey) -> tuple[Progress, Float[Array, " decisions"]]:
    """Play a whole journey, and give its end and the actions. It can be differentiated."""
    load = journey.load

    def advance(before: tuple[Progress, Readings, Any], _: None) -> tuple[Any, Array]:
        progress, readings, memory = before
        memory, action = controller.act(load, memory, readings)
        return (*dynamics.advance(journey, progress, action), memory), action

    progress, readings = dynamics.start(journey)
    first = (progress, readings, controller.start(load, readings))
    (end, _, _), actions = jax.lax.scan(advance, first, length=load.decisions)
    return end, actions


def avoidable_cost(controller: Controller, journey: Journey) -> Float[Array, ""]:
    """Give what a `journey` costs above its floor under a `controller`."""
    end, _ = driven(controller, journey)
    return dynamics.outcome(journey, end)["metrics"]["avoidable"]
