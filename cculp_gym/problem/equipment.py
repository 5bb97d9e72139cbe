"""Thermal values from what people know of their boxes, vehicles and goods.

docs/physics.md gives the source of each constant.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from cculp_gym.problem.records import Coolant

BOX_UA_W_PER_K = {"cardboard": 3.7, "eps": 2.0, "epp": 1.35}  # of a box of 96 L
TRUCK_UA_W_PER_K = 27
DRY_VAN_UA_W_PER_K = 80
DOOR_UA_W_PER_K = 600
CURTAIN = 0.75  # the share of that heat which the poorest of Pham and Oliver's curtains stopped
SPECIFIC_HEAT_KJ_PER_KG_K = {"meat": 3.2, "dairy": 3.9, "vegetables": 3.9}
CHILLED_KJ_PER_KG_K = 3.2
FROZEN_KJ_PER_KG_K = 2.05
# Each with its W/K for a kilogram.
COOLANTS: dict[str, tuple[float, dict[str, Any]]] = {
    "gel": (1, {"melt_c": 0, "latent_kj_per_kg": 334, "start_c": -5}),
    "chilled gel": (1, {"melt_c": 0, "latent_kj_per_kg": 334, "start_c": 4}),
    "eutectic": (1, {"melt_c": -21, "latent_kj_per_kg": 250, "start_c": -26}),
    "dry ice": (
        0.4,
        {"melt_c": -78.5, "latent_kj_per_kg": 571, "start_c": -78.5, "liquid_kj_per_kg_k": None},
    ),
}
# The coolant envs, and setups before format 3, have these in place of the true values.
FAST_PACK_W_PER_K_KG = 4
_FAST_PACKS = ("gel", "eutectic")
CONDUCTIVITY_W_PER_M_K = {
    "cardboard": 0.06,
    "eps": 0.035,
    "epp": 0.038,
    "xps": 0.032,
    "pur": 0.025,
    "vip": 0.007,
}
SURFACE_RESISTANCE_M2_K_PER_W = 0.2  # of the air films inside and outside together
STILL_AIR_W_PER_M2_K = 5


def coolant(kind: str, kg: float) -> dict[str, Any]:
    """Give the fields of a `Coolant` for so many kilograms of a usual kind."""
    ua_w_per_k_kg, values = COOLANTS[kind]
    return {"kg": kg, "ua_w_per_k": ua_w_per_k_kg * kg, **values}


def fast_coolant(kind: str, kg: float) -> dict[str, Any]:
    """Give a coolant as the coolant envs and older setups have it, whose packs work too fast."""
    values = coolant(kind, kg)
    if kind in _FAST_PACKS:
        values["ua_w_per_k"] = FAST_PACK_W_PER_K_KG * kg
    return values


def coolant_name(given: Coolant) -> str:
    """Name a coolant as a packer would, by its melting point and whether it starts liquid."""
    for name in COOLANTS:
        usual = Coolant(**coolant(name, given.kg))
        if (usual.melt_c, usual.starts_liquid) == (given.melt_c, given.starts_liquid):
            return name
    return f"coolant that melts at {given.melt_c:g} °C"


def surface_m2(sides_m: Sequence[float]) -> float:
    """Give the surface of a cuboid with these three sides."""
    return 2 * sum(one * other for one, other in itertools.combinations(sides_m, 2))


def box_ua_w_per_k(inner_m: Sequence[float], wall_m: float, w_per_m_k: float) -> float:
    """Give the conductance of a box, over the geometric mean of its inner and outer surface."""
    area_m2 = math.sqrt(surface_m2(inner_m) * surface_m2([side + 2 * wall_m for side in inner_m]))
    return area_m2 / (wall_m / w_per_m_k + SURFACE_RESISTANCE_M2_K_PER_W)


def sku_ua_w_per_k(volume_l: float) -> float:
    """Give the conductance between still air and a cube of this volume."""
    side_m = (max(volume_l, 0.001) / 1000) ** (1 / 3)
    return STILL_AIR_W_PER_M2_K * surface_m2([side_m] * 3)


def sku_tau_min(
    volume_l: float,
    weight_kg: float,
    specific_heat_kj_per_kg_k: float,
    size_mm: Sequence[float] | None = None,
) -> float:
    """Give the time constant of goods in still air. Without a size, they are shaped like a cube."""
    ua_w_per_k = sku_ua_w_per_k(volume_l)
    if size_mm:
        ua_w_per_k = STILL_AIR_W_PER_M2_K * surface_m2([side / 1000 for side in size_mm])
    return 1000 * weight_kg * specific_heat_kj_per_kg_k / (60 * ua_w_per_k)


def slot_offsets_c(slots: int) -> tuple[float, ...]:
    """Give a vehicle's slots, from 1 °C colder at the front wall to 1 °C warmer at the door."""
    return tuple(round(2 * (slot + 0.5) / slots - 1, 2) for slot in range(slots))
