"""A load as text."""

import numpy as np

from cculp_gym.drawing.boxes import BoxView, box_views, headline
from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND, IndexedPlan, slot_names
from cculp_gym.problem.records import Vehicle
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.traces import trace_plan
from cculp_gym.thermal.transit import History

_BAR_WIDTH = 10


def load_text(model: CostModel, indexed: IndexedPlan) -> str:
    """Write a load with a line for each vehicle, pallet and box."""
    instance = model.instance
    traces = trace_plan(model, indexed)
    boxes = box_views(model, indexed, traces)
    names = slot_names(instance)
    lines = [headline(model, indexed)]
    for number, vehicle in enumerate(instance.vehicles):
        aboard = [box for box in boxes if model.task.slot_compartment[box.slot] == number]
        lines.append(_vehicle_line(model, vehicle, aboard, traces.air_c[number]))
        for slot in sorted({box.slot for box in aboard}):
            offset_c = model.trip.zone_offset_c[model.task.slot_zone[slot]]
            offset = f" ({offset_c:+g} °C)" if offset_c else ""
            lines.append(f"  pallet in slot {names[slot][1]}{offset}")
            lines += [_box_line(model, box) for box in aboard if box.slot == slot]
    left = np.flatnonzero(indexed.sku_box == LEFT_BEHIND).tolist()
    if left:
        lines.append("left behind: " + " ".join(instance.skus[sku].id for sku in left))
    return "\n".join(lines) + "\n"


def _vehicle_line(
    model: CostModel, vehicle: Vehicle, aboard: list[BoxView], air_c: np.ndarray
) -> str:
    task = model.task
    weight_g = sum(task.sku_g[box.skus].sum() + task.box_tare_g[box.box_type] for box in aboard)
    load = f"{weight_g / 1000:.1f} of {vehicle.payload_kg:g} kg" if aboard else "not used"
    return f"vehicle {vehicle.name}: {load}, air {air_c.min():.1f} to {air_c.max():.1f} °C"


def _box_line(model: CostModel, box: BoxView) -> str:
    skus = [model.instance.skus[index] for index in box.skus]
    goods = ", ".join(f"{sku.units} x {sku.product}" if sku.product else sku.id for sku in skus)
    return f"    box {box.number:<3} {box_figures(model, box)}: {goods}"


def box_figures(model: CostModel, box: BoxView) -> str:
    """Write a box's type, its fill and its temperatures, in columns that line up."""
    kinds = model.instance.container_types
    name_width = max((len(kind.name) for kind in kinds if not kind.own_packing), default=0)
    name = kinds[box.box_type].name.ljust(name_width)
    bar = ("#" * round(_BAR_WIDTH * box.volume_share)).ljust(_BAR_WIDTH, ".")
    faults = [("warm", box.warm_min), ("cold", box.cold_min)]
    notes = "".join(f", too {what} {minutes:g} min" for what, minutes in faults if minutes)
    if box.coolant:
        notes += f", {box.coolant}"
    return (
        f"{name} [{bar}] {box.volume_share:4.0%} volume "
        f"{box.weight_share:4.0%} weight, peak {box.peak_c:4.1f} °C{notes}"
    )


def journey_text(history: History, steps: int) -> str:
    """Say in one line how a controlled trip stands after so many steps."""
    if not steps:
        return "At the depot, with the unit not yet set."
    now = History(*(values[steps - 1] for values in history))
    return (
        f"Minute {now.minute:g}: set to {now.setpoint_c:.1f} °C, air {now.air_c:.1f} °C. "
        f"SKUs aboard: {np.isfinite(now.sku_c).sum()}, too warm: {(now.sku_c > now.max_c).sum()}, "
        f"too cold: {(now.sku_c < now.min_c).sum()}. {now.energy_kwh:.1f} kWh, cost {now.cost:.1f}."
    )
