"""One network for every scale: it learns a price for room in each column of the cost table.

In each round the SKUs to come choose softly among the columns at the present prices. Each column
then sees its demand, and that of its slot, vehicle and box type, and sets a new price. Last, each
candidate action is scored from its own row and its column's state. All weights are shared among
SKUs, columns and actions, so their order does not matter.
"""

import equinox as eqx
import jax
import jax.numpy as jnp

from cculp_gym.env.layout import Layout
from cculp_gym.policies.agent.features import COLUMN_FEATURES, TOTAL_FEATURES, Features, money
from cculp_gym.problem.arrays import Array

_DEMAND_FEATURES, _ROW_FEATURES = 12, 20


def _linear(inputs: int, outputs: int, key: Array, scale: float = 1) -> eqx.nn.Linear:
    return jax.tree.map(lambda leaf: scale * leaf, eqx.nn.Linear(inputs, outputs, key=key))


def _apply(layer: eqx.nn.Linear, rows: Array) -> Array:
    return rows @ layer.weight.T + layer.bias


def _signed_log(value: Array) -> Array:
    return jnp.arcsinh(2 * value) / 2


class _Round(eqx.Module):
    to_price: eqx.nn.Linear
    log_sharpness: Array
    from_demand: eqx.nn.Linear
    mix: eqx.nn.Linear
    out: eqx.nn.Linear

    def __init__(self, width: int, sharpness: float, key: Array) -> None:
        keys = jax.random.split(key, 4)
        self.to_price = _linear(width, 2, keys[0], 0.1)
        self.log_sharpness = jnp.log(jnp.float32(sharpness))
        self.from_demand = _linear(4 * 3 + _DEMAND_FEATURES, width, keys[1])
        self.mix = _linear(2 * width, width, keys[2])
        self.out = _linear(width, width, keys[3], 0.5)

    def __call__(self, state: Array, seen: Features, pools: Array) -> tuple[Array, Array]:
        """The columns' new state [C, width], and how the SKUs chose [C, M]."""
        sharpness = jnp.exp(self.log_sharpness)
        price, toll = _prices(self.to_price, state, seen)
        size = (seen.sku_size[1] + seen.sku_size[2]) / 2
        merit = -sharpness * (seen.sku_cost + price[:, None] * size + toll[:, None])
        choice = jax.nn.softmax(merit, axis=0)
        demand = seen.sku_count * choice @ seen.sku_size.T
        # What each SKU stands to lose, on average, in a column that it would not choose.
        stake = jax.lax.stop_gradient(jnp.log1p(jnp.minimum(seen.sku_cost, 20).mean(0)))
        at_stake = seen.sku_count * choice @ (stake * seen.sku_size[0])
        short = demand[:, 1:] - seen.room[:, :2]
        own = [
            *jnp.log1p(demand).T,
            *_signed_log(short).T,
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
        pooled = _signed_log(pools @ jnp.column_stack([short, at_stake]))
        update = _apply(self.from_demand, jnp.concatenate([jnp.stack(own, -1), *pooled], -1))
        hidden = jax.nn.relu(state + update)
        # The column's vehicle, and the whole fleet.
        around = pools[1] @ hidden / pools[1].sum(1, keepdims=True)
        context = jnp.concatenate([hidden, around - hidden.mean(0)], -1)
        return state + update + _apply(self.out, jax.nn.relu(_apply(self.mix, context))), choice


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
        zone, box_type = jnp.divmod(jnp.arange(layout.columns), layout.types)
        groups = (zone, jnp.round(1000 * seen.vehicle), box_type, 0 * zone)
        pools = jnp.stack([group[:, None] == group for group in groups], dtype=jnp.float32)
        totals = jnp.broadcast_to(seen.totals, (layout.columns, TOTAL_FEATURES))
        state = _apply(self.embed, jnp.concatenate([seen.columns, totals], -1))
        for update in self.rounds:
            state, choice = update(state, seen, pools)

        price, toll = _prices(self.to_price, state, seen)
        charge = seen.in_hand + price * seen.size.mean() + toll
        extra = (charge - charge.min())[seen.column]
        rows, opening = seen.rows, money(seen.rows["opening_cost"])
        volume, weight = rows["free_volume"] - seen.size[0], rows["free_weight"] - seen.size[1]
        # What could follow this SKU into the box, of those that chose its column.
        follows = (seen.sku_size[1] <= volume[:, None]) & (seen.sku_size[2] <= weight[:, None])
        follows = follows * jax.lax.stop_gradient(choice[seen.column])
        best_next = (follows * (seen.sku_size[1] + seen.sku_size[2])).max(1)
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
            jnp.tanh(follows @ seen.sku_size[0] / 3),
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
