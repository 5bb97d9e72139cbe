"""PPO on the functional core, with one network over sets for every scale and env.

Each instance is played several times, and rewards and values count only as they differ within that
group, which takes out the luck of the instance. An update scores a few actions that were drawn from
the policy, in place of the hundreds that are legal. docs/training.md has the whole method.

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
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.functional import Core, State, TimeStep
from cculp_gym.training import (
    REWARD_SCALE,
    SEED_SETS,
    Layout,
    Outlook,
    Scene,
    blank_observation,
    escaped_output,
    load_tree,
    read_arrays,
    read_outlook,
    read_scene,
    save_network,
    save_tree,
    shipped_weights,
    with_arrays_of,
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
# At 1 all instances would weigh the same, however much is at stake in each.
EVENING = 0.7
LEAST_ADVANTAGE = 0.02
VALIDATION_BATCH = 10
# A cost of nothing has no logarithm.
LEAST_COST = 1e-3
# A feature that hardly varied in training must not blow up on other instances.
LEAST_SPREAD = 0.15
USUAL_GAIN = 1.4
# The features of types and slots lie from 0 to 1, and this gives them a spread of about 1.
SET_GAIN = 3
# The name of the axis along which instances are shared among devices.
DEVICES = "devices"

Settings = argparse.Namespace
Entry = dict[str, float]  # one line of the log
Observation = dict[str, Array]
Now = tuple[State, TimeStep]


def make_parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    formatter = argparse.ArgumentDefaultsHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    add = parser.add_argument
    add("--env", default="CCULP-CoolantOnline-v0", help="an env id, or file.py:id for your own")
    add("--scales", default="small,medium,large", help="with commas; varied:small has a preset")
    add("--seed", type=int, default=0, help="of the first weights and the training instances")
    add("--first-weights", help="an .npz file to train on from, or agent for the shipped one")
    add("--updates", type=count, default=800, help="in the whole run")
    add("--instances", type=count, default=32, help="of each scale, in each update")
    add("--rollouts", type=count, default=4, help="of each instance")
    add("--draws", type=count, default=4, help="actions that an update scores for each step")
    add("--epochs", type=count, default=1, help="passes over the steps of an update")
    add("--minibatches", type=count, default=48, help="gradients in each pass")
    add("--learning-rate", type=amount, default=1.6e-3, help="its peak; it falls to zero")
    add("--gae-lambda", type=amount, default=0.8, help="of the advantages; nothing is discounted")
    add("--late-gae-lambda", type=amount, help="takes its place in the second half of the run")
    add("--clip", type=amount, default=0.2, help="of the ratio of probabilities")
    add("--entropy", type=amount, default=0.03, help="its first weight; it falls to zero")
    add("--bars", type=amount, default=0.8, help="first share of instances that bar a vehicle")
    add("--value", type=amount, default=1.0, help="the weight of the value's loss")
    add("--width", type=count, default=64, help="of the network")
    add("--boxes", type=count, default=12, help="open boxes that the network chooses among")
    add("--validate-every", type=count, default=100, help="updates; also saves a checkpoint")
    add("--validation-seeds", type=count, default=200, help="from the first validation seed up")
    add("--output", type=Path, default=Path("runs/ppo"), help="folder for the log and weights")
    add("--quiet", action="store_true", help="show no progress bar")
    return parser


def parse_arguments(argv: list[str], parser: argparse.ArgumentParser | None = None) -> Settings:
    """Read the command line, with our parser or with one that has further flags."""
    parser = parser or make_parser()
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
        """Apply the layer to each row."""
        return values @ self.weight + self.bias


class Network(eqx.Module):
    """A policy and a value for all envs with the physics and the order of play of `layout`.

    `key` seeds the first weights, and `width` is that of an action's first layer. It chooses among
    the new boxes and as many open ones as `boxes`.
    """

    # The mean and the spread of each input.
    row_moments: Float[Array, "2 features"]
    total_moments: Float[Array, "2 totals"]
    total_range: Float[Array, "2 totals"]  # the least and the most that training has seen
    layers: dict[str, Dense]
    width: int = eqx.field(static=True)
    boxes: int = eqx.field(static=True)

    def __init__(self, key: PRNGKeyArray, layout: Layout, width: int, boxes: int) -> None:
        self.width = width
        self.boxes = boxes
        read = functools.partial(read_scene, layout=layout, boxes=boxes)
        scene, _ = jax.eval_shape(read, blank_observation(layout))
        self.row_moments = _pair(0, 1, len(scene.boxes))
        self.total_moments = _pair(0, 1, len(scene.totals))
        self.total_range = _pair(0, 0, len(scene.totals))
        sizes = _layer_sizes(scene, width)
        keys = jax.random.split(key, len(sizes))
        self.layers = {
            name: Dense(own_key, *sizes[name]) for name, own_key in zip(sizes, keys, strict=True)
        }

    def __call__(
        self, scene: Scene, features: Float[Array, "features candidates"]
    ) -> tuple[Float[Array, " candidates"], Float[Array, ""]]:
        """Give the logits of these candidates, and the value of the scene."""
        layers = self.layers
        mean, spread = jax.lax.stop_gradient(self.total_moments)
        totals = (scene.totals - mean) / spread
        context = self._context(scene, totals)
        offsets = layers["offsets"](jnp.concatenate([totals, context]))
        first_offset, second_offset = jnp.split(offsets, [self.width])
        hidden = _each(self._standardising("action"), features, first_offset)
        hidden = _each(layers["hidden"], hidden, second_offset)
        readout = layers["logit"].weight[:, 0] * (1 + layers["gains"](context))
        return readout @ hidden, layers["value"](context)[0]

    def action_logits(
        self, observation: Observation, layout: Layout, outlook: Outlook | None = None
    ) -> Float[Array, " actions"]:
        """Give the logit of each action, which is minus infinity unless it is a legal candidate."""
        scene, choices = read_scene(observation, layout, self.boxes, outlook)
        logits, _ = self(scene, choices.features)
        logits = jnp.where(choices.legal, logits, -jnp.inf)
        return jnp.full(layout.actions, -jnp.inf, logits.dtype).at[choices.actions].set(logits)

    def _context(self, scene: Scene, totals: Float[Array, " totals"]) -> Float[Array, " context"]:
        """Pool the totals and all sets into one vector."""
        layers = self.layers
        offsets = jnp.split(layers["totals"](totals), [self.width, self.width + self.width // 2])
        boxes = _each(self._standardising("boxes"), scene.boxes, offsets[0])
        # Open boxes add up, as their costs do. Of the other sets, the depot sets the size.
        pooled = [totals, boxes @ scene.boxes[-1] / self.boxes**0.5]
        for name, offset in zip(("types", "slots"), offsets[1:], strict=True):
            members = getattr(scene, name)
            encoded = _each(layers[name], SET_GAIN * (members - 0.5), offset)
            pooled.append(encoded @ members[-1] / members[-1].sum().clip(1))
        context = relu(_normalised(layers["context"](jnp.concatenate(pooled))))
        return _normalised(context + relu(layers["deeper"](context)))

    def _standardising(self, name: str) -> Dense:
        """Give a layer that also standardises its inputs, which saves a pass over all of them."""
        layer = self.layers[name]
        mean, spread = jax.lax.stop_gradient(self.row_moments)
        weight = layer.weight / spread[:, None]
        return eqx.tree_at(jax.tree.leaves, layer, [weight, layer.bias - mean @ weight])

    def standardised_on(
        self,
        rows: Float[np.ndarray, "samples features"],
        totals: Float[np.ndarray, "samples totals"],
    ) -> "Network":
        """Give this network with inputs that have mean 0 and spread 1 on these samples."""
        values = [
            jnp.stack([each.mean(0), each.std(0).clip(LEAST_SPREAD)]) for each in (rows, totals)
        ]
        values.append(jnp.stack([totals.min(0), totals.max(0)]))
        return eqx.tree_at(
            lambda own: [own.row_moments, own.total_moments, own.total_range], self, values
        )

    def having_seen(self, totals: Float[Array, "samples totals"]) -> "Network":
        """Give this network with a range of the totals that takes these in."""
        both = jnp.vstack([self.total_range, totals])
        return eqx.tree_at(lambda own: own.total_range, self, jnp.stack([both.min(0), both.max(0)]))

    def learned_leaves(self) -> "Network":
        """Give a mask for an optimiser: true for each weight, and false for all else."""
        return jax.tree.map_with_path(lambda path, _: path[0].name == "layers", self)


class _Size(NamedTuple):
    inputs: int
    outputs: int
    gain: float = USUAL_GAIN


def _layer_sizes(scene: Scene, width: int) -> dict[str, _Size]:
    """The order of the layers decides which key seeds each."""
    totals = len(scene.totals)
    row = len(scene.boxes)
    half = width // 2
    pooled = width + 2 * half
    context = 2 * width
    return {
        "boxes": _Size(row, width),
        "types": _Size(len(scene.types), half),
        "slots": _Size(len(scene.slots), half),
        "totals": _Size(totals, pooled, 0.7),
        "context": _Size(totals + pooled, context),
        "deeper": _Size(context, context),
        "value": _Size(context, 1, 0.1),
        "offsets": _Size(totals + context, width + half, 0.7),
        "action": _Size(row, width),
        "hidden": _Size(width, half),
        "gains": _Size(context, half, 0.1),
        "logit": _Size(half, 1, 0.02),
    }


def _pair(first: float, second: float, size: int) -> Float[Array, "2 size"]:
    return jnp.array([[first], [second]], jnp.float32).repeat(size, 1)


def _each(
    layer: Dense, members: Float[Array, "inputs members"], offset: Float[Array, " outputs"]
) -> Float[Array, "outputs members"]:
    """Encode each member of a set. With the members last, XLA need not transpose them."""
    return relu(layer.weight.T @ members + (layer.bias + offset)[:, None])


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

    scene: Scene
    features: Float[Array, "*steps features draws"]  # of the actions drawn; the first was played
    logits: Float[Array, "*steps draws"]
    value: Float[Array, "*steps"]
    reward: Float[Array, "*steps"]  # in prices of the dearest box
    box_price: Float[Array, "*steps"]


class Batch(NamedTuple):
    """Steps to learn from. A group holds the same step of all rollouts of one instance."""

    steps: Steps
    advantage: Float[Array, "groups rollouts"]
    value_target: Float[Array, "groups rollouts"]


Play = Callable[[Network, PRNGKeyArray, float], list[Steps]]
Learn = Callable[[Learner, list[Steps], PRNGKeyArray, float], Learner]
Validate = Callable[[Network], Entry]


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
        now: Now, chances: Float[Array, " draws"], barred: Bool[Array, " actions"], outlook: Outlook
    ) -> tuple[Now, Steps]:
        state, seen = now
        box_price = state.episode.units.price
        scene, candidates = read_scene(seen.observation, core.layout, network.boxes, outlook)
        logits, value = network(scene, candidates.features)
        weights = jax.nn.softmax(logits - 100 * barred[candidates.actions], where=candidates.legal)
        # Each draw is the first legal action whose running sum reaches its chance.
        sums = jnp.where(weights > 0, weights.cumsum(), -1)
        drawn = (sums >= chances[:, None] * sums.max()).argmax(1)
        state, seen = core.step(state, candidates.actions[drawn[0]])
        reward = seen.reward / (REWARD_SCALE * box_price)
        kept = Steps(scene, candidates.features[:, drawn], logits[drawn], value, reward, box_price)
        return (state, seen), kept

    def step_of_a_group(
        now: Now, chances: Float[Array, "rollouts draws"], barred: Bool[Array, " actions"]
    ) -> tuple[Now, Steps]:
        first = jax.tree.map(operator.itemgetter(0), now[1].observation)
        outlook = read_outlook(first, core.layout)
        return jax.vmap(step, (0, 0, None, None))(now, chances, barred, outlook)

    own_key = jax.random.fold_in(key, jax.lax.axis_index(DEVICES))
    instance_key, chance_key, bar_key = jax.random.split(own_key, 3)
    instances = settings.instances // jax.device_count()
    state, seen = core.reset_batch(instance_key, instances)
    barred = barred_actions(bar_key, seen.observation["actions"], core, settings.bars * (1 - done))
    starts = jax.tree.map(lambda each: each[:, None].repeat(settings.rollouts, 1), (state, seen))
    shape = (core.episode_steps, instances, settings.rollouts, settings.draws)
    by_step = (jax.random.uniform(chance_key, shape), barred)
    _, steps = jax.lax.scan(lambda now, own: jax.vmap(step_of_a_group)(now, *own), starts, by_step)
    return steps


def validation_costs(network: Network, core: Core, keys: PRNGKeyArray) -> Float[Array, " seeds"]:
    """Return each episode's avoidable cost with the most likely actions."""

    def step(now: Now, _: None) -> tuple[Now, Float[Array, ""]]:
        state, seen = now
        action = network.action_logits(seen.observation, core.layout).argmax()
        state, seen = core.step(state, action)
        return (state, seen), seen.reward

    def episode_return(key: PRNGKeyArray) -> Float[Array, ""]:
        _, rewards = jax.lax.scan(step, core.reset(key), length=core.episode_steps)
        return rewards.sum()

    returns = jax.lax.map(episode_return, keys, batch_size=min(len(keys), VALIDATION_BATCH))
    return -returns / REWARD_SCALE


