"""Train the package's network with rollouts and updates wholly on the device.

The method is REINFORCE with a shared baseline, as in POMO (Kwon et al., 2020): each instance is
played several times, and each episode is judged against the others. Run the same command again to
resume. The best weights are in OUTPUT/best.npz, which `cculp evaluate --policies` takes.
"""

import argparse
import csv
import functools
import io
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from tensorboardX import SummaryWriter
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.env.dynamics import REWARD_SCALE
from cculp_gym.evaluation.frozen import SEED_SETS
from cculp_gym.files.atomic import write_atomically
from cculp_gym.functional import Core
from cculp_gym.policies.agent import storage
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.rollout import rollout

# Added to the spread of an instance's costs, in money, so that a near tie is no strong signal.
LEAST_SPREAD = 1.0
# These may differ when a run resumes.
FREE_ARGUMENTS = ("output", "devices", "quiet")


class Learner(NamedTuple):
    network: Network
    optimiser_state: Any


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--env", default="CCULP-v0", help="env id")
    add("--scales", default="medium,large", help="updates take these in turn; the last validates")
    add("--seed", type=int, default=0, help="of the first weights and the training instances")
    add("--updates", type=positive, default=1000, help="in the whole run")
    add("--instances", type=positive, default=16, help="in each update")
    add("--rollouts", type=positive, default=8, help="of each instance")
    add("--step-share", type=float, default=0.2, help="of an episode's steps to learn from")
    add("--learning-rate", type=float, default=3e-3, help="at its peak")
    add("--entropy", type=float, default=0.02, help="bonus at the start; it falls to zero")
    add("--width", type=positive, default=32, help="of the network")
    add("--start-from", type=Path, help="weights to begin with, of any env")
    add("--validate-every", type=positive, default=50, help="updates; also saves a checkpoint")
    add("--validation-seeds", type=positive, default=200, help="from the first validation seed up")
    add("--devices", type=positive, default=None, help="to spread over; None takes all")
    add("--output", type=Path, default=Path("runs/jax"), help="folder for logs and weights")
    add("--quiet", action="store_true", help="show no progress bar")
    return parser.parse_args(argv)


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def instance_loss(
    network: Network,
    key: jax.Array,
    entropy_bonus: jax.Array,
    core: Core,
    arguments: argparse.Namespace,
) -> tuple[jax.Array, jax.Array]:
    """The policy-gradient loss on one new instance, and the mean cost of its rollouts."""
    instance_key, play_key, pick_key = jax.random.split(key, 3)
    # A high word above zero keeps training seeds clear of all the named ones.
    start = core.reset(jax.random.bits(instance_key, (2,), jnp.uint32) | np.array([1, 0], np.uint32))
    play = functools.partial(rollout, jax.lax.stop_gradient(network), start, temperature=1.0)
    steps = jax.vmap(play)(jax.random.split(play_key, arguments.rollouts))
    costs = -steps.reward.sum(1) / REWARD_SCALE
    advantage = (costs.mean() - costs) / (costs.std() + LEAST_SPREAD)

    # A step at which the policy was sure has next to no gradient. Sampling steps by their doubt,
    # and weighting them back, gives the same gradient on average for a fraction of the work.
    doubt = (1.01 - jnp.exp(steps.log_probability)) * (jnp.abs(advantage)[:, None] + 0.2)
    chance = doubt.ravel() / doubt.sum()
    count = max(1, round(arguments.step_share * chance.size))
    marks = (jnp.arange(count) + jax.random.uniform(pick_key)) / count
    picked = jnp.minimum((jnp.cumsum(chance) < marks[:, None]).sum(1), chance.size - 1)
    episode, step = jnp.divmod(picked, doubt.shape[1])
    seen, choice = jax.tree.map(lambda leaf: leaf[episode, step], (steps.seen, steps.choice))
    scores = jax.vmap(lambda one: network(one, core.layout))(seen)
    entropy = -(jnp.exp(scores) * scores).sum(1)
    gain = advantage[episode] * scores[jnp.arange(count), choice] + entropy_bonus * entropy
    return -(gain / chance[picked]).mean() / arguments.rollouts, costs.mean()


def make_update(core: Core, optimiser: Any, mesh: Mesh, arguments: argparse.Namespace) -> Callable:
    def on_each_device(network: Network, keys: jax.Array, entropy_bonus: jax.Array) -> Any:
        def loss(network: Network) -> tuple[jax.Array, jax.Array]:
            one = functools.partial(instance_loss, core=core, arguments=arguments)
            losses, costs = jax.vmap(one, (None, 0, None))(network, keys, entropy_bonus)
            return losses.mean(), costs.mean()

        return jax.lax.pmean(jax.grad(loss, has_aux=True)(network), "instances")

    everywhere, split = PartitionSpec(), PartitionSpec("instances")
    gradient_of = jax.shard_map(
        on_each_device,
        mesh=mesh,
        in_specs=(everywhere, split, everywhere),
        out_specs=everywhere,
        check_vma=False,
    )

    @jax.jit
    def update(learner: Learner, index: jax.Array) -> tuple[Learner, jax.Array]:
        # Keys follow from the update's number, so a resumed run goes on just as it would have.
        key = jax.random.fold_in(jax.random.key(arguments.seed), index)
        bonus = arguments.entropy * jnp.maximum(0, 1 - index / (0.7 * arguments.updates))
        gradient, cost = gradient_of(
            learner.network, jax.random.split(key, arguments.instances), bonus
        )
        changes, state = optimiser.update(gradient, learner.optimiser_state, learner.network)
        return Learner(optax.apply_updates(learner.network, changes), state), cost

    return update


