"""Train the package's designed network, with rollouts and updates wholly on the device.

The method is in reinforce.py. Run the same command again to resume. The best weights are
OUTPUT/best.npz, which `cculp evaluate --policies` takes.
"""

import argparse
import functools
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import reinforce
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, PRNGKeyArray
from run_folder import Entry, Learner, RunFolder
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.functional import Core
from cculp_gym.training import (
    REWARD_SCALE,
    SEED_SETS,
    DepotInputs,
    Network,
    escaped_output,
    load_weights,
    price_fleets,
    rollout,
)

# These may differ when a run resumes.
FREE_ARGUMENTS = ("output", "devices", "quiet")
VALIDATION_BATCH = 50
# It gives the direction alone, so that runs of any length and rate share their compiled code.
OPTIMISER = optax.chain(optax.clip_by_global_norm(10.0), optax.adam(1.0, b2=0.99))


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    """Read the command line."""
    formatter = argparse.ArgumentDefaultsHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    add = parser.add_argument
    add("--env", default="CCULP-v0", help="env id")
    add("--scales", default="large", help="with commas: updates take turns, the last validates")
    add("--seed", type=int, default=0, help="of the first weights and the training instances")
    add("--updates", type=positive, default=3000, help="in the whole run")
    add("--instances", type=positive, default=8, help="in each update")
    add("--rollouts", type=positive, default=8, help="of each instance")
    add("--learning-rate", type=float, default=3e-3, help="its peak")
    add("--width", type=positive, default=48, help="of the network, unless --start-from sets it")
    add("--start-from", type=Path, help="weights to begin with, of any env")
    add("--validate-every", type=positive, default=150, help="updates; also saves a checkpoint")
    add("--validation-seeds", type=positive, default=500, help="from the first validation seed up")
    add("--devices", type=positive, default=None, help="to spread over; None takes all")
    add("--output", type=Path, default=Path("runs/jax"), help="folder for logs and weights")
    add("--quiet", action="store_true", help="show no progress bar")
    arguments = parser.parse_args(argv)
    if arguments.rollouts < 2:
        parser.error("--rollouts must be at least 2, since episodes are judged against each other")
    if not 0 < arguments.learning_rate < np.inf:
        parser.error("--learning-rate must be a positive number")
    return arguments


def positive(text: str) -> int:
    """Read an argument that is a whole number from 1."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def depot_of(core: Core) -> DepotInputs:
    """Return what the network knows of the depot, which all instances of an env share."""
    return DepotInputs.of(core.table(0).instance, core.layout)


def learning_rate(arguments: argparse.Namespace, update: int) -> float:
    """Return a rate that rises over the first thirtieth of the run, and then falls in a line."""
    done = (update + 0.5) / arguments.updates
    return arguments.learning_rate * min(30 * done, 1 - done)


def make_update(
    core: Core, arguments: argparse.Namespace, mesh: Mesh
) -> Callable[[Learner, PRNGKeyArray, float], tuple[Learner, Float[Array, ""]]]:
    """Make the function from a learner, a key and a learning rate to the next learner.

    It also returns the mean cost, or NaN if the gradient is not finite.
    """
    instances = arguments.instances
    if instances % mesh.size:
        raise cc.InputError(f"{instances} instances cannot be split over {mesh.size} devices")
    loss_of = functools.partial(
        reinforce.loss, core=core, depot=depot_of(core), rollouts=arguments.rollouts
    )

    def on_each_device(network: Network, keys: PRNGKeyArray) -> tuple[Network, Float[Array, ""]]:
        def mean_loss(network: Network) -> tuple[Float[Array, ""], Float[Array, ""]]:
            losses, costs = jax.vmap(loss_of, (None, 0))(network, keys)
            return losses.mean(), costs.mean()

        return jax.lax.pmean(jax.grad(mean_loss, has_aux=True)(network), "instances")

    whole = PartitionSpec()
    split = PartitionSpec("instances")
    gradient_of = jax.shard_map(
        on_each_device, mesh=mesh, in_specs=(whole, split), out_specs=whole, check_vma=False
    )

    @jax.jit
    def update(
        learner: Learner, key: PRNGKeyArray, rate: float
    ) -> tuple[Learner, Float[Array, ""]]:
        gradient, cost = gradient_of(learner.network, jax.random.split(key, instances))
        direction, state = OPTIMISER.update(gradient, learner.optimiser_state, learner.network)
        network = optax.apply_updates(learner.network, optax.tree.scale(rate, direction))
        sound = jnp.isfinite(optax.tree.norm(gradient))
        return Learner(network, state), jnp.where(sound, cost, jnp.nan)

    return update


def make_validation(core: Core, seeds: int) -> Callable[[Network], float]:
    """Make a function that gives the mean avoidable cost of a network's most likely choices."""
    depot = depot_of(core)
    first = SEED_SETS["validation"]
    keys = jax.vmap(jax.random.key)(np.arange(first, first + seeds))

    @jax.jit
    def mean_return(network: Network, keys: PRNGKeyArray) -> Float[Array, ""]:
        def greedy_return(key: PRNGKeyArray) -> Float[Array, ""]:
            state, seen = core.reset(key)
            options = price_fleets(network, seen.observation, depot)
            fleet = network.score_fleets(options.fleets).argmax()
            return rollout(network, (state, seen), options, fleet, 0.0, 0.0, key).reward.sum()

        return jax.lax.map(greedy_return, keys, batch_size=min(seeds, VALIDATION_BATCH)).mean()

    return lambda network: -float(mean_return(jax.device_get(network), keys)) / REWARD_SCALE


