"""The boxes and cases that a plan by volume puts in each compartment, ready to be stacked."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import ContainerType, Sku
from cculp_gym.problem.units import thousandths
from cculp_gym.runtime.numba_jit import lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.solvers.kernels.box_cost import legal_cost
from cculp_gym.solvers.placement.boxes.packer import lot_of
from cculp_gym.solvers.placement.spaces import AXES
from cculp_gym.solvers.placement.stacks.stack import Pile
from cculp_gym.thermal.base import CostModel

_Members = Int[np.ndarray, " members"]


class Parcels(NamedTuple):
    """The parcels of one compartment, with the latest stop first and each order together."""

    first_sku: Int[np.ndarray, " parcels"]  # by which each is known in any plan
    pile: Pile  # whose worth is each one's volume, in mm³
    # As the pile's `stop`, but with a number of its own for each customer at a stop.
    drop: Int[np.ndarray, " parcels"]
    may_use: Bool[np.ndarray, "parcels carriers"]
    planned_slot: Int[np.ndarray, " parcels"]  # counted within the compartment
    is_fixed: Bool[np.ndarray, " parcels"]  # to that slot
    # Of its spoilage and its penalty. It is infinite where a rule keeps it out of the slot.
    cost: Float[np.ndarray, "parcels slots"]
    # When the first of its goods leave, and the last.
    first_min: Float[np.ndarray, " parcels"]
    last_min: Float[np.ndarray, " parcels"]

    @property
    def has_customers_at_one_stop(self) -> bool:
        """Whether the drops are more than the stops."""
        return bool(self.drop.max() > self.pile.stop.max())

    @classmethod
    def of(
        cls,
        model: CostModel,
        plan: IndexedPlan,
        members: list[_Members],
        is_fixed: Bool[np.ndarray, " boxes"],
        compartment: int,
    ) -> Parcels:
        """Gather them from a plan, given the SKUs in each of its boxes and a model with prices."""
        instance = model.instance
        slots = np.flatnonzero(model.task.slot_compartment == compartment)
        goods = {
            box: [instance.skus[sku] for sku in members[box]]
            for box in np.flatnonzero(np.isin(plan.box_slot, slots)).tolist()
        }
        leaves_min = {box: max(map(instance.leaves_min, skus)) for box, skus in goods.items()}
        first_min = {box: min(map(instance.leaves_min, skus)) for box, skus in goods.items()}

        def stacking_order(box: int) -> tuple[float, float, str, str]:
            first = goods[box][0]
            return -leaves_min[box], -first_min[box], first.customer or "", first.order or ""

        boxes = np.array(sorted(goods, key=stacking_order))
        kinds = [instance.container_types[box_type] for box_type in plan.box_type[boxes]]
        contents = [goods[box] for box in boxes]
        stop = np.unique([leaves_min[box] for box in boxes], return_inverse=True)[1]
        drops = [(leaves_min[box], goods[box][0].customer) for box in boxes]
        is_new_drop = [one != other for one, other in itertools.pairwise(drops)]
        planned_slot = plan.box_slot[boxes] - slots[0]
        cost = slot_costs(model.task, [members[box] for box in boxes], plan.box_type[boxes], slots)
        cost[is_fixed[boxes, None] & (planned_slot[:, None] != np.arange(len(slots)))] = np.inf
        return cls(
            first_sku=np.array([members[box][0] for box in boxes]),
            pile=pile_of(kinds, contents, stop),
            drop=sum(is_new_drop) - np.cumsum([0, *is_new_drop]),
            may_use=np.array([may_use(instance, skus) for skus in contents]),
            planned_slot=planned_slot,
            is_fixed=is_fixed[boxes],
            cost=cost,
            first_min=np.array([first_min[box] for box in boxes], float),
            last_min=np.array([leaves_min[box] for box in boxes], float),
        )


def may_use(instance: Instance, skus: list[Sku]) -> list[bool]:
    """Tell for each carrier whether a parcel with these goods may stand on it."""
    lists = [sku.carriers for sku in skus if sku.carriers is not None]
    return [all(carrier.name in names for names in lists) for carrier in instance.carriers]


def pile_of(
    kinds: list[ContainerType], contents: list[list[Sku]], stop: Int[np.ndarray, " parcels"]
) -> Pile:
    """Describe some boxes and cases for stacking."""
    lots = []
    weight_g = []
    most_top_g = []
    for kind, skus in zip(kinds, contents, strict=True):
        lots.append((*kind.outer_size_mm, True, 1) if kind.outer_size_mm else lot_of(skus[0]))
        weight_g.append(thousandths(kind.tare_kg) + sum(thousandths(sku.weight_kg) for sku in skus))
        most_kg = skus[0].max_top_load_kg if kind.own_packing else kind.max_top_load_kg
        most_top_g.append(np.inf if most_kg is None else thousandths(most_kg))
    rows = np.array(lots, np.int64)
    volume_mm3 = rows[:, :AXES].prod(1).astype(float)
    return Pile(rows, np.array(weight_g), np.array(most_top_g, float), stop, volume_mm3)


def slot_costs(
    task: Task,
    members: list[_Members],
    box_types: Int[np.ndarray, " parcels"],
    slots: Int[np.ndarray, " slots"],
) -> Float[np.ndarray, "parcels slots"]:
    """Price each parcel's goods in each slot, with infinity where they may not be."""
    zones, slot_zone = np.unique(task.slot_zone[slots], return_inverse=True)
    starts = np.cumsum([0, *map(len, members)])
    costs = np.empty((len(members), len(zones)))
    _price(task, starts, np.concatenate(members), box_types, zones, costs)
    return costs[:, slot_zone]


@lean_kernel
def _price(
    task: Task,
    starts: Int[np.ndarray, " parcels+1"],
    members: _Members,
    box_types: Int[np.ndarray, " parcels"],
    zones: Int[np.ndarray, " zones"],
    costs: Float[np.ndarray, "parcels zones"],
) -> None:
    task = by_reference(task)
    for parcel, box_type in enumerate(box_types):
        skus = members[starts[parcel] : starts[parcel + 1]]
        for column, zone in enumerate(zones):
            costs[parcel, column] = legal_cost(task, skus, zone, box_type)
