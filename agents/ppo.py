"""PPO on the functional core, with one network over sets for every scale and env.

Each instance is played several times, and rewards and values count only as they differ within that
group, which takes out the luck of the instance. An update scores a few actions that were drawn from
the policy, in place of the hundreds that are legal. docs/ppo.md has the whole method.

Run the same command again to resume. The best weights on the validation seeds are OUTPUT/best.npz,
which `cculp evaluate --policies` takes. If you have changed the network, give it the program too,
as in `--policies my_ppo.py:OUTPUT/best.npz`. Instances are shared among all JAX devices.
"""

import argparse
import functools
import operator
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.nn import relu
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.functional import Core, State, TimeStep
from cculp_gym.training import (
    REWARD_SCALE,
    SEED_SETS,
    Layout,
    Situation,
    blank_observation,
    escaped_output,
    load_tree,
    read_arrays,
    read_sets,
    save_network,
    save_tree,
    write_atomically,
)

# These may differ when a run resumes.
FREE_ARGUMENTS = ("output", "quiet")
# It gives the direction alone, since the rate changes from update to update.
OPTIMISER = optax.chain(
    optax.clip_by_global_norm(1.0),
    optax.contrib.muon(
        1.0,
        ns_steps=4,
        weight_decay=0.05,
        weight_decay_mask=lambda network: network.learned_leaves(),
        adam_b2=0.99,
        consistent_rms=0.2,
    ),
)
# Nothing else holds the logits' common level, which would drift into the hundreds.
LOGIT_DECAY = 1e-4
VALIDATION_BATCH = 50
# A feature that hardly varied in training must not blow up on other instances.
LEAST_SPREAD = 0.05
MOST_DEVIATIONS = 6
# The mean and the spread, which are about the same for all features of a SKU.
SKU_MOMENTS = (0.5, 0.25)
USUAL_GAIN = 1.4
# The name of the axis along which instances are shared among devices.
DEVICES = "devices"

Settings = argparse.Namespace
Entry = dict[str, float]  # one line of the log
Observation = dict[str, Array]
Now = tuple[State, TimeStep]


def parse_arguments(argv: list[str]) -> Settings:
    """Read the command line."""
    formatter = argparse.ArgumentDefaultsHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    add = parser.add_argument
    add("--env", default="CCULP-CoolantOnline-v0", help="an env id, or file.py:id for your own")
    add("--scales", default="small,medium,large", help="with commas")
    add("--preset", help="of the env, such as varied")
    add("--seed", type=int, default=0, help="of the first weights and the training instances")
    add("--updates", type=count, default=800, help="in the whole run")
    add("--instances", type=count, default=32, help="of each scale, in each update")
    add("--rollouts", type=count, default=4, help="of each instance")
    add("--draws", type=count, default=4, help="actions that an update scores for each step")
    add("--epochs", type=count, default=1, help="passes over the steps of an update")
    add("--minibatches", type=count, default=48, help="gradients in each pass")
    add("--learning-rate", type=amount, default=1.6e-3, help="its peak; it falls to zero")
    add("--gae-lambda", type=amount, default=0.8, help="of the advantages; nothing is discounted")
    add("--clip", type=amount, default=0.2, help="of the ratio of probabilities")
    add("--entropy", type=amount, default=0.03, help="its first weight; it falls to zero")
    add("--bars", type=amount, default=0.8, help="first share of instances that bar a vehicle")
    add("--value", type=amount, default=1.0, help="the weight of the value's loss")
    add("--width", type=count, default=64, help="of the network")
    add("--boxes", type=count, default=12, help="open boxes that the network's context takes in")
    add("--validate-every", type=count, default=100, help="updates; also saves a checkpoint")
    add("--validation-seeds", type=count, default=200, help="from the first validation seed up")
    add("--output", type=Path, default=Path("runs/ppo"), help="folder for the log and weights")
    add("--quiet", action="store_true", help="show no progress bar")
    arguments = parser.parse_args(argv)
    for name in ("rollouts", "draws", "width"):
        if vars(arguments)[name] < 2:
            parser.error(f"--{name} must be at least 2")
    if arguments.instances % jax.device_count():
        parser.error(f"--instances must be a multiple of the {jax.device_count()} devices")
    return arguments


