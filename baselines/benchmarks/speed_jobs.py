"""Jobs that play whole Large episodes, through each of the ways into an env."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from tools.timing import Job, waiting_job

import cculp_gym as cc

# The state of an env, ours or Jumanji's, and its last time step.
Now = tuple[Any, Any]


def first_legal(mask: Bool[Array, "*actions"]) -> Int[Array, ""]:
    """Take an argmax in the form that XLA runs fastest, so that it costs next to nothing."""
    last = mask.size - 1
    return last - (mask.ravel() * jnp.arange(last, -1, -1.0)).max().astype(jnp.int32)


def episodes_job(env: Any, act: Callable[[Any], Int[Array, "..."]], steps: int, batch: int) -> Job:
    """Reset and play whole episodes. Each time step is kept as a policy would receive it."""

    def episode(key: PRNGKeyArray) -> tuple[object, Float[Array, " steps"]]:
        def step(now: Now, _: None) -> tuple[Now, Float[Array, ""]]:
            state, seen = now
            state, seen = env.step(state, act(seen))
            # The barrier makes XLA compute every observation, though only the mask is read.
            return (state, jax.lax.optimization_barrier(seen)), seen.reward

        (_, last), rewards = jax.lax.scan(step, env.reset(key), length=steps)
        return last.observation, rewards

    play = jax.jit(jax.vmap(episode))
    keys = jax.random.split(jax.random.PRNGKey(0), batch)
    return waiting_job(lambda: play(keys), batch * steps)


def cculp_jobs(env_id: str, batch_sizes: tuple[int, ...]) -> list[Job]:
    """Play an env's functional core at each batch size."""
    core = cc.functional.make(env_id, scale="large")
    return [
        episodes_job(core, lambda seen: first_legal(seen.action_mask), core.episode_steps, batch)
        for batch in batch_sizes
    ]


def autoreset_job(batch: int, episodes: int = 2) -> Job:
    """Play with `step_batch`, which starts a new episode wherever one ends."""
    core = cc.functional.make("CCULP-v0", scale="large")

    def step(now: Now, key: PRNGKeyArray) -> tuple[Now, Float[Array, " envs"]]:
        state, seen = now
        state, seen = core.step_batch(state, jax.vmap(first_legal)(seen.action_mask), key)
        return (state, jax.lax.optimization_barrier(seen)), seen.reward

    key = cc.functional.key(0)
    keys = jax.random.split(key, episodes * core.episode_steps)
    play = jax.jit(lambda now: jax.lax.scan(step, now, keys))
    first = core.reset_batch(key, batch)
    return waiting_job(lambda: play(first), batch * len(keys))


def binpack_jobs(batch_sizes: tuple[int, ...]) -> list[Job]:
    """Play Jumanji's BinPack at several batch sizes."""
    import jumanji

    env = jumanji.make("BinPack-v2")
    items = env.generator.max_num_items

    def act(seen: Any) -> Int[Array, " 2"]:
        return jnp.stack(jnp.divmod(first_legal(seen.observation.action_mask), items))

    return [episodes_job(env, act, items, batch) for batch in batch_sizes]


def gym_job(env: gym.Env, act: Callable[[dict], int]) -> Job:
    """Play one episode of a Gymnasium env."""

    def episode() -> int:
        _, info = env.reset()
        done = False
        steps = 0
        while not done:
            _, _, terminated, truncated, info = env.step(act(info))
            done = terminated or truncated
            steps += 1
        return steps

    return episode


def vector_job(env_id: str, batch: int) -> Job:
    """Play one episode in each env of `gym.make_vec`."""
    env = gym.make_vec(env_id, batch, scale="large")

    def episodes() -> int:
        _, info = env.reset()
        done = False
        steps = 0
        while not done:
            _, _, terminated, _, info = env.step(info["action_mask"].argmax(1))
            done = terminated[0]
            steps += batch
        return steps

    return episodes


def single_job(env_id: str) -> Job:
    """Play one episode of `gym.make`."""
    return gym_job(gym.make(env_id, scale="large"), lambda info: info["action_mask"].argmax())


def sb3_job(env_id: str, batch: int) -> Job:
    """Play one episode in each env of the vector env for Stable-Baselines3."""
    from cculp_gym.sb3 import BatchedVecEnv

    env = BatchedVecEnv(env_id, batch, scale="large")
    env.reset()

    def episodes() -> int:
        done = False
        steps = 0
        while not done:
            _, _, dones, _ = env.step(env.action_masks().argmax(1))
            done = dones[0]
            steps += batch
        return steps

    return episodes
