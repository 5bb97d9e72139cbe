"""Train the package's network with rollouts and updates wholly on the device.

It may first imitate a solver (see imitation.py). Then it runs REINFORCE with a shared baseline, as
in POMO (Kwon et al., 2020): each instance is played several times, and each episode is judged
against the others. Run the same command again to resume. The best weights are OUTPUT/best.npz,
which `cculp evaluate --policies` takes.
"""

import argparse
import functools
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from imitation import Lessons, load_lessons, teachers_choices
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from run_folder import Learner, RunFolder
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.env.dynamics import REWARD_SCALE
from cculp_gym.evaluation.frozen import SEED_SETS
from cculp_gym.functional import Core
from cculp_gym.policies.agent import storage
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.rollout import Steps, rollout

# Added to the spread of an instance's costs, in money, so that a near tie is no strong signal.
LEAST_SPREAD = 1.0
# These may differ when a run resumes.
FREE_ARGUMENTS = ("output", "devices", "quiet")

# From the network and a key: the loss on one instance, and what it cost to play.
Loss = Callable[[Network, jax.Array], tuple[jax.Array, jax.Array]]


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    formatter = argparse.ArgumentDefaultsHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    add = parser.add_argument
    add("--env", default="CCULP-v0", help="env id")
    add("--scales", default="large", help="with commas: updates take turns, the last validates")
    add("--seed", type=int, default=0, help="of the first weights and the training instances")
    add("--imitate", type=int, default=0, help="updates of imitation, before the others")
    add("--lessons", type=positive, default=1000, help="instances to solve for that, per scale")
    add("--imitation-instances", type=positive, default=16, help="in each such update")
    add("--imitation-rate", type=float, default=5e-3, help="its peak learning rate")
    add("--updates", type=positive, default=1000, help="of REINFORCE")
    add("--instances", type=positive, default=16, help="in each such update")
    add("--rollouts", type=positive, default=8, help="of each instance")
    add("--learning-rate", type=float, default=1.5e-3, help="its peak")
    add("--step-share", type=float, default=0.2, help="of an episode's steps to learn from")
    add("--width", type=positive, default=32, help="of the network")
    add("--start-from", type=Path, help="weights to begin with, of any env")
    add("--validate-every", type=positive, default=100, help="updates; also saves a checkpoint")
    add("--validation-seeds", type=positive, default=200, help="from the first validation seed up")
    add("--devices", type=positive, default=None, help="to spread over; None takes all")
    add("--output", type=Path, default=Path("runs/jax"), help="folder for logs and weights")
    add("--quiet", action="store_true", help="show no progress bar")
    arguments = parser.parse_args(argv)
    if arguments.rollouts < 2 or arguments.imitate < 0 or not 0 < arguments.step_share <= 1:
        parser.error(
            "needs --rollouts of 2 or more, --imitate of 0 or more, --step-share in (0, 1]"
        )
    return arguments


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def weighted_log_likelihood(
    network: Network, steps: Steps, weight: jax.Array, share: float, key: jax.Array, core: Core
) -> jax.Array:
    """The mean over episodes of `weight` times the log-probability of what was wanted.

    A step at which the policy was sure has next to no gradient. Sampling steps by their doubt, and
    weighting them back, gives the same gradient on average for a fraction of the work.
    """
    doubt = (1.01 - steps.probability) * (jnp.abs(weight)[:, None] + 0.1)
    chance = doubt.ravel() / doubt.sum()
    count = max(1, round(share * chance.size))
    marks = (jnp.arange(count) + jax.random.uniform(key)) / count
    picked = jnp.minimum((jnp.cumsum(chance) < marks[:, None]).sum(1), chance.size - 1)
    episode, step = jnp.divmod(picked, doubt.shape[1])
    seen, wanted = jax.tree.map(lambda leaf: leaf[episode, step], (steps.seen, steps.wanted))
    scores = jax.vmap(lambda one: network(one, core.layout))(seen)
    log_probability = jax.nn.logsumexp(jnp.where(wanted, scores, -1e9), axis=1)
    return (weight[episode] * log_probability / chance[picked]).mean() / len(weight)


