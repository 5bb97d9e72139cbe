"""Seeded heat-balance instances: frozen and chilled goods, eight pack-outs, trucks and dry vans.

The values are those of docs/heat-balance.md. Penalties count degree-minutes.
"""

import math
from typing import Any

import numpy as np

import cculp_gym as cc
from cculp_gym.files.documents import from_dict
from cculp_gym.problem import equipment
from cculp_gym.problem.generators.pack_outs import PACK_OUTS, pack_out

ROUTE_MIN, STOPS = 360, 8
_KEYS = "min_c max_c value_per_kg q10 shelf_life_min reference_c specific_heat_kj_per_kg_k"
# With the range in which they start.
_GOODS = {
    "frozen": ((-30, -15, 45, 2.5, 259_200, -18, 1.9), (-25, -20)),
    "meat": ((0, 4, 80, 2.8, 7200, 4, 3.2), (1, 3)),
    "dairy": ((2, 6, 40, 2.3, 7200, 4, 3.8), (3, 5)),
    "vegetables": ((4, 10, 15, 2.0, 7200, 4, 4.0), (5, 8)),
}


def coolant_instance(seed: int, skus: int, **changes: Any) -> cc.Instance:
    """The trucks can carry from half of the goods to all of them, and the vans the rest."""
    rng = np.random.default_rng([seed, skus])
    stops_min = np.sort(rng.integers(30, ROUTE_MIN - 30, STOPS)).tolist()
    goods = [_sku(rng, f"s{index}", stops_min) for index in range(skus)]
    morning_c, pairs = round(rng.uniform(15, 26), 1), math.ceil(skus / 250)
    vehicle = {"volume_l": 15_000, "heat_capacity_kj_per_k": 192, "door_ua_w_per_k": 600}
    shared: dict[str, Any] = {"slot_offsets_c": [-1, -0.3, 0.3, 1], **vehicle}
    shared["stops"] = [{"at_min": at_min, "door_min": 3} for at_min in stops_min]
    truck = {"cost": 180, "ua_w_per_k": 27, "cooling_kw": 3.5, "heating_kw": 1, "setpoint_c": 2}
    payload_kg = round(rng.uniform(0.6, 1.3) * sum(sku["weight_kg"] for sku in goods) / pairs)
    kinds: dict[str, Any] = {
        "truck": truck | {"start_c": 2, "derating_per_c": 0.02, "payload_kg": payload_kg},
        "van": {"cost": 70, "ua_w_per_k": 80, "cooling_kw": 0, "setpoint_c": None}
        | {"start_c": morning_c, "payload_kg": 2500},
    }
    costs = {"operating_per_min": 0.5, "penalty_rate": 0.2, "cold_penalty_rate": 0.1}
    data = {
        "format": 2,
        "name": f"coolant-{skus}-{seed}",
        "physics": "heat-balance",
        "step_min": 2,
        "route_min": ROUTE_MIN,
        "ambient_c": [[0, morning_c], [300, morning_c + 9]],
        "costs": costs | {"penalty_basis": "degree_minutes"},
        "loss_curve": [[0, 0], [1, 1]],
        "container_types": [pack_out(*each) for each in PACK_OUTS],
        "pallet": {"cost": 20, "volume_l": 550 if skus <= 100 else 1440},
        "vehicles": [
            {"name": f"{name}-{number}", **shared, **values}
            for name, values in kinds.items()
            for number in range(1, pairs + 1)
        ],
        "rules": {"apart_in_box": [["meat", "vegetables"]]},
        "skus": goods,
    }
    return from_dict(cc.Instance, data | changes, "coolant instance")


def _sku(rng: np.random.Generator, name: str, stops_min: list[int]) -> dict[str, Any]:
    category, stop = list(_GOODS)[rng.integers(len(_GOODS))], rng.integers(STOPS)
    values, start_c = _GOODS[category]
    volume_l, weight_kg = round(rng.uniform(8, 28), 3), round(rng.uniform(2, 9), 3)
    return dict(zip(_KEYS.split(), values, strict=True)) | {
        "id": name,
        "category": category,
        "volume_l": volume_l,
        "weight_kg": weight_kg,
        "start_c": round(rng.uniform(*start_c), 1),
        "tau_min": round(equipment.sku_tau_min(volume_l, weight_kg, values[-1]), 1),
        "unload_min": stops_min[stop],
        "customer": f"shop-{stop}",
    }
