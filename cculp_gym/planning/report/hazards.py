"""Dangers in a plan that its temperatures do not show, which the outputs start with.

A setup of format 3 rules most of them out. Older files keep their meaning, and may have them all.
"""

import math
from collections.abc import Iterator, Sequence

from cculp_gym.planning.report.items import Item
from cculp_gym.planning.report.loads import Box, Load, Pallet, named_boxes
from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.planning.wording import listed
from cculp_gym.problem import equipment
from cculp_gym.problem.checking.solids import Solids
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import Coolant
from cculp_gym.problem.rules import freezing

# The chance of an excursion above which goods under `stay_in_range` are not safe.
MOST_CHANCE = 0.05
_MOST_NAMED = 5
# A case with no limit of its own may be crushed under both this weight and so many times its own.
_HARMLESS_TOP_LOAD_KG = 40
_HARMLESS_TIMES_ITS_WEIGHT = 15


def hazards(manifest: Manifest) -> list[str]:
    """Name stops that clash, goods that may freeze or be crushed, and packs that work too fast."""
    clashes = [f"The {clash}. Plan the day anew." for clash in manifest.clashes]
    return [*clashes, *_freezing(manifest), *_fast_packs(manifest), *_crushing(manifest)]


def chance_hazard(manifest: Manifest, chance: float, at_risk: Sequence[Item]) -> list[str]:
    """Warn if goods that must stay in range leave it on too many of the simulated trips."""
    if chance <= MOST_CHANCE:
        return []
    if not physics_of(manifest.instance).has_bad_days:
        remedy = "Raise margin_c under [rules]"
    elif manifest.instance.rules.bad_day:
        remedy = "Plan again with a bad_day under [rules] that is as bad as those trips"
    else:
        remedy = "Set bad_day = true under [rules], as a setup of format 3 does"
    return [
        f"Goods under stay_in_range leave their range on {chance:.0%} of the simulated trips: "
        f"{_products(at_risk)}. {remedy}."
    ]


def freezing_causes(manifest: Manifest, load: Load, box: Box) -> list[str]:
    """Say what may freeze any of the goods in one box."""
    causes = (cause for item in box.items for cause in _causes(manifest, load, box, item))
    return list(dict.fromkeys(causes))


def _freezing(manifest: Manifest) -> Iterator[str]:
    found: dict[str, list[tuple[Box, Item]]] = {}
    for load in manifest.loads:
        for box in load.boxes:
            for item in box.items:
                for cause in _causes(manifest, load, box, item):
                    found.setdefault(cause, []).append((box, item))
    for cause, goods in found.items():
        products = _products([item for _, item in goods])
        boxes = named_boxes(box for box, _ in goods)
        yield (
            f"Goods may freeze {cause}, whatever temperature is shown for them: "
            f"{products}, in {boxes}. Set keep_from_freezing = true under [rules], as a setup of "
            "format 3 does."
        )


def _causes(manifest: Manifest, load: Load, box: Box, item: Item) -> Iterator[str]:
    instance = manifest.instance
    if box.kind.coolant and freezing.box_may_freeze(instance, item.sku, box.kind):
        yield f"beside {equipment.coolant_name(box.kind.coolant)}"
    if any(freezing.neighbour_may_freeze(instance, item.sku, one.sku) for one in box.items):
        yield "beside frozen goods"
    if freezing.vehicle_may_freeze(instance, item.sku, load.vehicle):
        yield f"in a vehicle held at {load.vehicle.setpoint_c:g} °C"


def _fast_packs(manifest: Manifest) -> Iterator[str]:
    boxes = [box for box in manifest.boxes if box.kind.coolant and _is_fast(box.kind.coolant)]
    if boxes:
        yield (
            f"The packs in {named_boxes(boxes)} are taken to cool at "
            f"{equipment.FAST_PACK_W_PER_K_KG} W/K a kilogram, about four times as fast as real "
            "ones, so their goods may get warmer than is shown. Write format = 3 in the setup "
            "file, or give the coolant's ua_w_per_k."
        )


def _crushing(manifest: Manifest) -> Iterator[str]:
    pallets = (pallet for load in manifest.loads for pallet in load.pallets)
    burdened = sorted(
        (entry for pallet in pallets for entry in _burdened_cases(pallet)), key=lambda one: -one[0]
    )
    if burdened:
        yield (
            f"Light cases bear up to {burdened[0][0]:.0f} kg, and may be crushed: "
            f"{_products([item for _, item in burdened])}. Give them a max_top_load_kg."
        )


def _burdened_cases(pallet: Pallet) -> Iterator[tuple[float, Item]]:
    """Yield each case with no limit that bears a great weight, after those kilograms."""
    parcels = [(box, place) for box in pallet.boxes for place, _ in box.on_carrier]
    weights_kg = [box.weight_kg / len(box.on_carrier) for box, _ in parcels]
    stack = Solids([""] * len(parcels), [place for _, place in parcels])
    tops_kg = stack.top_loads_g([1000 * kg for kg in weights_kg]) / 1000
    for (box, _), own_kg, top_kg in zip(parcels, weights_kg, tops_kg, strict=True):
        is_great = top_kg > max(_HARMLESS_TOP_LOAD_KG, _HARMLESS_TIMES_ITS_WEIGHT * own_kg)
        if is_great and box.kind.own_packing and box.items[0].sku.max_top_load_kg is None:
            yield top_kg, box.items[0]


def _is_fast(coolant: Coolant) -> bool:
    return math.isclose(coolant.ua_w_per_k, equipment.FAST_PACK_W_PER_K_KG * coolant.kg)


def _products(items: Sequence[Item]) -> str:
    return listed(list(dict.fromkeys(item.product for item in items)), _MOST_NAMED)
