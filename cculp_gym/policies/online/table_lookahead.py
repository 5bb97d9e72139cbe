"""`lookahead` on a cost table: it re-solves sampled futures at every step, and they vote."""

import dataclasses
from collections import Counter

import numpy as np
from jaxtyping import Float, Int
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.registry import generate
from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.observation import action_features
from cculp_gym.env.table.sku_in_hand import TableSku, sku_of_observation
from cculp_gym.policies.base import RESET_NEEDED, ActionMask, Policy
from cculp_gym.problem.arrays.indexed_plan import NOT_YET_PLACED, IndexedPlan
from cculp_gym.problem.arrays.task import Task, split
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import Rules
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.greedy import one_pass
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.search.ruin_recreate import ruin_and_recreate
from cculp_gym.solvers.tuned import tuned_weights
from cculp_gym.thermal.paper.table import cost_table

_NEVER = Deadline(None)
_FIRST_ROUNDS_PER_SKU = 30

# A slot and a box type.
_Place = tuple[int, int]


@dataclasses.dataclass
class _Future:
    """The SKUs that have come, then sampled ones, with a plan for them all."""

    task: Task
    plan: IndexedPlan


class TableLookahead(Policy):
    """Each future votes for a slot and box type. The SKU takes the fullest such box, or a new one.

    Futures come from the env's generator. For a fixed instance, whose source is unknown, they are
    drawn from the SKUs that have come so far. They are planned by volume and weight alone, and for
    any other rule the mask has the say.
    """

    def __init__(self, futures: int = 10, rounds: int = 120, bulk: float | None = None) -> None:
        """`bulk` swells sampled SKUs, since no online packing is as tight as one in hindsight."""
        load_solver("greedy")
        self._count = futures
        self._rounds = rounds
        self._bulk = bulk

    @override
    def warm_up(self, briefing: Briefing) -> None:
        self.reset(briefing)
        if briefing.generator is not None:
            self._new_future()

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._briefing = briefing
        self._rng = np.random.default_rng(seed)
        self._equipment = _equipment_of(briefing.depot)
        self._played: list[int] = []
        self._arrived: list[TableSku] = []
        self._futures: list[_Future] = []
        self.evaluations = 0

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        briefing = self._briefing
        step = len(self._played)
        if step == len(briefing.order):
            raise InputError(RESET_NEEDED)
        if briefing.hand.step == step:
            self._arrived.append(briefing.hand.arrays)
        else:
            self._arrived.append(sku_of_observation(observation, briefing.layout, self._equipment))

        # Without a generator, start afresh each time that the SKUs seen have doubled.
        has_doubled = len(self._arrived).bit_count() == 1
        if step == 0 or (briefing.generator is None and has_doubled):
            self._futures = [self._new_future() for _ in range(self._count)]
        loaded = briefing.layout.packing(briefing.order, self._played)
        votes = Counter(self._vote(future, loaded, step) for future in self._futures)
        places = [place for place, _ in votes.most_common() if place is not None]
        self._played.append(self._first_legal(places, loaded, observation, action_mask))
        return self._played[-1]

    def _first_legal(
        self,
        places: list[_Place],
        loaded: IndexedPlan,
        observation: HostObservation,
        action_mask: ActionMask,
    ) -> int:
        """Try each place in turn: its open boxes from the fullest on, and then a new one."""
        free_volume = action_features(observation)["free_volume"]
        for slot, box_type in places:
            boxes = np.flatnonzero((loaded.box_slot == slot) & (loaded.box_type == box_type))
            fullest_first = boxes[np.argsort(free_volume[boxes], kind="stable")]
            for action in (*fullest_first, self._briefing.layout.new_box(slot, box_type)):
                if action_mask[action]:
                    return int(action)
        return int(action_mask.argmax())

    def _new_future(self) -> _Future:
        briefing = self._briefing
        sizes, cost = self._sampled_skus()
        capacity = self._equipment.box_capacity[:, :2].copy()
        rule = physics_of(briefing.depot).lookahead_rule
        bulk = self._bulk or tuned_weights(rule, len(briefing.order))["bulk"]
        load = np.minimum(sizes * bulk, capacity.max(0)).astype(np.int64)
        task = self._equipment.of_skus(np.zeros(len(load), int))._replace(
            sku_load=load, box_capacity=capacity, sku_cost=cost, allowed=cost < np.inf
        )
        for step in range(len(self._arrived)):
            self._reveal(task, step)
        start = one_pass.construct(task, _NEVER)
        rounds = _FIRST_ROUNDS_PER_SKU * task.skus
        return _Future(task, ruin_and_recreate(task, start, rounds, self._rng, _NEVER)[0])

    def _sampled_skus(
        self,
    ) -> tuple[Int[np.ndarray, "skus 2"], Float[np.ndarray, "skus zones types"]]:
        """Draw the sizes and the costs of a whole episode's SKUs."""
        briefing = self._briefing
        if briefing.generator is None:
            picks = self._rng.integers(len(self._arrived), size=len(briefing.order))
            sizes, costs = zip(*(self._arrived[pick] for pick in picks), strict=True)
            return np.array(sizes), np.array(costs)
        skus = briefing.generator.sample_skus(briefing.depot, int(self._rng.integers(2**63)))
        task = cost_table(briefing.depot.with_checked_skus(skus), merge_vehicles=False).task
        return task.sku_size[:, :2], task.sku_cost

    def _reveal(self, task: Task, step: int) -> None:
        """Put a SKU that has come in the place of the sampled one."""
        sku = self._arrived[step]
        task.sku_load[step] = sku.size
        task.sku_cost[step] = sku.cost
        task.allowed[step] = sku.cost < np.inf

    def _vote(self, future: _Future, loaded: IndexedPlan, step: int) -> _Place | None:
        """Bring a future up to date and re-solve it. Return its place for the SKU, if any."""
        self._reveal(future.task, step)
        start = _on_top_of(loaded, future.plan, step)
        plan, rounds = ruin_and_recreate(future.task, start, self._rounds, self._rng, _NEVER, step)
        future.plan = plan
        self.evaluations = (self.evaluations or 0) + rounds
        box = plan.sku_box[step]
        return None if box < 0 else (int(plan.box_slot[box]), int(plan.box_type[box]))


