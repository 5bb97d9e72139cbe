"""An online policy that samples futures, re-solves each at every step, and follows their vote."""

import dataclasses
from collections import Counter

import numpy as np

from cculp_gym.env import observation as seen
from cculp_gym.env.briefing import Briefing
from cculp_gym.policies.base import Observation, Policy
from cculp_gym.problem.arrays import Task, to_arrays
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators import generate
from cculp_gym.problem.packing import NOT_YET_PLACED, Packing
from cculp_gym.solvers import greedy
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact.rebuild import rebuild
from cculp_gym.solvers.registry import load_solver
from cculp_gym.thermal.table import cost_table

_NEVER = Deadline(None)
_FIRST_ROUNDS_PER_SKU = 30


@dataclasses.dataclass
class _Future:
    """The SKUs that have come, then sampled ones, with a plan for them all."""

    task: Task
    packing: Packing


class Lookahead(Policy):
    """Each future votes for a slot and box type. The SKU takes the fullest such box, or a new one.

    Futures come from the env's generator. For a fixed instance, whose source is unknown, they are
    drawn from the SKUs that have come so far.
    """

    def __init__(self, futures: int = 10, rounds: int = 120, bulk: float = 1.04) -> None:
        """`bulk` swells sampled SKUs, since no online packing is as tight as one in hindsight."""
        load_solver("milp")
        self._count, self._rounds, self._bulk = futures, rounds, bulk

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        if not briefing.layout.online:
            raise InputError(f"lookahead is for the online env; in {briefing.env_id} use a solver")
        self._briefing, self._rng = briefing, np.random.default_rng(seed)
        self._played: list[int] = []
        self._come: list[tuple[int, int, np.ndarray]] = []
        self._futures: list[_Future] = []
        self.evaluations = 0
        speck = dataclasses.replace(generate(skus=1).skus[0], volume_l=0, weight_kg=0, tau_min=1e9)
        self._equipment = to_arrays(briefing.depot.with_skus((speck,)), merge_vehicles=False)[1]

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        layout, step = self._briefing.layout, len(self._played)
        self._come.append(self._read_sku(observation))
        sampled = self._briefing.generator is not None
        # Without a generator, start afresh each time that the SKUs seen have doubled.
        if step == 0 or (not sampled and step & (step + 1) == 0):
            self._futures = [self._new_future() for _ in range(self._count)]
        loaded = layout.packing(self._briefing.order, self._played)
        votes = Counter(self._vote(future, loaded, step) for future in self._futures)
        free_volume = seen.action_features(observation)["free_volume"]
        action = int(action_mask.argmax())
        for (slot, box_type), _ in votes.most_common():
            like = np.flatnonzero((loaded.box_slot == slot) & (loaded.box_type == box_type))
            choices = [
                *like[np.argsort(free_volume[like], kind="stable")],
                layout.new_box(slot, box_type),
            ]
            if slot >= 0 and (legal := [int(choice) for choice in choices if action_mask[choice]]):
                action = legal[0]
                break
        self._played.append(action)
        return action

    def _read_sku(self, observation: Observation) -> tuple[int, int, np.ndarray]:
        """Millilitres, grams and the [Z, T] cost table of the SKU in hand."""
        task, layout, totals = (
            self._equipment,
            self._briefing.layout,
            seen.totals_by_name(observation),
        )
        squashed = seen.action_features(observation)["sku_cost"][layout.opens_box].astype(float)
        by_slot = squashed.reshape(layout.slots, layout.types)[
            : len(task.slot_zone), : len(task.box_ml)
        ]
        cost = np.empty(task.sku_cost.shape[1:])
        cost[task.slot_zone] = np.where(
            by_slot < 1, seen.unsquash(by_slot, task.box_price.max() or 1), np.inf
        )
        volume, weight = float(totals["volume"]), float(totals["weight"])
        return round(volume * task.box_ml.max()), round(weight * task.box_g.max()), cost

    def _new_future(self) -> _Future:
        briefing, equipment = self._briefing, self._equipment
        if briefing.generator is not None:
            skus = briefing.generator.sample_skus(briefing.depot, int(self._rng.integers(2**63)))
            task = cost_table(briefing.depot.with_checked_skus(skus), merge_vehicles=False).task
            sku_ml, sku_g, cost = task[:3]
        else:
            picks = self._rng.integers(len(self._come), size=len(briefing.order))
            sku_ml, sku_g, cost = (
                np.array(column)[picks] for column in zip(*self._come, strict=True)
            )
        task = equipment._replace(
            sku_ml=np.minimum(sku_ml * self._bulk, equipment.box_ml.max()).astype(np.int64),
            sku_g=np.minimum(sku_g * self._bulk, equipment.box_g.max()).astype(np.int64),
            sku_cost=cost,
        )
        for index, values in enumerate(self._come):
            task.sku_ml[index], task.sku_g[index], task.sku_cost[index] = values
        rounds = _FIRST_ROUNDS_PER_SKU * len(sku_ml)
        return _Future(
            task, rebuild(task, greedy.construct(task, _NEVER), rounds, self._rng, _NEVER)[0]
        )

    def _vote(self, future: _Future, loaded: Packing, step: int) -> tuple[int, int]:
        """Bring a future up to date and re-solve it. Returns its slot and type for the SKU."""
        task = future.task
        task.sku_ml[step], task.sku_g[step], task.sku_cost[step] = self._come[step]
        start = _on_top_of(loaded, future.packing, step)
        future.packing, rounds = rebuild(task, start, self._rounds, self._rng, _NEVER, settled=step)
        self.evaluations = (self.evaluations or 0) + rounds
        box = future.packing.sku_box[step]
        return (
            (-1, -1)
            if box < 0
            else (int(future.packing.box_slot[box]), int(future.packing.box_type[box]))
        )


def _on_top_of(loaded: Packing, planned: Packing, step: int) -> Packing:
    """What is really loaded, with the SKUs after `step` where the plan had them."""
    # A planned box becomes the real box of the earliest SKU in it; the others follow the real ones.
    box_of = len(loaded.box_type) + np.arange(len(planned.box_type))
    for sku in range(step - 1, -1, -1):
        if planned.sku_box[sku] >= 0 and loaded.sku_box[sku] >= 0:
            box_of[planned.sku_box[sku]] = loaded.sku_box[sku]
    sku_box = np.where(
        planned.sku_box >= 0, np.append(box_of, 0)[np.maximum(planned.sku_box, 0)], NOT_YET_PLACED
    )
    sku_box[: step + 1] = loaded.sku_box[: step + 1]
    box_type, box_slot = (
        np.concatenate(pair) for pair in zip(loaded[1:], planned[1:], strict=True)
    )
    return Packing(sku_box, box_type, box_slot).without_empty_boxes()
