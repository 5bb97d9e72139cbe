"""An estimate, before any packing, of how long goods hold in a vehicle and what room they take.

The goods of one kind for one drop are a *lot*. Its lightest SKU stands for it, in a box with as
many copies of itself as the lot has and the box takes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Sku, Stop
from cculp_gym.solvers import parts
from cculp_gym.solvers.placement import rooms
from cculp_gym.solvers.routes.day import Day, Skus
from cculp_gym.thermal.heat.model import HeatModel, Places, heat_model

BARRED = -np.inf  # as the minute until which goods hold


class Needs(NamedTuple):
    """What some SKUs would need of one vehicle, and what it has."""

    held_min: Float[np.ndarray, " chosen"]  # in the best box; with a margin for those that must
    compartment: Int[np.ndarray, " chosen"]
    room_l: Float[np.ndarray, " chosen"]
    weight_kg: Float[np.ndarray, " chosen"]  # with a share of its box and its carrier
    offered_l: Float[np.ndarray, " compartments"]
    offered_kg: float


def needs_of(
    day: Day, skus: Skus, vehicle: int, stops: Sequence[Stop] = (), used_up: Sequence[str] = ()
) -> Needs:
    """Estimate them for a vehicle whose door opens at these stops, without some types of box."""
    goods = day.goods(skus)
    sku_lot, examples = _lots(goods, day.sku_drop[skus])
    instance = _instance_of(day, examples, vehicle, stops, used_up)
    model = heat_model(instance, merge_vehicles=False)
    task = rooms.estimated(model).task if instance.has_sizes else model.task
    sku_kg = np.array([sku.weight_kg for sku in goods])
    sku_l = np.array([sku.volume_l for sku in goods])
    lot_kg = np.bincount(sku_lot, sku_kg)
    lot_l = np.bincount(sku_lot, sku_l)

    lot, zone, box_type = np.nonzero(task.allowed)
    fit = (task.box_capacity[box_type] // task.sku_size[lot].clip(1)).min(1, initial=2**30)
    copies = np.minimum(fit, 1000 * lot_kg[lot] / task.sku_g[lot].clip(1)).clip(1)
    held_min = np.full(task.allowed.shape, BARRED)
    held_min[task.allowed] = _held_min(model, Places(lot, zone, box_type, copies))

    boxes = _boxes(instance, task, lot_l, lot_kg, np.bincount(sku_lot))
    room_l = boxes * task.box_outer_ml / 1000
    # The box is taken to be the smallest that lasts until the middle of the window.
    drop = np.zeros(len(examples), int)
    drop[sku_lot] = day.sku_drop[skus]
    due_min = (day.earliest_min + day.closes_min.clip(max=day.shift_min[vehicle]))[drop] / 2
    best_min = held_min.max((1, 2))
    lasts = held_min >= np.minimum(best_min, due_min)[:, None, None]
    rank = np.where(lasts, room_l[:, None] + _misfit(instance, task)[:, :, None], np.inf)
    zone, box_type = np.divmod(rank.reshape(len(examples), -1).argmin(1), task.types)
    chosen = (np.arange(len(examples)), box_type)
    share = (sku_l + 1e-9) / np.bincount(sku_lot, sku_l + 1e-9)[sku_lot]
    return Needs(
        held_min=best_min[sku_lot],
        compartment=parts.zone_compartments(task)[zone][sku_lot],
        room_l=share * room_l[chosen][sku_lot],
        weight_kg=sku_kg + share * (boxes * task.box_tare_g / 1000)[chosen][sku_lot],
        offered_l=np.bincount(task.slot_compartment, parts.slot_room_ml(task)) / 1000,
        offered_kg=float(task.payload_g[0] / 1000),
    )


def _lots(goods: list[Sku], drops: Skus) -> tuple[Int[np.ndarray, " chosen"], list[Sku]]:
    """Give the lot of each SKU, and the SKU that stands for each lot."""
    members: dict[object, list[int]] = {}
    for index, (sku, drop) in enumerate(zip(goods, drops.tolist(), strict=True)):
        temperatures = (sku.category, sku.min_c, sku.max_c, sku.start_c)
        # Cases of other sizes fit other boxes, or none.
        packing = (sku.vehicles, sku.box_types, sku.carriers, sku.unboxed and sku.size_mm)
        members.setdefault((drop, *temperatures, *packing), []).append(index)
    sku_lot = np.zeros(len(goods), int)
    examples = []
    for lot, own in enumerate(members.values()):
        sku_lot[own] = lot
        examples.append(min((goods[index] for index in own), key=lambda sku: sku.weight_kg))
    return sku_lot, examples


def _instance_of(
    day: Day, goods: list[Sku], vehicle: int, stops: Sequence[Stop], used_up: Sequence[str]
) -> Instance:
    instance = day.instance
    kinds = [
        kind.with_values(stock=0) if kind.name in used_up else kind
        for kind in instance.container_types
    ]
    return instance.with_values(
        routing=None,
        vehicles=tuple(one.with_values(stops=tuple(stops)) for one in day.vehicles[vehicle]),
        container_types=tuple(kinds),
        skus=tuple(goods),
    )


def _held_min(model: HeatModel, places: Places) -> Float[np.ndarray, " places"]:
    """Hold goods that must stay in range to the margin and the bad days, and others to neither."""
    instance = model.instance
    strict = np.array([sku.category in instance.rules.stay_in_range for sku in instance.skus])
    plain = instance.with_values(rules=instance.rules.with_values(margin_c=0))
    held_min = np.full(len(places.sku), np.inf)
    days = [(model, True), *((day, True) for _, day in model.hard_days())]
    if instance.costs.penalty_rate:
        days.append((heat_model(plain, merge_vehicles=False), False))
    for day, is_for_strict in days:
        own = strict[places.sku] == is_for_strict
        found_min = day.holding_min(Places(*(values[own] for values in places)))
        held_min[own] = np.minimum(held_min[own], found_min)
    return held_min


def _boxes(
    instance: Instance,
    task: Task,
    lot_l: Float[np.ndarray, " lots"],
    lot_kg: Float[np.ndarray, " lots"],
    lot_skus: Int[np.ndarray, " lots"],
) -> Float[np.ndarray, "lots types"]:
    """Count the boxes of each type that each lot would fill."""
    room_l = np.array([kind.volume_l for kind in instance.container_types]) * instance.fill_limit
    filled = np.maximum(lot_l[:, None] / room_l, 1000 * lot_kg[:, None] / task.box_g)
    if instance.rules.one_customer_per_box or instance.rules.one_stop_per_box:
        filled = np.ceil(filled)
    return np.where(task.box_is_own_packing, lot_skus[:, None], filled.clip(max=lot_skus[:, None]))


def _misfit(instance: Instance, task: Task) -> Float[np.ndarray, "lots zones"]:
    """Give a trifle for each degree between a zone's set-point and the goods, to break ties."""
    setpoints_c = np.array([one.start_c for one in instance.vehicles])
    goods_c = np.array([sku.start_c for sku in instance.skus])
    return 1e-6 * np.abs(goods_c[:, None] - setpoints_c[parts.zone_compartments(task)])