# Learning


def centred(values: Float[Array, "*axes"]) -> Float[Array, "*axes"]:
    """Subtract the mean along the last axis, which runs over a group or over a step's draws."""
    return values - values.mean(-1, keepdims=True)


def advantages(
    rewards: Float[Array, "steps ..."],
    values: Float[Array, "steps ..."],
    gae_lambda: ArrayLike,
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


def with_targets(steps: Steps, gae_lambda: ArrayLike) -> Batch:
    """Give the steps their advantages and their values' targets, and lay them out in groups."""
    # An instance whose steps cost more than a box each is scaled down, or it would drown the rest.
    # To squash single rewards would pay a policy for ruining a box at once and mending it slowly.
    reward = steps.reward / (-steps.reward.mean((0, 2), keepdims=True)).clip(1)
    values = centred(steps.value)
    advantage = advantages(centred(reward), values, gae_lambda)
    # Evening out the instances lets the small savings of an easy day count beside a hard day's.
    evened = advantage / (advantage.std((0, 2), keepdims=True) + LEAST_ADVANTAGE) ** EVENING
    spread = jnp.sqrt(jax.lax.pmean(evened.var(), DEVICES))
    batch = Batch(steps, evened / (spread + 1e-8), advantage + values)
    return jax.tree.map(lambda each: jax.lax.collapse(each, 0, 2), batch)


def loss(
    network: Network, batch: Batch, entropy_weight: float, settings: Settings
) -> Float[Array, ""]:
    """Return PPO's clipped loss, with the value's misfit and a bonus for entropy."""
    steps, advantage, value_target = batch
    logits, value = jax.vmap(jax.vmap(network))(steps.scene, steps.features)
    # The draws come from the old policy, so their mean estimates the change of the softmax's sum.
    ratios = settings.draws * jax.nn.softmax(logits - steps.logits)
    ratio = ratios[..., 0]
    clipped = ratio.clip(1 - settings.clip, 1 + settings.clip)
    gain = jnp.minimum(ratio * advantage, clipped * advantage).mean()
    surprise = -(ratios * centred(jax.lax.stop_gradient(logits))).mean()
    misfit = optax.huber_loss(centred(value), value_target).mean()
    drift = (logits**2).mean()
    return settings.value * misfit - gain - entropy_weight * surprise + LOGIT_DECAY * drift


def share_of_peak_rate(done: float) -> Float[Array, ""]:
    """Give a learning rate that rises quickly, and falls to zero by the end of a run."""
    return jnp.minimum(50 * done, 1 - done)


def descend(learner: Learner, gradient: Network, rate: Float[Array, ""]) -> Learner:
    """Take one step of the optimiser."""
    direction, state = OPTIMISER.update(gradient, learner.optimiser_state, learner.network)
    return Learner(optax.apply_updates(learner.network, optax.tree.scale(rate, direction)), state)


def update(
    learner: Learner, played: list[Steps], key: PRNGKeyArray, done: float, settings: Settings
) -> Learner:
    """Learn from the episodes of all scales. `done` is the share of the run that has passed."""
    gae_lambda = settings.gae_lambda
    if settings.late_gae_lambda is not None:
        gae_lambda = jnp.where(done < 0.5, gae_lambda, settings.late_gae_lambda)
    batches = [with_targets(steps, gae_lambda) for steps in played]
    group_counts = [len(batch.advantage) for batch in batches]
    minibatches = min(settings.minibatches, *group_counts)
    entropy_weight = settings.entropy * (1 - done) ** 2
    rate = settings.learning_rate * share_of_peak_rate(done)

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
        gradient = jax.lax.pmean(jax.grad(mean_loss)(learner.network, chosen), DEVICES)
        return descend(learner, gradient, rate), None

    learner, _ = jax.lax.scan(learn, learner, [shuffled(groups) for groups in group_counts])
    totals = jnp.vstack([jax.lax.collapse(steps.scene.totals, 0, 3) for steps in played])
    totals = jax.lax.all_gather(jnp.stack([totals.min(0), totals.max(0)]), DEVICES, tiled=True)
    return learner._replace(network=learner.network.having_seen(totals))


# A run


def on_all_devices(cores: list[Core], settings: Settings) -> tuple[Play, Learn]:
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
        return update(learner, played, key, done, settings)

    everywhere = NamedSharding(mesh, whole)
    play_compiled = jax.jit(play, in_shardings=everywhere)
    learn_compiled = jax.jit(learn, in_shardings=(everywhere, None, everywhere, everywhere))
    # Weights that are not on the devices yet, as fresh ones, would be compiled for a second time.
    return (
        lambda network, *rest: play_compiled(jax.device_put(network, everywhere), *rest),
        lambda learner, *rest: learn_compiled(jax.device_put(learner, everywhere), *rest),
    )


class RunFolder:
    """The folder of a run: its checkpoint, its first, best and last weights, log and program."""

    def __init__(self, settings: Settings, cores: list[Core], started_by: str = __file__) -> None:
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
        self._command = shlex.join(["python", f"agents/{Path(started_by).name}", *flags])
        if self._checkpoint.exists():
            self.log = self._earlier_log()

    def start(self, network: Network) -> Learner:
        """Return the learner of the last checkpoint, or else a new one with this network."""
        learner = Learner(network, OPTIMISER.init(network))
        if self._checkpoint.exists():
            learner = load_tree(self._checkpoint, learner)
        self._folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self._folder / Path(__file__).name, self._program)
        self._save("untrained.npz", network)
        return learner

    def record(self, learner: Learner, entry: Entry) -> None:
        """Log a validation, and save a checkpoint and the weights."""
        if all(entry["validation_cost"] < earlier["validation_cost"] for earlier in self.log):
            self._save("best.npz", learner.network)
        self._save("last.npz", learner.network)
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

    def _earlier_log(self) -> list[Entry]:
        """Read the log of the checkpoint, which must be of a run with the same settings."""
        header, _ = read_arrays(self._checkpoint)
        for name in self._settings:
            value = self._fixed.get(name)
            earlier = header.get("settings", {}).get(name)
            if earlier != value:
                raise cc.InputError(
                    f"{self._checkpoint} is of a run with {name} {earlier}, not {value}; "
                    "choose another --output"
                )
        return header["log"]


