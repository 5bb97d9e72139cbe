"""The agent that improves its own plan, by having the network load a few boxes' goods anew."""

import itertools

import numpy as np
from jaxtyping import Float, Int
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.policies.replay import Replay
from cculp_gym.policies.sets.agent import AnyNetwork
from cculp_gym.policies.sets.rollouts import Found, Rollouts
from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND
from cculp_gym.solvers.deadline import Deadline

_ROLLOUTS_AT_ONCE = 4
_TEMPERATURE = 1.0
# A round frees whole boxes, until it has this share of the SKUs or the least number.
_FREED_SHARE = 0.04
_LEAST_FREED = 14
# A round in so many plays the whole day afresh, which is the way to do without a vehicle.
_AFRESH_EVERY = 40
# Goods whose upper limits differ by this are as far apart as those that leave a whole route apart.
_APART_C = 10
# The most that chance adds to the distance between two boxes.
_DISTANCE_NOISE = 1.0
# The spread of a SKU's random move in the order of play, as a share of the whole order.
_ORDER_NOISE = 0.1


class RebuildingSetAgent(Replay):
    """It starts from the most likely actions and keeps no worse plan, so it can only gain."""

    def __init__(
        self, network: AnyNetwork, source: str, rounds: int | None, time_limit: float | None
    ) -> None:
        """It stops at whichever limit comes first, but always ends its first play."""
        self._network = network
        self._source = source
        self._rounds = rounds
        self._time_limit = time_limit

    @override
    def warm_up(self, briefing: Briefing) -> None:
        Rollouts(self._network, self._source, briefing, 0, _ROLLOUTS_AT_ONCE).whole()

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        deadline = Deadline(self._time_limit)
        rollouts = Rollouts(self._network, self._source, briefing, seed, _ROLLOUTS_AT_ONCE)
        fragments = _Fragments(briefing, seed)
        best = rollouts.whole()
        for number in itertools.islice(itertools.count(1), self._rounds):
            if deadline.passed:
                break
            if number % _AFRESH_EVERY == 0:
                found = rollouts.whole()
            else:
                found = rollouts.rebuilt(best.plan, fragments.draw(best), _TEMPERATURE)
            # In the env's own order, a SKU that was left behind here might have to be loaded.
            if found.plan.complete and found.episode_return >= best.episode_return:
                best = found
        self.evaluations = rollouts.count
        self._load(best.plan, briefing)


class _Fragments:
    """Draws the parts of plans that are to be rebuilt."""

    def __init__(self, briefing: Briefing, seed: int) -> None:
        instance = briefing.whole_instance()
        self._random = np.random.default_rng(seed)
        self._place_in_play = briefing.order.argsort()
        self._traits = np.array(
            [
                (sku.max_c / _APART_C, instance.leaves_min(sku) / instance.route_min)
                for sku in instance.skus
            ]
        )
        self._size = max(_LEAST_FREED, _FREED_SHARE * len(instance.skus))

    def draw(self, found: Found) -> Int[np.ndarray, " freed"]:
        """Give the SKUs of a box and of some like it, and any left behind, in an order of play."""
        sku_box = found.plan.sku_box
        is_placed = sku_box != LEFT_BEHIND
        boxes = sku_box[is_placed]
        counts = np.bincount(boxes)
        costs = np.bincount(boxes, -found.rewards[is_placed])
        traits = np.stack([np.bincount(boxes, own) / counts for own in self._traits[is_placed].T])
        nearest = self._around_a_costly_box(costs, traits)
        chosen = nearest[: counts[nearest].cumsum().searchsorted(self._size) + 1]
        skus = np.flatnonzero(np.isin(sku_box, chosen) | ~is_placed)
        noise = self._random.normal(0, _ORDER_NOISE * len(sku_box), len(skus))
        return skus[(self._place_in_play[skus] + noise).argsort()]

    def _around_a_costly_box(
        self, costs: Float[np.ndarray, " boxes"], traits: Float[np.ndarray, "traits boxes"]
    ) -> Int[np.ndarray, " boxes"]:
        """Draw a box by its cost, and list all boxes from that one outwards."""
        if not len(costs):
            return np.arange(0)
        first = (costs * self._random.exponential(size=len(costs))).argmax()
        distance = abs(traits - traits[:, first, None]).sum(0)
        distance += self._random.uniform(0, _DISTANCE_NOISE, len(costs))
        distance[first] = 0
        return distance.argsort()
