"""Playing one policy for one episode of a loading env."""

import dataclasses
import time
from typing import Any

import gymnasium as gym

from cculp_gym.policies.registry import make_policy
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.scoring import Score


@dataclasses.dataclass(frozen=True)
class Played:
    """What one episode came to."""

    plan: Plan = dataclasses.field(repr=False)
    score: Score
    episode_return: float
    masked_actions: int
    seconds: float  # in the policy; the env's own time is left out
    evaluations: int | None
    bound: float | None


def play(env: gym.Env, policy: Any, seed: int | None = None) -> Played:
    """Reset `env` with `seed`, and play to the end. `policy` is as for `make_policy`."""
    require_loading_env(env)
    policy = make_policy(policy)
    observation, info = env.reset(seed=seed)
    briefing = env.get_wrapper_attr("briefing")()
    policy.warm_up(briefing)
    # Online, the env's seed would let a policy generate the future.
    policy_seed = 0 if briefing.instance is None else seed or 0
    started = time.perf_counter()
    policy.reset(briefing, policy_seed)
    seconds = time.perf_counter() - started

    episode_return = 0.0
    masked_actions = 0
    done = False
    while not done:
        started = time.perf_counter()
        try:
            action = policy(observation, info["action_mask"])
        except Exception as error:
            if env.observation_space != env.unwrapped.observation_space:
                error.add_note("A wrapper has changed the observation, which our policies read.")
            raise
        seconds += time.perf_counter() - started
        observation, reward, done, truncated, info = env.step(action)
        if truncated and not done:
            raise InputError(
                f"a wrapper has truncated the episode before the last of its {len(briefing.order)} "
                "SKUs, so there is no plan to score; remove it, or raise max_episode_steps"
            )
        episode_return += float(reward)
        masked_actions += info["masked_action"]

    plan = env.get_wrapper_attr("plan")
    # No score is reported for a plan that the checker has not seen.
    check_plan(env.get_wrapper_attr("instance"), plan)
    return Played(
        plan=plan,
        score=_score_in(info),
        episode_return=episode_return,
        masked_actions=masked_actions,
        seconds=seconds,
        evaluations=policy.evaluations,
        bound=policy.bound,
    )


def require_loading_env(env: object) -> None:
    """Raise an error unless this is a single Gymnasium env that loads SKUs."""
    if not isinstance(env, gym.Env):
        raise InputError(f"env must be one made by gym.make, got {env!r}")
    if not env.has_wrapper_attr("briefing"):
        raise InputError(f"env must be a loading env, which ends with a plan, got {env}")


def _score_in(last_info: dict[str, Any]) -> Score:
    metrics = {name: value for name, value in last_info["metrics"].items() if name != "avoidable"}
    if not metrics["boxes"]:
        metrics["peak_c"] = None
    return Score(**last_info["cost"], **metrics)