def count(text: str) -> int:
    """Read an argument that is a whole number from 1."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def amount(text: str) -> float:
    """Read an argument that is a finite number from 0."""
    if not 0 <= float(text) < np.inf:
        raise argparse.ArgumentTypeError("must be a number of at least 0")
    return float(text)


# The network


class Dense(eqx.Module):
    """A linear layer. Its first weights are normal, with a spread that the `gain` scales."""

    weight: Float[Array, "inputs outputs"]
    bias: Float[Array, " outputs"]

    def __init__(
        self, key: PRNGKeyArray, inputs: int, outputs: int, gain: float = USUAL_GAIN
    ) -> None:
        self.weight = gain * jax.random.normal(key, (inputs, outputs), jnp.float32) / inputs**0.5
        self.bias = jnp.zeros(outputs, jnp.float32)

    def __call__(self, values: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
        return values @ self.weight + self.bias


class Network(eqx.Module):
    """A policy and a value for all envs with the physics and the order of play of `layout`.

    `key` seeds the first weights, and `width` is that of an action's first layer. The context takes
    in as many open boxes as `boxes`.
    """

    # The mean and the spread of each input.
    row_moments: Float[Array, "2 features"]
    total_moments: Float[Array, "2 totals"]
    layers: dict[str, Dense]
    width: int = eqx.field(static=True)
    boxes: int = eqx.field(static=True)
    online: bool = eqx.field(static=True)

    def __init__(self, key: PRNGKeyArray, layout: Layout, width: int, boxes: int) -> None:
        self.width = width
        self.boxes = boxes
        self.online = layout.online
        read = functools.partial(read_sets, layout=layout, boxes=boxes)
        situation, _ = jax.eval_shape(read, blank_observation(layout))
        self.row_moments = _neutral_moments(situation.boxes.shape[1])
        self.total_moments = _neutral_moments(len(situation.totals))
        sizes = _layer_sizes(situation, width, layout.online)
        keys = jax.random.split(key, len(sizes))
        self.layers = {
            name: Dense(own_key, *sizes[name]) for name, own_key in zip(sizes, keys, strict=True)
        }

    def __call__(
        self, situation: Situation, rows: Float[Array, "candidates features"]
    ) -> tuple[Float[Array, " candidates"], Float[Array, ""]]:
        """Give the logits of these rows, and the value of the situation."""
        layers = self.layers
        totals, context = self._context(situation)
        offsets = layers["offsets"](jnp.concatenate([totals, context]))
        first_offset, second_offset = jnp.split(offsets, [self.width])
        hidden = relu(layers["action"](_standardised(rows, self.row_moments)) + first_offset)
        hidden = relu(layers["hidden"](hidden) + second_offset)
        logits = layers["logit"](hidden * (1 + layers["gains"](context)))
        return logits[:, 0], layers["value"](context)[0]

    def action_logits(self, observation: Observation, layout: Layout) -> Float[Array, " actions"]:
        """Give the logit of each action, which is minus infinity for an illegal one."""
        situation, candidates = read_sets(observation, layout, self.boxes, all_actions=True)
        logits, _ = self(situation, candidates.rows)
        return jnp.where(candidates.legal, logits, -jnp.inf)

    def _context(self, situation: Situation) -> tuple[Array, Array]:
        """Give the totals as the layers read them, and the context that all sets are pooled in."""
        layers = self.layers
        totals = _standardised(situation.totals, self.total_moments)
        offsets = jnp.split(layers["totals"](totals), [self.width, self.width + self.width // 2])
        if not self.online:
            totals = jnp.concatenate([totals, self._volumes_to_come(situation.skus, totals)])
        pooled = [totals]
        for name, offset in zip(("boxes", "types", "slots"), offsets, strict=True):
            members = getattr(situation, name)
            encoded = relu(layers[name](_standardised(members, self.row_moments)) + offset)
            # Open boxes add up, as their costs do. Of the other sets, the scale sets the size.
            count = self.boxes**0.5 if name == "boxes" else members[:, -1].sum()
            pooled.append((members[:, -1:] * encoded).sum(0) / count)
        context = relu(_normalised(layers["context"](jnp.concatenate(pooled))))
        return totals, _normalised(context + relu(layers["deeper"](context)))

    def _volumes_to_come(
        self, skus: Float[Array, "skus sku_features"], totals: Float[Array, " totals"]
    ) -> Float[Array, " kinds"]:
        """Sum the volume to come by learned kinds of SKU, which may depend on the one in hand."""
        own = self.layers["skus"](_standardised(skus, SKU_MOMENTS))
        kinds = relu(own + self.layers["sku_offsets"](totals))
        volume_to_come = skus[:, 0] * skus[:, -1]
        return jnp.log1p(volume_to_come @ kinds)

    def standardised_on(
        self,
        rows: Float[np.ndarray, "samples features"],
        totals: Float[np.ndarray, "samples totals"],
    ) -> "Network":
        """Give this network with inputs that have mean 0 and spread 1 on these samples."""
        moments = [
            jnp.stack([each.mean(0), each.std(0).clip(LEAST_SPREAD)]) for each in (rows, totals)
        ]
        return eqx.tree_at(lambda own: [own.row_moments, own.total_moments], self, moments)

    def learned_leaves(self) -> "Network":
        """Give a mask for an optimiser: true for each weight, and false for the inputs' moments."""
        return jax.tree.map_with_path(lambda path, _: path[0].name == "layers", self)


