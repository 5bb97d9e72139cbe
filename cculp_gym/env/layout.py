"""The numbering of actions, and the sizes of an environment's arrays."""

import dataclasses
from collections.abc import Iterable
from typing import Protocol, TypeVar

import numpy as np
from jaxtyping import Array, Bool, Int

from cculp_gym.env.table.forecast import TYPICAL_SKUS
from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND, NOT_YET_PLACED, IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.errors import require_number
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import HEAT_BALANCE, PAPER, PHYSICS, Physics

Index = TypeVar("Index", int, np.ndarray, Array)

# Layouts and files of weights record their physics as the flag `heat_balance`.
_PHYSICS_OF_FLAG = {False: PAPER, True: HEAT_BALANCE}
_FLAG_OF_PHYSICS = {name: flag for flag, name in _PHYSICS_OF_FLAG.items()}


@dataclasses.dataclass(frozen=True)
class Layout:
    """The sizes of an env. Its actions are the open boxes, the new boxes, then leaving behind.

    There is one action for each box that could be opened, which is one for each SKU, and boxes are
    numbered in the order opened. Then there is one for each slot and box type.
    """

    skus: int
    slots: int
    types: int
    zones: int
    online: bool = False
    heat_balance: bool = False

    @classmethod
    def of(cls, task: Task, online: bool = False, heat_balance: bool = False) -> "Layout":
        """Make the smallest layout that holds a task."""
        skus, zones, types = task.allowed.shape
        return cls(skus, len(task.slot_zone), types, zones, online, heat_balance)

    @property
    def leave_behind(self) -> int:
        """The last action, which leaves the SKU behind."""
        return self.skus + self.slots * self.types

    @property
    def actions(self) -> int:
        """The number of actions."""
        return self.leave_behind + 1

    @property
    def columns(self) -> int:
        """The number of entries in one SKU's row of the cost table."""
        return self.zones * self.types

    @property
    def outlook_rows(self) -> int:
        """The number of rows that the observation has for the SKUs to come."""
        return TYPICAL_SKUS if self.online else self.skus

    @property
    def opens_box(self) -> Bool[np.ndarray, " actions"]:
        """Whether each action opens a new box."""
        actions = np.arange(self.actions)
        return (actions >= self.skus) & (actions < self.leave_behind)

    def new_box(self, slot: Index, box_type: Index) -> Index:
        """Give the action that opens a box. Slots are counted through all vehicles."""
        for name, index, count in (("slot", slot, self.slots), ("box_type", box_type, self.types)):
            if isinstance(index, int | str):
                require_number(name, index, at_least=0, at_most=count - 1, whole=True)
        return self.skus + slot * self.types + box_type

    def holds(self, other: "Layout") -> bool:
        """Say whether an episode of the other layout can be padded into this one."""
        is_larger = all(size <= vars(self)[name] for name, size in vars(other).items())
        return is_larger and layout_physics(self) is layout_physics(other)

    def packing(self, order: Int[np.ndarray, " skus"], actions: Iterable[int]) -> IndexedPlan:
        """Give what these legal actions have loaded, when SKUs came in this order."""
        sku_box = np.full(len(order), NOT_YET_PLACED, np.int64)
        places: list[int] = []
        for sku, action in zip(order.tolist(), actions, strict=False):
            if action == self.leave_behind:
                sku_box[sku] = LEFT_BEHIND
            elif action < self.skus:
                sku_box[sku] = action
            else:
                sku_box[sku] = len(places)
                places.append(action - self.skus)
        box_slot, box_type = np.divmod(np.array(places, np.int64), self.types)
        return IndexedPlan(sku_box, box_type, box_slot)

    def actions_for(self, order: Int[np.ndarray, " skus"], packing: IndexedPlan) -> list[int]:
        """Give the actions that load this plan, when SKUs come in this order."""
        opened: dict[int, int] = {}
        actions = []
        for box in packing.sku_box[order].tolist():
            if box == LEFT_BEHIND:
                actions.append(self.leave_behind)
            elif box in opened:
                actions.append(opened[box])
            else:
                opened[box] = len(opened)
                actions.append(self.new_box(int(packing.box_slot[box]), int(packing.box_type[box])))
        return actions


class HasPhysicsFlag(Protocol):
    """A layout, or a network that was built for one."""

    @property
    def heat_balance(self) -> bool:
        """The flag that stands for its physics."""


def layout_physics(layout: HasPhysicsFlag) -> Physics:
    """Look up the record of the physics that a layout is for."""
    return PHYSICS[_PHYSICS_OF_FLAG[bool(layout.heat_balance)]]


def layout_of(depot: Depot, task: Task, online: bool) -> Layout:
    """Make the smallest layout that holds a task of this depot, with the depot's physics."""
    return Layout.of(task, online, _FLAG_OF_PHYSICS[depot.physics])


def slot_of_each_action(layout: Layout) -> Int[np.ndarray, " actions"]:
    """Give the slot in which each action opens a box, or 0 where it opens none."""
    new_box_slot = np.arange(layout.slots, dtype=np.int32).repeat(layout.types)
    return np.pad(new_box_slot, (layout.skus, 1))