def make_validation(core: Core, seeds: int) -> Callable[[Network], jax.Array]:
    first = SEED_SETS["validation"]
    keys = jax.vmap(jax.random.key)(np.arange(first, first + seeds))
    starts = jax.jit(jax.vmap(core.reset))(keys)
    play = jax.jit(
        lambda network, starts: (
            jax.vmap(rollout, (None, 0, 0, None))(network, starts, keys, 0.0).reward
        )
    )
    return lambda network: -play(network, starts).sum(1).mean() / REWARD_SCALE


class RunFolder:
    """The checkpoint, the best weights and the logs."""

    def __init__(self, arguments: argparse.Namespace, command: str) -> None:
        self.folder, self._env_id, self._command = arguments.output, arguments.env, command
        self._settings = {k: str(v) for k, v in vars(arguments).items() if k not in FREE_ARGUMENTS}
        self.log: list[dict[str, float]] = []

    def resume(self, learner: Learner) -> Learner:
        path = self.folder / "checkpoint.npz"
        if path.exists():
            header, arrays = storage.read_arrays(path)
            if changed := [k for k, v in self._settings.items() if header["settings"].get(k) != v]:
                raise cc.InputError(
                    f"{path} is of a run with another {changed[0]}; choose another --output"
                )
            learner, self.log = storage.filled(learner, arrays, path), header["log"]
        self.folder.mkdir(parents=True, exist_ok=True)
        self._board = SummaryWriter(str(self.folder / "tensorboard"))
        return learner

    def record(self, learner: Learner, entry: dict[str, float]) -> None:
        if all(entry["validation_cost"] < earlier["validation_cost"] for earlier in self.log):
            weights = storage.Weights(learner.network, self._env_id, self._command)
            storage.save_weights(self.folder / "best.npz", weights)
        self.log.append(entry)
        storage.save_tree(
            self.folder / "checkpoint.npz", {"settings": self._settings, "log": self.log}, learner
        )
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [entry, *(row.values() for row in self.log)]
        )
        write_atomically(self.folder / "progress.csv", text.getvalue())
        for name, value in entry.items():
            self._board.add_scalar(name, value, int(entry["steps"]))
        self._board.flush()


def train(arguments: argparse.Namespace, command: str) -> list[dict[str, float]]:
    devices = jax.devices()[: arguments.devices]
    if len(devices) < (arguments.devices or 1) or arguments.instances % len(devices):
        raise cc.InputError(
            f"JAX sees {jax.device_count()} devices, and their number must divide --instances"
        )
    if arguments.rollouts < 2:
        raise cc.InputError(
            "--rollouts must be at least 2, so that each has others to be judged by"
        )
    mesh, scales = Mesh(np.array(devices), ("instances",)), arguments.scales.split(",")
    cores = {scale: cc.functional.make(arguments.env, scale=scale) for scale in scales}
    peak, total = arguments.learning_rate, arguments.updates
    schedule = optax.warmup_cosine_decay_schedule(peak / 10, peak, total // 30, total, peak / 30)
    optimiser = optax.apply_if_finite(
        optax.chain(optax.clip_by_global_norm(1.0), optax.adam(schedule, b2=0.99)), 20
    )
    if arguments.start_from is None:
        network = Network(jax.random.key(arguments.seed), arguments.width)
    else:
        network = storage.load_weights(arguments.start_from).network
    run = RunFolder(arguments, command)
    learner = run.resume(Learner(network, optimiser.init(network)))
    learner = jax.device_put(learner, NamedSharding(mesh, PartitionSpec()))
    updates = {
        scale: make_update(core, optimiser, mesh, arguments) for scale, core in cores.items()
    }
    validate = make_validation(cores[scales[-1]], arguments.validation_seeds)

    last = run.log[-1] if run.log else {"update": 0, "steps": 0, "seconds": 0.0}
    done, steps, started = int(last["update"]), last["steps"], time.perf_counter() - last["seconds"]
    costs = []
    bar = tqdm(
        range(done, total), initial=done, total=total, disable=arguments.quiet, unit="update"
    )
    for index in bar:
        scale = scales[index % len(scales)]
        learner, cost = updates[scale](learner, jnp.int32(index))
        costs.append(float(cost))
        steps += arguments.instances * arguments.rollouts * cores[scale].episode_steps
        if (index + 1) % arguments.validate_every == 0 or index + 1 == total:
            validation_cost = float(validate(jax.device_get(learner.network)))
            entry = {"update": index + 1, "steps": steps, "seconds": time.perf_counter() - started}
            run.record(
                learner,
                entry
                | {"training_cost": float(np.mean(costs)), "validation_cost": validation_cost},
            )
            bar.set_postfix(validation_cost=f"{validation_cost:.2f}")
            costs.clear()
    return run.log


def main(argv: list[str]) -> None:
    try:
        log = train(parse_arguments(argv), shlex.join(["python", "agents/train_jax.py", *argv]))
    except cc.InputError as error:
        sys.exit(f"train_jax.py: error: {error}")
    print(
        f"best mean avoidable cost on validation seeds: {min(e['validation_cost'] for e in log):.2f}"
    )


if __name__ == "__main__":
    main(sys.argv[1:])