def _equipment_of(depot: Depot) -> Task:
    """Make a task with the depot's boxes and vehicles, and one SKU that fits anywhere."""
    speck = dataclasses.replace(generate(skus=1).skus[0], volume_l=0, weight_kg=0, tau_min=1e9)
    _, task = split(depot.with_values(rules=Rules()).with_skus((speck,)), merge_vehicles=False)
    return task


def _on_top_of(loaded: IndexedPlan, planned: IndexedPlan, step: int) -> IndexedPlan:
    """Give what is really loaded, with the SKUs after `step` where the plan had them."""
    # A planned box becomes the real box of the earliest SKU in it; the others follow the real ones.
    box_of = len(loaded.box_type) + np.arange(len(planned.box_type))
    for sku in reversed(range(step)):
        if planned.sku_box[sku] >= 0 and loaded.sku_box[sku] >= 0:
            box_of[planned.sku_box[sku]] = loaded.sku_box[sku]
    is_planned = planned.sku_box >= 0
    sku_box = np.full(len(is_planned), NOT_YET_PLACED, np.int64)
    sku_box[is_planned] = box_of[planned.sku_box[is_planned]]
    sku_box[: step + 1] = loaded.sku_box[: step + 1]
    box_type = np.concatenate([loaded.box_type, planned.box_type])
    box_slot = np.concatenate([loaded.box_slot, planned.box_slot])
    return IndexedPlan(sku_box, box_type, box_slot).without_empty_boxes()