def reinforce_loss(core: Core, arguments: argparse.Namespace) -> Loss:
    def loss(network: Network, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        instance_key, play_key, pick_key = jax.random.split(key, 3)
        # A high word above zero keeps training seeds clear of all the named ones.
        words = jax.random.bits(instance_key, (2,), jnp.uint32) | np.array([1, 0], np.uint32)
        play = functools.partial(rollout, jax.lax.stop_gradient(network), core.reset(words))
        steps = jax.vmap(play, (0, None))(jax.random.split(play_key, arguments.rollouts), 1.0)
        costs = -steps.reward.sum(1) / REWARD_SCALE
        # Dividing by less than the whole spread lets the costly days count for more.
        advantage = (costs.mean() - costs) / (costs.std() + LEAST_SPREAD) ** 0.75
        share = arguments.step_share
        return -weighted_log_likelihood(
            network, steps, advantage, share, pick_key, core
        ), costs.mean()

    return loss


def imitation_loss(core: Core, lessons: Lessons, arguments: argparse.Namespace) -> Loss:
    def loss(network: Network, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        lesson_key, play_key, pick_key = jax.random.split(key, 3)
        index = jax.random.randint(lesson_key, (), 0, len(lessons.key))
        taught = jax.tree.map(lambda column: jnp.asarray(column)[index], lessons)
        start = core.reset(taught.key)
        guide = functools.partial(teachers_choices, taught, start[0])
        steps = rollout(jax.lax.stop_gradient(network), start, play_key, 0.0, guide)
        one = jax.tree.map(lambda leaf: leaf[None], steps)
        fit = weighted_log_likelihood(
            network, one, jnp.ones(1), arguments.step_share, pick_key, core
        )
        return -fit, -steps.reward.sum() / REWARD_SCALE

    return loss


def make_update(loss: Loss, instances: int, optimiser: Any, mesh: Mesh) -> Callable:
    if instances % mesh.size:
        raise cc.InputError(f"{instances} instances cannot be split over {mesh.size} devices")

    def on_each_device(network: Network, keys: jax.Array) -> Any:
        def mean_loss(network: Network) -> tuple[jax.Array, jax.Array]:
            losses, costs = jax.vmap(loss, (None, 0))(network, keys)
            return losses.mean(), costs.mean()

        return jax.lax.pmean(jax.grad(mean_loss, has_aux=True)(network), "instances")

    whole, split = PartitionSpec(), PartitionSpec("instances")
    gradient_of = jax.shard_map(
        on_each_device, mesh=mesh, in_specs=(whole, split), out_specs=whole, check_vma=False
    )

    @jax.jit
    def update(learner: Learner, key: jax.Array) -> tuple[Learner, jax.Array]:
        gradient, cost = gradient_of(learner.network, jax.random.split(key, instances))
        changes, state = optimiser.update(gradient, learner.optimiser_state, learner.network)
        return Learner(optax.apply_updates(learner.network, changes), state), cost

    return update


def make_optimiser(arguments: argparse.Namespace) -> Any:
    def rise_and_fall(peak: float, updates: int) -> Any:
        return optax.warmup_cosine_decay_schedule(
            peak / 10, peak, updates // 30, max(1, updates), peak / 30
        )

    phases = (
        (arguments.imitation_rate, arguments.imitate),
        (arguments.learning_rate, arguments.updates),
    )
    schedule = optax.join_schedules(
        [rise_and_fall(*phase) for phase in phases], [arguments.imitate]
    )
    return optax.chain(
        optax.zero_nans(), optax.clip_by_global_norm(1.0), optax.adam(schedule, b2=0.99)
    )


def make_validation(core: Core, seeds: int) -> Callable[[Network], float]:
    first = SEED_SETS["validation"]
    keys = jax.vmap(jax.random.key)(np.arange(first, first + seeds))
    starts = jax.jit(jax.vmap(core.reset))(keys)

    @jax.jit
    def mean_return(network: Network, starts: Any) -> jax.Array:
        return (
            jax.vmap(rollout, (None, 0, 0, None))(network, starts, keys, 0.0).reward.sum(1).mean()
        )

    return lambda network: -float(mean_return(jax.device_get(network), starts)) / REWARD_SCALE


def train(arguments: argparse.Namespace, command: str) -> list[dict[str, float]]:
    if (arguments.devices or 1) > jax.device_count():
        raise cc.InputError(f"--devices is {arguments.devices}, but JAX sees {jax.device_count()}")
    mesh = Mesh(np.array(jax.devices()[: arguments.devices]), ("instances",))
    scales = arguments.scales.split(",")
    cores = {scale: cc.functional.make(arguments.env, scale=scale) for scale in scales}
    if arguments.start_from is None:
        network = Network(jax.random.key(arguments.seed), arguments.width)
    else:
        network = storage.load_weights(arguments.start_from).network
    settings = {k: str(v) for k, v in vars(arguments).items() if k not in FREE_ARGUMENTS}
    run, optimiser = RunFolder(arguments.output, settings, command), make_optimiser(arguments)
    learner = run.resume(Learner(network, optimiser.init(network)))
    learner = jax.device_put(learner, NamedSharding(mesh, PartitionSpec()))
    validate = make_validation(cores[scales[-1]], arguments.validation_seeds)

    @functools.cache
    def update_for(scale: str, imitating: bool) -> tuple[Callable, int]:
        """The compiled update, and how many env steps it plays."""
        core = cores[scale]
        if imitating:
            path = arguments.output / f"lessons-{scale}.npz"
            lessons = load_lessons(core, arguments.lessons, path, arguments.quiet)
            loss, instances = (
                imitation_loss(core, lessons, arguments),
                arguments.imitation_instances,
            )
        else:
            loss, instances = reinforce_loss(core, arguments), arguments.instances
        episodes = instances * (1 if imitating else arguments.rollouts)
        return make_update(loss, instances, optimiser, mesh), episodes * core.episode_steps

    last = run.log[-1] if run.log else {"update": 0, "steps": 0, "seconds": 0.0}
    done, steps, started = int(last["update"]), last["steps"], time.perf_counter() - last["seconds"]
    total, costs = arguments.imitate + arguments.updates, []
    bar = tqdm(
        range(done, total), initial=done, total=total, disable=arguments.quiet, unit="update"
    )
    for index in bar:
        update, played = update_for(scales[index % len(scales)], index < arguments.imitate)
        # Keys follow from the update's number, so a resumed run goes on just as it would have.
        learner, cost = update(learner, jax.random.fold_in(jax.random.key(arguments.seed), index))
        costs.append(float(cost))
        steps += played
        if (index + 1) % arguments.validate_every == 0 or index + 1 == total:
            entry = {"update": index + 1, "steps": steps, "seconds": time.perf_counter() - started}
            entry |= {
                "training_cost": np.mean(costs).item(),
                "validation_cost": validate(learner.network),
            }
            run.record(learner, entry)
            bar.set_postfix(validation_cost=f"{entry['validation_cost']:.2f}")
            costs.clear()
    return run.log


def main(argv: list[str]) -> None:
    try:
        log = train(parse_arguments(argv), shlex.join(["python", "agents/train_jax.py", *argv]))
    except cc.InputError as error:
        sys.exit(f"train_jax.py: error: {error}")
    best = min(entry["validation_cost"] for entry in log)
    print(f"best mean avoidable cost on validation seeds: {best:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
