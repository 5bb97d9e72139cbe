"""Online `greedy` with heat balance. It simulates the SKU in hand in each box that it may join.

The policy keeps a task and a plan of its own for the compiled rule. The task's first SKUs are the
real ones, each filled in when it comes. The rest are a *pool* of samples, for those to come.
"""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.coolant.sku_in_hand import CoolantSku, sku_of_observation
from cculp_gym.env.layout import Layout
from cculp_gym.env.registry import COOLANT_ENV, generate
from cculp_gym.env.state import HostObservation
from cculp_gym.policies.base import RESET_NEEDED, ActionMask, Policy
from cculp_gym.problem.arrays.task import Task, leave_behind_cost, split
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import Rules, Sku
from cculp_gym.problem.rules.boxes import CAPACITIES, VOLUME, WEIGHT
from cculp_gym.solvers.greedy import online_pass
from cculp_gym.solvers.greedy.online_pass import HeatParameters, Station
from cculp_gym.solvers.kernels.box_simulator import BoxSimulator
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.tuned import tuned_weights

POOL_SKUS = 128
# The most that a place's unsuitability counts for one SKU, in units of the dearest box.
_MOST_MISFIT = 1.0


class HeatGreedy(Policy):
    """Takes the action of the least charge. Its pool comes from the generator, or the SKUs seen."""

    evaluations = 1

    def __init__(self, parameters: HeatParameters | None = None) -> None:
        """Without `parameters`, it takes those that were tuned for the episode's size."""
        self._parameters = parameters

    @override
    def warm_up(self, briefing: Briefing) -> None:
        if not online_pass.play_action.signatures:
            self.reset(briefing)
            self._compile()

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._briefing = briefing
        self._rng = np.random.default_rng(seed)
        self._step = 0
        count = len(briefing.order)
        self._set_up_task(count)
        self.plan = PartialPlan.empty(self.task)
        rule = physics_of(briefing.depot).online_rule
        parameters = self._parameters or HeatParameters(**tuned_weights(rule, count))
        self.station = _empty_station(self.task, parameters, count)
        self._env_action = _env_actions(self.task, count, briefing.layout)
        if briefing.generator is not None:
            online_pass.estimate_skus(self.task, self.station, count, self.task.skus)
            _sum_up_pool(self.task, self.station)

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        step = self._step
        if step == len(self._briefing.order):
            raise InputError(RESET_NEEDED)
        hand = self._briefing.hand
        if hand.step == step:
            self._reveal(hand.arrays)
        else:
            self._reveal(sku_of_observation(observation, self._trip, self.task))
        # Without a generator, the pool is drawn anew each time that the SKUs seen have doubled.
        if self._briefing.generator is None and (step + 1).bit_count() == 1:
            self._resample_pool()

        online_pass.charge_actions(self.task, self.plan, self.station, step)
        legal = np.flatnonzero(action_mask[self._env_action])
        action = self._choose(legal[self.station.charges[legal].argsort(kind="stable")])
        online_pass.play_action(self.task, self.plan, self.station, step, action)
        self._step += 1
        return int(self._env_action[action])

    def _set_up_task(self, count: int) -> None:
        depot = self._briefing.depot
        # The task keeps one pair of sides apart. For any other rule, the mask has the say.
        rules = Rules(apart_in_box=depot.rules.apart_in_box, margin_c=depot.rules.margin_c)
        self._uses_sides = _has_two_sides(depot.rules)
        pool = self._sampled(self._pool_size(count))
        skus = self._stand_ins(pool, count) + pool
        instance = depot.with_values(rules=rules).with_checked_skus(skus)
        self._trip, task = split(instance, merge_vehicles=False)
        sides = task.conflicts().any(0).T & self._uses_sides
        self.task = task._replace(
            sku_load=np.ascontiguousarray(np.hstack([task.sku_size, sides])),
            sku_cost=np.zeros(task.allowed.shape),
            simulator=self._new_simulator(),
        )

    def _new_simulator(self) -> BoxSimulator:
        none_is_strict = np.zeros(len(self._trip.sku_ua_w_per_k), bool)
        return BoxSimulator.of([self._trip], np.ones(1), none_is_strict)

    def _reveal(self, sku: CoolantSku) -> None:
        """Put the SKU in hand in the place of its stand-in."""
        task = self.task
        step = self._step
        own_trip = dataclasses.replace(self._trip, goods=sku.goods, sku_ua_w_per_k=sku.ua_w_per_k)
        task.simulator.set_goods(step, own_trip)
        load = task.sku_load[step]
        load[:] = 0
        load[[VOLUME, WEIGHT]] = sku.size
        # A SKU on both sides could share a box with nothing, so the mask is left to judge it.
        if self._uses_sides and not sku.sides.all():
            load[-2:] = sku.sides
        task.allowed[step] = (load[: len(CAPACITIES)] <= task.box_capacity).all(1)
        online_pass.estimate_skus(task, self.station, step, step + 1)

    def _stand_ins(self, pool: tuple[Sku, ...], count: int) -> tuple[Sku, ...]:
        """Return what holds the places of the real SKUs until each is revealed."""
        return pool[:1] * count

    def _pool_size(self, count: int) -> int:
        return POOL_SKUS

    def _choose(self, ranked: Int[np.ndarray, " legal"]) -> int:
        """Pick one of the legal actions, which come in the order of rising charge."""
        return int(ranked[0])

    def _compile(self) -> None:
        online_pass.estimate_skus(self.task, self.station, 0, 0)
        action = online_pass.charge_actions(self.task, self.plan, self.station, 0)
        online_pass.play_action(self.task, self.plan, self.station, 0, action)

    def _sampled(self, size: int) -> tuple[Sku, ...]:
        generator = self._briefing.generator
        if generator is None:
            return generate(env=COOLANT_ENV, skus=1).skus * size  # to be overwritten
        skus: tuple[Sku, ...] = ()
        while len(skus) < size:
            skus += generator.sample_skus(self._briefing.depot, int(self._rng.integers(2**63)))
        return skus[:size]

    def _resample_pool(self) -> None:
        task = self.task
        count = self.station.real_skus
        picks = self._rng.integers(self._step + 1, size=task.skus - count)
        for values in (task.sku_load, task.allowed, task.sku_cost, self.station.alone):
            values[count:] = values[picks]
        task.simulator.goods[:, count:] = task.simulator.goods[:, picks]
        task.simulator.sku_key[count:] = task.simulator.sku_key[picks]
        _sum_up_pool(task, self.station)

    def __getstate__(self) -> dict[str, Any]:
        """The simulator has a large cache and belongs to this process, so a copy makes its own."""
        state = dict(vars(self))
        if "task" in state:
            state["task"] = self.task._replace(simulator=None)
            state["simulated_skus"] = (self.task.simulator.goods, self.task.simulator.sku_key)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        simulated_skus = state.pop("simulated_skus", None)
        vars(self).update(state)
        if simulated_skus is not None:
            goods, sku_key = simulated_skus
            simulator = self._new_simulator()._replace(goods=goods, sku_key=sku_key)
            self.task = self.task._replace(simulator=simulator)


