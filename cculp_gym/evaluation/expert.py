"""A solver's plan as steps to imitate."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.env.state import HostObservation
from cculp_gym.evaluation.episode import require_loading_env
from cculp_gym.files.documents import as_plan
from cculp_gym.policies.equivalent import equivalent_actions
from cculp_gym.policies.replay import PlanPolicy
from cculp_gym.problem.arrays.dtypes import stacked
from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import Solution, solve


@dataclasses.dataclass(frozen=True)
class ExpertData:
    """One episode of an expert. The first axis of each array runs over the steps."""

    observations: HostObservation
    action_masks: Bool[np.ndarray, "steps actions"]
    actions: Int[np.ndarray, " steps"]
    equivalent_actions: Bool[np.ndarray, "steps actions"]  # the action played is one of them
    rewards: Float[np.ndarray, " steps"]
    plan: Plan = dataclasses.field(repr=False)


def expert_data(
    env: gym.Env, expert: Any = "search", seed: int | None = None, time_limit: float | None = None
) -> ExpertData:
    """Reset `env` with `seed`, play the plan of an `expert`, and record each step.

    Args:
        env: A loading env. In an online one, the expert plans in hindsight, with all the SKUs.
        expert: What `solve` takes as a solver, or a plan or a solution for the env's instance.
        seed: As for `reset`.
        time_limit: In seconds, for a solver.
    """
    require_loading_env(env)
    observation, info = env.reset(seed=seed)
    instance = env.get_wrapper_attr("instance")
    briefing = dataclasses.replace(env.get_wrapper_attr("briefing")(), instance=instance)
    is_plan = isinstance(expert, Plan | Solution | dict)
    plan = as_plan(expert if is_plan else solve(instance, expert, seed or 0, time_limit))
    policy = PlanPolicy(plan)
    policy.reset(briefing)

    steps: list[tuple[Any, ...]] = []
    for _ in briefing.order:
        mask = info["action_mask"].astype(bool)
        action = policy(observation, mask)
        following, reward, _, _, info = env.step(action)
        steps.append((observation, mask, action, reward))
        observation = following
    observations, masks, actions, rewards = stacked(steps)
    alike = equivalent_actions(
        instance, index_plan(instance, plan), briefing.layout, briefing.order
    )
    return ExpertData(observations, masks, actions, alike & masks, rewards, plan)