class _Size(NamedTuple):
    inputs: int
    outputs: int
    gain: float = USUAL_GAIN


def _layer_sizes(situation: Situation, width: int, online: bool) -> dict[str, _Size]:
    """The order of the layers decides which key seeds each."""
    totals = len(situation.totals)
    row = situation.boxes.shape[1]
    half = width // 2
    pooled = width + 2 * half
    context = 2 * width
    to_come = 0 if online else half
    sizes = {
        "boxes": _Size(row, width),
        "types": _Size(row, half),
        "slots": _Size(row, half),
        "totals": _Size(totals, pooled, 0.7),
        "context": _Size(totals + to_come + pooled, context),
        "deeper": _Size(context, context),
        "value": _Size(context, 1, 0.1),
        "offsets": _Size(totals + to_come + context, width + half, 0.7),
        "action": _Size(row, width),
        "hidden": _Size(width, half),
        "gains": _Size(context, half, 0.1),
        "logit": _Size(half, 1, 0.02),
    }
    if not online:
        sizes["skus"] = _Size(situation.skus.shape[1], half)
        sizes["sku_offsets"] = _Size(totals, half, 0.5)
    return sizes


def _neutral_moments(size: int) -> Float[Array, "2 size"]:
    return jnp.stack([jnp.zeros(size, jnp.float32), jnp.ones(size, jnp.float32)])


def _standardised(
    values: Array, moments: Float[Array, "2 features"] | tuple[float, float]
) -> Array:
    mean, spread = jax.lax.stop_gradient(moments)
    return ((values - mean) * (1 / spread)).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)


def _normalised(values: Array) -> Array:
    return values * jax.lax.rsqrt((values**2).mean() + 1e-6)


def make_network(key: PRNGKeyArray, layout: Layout, settings: Settings) -> Network:
    """Make an untrained network. `cculp evaluate` calls this too, to play a changed one."""
    return Network(key, layout, settings.width, settings.boxes)


# Playing


class Learner(NamedTuple):
    """All that an update changes."""

    network: Network
    optimiser_state: optax.OptState


class Steps(NamedTuple):
    """What was seen and done in some steps, along any first axes."""

    situation: Situation
    rows: Float[Array, "*steps draws features"]  # of the actions drawn; the first was played
    logits: Float[Array, "*steps draws"]
    value: Float[Array, "*steps"]
    reward: Float[Array, "*steps"]