def fixed_settings(arguments: argparse.Namespace) -> dict[str, str]:
    """Return the arguments that may not differ when a run resumes."""
    given = vars(arguments)
    return {name: str(value) for name, value in given.items() if name not in FREE_ARGUMENTS}


def first_network(arguments: argparse.Namespace) -> Network:
    """Return random weights, or those that the run starts from."""
    if arguments.start_from is None:
        return Network(jax.random.key(arguments.seed), arguments.width)
    return load_weights(arguments.start_from).network


def train(arguments: argparse.Namespace, command: str) -> list[Entry]:
    """Run all updates, or those that are left, and return the log. Weights record the `command`."""
    if (arguments.devices or 1) > jax.device_count():
        raise cc.InputError(f"--devices is {arguments.devices}, but JAX sees {jax.device_count()}")
    mesh = Mesh(np.array(jax.devices()[: arguments.devices]), ("instances",))
    cores = [cc.functional.make(arguments.env, scale=name) for name in arguments.scales.split(",")]
    updates = [make_update(core, arguments, mesh) for core in cores]
    validate = make_validation(cores[-1], arguments.validation_seeds)
    run = RunFolder(arguments.output, fixed_settings(arguments), command)
    network = first_network(arguments)
    learner = run.resume(Learner(network, OPTIMISER.init(network)))
    learner = jax.device_put(learner, NamedSharding(mesh, PartitionSpec()))

    last = run.log[-1] if run.log else {"update": 0, "steps": 0, "seconds": 0.0}
    first = int(last["update"])
    steps = last["steps"]
    started = time.perf_counter() - last["seconds"]
    costs = []
    total = arguments.updates
    bar = tqdm(
        range(first, total), initial=first, total=total, disable=arguments.quiet, unit="update"
    )
    for index in bar:
        turn = index % len(cores)
        # Keys follow from the update's number, so a resumed run goes on just as it would have.
        key = jax.random.fold_in(jax.random.key(arguments.seed), index)
        learner, cost = updates[turn](learner, key, learning_rate(arguments, index))
        costs.append(float(cost))
        if np.isnan(costs[-1]):
            raise cc.InputError(
                f"update {index + 1} has no finite gradient; {arguments.output} holds the last "
                "checkpoint, and a lower --learning-rate may help"
            )
        steps += arguments.instances * arguments.rollouts * cores[turn].episode_steps
        if (index + 1) % arguments.validate_every == 0 or index + 1 == total:
            entry = {"update": index + 1, "steps": steps, "seconds": time.perf_counter() - started}
            entry["training_cost"] = np.mean(costs).item()
            entry["validation_cost"] = validate(learner.network)
            run.record(learner, entry)
            bar.set_postfix(validation_cost=f"{entry['validation_cost']:.2f}")
            costs.clear()
    return run.log


@escaped_output()
def main(argv: list[str]) -> None:
    """Train as the command line says."""
    try:
        log = train(parse_arguments(argv), shlex.join(["python", "agents/train_jax.py", *argv]))
    except cc.InputError as error:
        sys.exit(f"train_jax.py: error: {error}")
    best = min(entry["validation_cost"] for entry in log)
    print(f"best mean avoidable cost on validation seeds: {best:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
