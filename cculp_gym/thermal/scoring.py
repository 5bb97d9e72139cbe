"""The exact cost of a plan."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from cculp_gym.files.instances import planned
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, index_plan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.records import ContainerType, Vehicle
from cculp_gym.thermal.base import CostModel, operating_cost
from cculp_gym.thermal.models import cost_model, without_margin

COST_PARTS = ("equipment", "transport", "spoilage", "penalty", "operating")


@dataclasses.dataclass(frozen=True)
class Score:
    """A plan's cost and figures. Money is in the instance's currency. Shares run from 0 to 1."""

    equipment: float
    transport: float
    spoilage: float
    penalty: float  # includes the charge for SKUs left behind
    operating: float
    total: float
    floor: float
    violation_rate: float  # share of SKU-minutes aboard spent above max_c
    cold_rate: float  # the same, below min_c
    peak_c: float | None  # None when nothing is aboard
    utilisation: float  # mean share of a box's volume that is filled
    emissions_kg: float
    boxes: int  # without the goods in their own packing
    pallets: int
    vehicles: int
    left_behind: int

    @property
    def avoidable(self) -> float:
        """The part of the total that lies above the floor."""
        return self.total - self.floor

    @property
    def cost(self) -> dict[str, float]:
        """The five parts and their total, as `--json` prints them."""
        return {name: getattr(self, name) for name in (*COST_PARTS, "total")}

    @property
    def metrics(self) -> dict[str, Any]:
        """Every figure that is not in `cost`."""
        cost = self.cost
        rest = {name: value for name, value in vars(self).items() if name not in cost}
        return {"avoidable": self.avoidable, **rest}


class Tariff(NamedTuple):
    """What a score needs of the equipment, for one plan or for each of several."""

    box_price: Float[np.ndarray, "*plans types"]
    box_ml: Int[np.ndarray, "*plans types"]
    pallet_price: Float[np.ndarray, "*plans"]
    vehicle_price: Float[np.ndarray, "*plans vehicles"]
    slot_vehicle: Int[np.ndarray, "*plans slots"]

    @classmethod
    def of(cls, task: Task) -> "Tariff":
        """Take these fields of a task."""
        return cls._make(getattr(task, name) for name in cls._fields)


class Loads(NamedTuple):
    """The equipment that some plans use."""

    box_type: Int[np.ndarray, "plans boxes"]  # -1 after a plan's last box
    pallets: Int[np.ndarray, " plans"]
    is_hired: Bool[np.ndarray, "plans vehicles"]

    @classmethod
    def of(
        cls,
        tariff: Tariff,
        box_type: Int[np.ndarray, "plans boxes"],
        box_slot: Int[np.ndarray, "plans boxes"],
    ) -> "Loads":
        """Work out the pallets and the vehicles that these boxes take."""
        plan, box = np.nonzero(box_type >= 0)
        slot = box_slot[plan, box]
        has_pallet = np.zeros(tariff.slot_vehicle.shape, bool)
        has_pallet[plan, slot] = True
        is_hired = np.zeros(tariff.vehicle_price.shape, bool)
        is_hired[plan, tariff.slot_vehicle[plan, slot]] = True
        return cls(box_type, has_pallet.sum(1), is_hired)


class Fates(NamedTuple):
    """What some plans do to each SKU. One that is not aboard has no spoilage and no excursions."""

    box: Int[np.ndarray, "plans skus"]  # below zero if it is not aboard
    volume_ml: Int[np.ndarray, "plans skus"]
    floor: Float[np.ndarray, "plans skus"]
    last_step: Int[np.ndarray, "plans skus"]
    spoilage: Float[np.ndarray, "plans skus"]
    penalty: Float[np.ndarray, "plans skus"]  # or the charge for leaving it behind
    warm_steps: Float[np.ndarray, "plans skus"]
    cold_steps: Float[np.ndarray, "plans skus"]
    peak_c: Float[np.ndarray, "plans skus"]


def score(instance: Instance, plan: Plan) -> Score:
    """Check a `plan` for an `instance` and cost it in float64. Each may be a dict or a path."""
    instance, plan = planned(instance, plan)
    return score_plan(cost_model(instance), plan)


def score_plan(model: CostModel, plan: Plan) -> Score:
    """Check a plan against a model that is already made, and cost it."""
    model.checked(plan)
    return score_as_listed(model, plan)


def score_as_listed(model: CostModel, plan: Plan) -> Score:
    """Cost a plan that is known to be loadable. Whatever it lists is paid for, empty or not."""
    instance = model.instance
    listed = {load.vehicle for load in plan.vehicles}
    is_hired = [any(one.name in listed for one in whole) for whole in instance.whole_vehicles]
    pallets = [pallet for load in plan.vehicles for pallet in load.pallets]
    prices = {carrier.name: carrier.cost for carrier in instance.carriers}
    tariff = _tariff(model)
    if any(pallet.carrier for pallet in pallets):
        paid = [prices[one.carrier] if one.carrier else instance.pallet.cost for one in pallets]
        tariff = tariff._replace(pallet_price=np.array([np.mean(paid)]))
    indexed = index_plan(instance, plan)
    loads = Loads(indexed.box_type[None], np.array([len(pallets)]), np.array([is_hired]))
    return score_each(instance, tariff, loads, _fates(model, indexed))[0]


def score_indexed(model: CostModel, indexed: IndexedPlan) -> Score:
    """Cost an indexed plan that is known to keep the rules."""
    tariff = _tariff(model)
    loads = Loads.of(tariff, indexed.box_type[None], indexed.box_slot[None])
    return score_each(model.instance, tariff, loads, _fates(model, indexed))[0]


def _tariff(model: CostModel) -> Tariff:
    return Tariff._make(values[None] for values in Tariff.of(model.task))


def _fates(model: CostModel, indexed: IndexedPlan) -> Fates:
    exposure = model.exposure_in(indexed)
    penalty = exposure.penalty
    if not indexed.complete:
        penalty = np.where(indexed.sku_box >= 0, penalty, model.leaving_costs())
    by_true_limits = exposure
    if model.instance.rules.margin_c:
        by_true_limits = without_margin(model).exposure_in(indexed)
    return Fates(
        box=indexed.sku_box[None],
        volume_ml=model.task.sku_ml[None],
        floor=model.cheapest[None],
        last_step=model.trip.goods.last_step[None],
        spoilage=exposure.spoilage[None],
        penalty=penalty[None],
        warm_steps=by_true_limits.warm_steps[None],
        cold_steps=by_true_limits.cold_steps[None],
        peak_c=by_true_limits.peak_c[None],
    )


def score_each(depot: Depot, tariff: Tariff, loads: Loads, fates: Fates) -> list[Score]:
    """Sum up many plans at once. The `depot` gives only the emissions and the operating cost."""
    type_count = tariff.box_price.shape[1]
    boxes_by_type = (loads.box_type[:, :, None] == np.arange(type_count)).sum(1)
    is_box = np.ones(type_count, bool)
    is_box[: len(depot.container_types)] = [not one.own_packing for one in depot.container_types]
    boxes = boxes_by_type[:, is_box].sum(1)
    is_aboard = fates.box >= 0
    sku_steps = (fates.last_step * is_aboard).sum(1).clip(1)
    operating = np.full(len(boxes), operating_cost(depot))
    vehicles_cost = (loads.is_hired * tariff.vehicle_price).sum(1)
    parts = {
        "equipment": (boxes_by_type * tariff.box_price).sum(1),
        "transport": vehicles_cost + loads.pallets * tariff.pallet_price,
        "spoilage": fates.spoilage.sum(1),
        "penalty": fates.penalty.sum(1),
        "operating": operating,
    }
    peak_c = fates.peak_c.max(1, initial=-np.inf, where=is_aboard).tolist()
    figures = parts | {
        "total": np.sum(list(parts.values()), axis=0),
        "floor": operating + fates.floor.sum(1),
        "violation_rate": fates.warm_steps.sum(1) / sku_steps,
        "cold_rate": fates.cold_steps.sum(1) / sku_steps,
        "peak_c": np.array([peak if peak > -np.inf else None for peak in peak_c]),
        "utilisation": _boxes_filled(tariff, loads, fates, is_box) / boxes.clip(1),
        "emissions_kg": _emissions_kg(depot.container_types, boxes_by_type)
        + _emissions_kg([first for first, *_ in depot.whole_vehicles], loads.is_hired),
        "boxes": boxes,
        "pallets": loads.pallets,
        "vehicles": loads.is_hired.sum(1),
        "left_behind": (~is_aboard).sum(1),
    }
    by_plan = zip(*(values.tolist() for values in figures.values()), strict=True)
    return [Score(**dict(zip(figures, own, strict=True))) for own in by_plan]


def _boxes_filled(
    tariff: Tariff, loads: Loads, fates: Fates, is_box: Bool[np.ndarray, " types"]
) -> Float[np.ndarray, " plans"]:
    """Add up the share of its box's volume that each SKU takes."""
    plan, sku = np.nonzero(fates.box >= 0)
    box_type = loads.box_type[plan, fates.box[plan, sku]]
    shares = is_box[box_type] * fates.volume_ml[plan, sku] / tariff.box_ml[plan, box_type]
    return np.bincount(plan, shares, len(fates.box))


def _emissions_kg(
    kinds: Sequence[ContainerType] | Sequence[Vehicle], used: Shaped[np.ndarray, "plans kinds"]
) -> Float[np.ndarray, " plans"]:
    """Add up the emissions of what is used. Any further kinds only fill up an env's layout."""
    return used[:, : len(kinds)] @ np.array([kind.emissions_kg for kind in kinds], float)