class Batch(NamedTuple):
    """Steps to learn from. A group holds the same step of all rollouts of one instance."""

    steps: Steps
    advantage: Float[Array, "groups rollouts"]
    value_target: Float[Array, "groups rollouts"]


Play = Callable[[Network, PRNGKeyArray, float], list[Steps]]
Learn = Callable[[Learner, list[Steps], PRNGKeyArray, float], Learner]


def barred_actions(
    key: PRNGKeyArray, rows: Float[Array, "instances actions features"], core: Core, share: float
) -> Bool[Array, "steps instances actions"]:
    """In a share of the instances, bar new boxes on a random vehicle until a random step.

    Doing without a vehicle pays only if no step at all hires it, which random actions never try.
    """
    names = cc.COOLANT_ACTION_FEATURES if core.layout.heat_balance else cc.ACTION_FEATURES
    vehicle = rows[..., names.index("vehicle")]
    is_new = rows[..., names.index("new_box")] > 0
    chance, which, until = jax.random.uniform(key, (3, len(vehicle), 1))
    chosen = jnp.where(vehicle <= which, vehicle, 0).max(1, keepdims=True)
    progress = np.linspace(0, 1, core.episode_steps)[:, None, None]
    return is_new & (vehicle == chosen) & (chance < share) & (progress < until)


def collect(
    network: Network, key: PRNGKeyArray, core: Core, done: float, settings: Settings
) -> Steps:
    """Play one device's episodes. The result's first axes are steps, instances and rollouts."""

    def step(
        now: Now, chances: Float[Array, " draws"], barred: Bool[Array, " actions"]
    ) -> tuple[Now, Steps]:
        state, seen = now
        situation, candidates = read_sets(seen.observation, core.layout, network.boxes)
        logits, value = network(situation, candidates.rows)
        weights = jax.nn.softmax(logits - 100 * barred[candidates.actions], where=candidates.legal)
        # Each draw is the first legal action whose running sum reaches its chance.
        sums = jnp.where(weights > 0, weights.cumsum(), -1)
        drawn = (sums >= chances[:, None] * sums.max()).argmax(1)
        state, seen = core.step(state, candidates.actions[drawn[0]])
        kept = Steps(situation, candidates.rows[drawn], logits[drawn], value, seen.reward)
        return (state, seen), kept

    own_key = jax.random.fold_in(key, jax.lax.axis_index(DEVICES))
    instance_key, chance_key, bar_key = jax.random.split(own_key, 3)
    instances = settings.instances // jax.device_count()
    episodes = instances * settings.rollouts
    state, seen = core.reset_batch(instance_key, instances)
    barred = barred_actions(bar_key, seen.observation["actions"], core, settings.bars * (1 - done))
    starts = jax.tree.map(lambda each: each.repeat(settings.rollouts, 0), (state, seen))
    chances = jax.random.uniform(chance_key, (core.episode_steps, episodes, settings.draws))
    by_step = (chances, barred.repeat(settings.rollouts, 1))
    _, steps = jax.lax.scan(lambda now, own: jax.vmap(step)(now, *own), starts, by_step)
    shape = (core.episode_steps, instances, settings.rollouts)
    return jax.tree.map(lambda each: each.reshape(*shape, *each.shape[2:]), steps)


def validation_cost(network: Network, core: Core, keys: PRNGKeyArray) -> Float[Array, ""]:
    """Return the mean avoidable cost of the most likely actions."""

    def step(now: Now, _: None) -> tuple[Now, Float[Array, ""]]:
        state, seen = now
        action = network.action_logits(seen.observation, core.layout).argmax()
        state, seen = core.step(state, action)
        return (state, seen), seen.reward

    def episode_return(key: PRNGKeyArray) -> Float[Array, ""]:
        _, rewards = jax.lax.scan(step, core.reset(key), length=core.episode_steps)
        return rewards.sum()

    returns = jax.lax.map(episode_return, keys, batch_size=min(len(keys), VALIDATION_BATCH))
    return -returns.mean() / REWARD_SCALE


# Learning


