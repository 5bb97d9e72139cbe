"""`lookahead` with heat balance: rollouts of the greedy rule judge that rule's best actions."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.policies.online.coolant_greedy import POOL_SKUS, HeatGreedy
from cculp_gym.problem.physics import physics_of
from cculp_gym.solvers.greedy import online_pass
from cculp_gym.solvers.tuned import tuned_weights

_MOST_POOL_SKUS = 400  # beside those of one future
# Beyond this many SKUs, the rollouts of two actions differ by chance alone.
_HORIZON = 100

Actions = Int[np.ndarray, " actions"]
RolloutCosts = Float[np.ndarray, "actions futures"]


class Trust(NamedTuple):
    """The weight of the rule's own charge, beside the cost of a single rollout."""

    trust: float  # with the longest futures
    growth: float  # the power of a future's length that it grows with, as a rollout's noise does

    def at(self, future_length: int) -> float:
        """Return the weight where a future has so many SKUs."""
        return self.trust * (max(1, future_length) / _HORIZON) ** self.growth


def best_by_halving(
    charges: Float[np.ndarray, " actions"],
    futures: int,
    roll_out: Callable[[Actions, int], RolloutCosts],
) -> int:
    """Return the best action's index. Each round drops the worse half, and doubles the futures.

    `roll_out` gives the costs of some of those indices on so many further futures.
    """
    prior = charges / futures**0.5
    kept = np.arange(len(charges))
    sums = np.zeros(len(charges))
    played = 0
    for rounds_left in reversed(range(math.ceil(math.log2(len(charges))))):
        count = max(1, futures >> rounds_left) - played
        sums[kept] += roll_out(kept, count).sum(1)
        played += count
        order = (prior + sums / played)[kept].argsort(kind="stable")
        kept = kept[order[: (len(kept) + 1) // 2]]
    return int(kept[0])


class HeatLookahead(HeatGreedy):
    """Tries the rule's best few actions: after each, the rule loads the same sampled futures."""

    def __init__(self, futures: int = 32, candidates: int = 4) -> None:
        super().__init__()
        self._futures = futures
        self._candidates = candidates

    @override
    def warm_up(self, briefing: Briefing) -> None:
        if not online_pass.roll_out.signatures:
            self.reset(briefing)
            self._compile()
            self._rollouts(np.zeros(0, np.int64), 1)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        super().reset(briefing, seed)
        rule = physics_of(briefing.depot).lookahead_rule
        self._trust = Trust(**tuned_weights(rule, len(briefing.order)))
        self.evaluations = 0

    def _pool_size(self, count: int) -> int:
        return min(_MOST_POOL_SKUS, max(POOL_SKUS, self._futures * count)) + min(count, _HORIZON)

    def _choose(self, ranked: Actions) -> int:
        actions = self._unlike(ranked)[: self._candidates]
        charges = self._trust.at(self._future_length()) * self.station.charges[actions]

        def roll_out(kept: Actions, count: int) -> RolloutCosts:
            return self._rollouts(actions[kept], count)

        return int(actions[best_by_halving(charges, self._futures, roll_out)])

    def _future_length(self) -> int:
        return min(_HORIZON, self.station.real_skus - 1 - self._step)

    def _unlike(self, ranked: Actions) -> Actions:
        """Of the new boxes of one type in one vehicle, keep only the best."""
        station = self.station
        task = self.task
        ranked = ranked[: max(1, np.isfinite(station.charges[ranked]).sum())]
        slot, box_type = np.divmod((ranked - station.real_skus).clip(0), task.types)
        vehicle = task.slot_vehicle[slot.clip(max=len(task.slot_vehicle) - 1)]
        # Each open box is a kind of its own, with a negative number.
        kind = np.where(ranked < station.real_skus, -1 - ranked, vehicle * task.types + box_type)
        _, first_of_each = np.unique(kind, return_index=True)
        return ranked[np.sort(first_of_each)]

    def _rollouts(self, actions: Actions, count: int) -> RolloutCosts:
        """Play each action on the same `count` futures, drawn from the pool."""
        station = self.station
        task = self.task
        pool = np.tile(np.arange(station.real_skus, task.skus), (count, 1))
        length = self._future_length()
        futures = np.ascontiguousarray(self._rng.permuted(pool, axis=1)[:, :length])
        costs = np.empty((len(actions), count))
        online_pass.roll_out(task, self.plan, station, self._step, actions, futures, costs)
        self.evaluations = (self.evaluations or 0) + costs.size
        return costs
