"""Tune the parameters of the greedy rules, on seeds from the first tuning seed up."""

import argparse
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
from benchmarks.coolant_instances import coolant_instance

import cculp_gym as cc
from cculp_gym.env.dynamics import REWARD_SCALE
from cculp_gym.env.seeds import SEED_SETS
from cculp_gym.policies import greedy as online
from cculp_gym.policies import heat_online
from cculp_gym.problem.task import Task
from cculp_gym.solvers import greedy as offline
from cculp_gym.solvers import online_pass
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.kernels.moves import checked_cost
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model

SCALES = ("small", "medium", "large")
# For each instance. Hundreds of caches of the usual size would fill the memory.
CACHE_ROWS = 4096
# Mean avoidable cost of some parameters, on each set of instances.
Measure = Callable[[np.ndarray], np.ndarray]


def offline_measure(sets: list[list[cc.Instance]]) -> Measure:
    models = [[for_solvers(cost_model(instance)) for instance in each] for each in sets]

    def avoidable(model: CostModel, parameters: offline.GreedyParameters) -> float:
        task, never = model.task, Deadline(None)
        plan = offline.repaired(task, offline.construct(task, never, parameters), never).plan
        return checked_cost(task, plan) + model.fixed_cost - model.floor

    def measure(values: np.ndarray) -> np.ndarray:
        parameters = offline.GreedyParameters(*values)
        return np.array([np.mean([avoidable(m, parameters) for m in each]) for each in models])

    return measure


def online_measure(seeds: range) -> Measure:
    def player(scale: str) -> Callable[[online.OnlineParameters], jax.Array]:
        core = cc.functional.make("CCULP-Online-v0", scale=scale)
        starts = jax.jit(jax.vmap(core.reset))(jax.vmap(jax.random.key)(np.array(seeds)))

        def cost(start: tuple, parameters: online.OnlineParameters) -> jax.Array:
            def step(carry: tuple, _: None) -> tuple:
                state, seen = carry
                charges = jnp.where(
                    seen.action_mask, online.charges(seen.observation, parameters), jnp.inf
                )
                state, seen = core.step(state, charges.argmin())
                return (state, seen), seen.reward

            rewards: jax.Array = jax.lax.scan(step, start, length=core.episode_steps)[1]
            return -rewards.sum() / REWARD_SCALE

        costs = jax.jit(jax.vmap(cost, in_axes=(0, None)))
        return lambda parameters: costs(starts, parameters).mean()

    players = [player(scale) for scale in SCALES]
    return lambda values: np.array([play(online.OnlineParameters(*values)) for play in players])


def heat_online_measure(seeds: range) -> Measure:
    def revealed(env: gym.Env, seed: int) -> tuple[Task, online_pass.Station, float]:
        """After an episode the rule knows every SKU, and can play them again in compiled code."""
        played = cc.play(env, policy := heat_online.HeatGreedy(), seed)
        simulator = policy.task.simulator
        rows = {k: v[:CACHE_ROWS].copy() for k, v in simulator._asdict().items() if "row_" in k}
        rows["row_key"][:] = 0
        task = policy.task._replace(simulator=simulator._replace(**rows))
        return task, policy.station, played.score.floor - played.score.operating

    def avoidable(task: Task, station: online_pass.Station, floor: float, values: Any) -> float:
        station = station._replace(parameters=online_pass.HeatParameters(*map(float, values)))
        plan, cost = PartialPlan.empty(task), np.empty((1, 1))
        first = np.array([online_pass.charge_actions(task, plan, station, 0)])
        online_pass.roll_out(
            task, plan, station, 0, first, np.arange(1, station.real_skus)[None], cost
        )
        return cost.item() - floor

    envs = [gym.make("CCULP-CoolantOnline-v0", scale=scale) for scale in SCALES]
    sets = [[revealed(env, seed) for seed in seeds] for env in envs]
    return lambda values: np.array(
        [np.mean([avoidable(*one, values) for one in each]) for each in sets]
    )


def tuned(measure: Measure, start: np.ndarray, trials: int, sensitivity: np.ndarray) -> np.ndarray:
    """Random search in log space, with a shrinking step, on the cost relative to the start's."""
    rng, first = np.random.default_rng(0), measure(start)
    best, least = start, first
    for step in np.geomspace(1.0, 0.1, trials):
        moved = rng.random(len(start)) < min(0.4, 4 / len(start))
        values = best * np.exp(step * moved * rng.normal(size=len(start)))
        costs = measure(values)
        if sensitivity @ (costs / first) < sensitivity @ (least / first):
            best, least = values, costs
    print("mean avoidable cost", first.round(1), "->", least.round(1))
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rule", choices=["offline", "heat-balance", "online", "heat-online"])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--trials", type=int, default=200)
    arguments = parser.parse_args()
    seeds = range(SEED_SETS["tuning"], SEED_SETS["tuning"] + arguments.seeds)
    start: Any
    if arguments.rule == "offline":
        envs = [("CCULP-v0", "large"), *(("CCULP-Fleet-v0", scale) for scale in SCALES)]
        sets = [[cc.generate(scale, seed, env=env) for seed in seeds] for env, scale in envs]
        # CCULP-v0 has far less to gain than the fleet, and must not be traded away for it.
        measure, start, sensitivity = offline_measure(sets), offline.TUNED, np.array([20, 1, 1, 1])
    elif arguments.rule == "heat-balance":
        sizes = {20: seeds, 100: seeds[: len(seeds) // 2], 400: seeds[: len(seeds) // 8 + 1]}
        sets = [[coolant_instance(seed, skus) for seed in some] for skus, some in sizes.items()]
        start = offline.TUNED_FOR_HEAT_BALANCE
        measure, sensitivity = offline_measure(sets), np.ones(len(sets))
    elif arguments.rule == "heat-online":
        measure, start = heat_online_measure(seeds), heat_online.TUNED
        sensitivity = np.ones(len(SCALES))
    else:
        measure, start, sensitivity = online_measure(seeds), online.TUNED, np.ones(len(SCALES))
    best = tuned(measure, np.array(start, float), arguments.trials, sensitivity)
    print(type(start)(*best.round(3).tolist()))


if __name__ == "__main__":
    main()