def centred(values: Float[Array, "*axes"]) -> Float[Array, "*axes"]:
    """Subtract the mean along the last axis, which runs over a group or over a step's draws."""
    return values - values.mean(-1, keepdims=True)


def advantages(
    rewards: Float[Array, "steps ..."],
    values: Float[Array, "steps ..."],
    gae_lambda: float,
) -> Float[Array, "steps ..."]:
    """Return the generalised advantage estimate of each step of whole episodes."""
    next_values = jnp.concatenate([values[1:], jnp.zeros_like(values[:1])])
    errors = rewards + next_values - values

    def earlier(
        later: Float[Array, "..."], error: Float[Array, "..."]
    ) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        advantage = error + gae_lambda * later
        return advantage, advantage

    _, by_step = jax.lax.scan(earlier, jnp.zeros_like(errors[0]), errors, reverse=True)
    return by_step


def with_targets(steps: Steps, box_price: float, gae_lambda: float) -> Batch:
    """Give the steps their advantages and their values' targets, and lay them out in groups."""
    reward = steps.reward / (REWARD_SCALE * box_price)
    # An instance whose steps cost more than a box each is scaled down, or it would drown the rest.
    # To squash single rewards would pay a policy for ruining a box at once and mending it slowly.
    reward /= (-reward.mean((0, 2), keepdims=True)).clip(1)
    values = centred(steps.value)
    advantage = advantages(centred(reward), values, gae_lambda)
    spread = jnp.sqrt(jax.lax.pmean(advantage.var(), DEVICES))
    batch = Batch(steps, advantage / (spread + 1e-8), advantage + values)
    return jax.tree.map(lambda each: jax.lax.collapse(each, 0, 2), batch)


def loss(
    network: Network, batch: Batch, entropy_weight: float, settings: Settings
) -> Float[Array, ""]:
    """Return PPO's clipped loss, with the value's misfit and a bonus for entropy."""
    steps, advantage, value_target = batch
    logits, value = jax.vmap(jax.vmap(network))(steps.situation, steps.rows)
    # The draws come from the old policy, so their mean estimates the change of the softmax's sum.
    ratios = settings.draws * jax.nn.softmax(logits - steps.logits)
    ratio = ratios[..., 0]
    clipped = ratio.clip(1 - settings.clip, 1 + settings.clip)
    gain = jnp.minimum(ratio * advantage, clipped * advantage).mean()
    surprise = -(ratios * centred(jax.lax.stop_gradient(logits))).mean()
    misfit = optax.huber_loss(centred(value), value_target).mean()
    drift = (logits**2).mean()
    return settings.value * misfit - gain - entropy_weight * surprise + LOGIT_DECAY * drift


