"""Imitates the plans of `search`, and then runs agents/ppo.py while it goes on imitating a little.

Plans teach how to share out scarce coolant over a long day, which rewards hardly reach back to.
PPO then teaches what to do after a mistake, which no plan shows. docs/training.md has the method.

Run the same command again to resume. Plans are kept in a folder, and are made only once.
"""

import argparse
import functools
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import ppo
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from ppo import Learner, Network, Settings
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.training import Layout, Scene, escaped_output, read_scene

# Far from the seeds of validation, of tuning and of any published figure.
FIRST_SEED = 1_010_000
EXAMPLES_IN_A_GRADIENT = 256
# Opening costs that differ by less than this are equal but for rounding.
SAME_COST = 1e-6


class Lesson(NamedTuple):
    """The plans of one scale."""

    preset: str | None
    scale: str
    plans: int
    time_limit_s: float

    @property
    def name(self) -> str:
        """The name of its folder of plans."""
        return f"{self.preset or 'default'}-{self.scale}-{self.time_limit_s:g}s"


class Examples(NamedTuple):
    """Steps of the expert. Those of a whole lesson are kept on the host."""

    totals: Float[Array, "steps totals"]
    types: Float[Array, "steps type_features types"]
    slots: Float[Array, "steps slot_features slots"]
    features: Float[Array, "steps features candidates"]  # in float16, to halve the memory
    legal: Bool[Array, "steps candidates"]
    is_right: Bool[Array, "steps candidates"]


def parse_lessons(text: str) -> list[Lesson]:
    """Read a text such as `large=1200x0.2,varied:xlarge=40x4`."""
    lessons = []
    for part in text.split(","):
        name, _, size = part.partition("=")
        preset, _, scale = name.rpartition(":")
        plans, _, seconds = size.partition("x")
        try:
            lessons.append(Lesson(preset or None, scale, ppo.count(plans), ppo.amount(seconds)))
        except (ValueError, argparse.ArgumentTypeError):
            raise cc.InputError(
                f"--lessons has {part!r}, where it needs SCALE=PLANSxSECONDS, as in large=1200x0.2"
            ) from None
    return lessons


def parse_arguments(argv: list[str]) -> Settings:
    """Read the command line, which has all the flags of ppo.py too."""
    parser = ppo.make_parser()
    parser.description = __doc__
    parser.set_defaults(env="CCULP-Coolant-v0", output=Path("runs/imitate"))
    add = parser.add_argument
    add("--lessons", default="large=1200x0.2", help="SCALE=PLANSxSECONDS, with commas")
    add("--plans", default="runs/plans", help="folder in which the plans are kept")
    add("--gradients", type=int, default=3000, help="of imitation, before PPO; it may be 0")
    add("--imitation-rate", type=ppo.amount, default=4e-3, help="their peak learning rate")
    add("--rehearsals", type=ppo.count, default=8, help="gradients of imitation in each update")
    settings = ppo.parse_arguments(argv, parser)
    if settings.gradients < 0:
        parser.error("--gradients must be at least 0")
    return settings


# Examples


def right_candidates(
    rows: Float[Array, "actions features"],
    equivalent: Bool[Array, " actions"],
    actions: Int[Array, " candidates"],
    legal: Bool[Array, " candidates"],
    layout: Layout,
) -> Bool[Array, " candidates"]:
    """Flag the candidates that count as the expert's action.

    Its choice among a vehicle's slots is all but arbitrary, so a new box is right in the cheapest.
    An open box that is no candidate is stood in for by the most alike that are. To drop such a
    step would teach the network to open too many boxes.
    """
    names = cc.COOLANT_ACTION_FEATURES if layout.heat_balance else cc.ACTION_FEATURES
    named = dict(zip(names, rows.T, strict=True))
    box_type = jnp.round(named["column"] * layout.columns) % layout.types
    own = equivalent.argmax()
    is_new = named["new_box"][own] > 0
    same_kind = legal & (named["new_box"][actions] == named["new_box"][own])
    alike = same_kind & (box_type[actions] == box_type[own])
    alike &= named["vehicle"][actions] == named["vehicle"][own]
    opening_cost = named["opening_cost"][actions]
    cheapest = alike & (opening_cost <= opening_cost.min(initial=1, where=alike) + SAME_COST)
    exact = legal & equivalent[actions] & ~is_new
    return jnp.select([exact.any(), cheapest.any()], [exact, cheapest], same_kind)


@functools.partial(jax.jit, static_argnames=("layout", "boxes"))
def read_episode(
    observations: ppo.Observation,
    equivalent: Bool[Array, "steps actions"],
    layout: Layout,
    boxes: int,
) -> Examples:
    """Turn the steps of one episode into examples."""

    def read(step: tuple[ppo.Observation, Bool[Array, " actions"]]) -> Examples:
        observation, own = step
        scene, (actions, features, legal) = read_scene(observation, layout, boxes)
        is_right = right_candidates(observation["actions"], own, actions, legal, layout)
        arrays = (scene.totals, scene.types, scene.slots, features.astype(jnp.float16))
        return Examples(*arrays, legal, is_right)

    return jax.lax.map(read, (observations, equivalent))


