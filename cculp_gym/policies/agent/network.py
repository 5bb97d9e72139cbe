"""One network for every scale: it learns a price for room in each column of the cost table.

In each round the SKUs to come choose softly among the columns at the present prices. Each column
then sees its demand, and that of its slot, vehicle and box type, and sets a new price. Last, each
candidate action is scored from its own row and its column's state. All weights are shared among
SKUs, columns and actions, so their order does not matter.
"""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp

from cculp_gym.env.layout import Layout
from cculp_gym.policies.agent.features import COLUMN_FEATURES, TOTAL_FEATURES, Features, money
from cculp_gym.problem.arrays import Array

_DEMAND_FEATURES, _ROW_FEATURES = 12, 20
_MOST_COLUMNS_TO_UNROLL = 6


def _linear(inputs: int, outputs: int, key: Array, scale: float = 1) -> eqx.nn.Linear:
    return jax.tree.map(lambda leaf: scale * leaf, eqx.nn.Linear(inputs, outputs, key=key))


def _apply(layer: eqx.nn.Linear, rows: Array) -> Array:
    return rows @ layer.weight.T + layer.bias


def _compressed(value: Array) -> Array:
    return value / (0.7 + jnp.abs(value) / 3)


def _softmax(merit: Array) -> Array:
    """Over the first axis. XLA's own reductions are slow on a short one, so it is unrolled."""
    if len(merit) > _MOST_COLUMNS_TO_UNROLL:
        return jax.nn.softmax(merit, axis=0)
    weight = jnp.exp(merit - jax.lax.stop_gradient(functools.reduce(jnp.maximum, merit)))
    return weight / sum(weight)


class _Round(eqx.Module):
    to_price: eqx.nn.Linear
    log_sharpness: Array
    from_demand: eqx.nn.Linear
    from_zone: eqx.nn.Linear
    from_type: eqx.nn.Linear
    from_vehicle: eqx.nn.Linear
    out: eqx.nn.Linear

    def __init__(self, width: int, sharpness: float, key: Array) -> None:
        keys = jax.random.split(key, 6)
        self.to_price = _linear(width, 2, keys[0], 0.1)
        self.log_sharpness = jnp.log(jnp.float32(sharpness))
        self.from_demand = _linear(_DEMAND_FEATURES, width, keys[1])
        self.from_zone = _linear(6, width, keys[2], 0.5)
        self.from_type = _linear(6, width, keys[4], 0.5)
        self.from_vehicle = _linear(width, width, keys[5])
        self.out = _linear(width, width, keys[3], 0.5)

    def __call__(self, state: Array, seen: Features, same_vehicle: Array) -> tuple[Array, Array]:
        """The columns' new state [C, width], and how the SKUs chose [C, M]."""
        sharpness = jnp.exp(self.log_sharpness)
        price, toll = _prices(self.to_price, state, seen)
        size = (seen.sku_size[1] + seen.sku_size[2]) / 2
        merit = -sharpness * (seen.sku_cost + price[:, None] * size + toll[:, None])
        choice = _softmax(merit)
        wanted = seen.sku_count * choice @ jnp.vstack([seen.sku_size, seen.sku_stake]).T
        demand, at_stake = wanted[:, :3], wanted[:, 3]
        short = demand[:, 1:] - seen.room[:, :2]
        own = [
            *jnp.log1p(demand).T,
            *_compressed(short).T,
            jnp.log1p(at_stake),
            at_stake / (demand[:, 0] + 0.1),
        ]
        own += [
            jnp.tanh(short.max(1) - seen.places),
            jnp.tanh(5 * (demand[:, 1:].max(1) - seen.room[:, 2])),
        ]
        # How far the last box that the demand needs would be filled.
        phase = 2 * jnp.pi * jax.lax.stop_gradient(jnp.maximum(short.max(1), 0))
        own += [jnp.sin(phase), jnp.cos(phase), jnp.sin(2 * phase)]
        by_zone = jnp.column_stack([short, at_stake]).reshape(len(same_vehicle), -1, 3)
        in_zone, in_type = sum(by_zone.swapaxes(0, 1)), by_zone.sum(0)
        of_zone = jnp.concatenate([in_zone, same_vehicle @ in_zone], -1)
        of_type = jnp.concatenate([in_type, jnp.broadcast_to(sum(in_type), in_type.shape)], -1)
        around = _apply(self.from_zone, _compressed(of_zone))[:, None]
        around = around + _apply(self.from_type, _compressed(of_type))
        state = state + _apply(self.from_demand, jnp.stack(own, -1)) + around.reshape(state.shape)
        hidden = jax.nn.relu(state)
        # Each slot learns how its vehicle compares with the others.
        zones = sum(hidden.reshape(around.shape).swapaxes(0, 1)) / around.shape[1]
        compared = same_vehicle / same_vehicle.sum(1, keepdims=True) - 1 / len(same_vehicle)
        context = _apply(self.from_vehicle, compared @ zones).repeat(around.shape[1], 0)
        return state + _apply(self.out, jax.nn.relu(state + context)), choice