def update(
    learner: Learner,
    played: list[Steps],
    key: PRNGKeyArray,
    done: float,
    box_price: float,
    settings: Settings,
) -> Learner:
    """Learn from the episodes of all scales. `done` is the share of the run that has passed."""
    batches = [with_targets(steps, box_price, settings.gae_lambda) for steps in played]
    group_counts = [len(batch.advantage) for batch in batches]
    minibatches = min(settings.minibatches, *group_counts)
    entropy_weight = settings.entropy * (1 - done) ** 2
    rate = settings.learning_rate * jnp.minimum(50 * done, 1 - done)

    def shuffled(groups: int) -> Int[Array, "gradients chosen"]:
        keys = jax.random.split(key, settings.epochs)
        orders = jax.vmap(lambda own: jax.random.permutation(own, groups))(keys)
        return orders[:, groups % minibatches :].reshape(-1, groups // minibatches)

    def mean_loss(network: Network, chosen: list[Int[Array, " chosen"]]) -> Float[Array, ""]:
        # Each gradient takes in every scale.
        losses = [
            loss(network, jax.tree.map(operator.itemgetter(own), batch), entropy_weight, settings)
            for batch, own in zip(batches, chosen, strict=True)
        ]
        return jnp.average(jnp.stack(losses), weights=jnp.array(group_counts))

    def learn(learner: Learner, chosen: list[Int[Array, " chosen"]]) -> tuple[Learner, None]:
        network = learner.network
        gradient = jax.lax.pmean(jax.grad(mean_loss)(network, chosen), DEVICES)
        direction, state = OPTIMISER.update(gradient, learner.optimiser_state, network)
        network = optax.apply_updates(network, optax.tree.scale(rate, direction))
        return Learner(network, state), None

    learner, _ = jax.lax.scan(learn, learner, [shuffled(groups) for groups in group_counts])
    return learner


# A run


def on_all_devices(cores: list[Core], box_price: float, settings: Settings) -> tuple[Play, Learn]:
    """Compile `collect` and `update`. Each device learns from the episodes that it has played."""
    mesh = Mesh(np.array(jax.devices()), (DEVICES,))
    whole = PartitionSpec()
    by_instance = PartitionSpec(None, DEVICES)
    shared = functools.partial(jax.shard_map, mesh=mesh, check_vma=False)

    @shared(in_specs=whole, out_specs=by_instance)
    def play(network: Network, key: PRNGKeyArray, done: float) -> list[Steps]:
        keys = jax.random.split(key, len(cores))
        pairs = zip(keys, cores, strict=True)
        return [collect(network, own, core, done, settings) for own, core in pairs]

    @shared(in_specs=(whole, by_instance, whole, whole), out_specs=whole)
    def learn(learner: Learner, played: list[Steps], key: PRNGKeyArray, done: float) -> Learner:
        return update(learner, played, key, done, box_price, settings)

    # With these, a fresh or a resumed learner takes the same compiled code as a trained one.
    everywhere = NamedSharding(mesh, whole)
    of_learn = (everywhere, None, everywhere, everywhere)
    return jax.jit(play, in_shardings=everywhere), jax.jit(learn, in_shardings=of_learn)


class RunFolder:
    """The folder of a run: its checkpoint, its first and best weights, its log and its program."""

    def __init__(self, settings: Settings, cores: list[Core]) -> None:
        self.log: list[Entry] = []
        self._folder = settings.output
        self._checkpoint = settings.output / "checkpoint.npz"
        self._cores = cores
        self._program = Path(__file__).read_bytes()
        self._settings = {
            name: value for name, value in vars(settings).items() if name not in FREE_ARGUMENTS
        }
        self._fixed = {
            name: str(value) for name, value in self._settings.items() if value is not None
        }
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in self._fixed.items()]
        self._command = shlex.join(["python", f"agents/{Path(__file__).name}", *flags])

    def start(self, network: Network) -> Learner:
        """Return the learner of the last checkpoint, or else a new one with this network."""
        learner = Learner(network, OPTIMISER.init(network))
        if self._checkpoint.exists():
            learner = self._resumed(learner)
        self._folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self._folder / Path(__file__).name, self._program)
        self._save("untrained.npz", network)
        return learner

    def record(self, learner: Learner, entry: Entry) -> None:
        """Log a validation and save a checkpoint, and the weights too if they are the best."""
        if all(entry["validation_cost"] < earlier["validation_cost"] for earlier in self.log):
            self._save("best.npz", learner.network)
        self.log.append(entry)
        lines = [",".join(entry)]
        lines += [",".join(f"{value:.9g}" for value in each.values()) for each in self.log]
        write_atomically(self._folder / "progress.csv", "\n".join(lines) + "\n")
        save_tree(self._checkpoint, {"settings": self._fixed, "log": self.log}, learner)

    def _save(self, name: str, network: Network) -> None:
        save_network(
            self._folder / name,
            network,
            [core.layout for core in self._cores],
            env_id=self._cores[0].env_id,
            settings=self._settings,
            program=self._program,
            command=self._command,
        )

    def _resumed(self, fresh: Learner) -> Learner:
        header, _ = read_arrays(self._checkpoint)
        for name in self._settings:
            value = self._fixed.get(name)
            earlier = header.get("settings", {}).get(name)
            if earlier != value:
                raise cc.InputError(
                    f"{self._checkpoint} is of a run with {name} {earlier}, not {value}; "
                    "choose another --output"
                )
        self.log = header["log"]
        return load_tree(self._checkpoint, fresh)


