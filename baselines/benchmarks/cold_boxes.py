"""The heat balance against the measured hold times of WHO's prequalified vaccine boxes."""

import argparse
import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.optimize import brentq
from tools.publish import add_write_option, publish

import cculp_gym as cc
from cculp_gym.files.documents import FORMAT, from_dict
from cculp_gym.files.tables import markdown_table
from cculp_gym.problem import equipment
from cculp_gym.thermal.traces import Traces

STEP_MIN = 5
LONGEST_H = 400
WATER_KJ_PER_KG_K = 4.2
# The catalogue's loaded weights, less box and packs, come to 0.4 to 0.6 kg a litre of room.
GOODS_KG_PER_L = 0.4
# Other kinds have a liner against freezing or a vacuum wall, of which the catalogue says nothing.
GROUPS = {
    "VC_small": "Carriers",
    "VC_large": "Carriers",
    "CB_small": "Small boxes",
    "CB_large": "Large boxes",
}


class HoldTest(NamedTuple):
    """One of WHO's tests, which lasts until the goods reach `limit_c`."""

    name: str
    column: str
    ambient_c: float
    packs_c: float
    goods_c: float
    limit_c: float


COLD_LIFE = HoldTest("Cold life", "cold_life_h", 43, packs_c=-5, goods_c=5, limit_c=10)
COOL_LIFE = HoldTest("Cool life", "cool_life_h", 43, packs_c=5, goods_c=5, limit_c=20)
WARM_LIFE = HoldTest("Warm life", "warm_life_h", -20, packs_c=18, goods_c=18, limit_c=0)


class ColdBox(NamedTuple):
    """A box of the catalogue, with the hours for which it held in each test that it has."""

    group: str
    outer_m: tuple[float, ...]
    goods_l: float
    packs_kg: float
    measured_h: dict[HoldTest, float]