def first_network(cores: list[Core], play: Play, settings: Settings) -> Network:
    """Give the first weights, or random ones with inputs standardised on a few episodes."""

    def as_rows(arrays: list[Float[Array, "... features"]]) -> Float[np.ndarray, "rows features"]:
        return np.vstack([array.reshape(-1, array.shape[-1]) for array in arrays])

    key = cc.functional.key(settings.seed)
    network = make_network(key, cores[0].layout, settings)
    if settings.first_weights == "agent":
        return with_arrays_of(shipped_weights(cores[0].env_id), network)
    if settings.first_weights:
        return with_arrays_of(settings.first_weights, network)
    rows = []
    totals = []
    for steps in jax.device_get(play(network, key, 1.0)):
        rows.append(steps.features[..., 0])
        rows.append(steps.scene.boxes[..., 0])
        totals.append(steps.scene.totals)
    return network.standardised_on(as_rows(rows), as_rows(totals))


def make_validation(cores: dict[str, Core], seeds: int) -> Validate:
    """Make a function that gives a network's mean validation cost at each scale, and over all.

    The last is a geometric mean, since one depot's costs may be a hundred times another's.
    """
    costs_of = jax.jit(validation_costs, static_argnames="core")
    first = SEED_SETS["validation"]
    keys = jnp.stack([cc.functional.key(seed) for seed in range(first, first + seeds)])

    def validate(network: Network) -> Entry:
        costs = np.array([costs_of(network, core, keys) for core in cores.values()], float)
        by_scale = dict(zip(cores, costs.mean(1).tolist(), strict=True))
        return by_scale | {"validation_cost": np.exp(np.log(costs.clip(LEAST_COST)).mean()).item()}

    return validate