def untrained(cores: list[Core], play: Play, settings: Settings) -> Network:
    """Make a network whose inputs are standardised on a few episodes of random play."""

    def as_rows(arrays: list[Float[Array, "... features"]]) -> Float[np.ndarray, "rows features"]:
        return np.vstack([array.reshape(-1, array.shape[-1]) for array in arrays])

    key = cc.functional.key(settings.seed)
    network = make_network(key, cores[0].layout, settings)
    rows = []
    totals = []
    for steps in jax.device_get(play(network, key, 1.0)):
        rows.append(steps.rows[..., 0, :])
        rows.append(steps.situation.boxes[..., 0, :])
        totals.append(steps.situation.totals)
    return network.standardised_on(as_rows(rows), as_rows(totals))


def make_validation(cores: dict[str, Core], seeds: int) -> Callable[[Network], Entry]:
    """Make a function that gives a network's validation cost at each scale, and their mean."""
    cost = jax.jit(validation_cost, static_argnames="core")
    first = SEED_SETS["validation"]
    keys = jnp.stack([cc.functional.key(seed) for seed in range(first, first + seeds)])

    def validate(network: Network) -> Entry:
        by_scale = {name: float(cost(network, core, keys)) for name, core in cores.items()}
        return by_scale | {"validation_cost": sum(by_scale.values()) / len(by_scale)}

    return validate


def require_finite(network: Network, updates: int, folder: Path) -> None:
    """Stop a run that has diverged, before it spoils its checkpoint."""
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(network)):
        raise cc.InputError(
            f"update {updates} left weights that are not finite; {folder} holds the last "
            "checkpoint, and a lower --learning-rate may help"
        )


def train(settings: Settings) -> list[Entry]:
    """Run all updates, or those that are left, and return the log."""
    scales = settings.scales.split(",")
    arguments = {"preset": settings.preset}
    by_scale = {name: cc.functional.make(settings.env, scale=name, **arguments) for name in scales}
    cores = list(by_scale.values())
    example = cc.generate(scales[0], settings.seed, env=cores[0].env_id, **arguments)
    box_price = max(kind.cost for kind in example.container_types) or 1
    play, learn = on_all_devices(cores, box_price, settings)
    validate = make_validation(by_scale, settings.validation_seeds)
    run = RunFolder(settings, cores)
    learner = run.start(untrained(cores, play, settings))

    last = run.log[-1] if run.log else {"update": 0, "steps": 0, "seconds": 0}
    first = int(last["update"])
    steps = last["steps"]
    started = time.perf_counter() - last["seconds"]
    costs = []
    total = settings.updates
    bar = tqdm(range(first, total), initial=first, total=total, disable=settings.quiet)
    for index in bar:
        # Keys follow from the update's number, so a resumed run goes on just as it would have.
        key = jax.random.fold_in(cc.functional.key(settings.seed), index)
        order_key, play_key = jax.random.split(key)
        done = (index + 0.5) / total
        played = play(learner.network, play_key, done)
        learner = learn(learner, played, order_key, done)
        require_finite(learner.network, index + 1, settings.output)
        costs += [-np.asarray(each.reward).sum(0).mean() / REWARD_SCALE for each in played]
        steps += sum(each.reward.size for each in played)
        if (index + 1) % settings.validate_every == 0 or index + 1 == total:
            validated = validate(jax.device_get(learner.network))
            entry = {"update": index + 1, "steps": steps, "seconds": time.perf_counter() - started}
            run.record(learner, entry | {"training_cost": np.mean(costs).item()} | validated)
            bar.set_postfix(validation_cost=f"{validated['validation_cost']:.2f}")
            costs.clear()
    return run.log


@escaped_output()
def main(argv: list[str]) -> None:
    """Train as the command line says."""
    try:
        log = train(parse_arguments(argv))
    except cc.InputError as error:
        sys.exit(f"ppo.py: error: {error}")
    best = min(entry["validation_cost"] for entry in log)
    print(f"best mean avoidable cost on validation seeds: {best:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
