"""All that is learned: the market's habits, a scorer of vehicle sets and a scorer of actions.

Weights are shared among SKUs, columns, sets and actions, so one network serves every scale.
"""

import equinox as eqx
import jax
import jax.numpy as jnp

from cculp_gym.policies.agent.features import ACTION_FEATURES, TOTAL_FEATURES, Candidates, Charges
from cculp_gym.policies.agent.habits import Habits
from cculp_gym.policies.agent.hiring import HIRE_FEATURES, Hires
from cculp_gym.problem.arrays import Array

# Adam moves every weight at about the same pace. Lone numbers must go further, so they are scaled.
_PACE = 4
# What each charge takes from a logit before any training.
_FIRST_WEIGHTS = Charges(
    market=12, whole_boxes=50, waste=6, risk=1.5, box=2, pallet=8, vehicle=8, left=6
)
_HIRE_WIDTH, _HIRE_SHARPNESS = 16, 5


def _linear(inputs: int, outputs: int, key: Array, scale: float) -> eqx.nn.Linear:
    layer = eqx.nn.Linear(inputs, outputs, dtype=jnp.float32, key=key)
    return jax.tree.map(lambda leaf: scale * leaf, layer)


def _apply(layer: eqx.nn.Linear, rows: Array) -> Array:
    return rows @ layer.weight.T + layer.bias


class Network(eqx.Module):
    habit_shifts: Array
    from_hire: eqx.nn.Linear
    to_hire: eqx.nn.Linear
    from_action: eqx.nn.Linear
    from_totals: eqx.nn.Linear
    hidden: eqx.nn.Linear
    to_logit: eqx.nn.Linear
    charge_shifts: Array
    sharpness_shift: Array

    def __init__(self, key: Array, width: int = 48) -> None:
        keys = jax.random.split(key, 6)
        self.habit_shifts = jnp.zeros(len(Habits._fields), jnp.float32)
        self.from_hire = _linear(HIRE_FEATURES, _HIRE_WIDTH, keys[0], 2)
        self.to_hire = _linear(_HIRE_WIDTH, 2, keys[1], 0.01)
        self.from_action = _linear(ACTION_FEATURES, width, keys[2], 1.5)
        self.from_totals = _linear(TOTAL_FEATURES, width, keys[3], 0.5)
        self.hidden = _linear(width, width, keys[4], 1.5)
        self.to_logit = _linear(width, 1 + len(_FIRST_WEIGHTS), keys[5], 0.02)
        self.charge_shifts = jnp.zeros(len(_FIRST_WEIGHTS), jnp.float32)
        self.sharpness_shift = jnp.zeros((), jnp.float32)

    def log_habit_factors(self) -> Array:
        return _PACE * self.habit_shifts

    def habits(self, whim: Array = 0.0) -> Habits:
        """`whim` is added to the logarithm of each, to explore."""
        first = jnp.array(Habits(), jnp.float32)
        return Habits(*(first * jnp.exp(self.log_habit_factors() + whim)))

    def score_hires(self, hires: Hires) -> Array:
        """[H] log-probabilities, from the market's estimates and a learned correction."""
        hidden = jax.nn.relu(_apply(self.from_hire, hires.described))
        fixed, by_level = _apply(self.to_hire, hidden).T
        cost = hires.cost - hires.cost.min() + 5 * fixed + 2 * by_level * hires.level
        unit = 1 + hires.level[hires.cost.argmin()]
        return jax.nn.log_softmax(-_HIRE_SHARPNESS * cost / unit)

    def score_actions(self, candidates: Candidates) -> Array:
        """[K] log-probabilities of `candidates.action`: a learned bonus, less gated charges."""
        hidden = _apply(self.from_action, candidates.described.T) + _apply(
            self.from_totals, candidates.totals
        )
        out = _apply(self.to_logit, jax.nn.relu(_apply(self.hidden, jax.nn.relu(hidden)))).T
        gates = jnp.exp(3 * jax.nn.soft_sign(out[1:]) + _PACE * self.charge_shifts[:, None])
        charge = sum(jnp.array(_FIRST_WEIGHTS, jnp.float32)[:, None] * gates * candidates.charges)
        logits = jnp.exp(_PACE * self.sharpness_shift) * (10 * out[0] - charge)
        return jax.nn.log_softmax(jnp.where(candidates.legal, logits, -1e20))