def make_core(env: str, scale: str) -> Core:
    """Make the core of a scale, whose name may begin with a preset and a colon."""
    preset, _, scale = scale.rpartition(":")
    core = cc.functional.make(env, scale=scale, preset=preset or None)
    if not isinstance(core, Core):
        raise cc.InputError(f"{env} is not a loading env; agents/transit.py trains controllers")
    return core


def require_finite(network: Network, updates: int, folder: Path) -> None:
    """Stop a run that has diverged, before it spoils its checkpoint."""
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(network)):
        raise cc.InputError(
            f"update {updates} left weights that are not finite; {folder} holds the last "
            "checkpoint, and a lower --learning-rate may help"
        )


def train(settings: Settings) -> list[Entry]:
    """Run all updates, or those that are left, and return the log."""
    by_scale = {name: make_core(settings.env, name) for name in settings.scales.split(",")}
    cores = list(by_scale.values())
    play, learn = on_all_devices(cores, settings)
    validate = make_validation(by_scale, settings.validation_seeds)
    run = RunFolder(settings, cores)
    learner = run.start(first_network(cores, play, settings))
    run_updates(learner, run, play, learn, validate, settings)
    return run.log


def run_updates(
    learner: Learner,
    run: RunFolder,
    play: Play,
    learn: Learn,
    validate: Validate,
    settings: Settings,
) -> None:
    """Go on from the last entry in the run's log to its end."""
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
        costs += [-np.multiply(each.reward, each.box_price).sum(0).mean() for each in played]
        steps += sum(each.reward.size for each in played)
        if (index + 1) % settings.validate_every == 0 or index + 1 == total:
            validated = validate(jax.device_get(learner.network))
            entry = {"update": index + 1, "steps": steps, "seconds": time.perf_counter() - started}
            run.record(learner, entry | {"training_cost": np.mean(costs).item()} | validated)
            bar.set_postfix(validation_cost=f"{validated['validation_cost']:.2f}")
            costs.clear()


def report(log: list[Entry]) -> None:
    """Print the result of a run."""
    best = min(entry["validation_cost"] for entry in log)
    print(f"best avoidable cost on validation seeds, as a geometric mean: {best:.2f}")


@escaped_output()
def main(argv: list[str]) -> None:
    """Train as the command line says."""
    try:
        report(train(parse_arguments(argv)))
    except cc.InputError as error:
        sys.exit(f"ppo.py: error: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
