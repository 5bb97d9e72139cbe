"""How well units are packed and stacked, and what places cost over a plan by volume alone."""

import argparse
import dataclasses
import json
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.planners_day import DAYS, write_day
from cculp_gym.files.tables import markdown_table
from cculp_gym.problem.arrays.indexed_plan import to_plan
from cculp_gym.problem.checking.boxes import box_faults
from cculp_gym.problem.plan import Container
from cculp_gym.problem.records import ContainerType
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.placement import rooms
from cculp_gym.solvers.placement.boxes.packer import PASSES_IN_A_SEARCH
from cculp_gym.solvers.placement.boxes.packing import pack_box
from cculp_gym.solvers.placement.contents import places_in_box, to_place
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.scoring import score_indexed

LOAD_LIMIT_S = 0.1
# These take about that long on the machine of the docs. A load that is packed later does not count.
PASSES_FOR_A_LOAD = 7_000
DAY_LIMIT_S = 10
PALLET = "euro-pallet"


def is_packed(instance: cc.Instance, load: dict, passes: int) -> tuple[bool, float]:
    """Pack a load as a box, and give whether the checker accepts the places, and the seconds."""
    lots = np.array([[*size, True, 1] for size in load["items"]])
    started_s = time.perf_counter()
    cuboids = pack_box(lots, load["space"], passes)
    seconds = time.perf_counter() - started_s
    if cuboids is None:
        return False, seconds
    skus = [
        instance.skus[0].with_values(id=str(number), size_mm=tuple(size), upright=True, units=1)
        for number, size in enumerate(load["items"])
    ]
    places = tuple(to_place(own[0], sku.id) for sku, own in zip(skus, cuboids, strict=True))
    kind = ContainerType(
        name="space", cost=0, volume_l=1, max_weight_kg=1, inner_size_mm=tuple(load["space"])
    )
    box = Container(type=kind.name, skus=tuple(sku.id for sku in skus), places=places)
    if faults := list(box_faults(instance, load["name"], kind, box, skus)):
        raise SystemExit("\n".join(faults))
    return True, seconds


def loads_table(data: Path, instance: cc.Instance) -> str:
    """Pack the public loads, with the effort of a search and with that of the time limit."""
    lines = (data / "loads3d" / "gendreau.jsonl").read_text(encoding="utf-8").splitlines()
    loads = [json.loads(line) for line in lines]
    is_packed(instance, loads[0], 1)  # compiles, if need be
    body = []
    for passes in (PASSES_IN_A_SEARCH, PASSES_FOR_A_LOAD):
        packed, seconds = np.array([is_packed(instance, load, passes) for load in loads]).T
        in_time = int(packed[seconds <= LOAD_LIMIT_S].sum())
        milliseconds = [f"{1000 * figure:.1f}" for figure in (seconds.mean(), seconds.max())]
        body.append([f"{passes:,}", f"{in_time} of {len(loads)}", *milliseconds])
    header = ["Passes", f"Packed within {LOAD_LIMIT_S} s", "Mean, ms", "Longest, ms"]
    return markdown_table(header, body)


def pallet_rows(grocery: cc.Instance) -> Iterator[list[str]]:
    """Stack each order that asks for a pallet, in a tall truck where temperature plays no part."""
    (carrier,) = (one for one in grocery.carriers if one.name == PALLET)
    truck = grocery.vehicles[0].with_values(part_of=None, inner_size_mm=(2500, 2000, 2300))
    orders: dict[str | None, list] = {}
    for sku in grocery.skus:
        if sku.carriers == (PALLET,):
            orders.setdefault(sku.customer, []).append(sku.with_values(min_c=-40, max_c=40))
    for order, skus in orders.items():
        alone = dataclasses.replace(grocery, skus=tuple(skus), vehicles=(truck,))
        solution = cc.solve(alone, "greedy")
        places = [place for _, _, box in solution.plan.containers() for place in box.places]
        share = sum(sku.volume_l for sku in skus) * 1e6 / math.prod(carrier.inner_size_mm)
        height_mm = max(place.at_mm[2] + place.size_mm[2] for place in places)
        figures = (solution.score.boxes, solution.score.pallets, height_mm)
        yield [str(order), str(len(skus)), f"{share:.0%}", *(f"{figure:,}" for figure in figures)]


def day_rows(name: str, instance: cc.Instance) -> Iterator[list[str]]:
    """Plan a day by volume alone, with every box and carrier full to the brim, and with places."""
    model = for_solvers(rooms.relaxed(merged_model(cost_model(instance))))
    found = load_solver("search", instance.physics)(model, 0, Deadline(DAY_LIMIT_S))
    skus = {sku.id: sku for sku in instance.skus}
    kinds = {kind.name: kind for kind in instance.container_types}
    unpacked = sum(
        places_in_box(kinds[box.type], [skus[sku_id] for sku_id in box.skus]) is None
        for _, _, box in to_plan(instance, found.plan).containers()
    )
    placed = cc.solve(instance, "search", time_limit=DAY_LIMIT_S).score
    for how, score, failed in (
        ("by volume alone", score_indexed(model, found.plan), f"{unpacked:,}"),
        ("with places", placed, "0"),
    ):
        counts = [f"{count:,}" for count in (score.boxes, score.pallets, score.vehicles)]
        money = f"{score.equipment + score.transport:,.0f}"
        yield [f"{name}, {how}", counts[0], failed, *counts[1:], money, f"{score.total:,.0f}"]


def main() -> None:
    """Print the tables of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that has loads3d/ and orders/")
    add_write_option(parser)
    arguments = parser.parse_args()
    export = arguments.data / "orders" / "grocery_cases.csv"
    days = {
        "The routed day": cc.load_instance(DAYS / "routed.xlsx", DAYS / "routed.toml"),
        "The grocery export": cc.load_instance(export, DAYS / "grocery.toml"),
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_day(folder, size=1)
        days["400 lines of pieces"] = cc.load_instance(folder / "day.xlsx", folder / "setup.toml")
    grocery = days["The grocery export"]

    text = f"{loads_table(arguments.data, grocery)}\n{machine('numba')}"
    publish(text, "loads", arguments.write)
    header = ["Order", "Cases", "Of the room", "Boxes", "Pallets", "Height, mm"]
    text = markdown_table(header, list(pallet_rows(grocery)))
    publish(text, "pallets", arguments.write)
    header = ["", "Boxes", "Not packable", "Carriers", "Vehicles", "Their cost", "Total cost"]
    text = markdown_table(header, [row for day in days.items() for row in day_rows(*day)])
    publish(text, "over-volume", arguments.write)


if __name__ == "__main__":
    main()
