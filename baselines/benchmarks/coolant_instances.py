"""Seeded heat-balance instances: frozen and chilled goods, eight pack-outs, trucks and dry vans.

The values are those of docs/physics.md. Penalties count degree-minutes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import cculp_gym as cc
from cculp_gym.files.documents import from_dict
from cculp_gym.problem import equipment
from cculp_gym.problem.generators.pack_outs import PACK_OUTS, pack_out

ROUTE_MIN = 360
STOPS = 8
_SKUS_FOR_A_TRUCK_AND_A_VAN = 250
_Entry = dict[str, Any]  # a part of an instance's JSON form


class _Goods(NamedTuple):
    min_c: float
    max_c: float
    value_per_kg: float
    q10: float
    shelf_life_min: float
    reference_c: float
    specific_heat_kj_per_kg_k: float


_GOODS = {
    "frozen": _Goods(-30, -15, 45, 2.5, 259_200, -18, 1.9),
    "meat": _Goods(0, 4, 80, 2.8, 7200, 4, 3.2),
    "dairy": _Goods(2, 6, 40, 2.3, 7200, 4, 3.8),
    "vegetables": _Goods(4, 10, 15, 2.0, 7200, 4, 4.0),
}
_START_RANGES_C = {"frozen": (-25, -20), "meat": (1, 3), "dairy": (3, 5), "vegetables": (5, 8)}


def coolant_instance(seed: int, skus: int, **changes: object) -> cc.Instance:
    """Draw an instance, and replace some keys of its JSON form with `changes`.

    The trucks can carry from half of the goods to all of them, and the vans the rest.
    """
    rng = np.random.default_rng([seed, skus])
    stops_min = np.sort(rng.integers(30, ROUTE_MIN - 30, STOPS)).tolist()
    goods = [_sku(rng, f"s{index}", stops_min) for index in range(skus)]
    morning_c = round(rng.uniform(15, 26), 1)
    pairs = math.ceil(skus / _SKUS_FOR_A_TRUCK_AND_A_VAN)
    payload_kg = round(rng.uniform(0.6, 1.3) * sum(sku["weight_kg"] for sku in goods) / pairs)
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
        "vehicles": _fleet(pairs, payload_kg, morning_c, stops_min),
        "rules": {"apart_in_box": [["meat", "vegetables"]]},
        "skus": goods,
    }
    return from_dict(cc.Instance, data | changes, "coolant instance")


def _fleet(pairs: int, truck_kg: float, morning_c: float, stops_min: list[int]) -> list[_Entry]:
    shared: _Entry = {
        "volume_l": 15_000,
        "heat_capacity_kj_per_k": 192,
        "door_ua_w_per_k": 600,
        "slot_offsets_c": [-1, -0.3, 0.3, 1],
        "stops": [{"at_min": at_min, "door_min": 3} for at_min in stops_min],
    }
    truck: _Entry = {
        "cost": 180,
        "ua_w_per_k": 27,
        "cooling_kw": 3.5,
        "heating_kw": 1,
        "derating_per_c": 0.02,
        "setpoint_c": 2,
        "start_c": 2,
        "payload_kg": truck_kg,
    }
    van: _Entry = {
        "cost": 70,
        "ua_w_per_k": 80,
        "cooling_kw": 0,
        "setpoint_c": None,
        "start_c": morning_c,
        "payload_kg": 2500,
    }
    return [
        {"name": f"{name}-{number}", **shared, **values}
        for name, values in (("truck", truck), ("van", van))
        for number in range(1, pairs + 1)
    ]


def _sku(rng: np.random.Generator, name: str, stops_min: list[int]) -> _Entry:
    category = list(_GOODS)[rng.integers(len(_GOODS))]
    goods = _GOODS[category]
    stop = rng.integers(STOPS)
    volume_l = round(rng.uniform(8, 28), 3)
    weight_kg = round(rng.uniform(2, 9), 3)
    tau_min = equipment.sku_tau_min(volume_l, weight_kg, goods.specific_heat_kj_per_kg_k)
    return goods._asdict() | {
        "id": name,
        "category": category,
        "volume_l": volume_l,
        "weight_kg": weight_kg,
        "start_c": round(rng.uniform(*_START_RANGES_C[category]), 1),
        "tau_min": round(tau_min, 1),
        "unload_min": stops_min[stop],
        "customer": f"shop-{stop}",
    }