def read_boxes(path: Path) -> Iterator[ColdBox]:
    """Read the rows that give a box's size, its packs and its cold life in plain numbers."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        outer_m = tuple(_number(row[f"ext_{side}_cm"]) / 100 for side in "wdh")
        goods_l = _number(row["capacity_l"])
        packs_kg = _number(row["pack_l"]) * _number(row["packs"])
        measured_h = _measured_h(row)
        # This is false for a missing number too.
        holds_its_load = 1000 * math.prod(outer_m) > goods_l + packs_kg
        if row["type_ref"] in GROUPS and holds_its_load and COLD_LIFE in measured_h:
            yield ColdBox(GROUPS[row["type_ref"]], outer_m, goods_l, packs_kg, measured_h)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _measured_h(row: dict[str, str]) -> dict[HoldTest, float]:
    hours = {test: _number(row[test.column]) for test in (COLD_LIFE, COOL_LIFE, WARM_LIFE)}
    # Cool life is about half of warm life in other rows, so these two cells may be swapped.
    if hours[COOL_LIFE] > hours[WARM_LIFE]:
        return {COLD_LIFE: hours[COLD_LIFE]}
    return {test: value for test, value in hours.items() if value > 0}


def usual_ua_w_per_k(box: ColdBox) -> float:
    """Take all of the box that is neither goods nor packs as an even wall of polyurethane."""

    def inner_m(wall_m: float) -> list[float]:
        return [side - 2 * wall_m for side in box.outer_m]

    def spare_l(wall_m: float) -> float:
        return 1000 * math.prod(inner_m(wall_m)) - box.goods_l - box.packs_kg

    wall_m = brentq(spare_l, 0, min(box.outer_m) / 2)
    conductivity = equipment.CONDUCTIVITY_W_PER_M_K["pur"]
    return equipment.box_ua_w_per_k(inner_m(wall_m), wall_m, conductivity)


def fitted_ua_w_per_k(box: ColdBox) -> float:
    """Find the wall with which the model gives the measured cold life."""

    def surplus_h(ua_w_per_k: float) -> float:
        return hold_h(box, COLD_LIFE, ua_w_per_k) - box.measured_h[COLD_LIFE]

    return brentq(surplus_h, 0.001, 100, rtol=1e-3)


def hold_h(box: ColdBox, test: HoldTest, ua_w_per_k: float) -> float:
    """Simulate one test, and give the hours until the goods reach its limit."""
    packs = equipment.coolant("gel", box.packs_kg) | {"start_c": test.packs_c}
    traces = in_still_air(test.ambient_c, ua_w_per_k, packs, box.goods_l, test.goods_c)
    progress = (traces.sku_c[0] - test.goods_c) / (test.limit_c - test.goods_c)
    return float(np.interp(1, np.maximum.accumulate(progress), traces.time_min / 60))


def in_still_air(
    ambient_c: float, ua_w_per_k: float, coolant: dict[str, float], goods_l: float, goods_c: float
) -> Traces:
    """Simulate one box of water vials, in a vehicle that has no unit and stays shut."""
    box = {
        "name": "box",
        "cost": 0,
        "ua_w_per_k": ua_w_per_k,
        "volume_l": 1000,
        "max_weight_kg": 1000,
        "coolant": coolant,
    }
    chamber = {
        "name": "chamber",
        "cost": 0,
        "volume_l": 1000,
        "payload_kg": 1000,
        "ua_w_per_k": 1,
        "door_ua_w_per_k": 0,
        "cooling_kw": 0,
        "heat_capacity_kj_per_k": 1,
        "setpoint_c": None,
        "start_c": ambient_c,
        "stops": [],
    }
    instance = {
        "format": FORMAT,
        "name": "hold test",
        "physics": "heat-balance",
        "step_min": STEP_MIN,
        "route_min": 60 * LONGEST_H,
        "ambient_c": ambient_c,
        "costs": {"operating_per_min": 0, "penalty_rate": 0, "penalty_basis": "minutes"},
        "loss_curve": [[0, 0], [1, 1]],
        "pallet": {"cost": 0, "volume_l": 1000},
        "container_types": [box],
        "vehicles": [chamber],
        "skus": [_vials(goods_l, goods_c)],
    }
    pallet = {"slot": 0, "containers": [{"type": "box", "skus": ["vials"]}]}
    plan = {"format": FORMAT, "vehicles": [{"vehicle": "chamber", "pallets": [pallet]}]}
    return cc.simulate(from_dict(cc.Instance, instance, "test"), from_dict(cc.Plan, plan, "test"))


def _vials(volume_l: float, start_c: float) -> dict[str, object]:
    weight_kg = GOODS_KG_PER_L * volume_l
    tau_min = equipment.sku_tau_min(volume_l, weight_kg, WATER_KJ_PER_KG_K)
    return {
        "id": "vials",
        "category": "vaccine",
        "volume_l": volume_l,
        "weight_kg": weight_kg,
        "value_per_kg": 0,
        "min_c": 2,
        "max_c": 8,
        "start_c": start_c,
        "tau_min": max(10 * STEP_MIN, tau_min),
        "q10": 2,
        "shelf_life_min": 525_600,
        "reference_c": 5,
        "specific_heat_kj_per_kg_k": WATER_KJ_PER_KG_K,
    }


def hold_time_rows(boxes: Sequence[ColdBox]) -> Iterator[list[str]]:
    """Compare hold times, first with the usual wall and then with one fitted to the cold life."""
    walls = {
        "From its size": (usual_ua_w_per_k, [COLD_LIFE, COOL_LIFE, WARM_LIFE]),
        "From its cold life": (fitted_ua_w_per_k, [COOL_LIFE, WARM_LIFE]),
    }
    for wall, (conductance_of, tests) in walls.items():
        conductances = [conductance_of(box) for box in boxes]
        for test in tests:
            for group in dict.fromkeys(GROUPS.values()):
                ratios = [
                    hold_h(box, test, ua_w_per_k) / box.measured_h[test]
                    for box, ua_w_per_k in zip(boxes, conductances, strict=True)
                    if box.group == group and test in box.measured_h
                ]
                if ratios:
                    yield [wall, test.name, group, *_errors(np.array(ratios) - 1)]


def _errors(errors: Float[np.ndarray, " boxes"]) -> list[str]:
    return [
        str(len(errors)),
        f"{np.median(errors):+z.0%}",
        f"{errors.min():+z.0%} to {errors.max():+z.0%}",
        str((abs(errors) <= 0.25).sum()),
        str((errors > 0).sum()),
    ]


def gel_pack_rows() -> Iterator[list[str]]:
    """Repeat a vendor's test of 550 mL of gel in an empty EPS box of 8 L, in air at 20 °C."""
    ua_w_per_k = equipment.box_ua_w_per_k([0.2] * 3, 0.02, equipment.CONDUCTIVITY_W_PER_M_K["eps"])
    yield ["Published", "8 to 10", "12"]
    for packs in (equipment.coolant("gel", 0.55), equipment.fast_coolant("gel", 0.55)):
        traces = in_still_air(20, ua_w_per_k, packs, goods_l=0.001, goods_c=20)
        assert traces.coolant_left is not None
        is_melting = traces.coolant_left[0] > 0
        yield [
            f"The model, at {packs['ua_w_per_k'] / packs['kg']:g} W/K a kilogram",
            f"{np.median(traces.box_c[0, is_melting]):.1f}",
            f"{traces.time_min[is_melting][-1] / 60:.1f}",
        ]


def main() -> None:
    """Print the tables of docs/results.md on hold times and on a gel pack."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue", type=Path, help="a CSV file of WHO's PQS category E004")
    add_write_option(parser)
    arguments = parser.parse_args()
    if not arguments.catalogue.is_file():
        parser.error(f"{arguments.catalogue} is not a file")
    header = ["Wall", "Test", "Kind", "Boxes", "Median error", "Range", "Within 25%", "Too long"]
    rows = list(hold_time_rows(list(read_boxes(arguments.catalogue))))
    publish(markdown_table(header, rows, left=3), "hold", arguments.write)
    gel = markdown_table(["", "Air in the box, °C", "The gel lasts, h"], list(gel_pack_rows()))
    publish(gel, "gel", arguments.write)


if __name__ == "__main__":
    main()