def plan_of(env: gym.Env, seed: int, lesson: Lesson, settings: Settings) -> cc.Plan:
    """Load the plan of a seed, or else search for one and save it."""
    path = Path(settings.plans, settings.env, lesson.name, f"{seed}.json")
    if not path.exists():
        env.reset(seed=seed)
        solution = cc.solve(env.get_wrapper_attr("instance"), "search", 0, lesson.time_limit_s)
        path.parent.mkdir(parents=True, exist_ok=True)
        cc.save_plan(solution.plan, path)
    return cc.load_plan(path)


def examples_of(lesson: Lesson, settings: Settings) -> Examples:
    """Replay all the plans of a lesson."""
    env = gym.make(settings.env, scale=lesson.scale, preset=lesson.preset)
    layout = env.get_wrapper_attr("layout")
    episodes = []
    seeds = range(FIRST_SEED, FIRST_SEED + lesson.plans)
    for seed in tqdm(seeds, lesson.name, disable=settings.quiet):
        data = cc.expert_data(env, plan_of(env, seed, lesson, settings), seed)
        episode = read_episode(data.observations, data.equivalent_actions, layout, settings.boxes)
        episodes.append(jax.device_get(episode))
    env.close()
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *episodes)


def batches(lessons: list[Examples], key: PRNGKeyArray) -> Iterator[list[Examples]]:
    """Draw examples from each lesson in proportion to its steps, without end."""
    random = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    steps = [len(examples.totals) for examples in lessons]
    counts = [math.ceil(EXAMPLES_IN_A_GRADIENT * own / sum(steps)) for own in steps]
    while True:
        picks = [random.integers(own, size=count) for own, count in zip(steps, counts, strict=True)]
        pairs = zip(lessons, picks, strict=True)
        yield [Examples(*(array[own] for array in examples)) for examples, own in pairs]


# Learning


def loss(network: Network, batch: list[Examples]) -> Float[Array, ""]:
    """Return the mean surprise at the expert's step, for which any right candidate will do."""

    def surprise(step: Examples) -> Float[Array, ""]:
        features = jnp.asarray(step.features, jnp.float32)
        # The first candidates are the open boxes, and the rest are one for each type and slot.
        open_boxes = len(step.legal) - step.types.shape[1] * step.slots.shape[1]
        scene = Scene(step.totals, features[:, :open_boxes], step.types, step.slots)
        logits, _ = network(scene, features)
        in_all = jax.nn.logsumexp(logits, where=step.legal)
        return in_all - jax.nn.logsumexp(logits, where=step.is_right)

    return jnp.concatenate([jax.vmap(surprise)(examples) for examples in batch]).mean()


@jax.jit
def imitate(learner: Learner, batch: list[Examples], peak_rate: float, done: float) -> Learner:
    """Take one gradient."""
    gradient = jax.grad(loss)(learner.network, batch)
    return ppo.descend(learner, gradient, peak_rate * ppo.share_of_peak_rate(done))


def taught(learner: Learner, lessons: list[Examples], settings: Settings) -> Learner:
    """Take all the gradients that come before PPO."""
    drawn = batches(lessons, cc.functional.key(settings.seed))
    for index in tqdm(range(settings.gradients), "imitating", disable=settings.quiet):
        done = (index + 0.5) / settings.gradients
        # Waiting keeps batches from piling up in memory.
        learner = imitate(learner, next(drawn), settings.imitation_rate, done)
        jax.block_until_ready(learner)
    totals = np.vstack([examples.totals for examples in lessons])
    return learner._replace(network=learner.network.having_seen(jnp.asarray(totals)))


def train(settings: Settings) -> list[ppo.Entry]:
    """Make any plans that are missing, run what is left of the training, and return the log."""
    started = time.perf_counter()
    wanted = parse_lessons(settings.lessons)
    for lesson in wanted:
        # A wrong scale is then refused before anything is compiled.
        cc.functional.make(settings.env, scale=lesson.scale, preset=lesson.preset)
    by_scale = {name: ppo.make_core(settings.env, name) for name in settings.scales.split(",")}
    cores = list(by_scale.values())
    play, reinforce = ppo.on_all_devices(cores, settings)
    validate = ppo.make_validation(by_scale, settings.validation_seeds)
    run = ppo.RunFolder(settings, cores, started_by=__file__)
    learner = run.start(ppo.first_network(cores, play, settings))
    lessons = [examples_of(lesson, settings) for lesson in wanted]
    if not run.log:
        learner = taught(learner, lessons, settings)
        ppo.require_finite(learner.network, 0, settings.output)
        entry = {"update": 0, "steps": 0, "seconds": time.perf_counter() - started}
        run.record(learner, entry | {"training_cost": math.nan} | validate(learner.network))

    def learn(learner: Learner, played: list[ppo.Steps], key: PRNGKeyArray, done: float) -> Learner:
        learner = reinforce(learner, played, key, done)
        drawn = batches(lessons, key)
        for _ in range(settings.rehearsals):
            learner = imitate(learner, next(drawn), settings.learning_rate, done)
        return learner

    ppo.run_updates(learner, run, play, learn, validate, settings)
    return run.log


@escaped_output()
def main(argv: list[str]) -> None:
    """Train as the command line says."""
    try:
        ppo.report(train(parse_arguments(argv)))
    except cc.InputError as error:
        sys.exit(f"imitate.py: error: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