def _prices(layer: eqx.nn.Linear, state: Array, seen: Features) -> tuple[Array, Array]:
    """[C] the price of a whole box of room, and a toll for each SKU."""
    log_factor, toll = _apply(layer, state).T
    return (seen.price + 0.3) * jnp.exp(4 * jnp.tanh(log_factor / 2)), 0.2 * toll + 30 * seen.closed


class Network(eqx.Module):
    embed: eqx.nn.Linear
    rounds: list[_Round]
    to_price: eqx.nn.Linear
    from_row: eqx.nn.Linear
    from_column: eqx.nn.Linear
    hidden: eqx.nn.Linear
    to_logit: eqx.nn.Linear
    log_sharpness: Array

    def __init__(self, key: Array, width: int = 32, rounds: int = 2) -> None:
        keys = jax.random.split(key, 6 + rounds)
        self.embed = _linear(COLUMN_FEATURES + TOTAL_FEATURES, width, keys[0])
        self.rounds = [_Round(width, 5 * 3**index, keys[6 + index]) for index in range(rounds)]
        self.to_price = _linear(width, 2, keys[1], 0.1)
        self.from_row = _linear(_ROW_FEATURES, width, keys[2], 2)
        self.from_column = _linear(width, width, keys[3])
        self.hidden = _linear(width, width, keys[4], 2)
        self.to_logit = _linear(width, 2, keys[5], 0.1)
        self.log_sharpness = jnp.log(jnp.float32(15))

    def __call__(self, seen: Features, layout: Layout) -> Array:
        """[K] log-probabilities of `seen.action`."""
        same_vehicle = (jnp.abs(seen.vehicle[:, None] - seen.vehicle) < 1e-4).astype(jnp.float32)
        totals = jnp.broadcast_to(seen.totals, (layout.columns, TOTAL_FEATURES))
        state = _apply(self.embed, jnp.concatenate([seen.columns, totals], -1))
        for update in self.rounds:
            state, choice = update(state, seen, same_vehicle)

        price, toll = _prices(self.to_price, state, seen)
        charge = seen.in_hand + price * seen.size.mean() + toll
        # Not `min`: its gradient counts equal entries, and XLA's rounding can leave it none.
        extra = (charge - charge[charge.argmin()])[seen.column]
        rows, opening = seen.rows, money(seen.rows["opening_cost"])
        volume, weight = rows["free_volume"] - seen.size[0], rows["free_weight"] - seen.size[1]
        best_next = jnp.zeros_like(volume)
        if not layout.online:
            # The largest SKU that could follow this one into the box, of those that chose it.
            follows = (seen.sku_size[1] <= volume[:, None]) & (seen.sku_size[2] <= weight[:, None])
            filling = jax.lax.stop_gradient(choice) * (seen.sku_size[1] + seen.sku_size[2])
            best_next = (follows * filling[seen.column]).max(1)
        left = jnp.stack(
            [
                volume,
                weight,
                jnp.minimum(volume, weight),
                jnp.abs(volume - weight),
                volume + weight - best_next,
            ]
        )
        left = jnp.maximum(left, 0)
        described = [
            *left,
            *jnp.log(left + 0.01) / 2,
            jnp.abs(volume - weight) - jnp.abs(rows["free_volume"] - rows["free_weight"]),
            jnp.tanh(10 * (volume - weight)),
            jnp.tanh(10 * best_next),
            jnp.log(extra + 0.003) / 3,
            jnp.log(money(rows["sku_cost"]) + 0.003) / 3,
            jnp.log1p(opening),
            *(rows[name] for name in ("new_box", "pallet_room", "box_price", "opening_cost")),
        ]
        hidden = _apply(self.from_row, jnp.stack(described, -1))
        hidden = jax.nn.relu(hidden + _apply(self.from_column, state)[seen.column])
        bonus, opening_factor = _apply(self.to_logit, jax.nn.relu(_apply(self.hidden, hidden))).T
        # Untrained, this is a greedy rule: the cheapest place, and an open box before a new one.
        charge = extra + 0.3 * jnp.exp(jnp.tanh(opening_factor) * 2) * opening
        logits = 10 * bonus - jnp.exp(self.log_sharpness) * charge - 3 * (volume + weight)
        return jax.nn.log_softmax(jnp.where(seen.legal, logits, -1e9))