def _has_two_sides(rules: Rules) -> bool:
    """Say whether every first category of a pair is kept from every second one."""
    pairs = {tuple(pair) for pair in rules.apart_in_box + rules.apart_in_vehicle}
    return all((one, other) in pairs for one, _ in pairs for _, other in pairs)


def _empty_station(task: Task, parameters: HeatParameters, count: int) -> Station:
    _, zones, types = task.allowed.shape
    return Station(
        parameters=parameters,
        real_skus=count,
        alone=np.zeros(task.allowed.shape),
        place_cost=np.zeros((zones, types)),
        zone_cost=np.zeros(zones),
        typical_ml=np.zeros(2),
        leaving=np.zeros(1),
        charges=np.zeros(count + len(task.slot_zone) * types + 1),
        demand=np.zeros((len(online_pass.SAVINGS), types, types)),
        price=np.zeros(types),
        saving=np.zeros(types),
        room_skus=np.zeros(types),
    )


def _env_actions(task: Task, count: int, layout: Layout) -> Int[np.ndarray, " actions"]:
    """Give the env's number for each action of the rule, since its layout may be larger."""
    slot, box_type = np.divmod(np.arange(len(task.slot_zone) * task.types), task.types)
    return np.concatenate([np.arange(count), layout.new_box(slot, box_type), [layout.leave_behind]])


def _sum_up_pool(task: Task, station: Station) -> None:
    """Fill in what the station knows of a typical SKU to come."""
    pool = task.of_skus(np.arange(station.real_skus, task.skus))
    unit = pool.box_price.max() or 1
    share_of_box = pool.sku_ml[:, None, None] / pool.box_ml * pool.box_price
    cost = np.where(pool.allowed, pool.sku_cost + share_of_box, np.inf).clip(max=1e9)
    by_zone = cost.min(2, keepdims=True)
    station.place_cost[:] = (cost - by_zone).clip(max=_MOST_MISFIT * unit).mean(0)
    station.zone_cost[:] = (by_zone - by_zone.min(1, keepdims=True)).clip(max=unit).mean((0, 2))
    station.demand[:] = _demand(cost, pool.box_stock >= station.real_skus, unit)
    station.typical_ml[:] = [pool.sku_ml.min(), max(1, pool.sku_ml.mean())]
    station.leaving[:] = leave_behind_cost(pool, np.zeros(1)).mean()


def _demand(
    cost: Float[np.ndarray, "skus zones types"], in_plenty: Bool[np.ndarray, " types"], unit: float
) -> Float[np.ndarray, "savings types types"]:
    """Give the share of SKUs for which both of two scarce types save each amount."""
    # A type that cannot run out is what a scarce one saves against.
    fallback = cost[..., in_plenty].min(2) if in_plenty.any() else cost.max(2)
    saved = np.where(in_plenty, 0, fallback[..., None] - cost)
    gains = (saved > unit * online_pass.SAVINGS[:, None, None, None]).astype(float)
    return np.einsum("lnzt,lnzu->ltu", gains, gains) / fallback.size
