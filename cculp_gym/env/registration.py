"""The Gymnasium ids."""

import gymnasium as gym

from cculp_gym.problem.generators import GENERATORS


def register_envs() -> None:
    for env_id in GENERATORS:
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="cculp_gym.env.single:CculpEnv",
                vector_entry_point="cculp_gym.env.vector:CculpVectorEnv",
                kwargs={"env_id": env_id},
            )
