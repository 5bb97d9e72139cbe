"""Playing a controller for one trip of CCULP-Transit-v0, and how a sweep does that."""

import time
from typing import Any

import gymnasium as gym

from cculp_gym.evaluation.evaluator import Evaluator
from cculp_gym.evaluation.jobs import Job, Row
from cculp_gym.problem.errors import InputError


def drive(env: gym.Env, controller: Any, seed: int | None = None) -> dict[str, float]:
    """Play one episode of CCULP-Transit-v0, and give its costs, its metrics and its `seconds`.

    Args:
        env: One made by `gym.make`.
        controller: `"planned"`, `"thermostat"`, `"mpc"`, `"agent"` or `"hindsight"`; a function of
            the observation, or `"file.py:name"` for one; a `training.Controller`; `.npz` weights;
            or a Stable-Baselines3 model or its `.zip`.
        seed: That of `reset`.
    """
    # Equinox is slow to import, and most users of the package need none of it.
    from cculp_gym.policies.transit.registry import make_driver

    if not (isinstance(env, gym.Env) and hasattr(type(env.unwrapped), "journey")):
        raise InputError(f'env must be one made by gym.make("CCULP-Transit-v0"), got {env!r}')
    driver = make_driver(controller)
    observation, _ = env.reset(seed=seed)
    started = time.perf_counter()
    driver.reset(env)
    seconds = time.perf_counter() - started
    done = False
    while not done:
        started = time.perf_counter()
        action = driver(env, observation)
        seconds += time.perf_counter() - started
        observation, _, done, truncated, info = env.step(action)
        if truncated and not done:
            raise InputError("a wrapper has truncated the episode, so it has no cost; remove it")
    return info["cost"] | info["metrics"] | {"seconds": seconds}


class TransitEvaluator(Evaluator):
    """Plays any controller, and reports energy, spoilage and penalty apart."""

    def baselines(self, env: str) -> list[str]:
        """Name the two tuned rules, the trained network and the yardstick."""
        return ["thermostat", "mpc", "agent", "hindsight"]

    def make_policy(self, policy: Any, time_limit: float | None) -> Any:
        """Make a driver. No controller heeds a time limit."""
        from cculp_gym.policies.transit.registry import make_driver

        return make_driver(policy)

    def play(self, job: Job, policy: Any) -> Row:
        """Drive the trip of the job's seed."""
        return drive(self.kept_env(job.suite), policy, job.seed)
