"""Each rule on places, broken by the least change to a plan that keeps them all."""

import ast
import copy

import pytest
from packing_support import CAGE, GEL, PALLET, bare, case, crate, lorry, sized
from support import ROOT

import cculp_gym as cc
from cculp_gym.files.documents import from_dict, to_dict
from cculp_gym.problem.checker import plan_faults
from cculp_gym.problem.checking.unchecked import Unchecked


def place(at_mm, size_mm, sku=None):
    return {"at_mm": list(at_mm), "size_mm": list(size_mm)} | ({"sku": sku} if sku else {})


def instance(base=None, top=None, **changes):
    skus = [
        case("tins", (290, 190, 125), units=2, unload_min=60),
        case("base", (600, 400, 200), unboxed=True, unload_min=90) | (base or {}),
        case("top", (400, 300, 100), unboxed=True, unload_min=30, weight_kg=6) | (top or {}),
    ]
    usual = dict(
        container_types=[crate(coolant=GEL, tare_kg=2), bare()],
        carriers=[PALLET | dict(deck_mm=144, tare_kg=25), CAGE],
    )
    return sized(skus, **usual | changes)


TINS = {
    "type": "crate",
    "skus": ["tins"],
    "place": place((0, 0, 200), (600, 400, 300)),
    "places": [
        place((0, 0, 0), (290, 190, 125), "tins"),
        place((0, 0, 125), (190, 290, 125), "tins"),
    ],
}
BASE = {"type": "bare 100", "skus": ["base"], "places": [place((0, 0, 0), (600, 400, 200), "base")]}
TOP = {
    "type": "bare 100",
    "skus": ["top"],
    "places": [place((320, 0, 500), (400, 300, 100), "top")],
}
STACK = {
    "slot": 0,
    "carrier": "pallet",
    "place": place((0, 0, 0), (800, 1200, 744)),
    "containers": [BASE, TINS, TOP],
}


def plan_with(*changes):
    """The sound plan, with the value at each path into its pallet replaced, or removed by None."""
    pallet = copy.deepcopy(STACK)
    for *path, key, value in changes:
        holder = pallet
        for step in path:
            holder = holder[step]
        holder[key] = value
        if value is None:
            del holder[key]
    data = {"format": 3, "vehicles": [{"vehicle": "lorry", "pallets": [pallet]}]}
    return from_dict(cc.Plan, data, "the test")


SECOND_TIN = ("containers", 1, "places", 1)
TOP_PLACE = ("containers", 2, "places", 0)


def test_a_plan_that_just_keeps_every_rule_is_scored_with_its_carrier():
    tight = instance(
        base=dict(max_top_load_kg=10),
        carriers=[PALLET | dict(cost=7, deck_mm=144, tare_kg=25, max_weight_kg=11)],
        vehicles=[lorry(payload_kg=36, inner_size_mm=[800, 1200, 744])],
    )
    score = cc.score(tight, plan_with())
    assert (score.transport, score.boxes, score.pallets) == (107, 1, 1)
    assert Unchecked.of(tight, plan_with()) == (0, 0, 0)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ((*SECOND_TIN, "at_mm", [0, 0, 124]), "place 1 ('tins') overlaps place 0"),
        ((*SECOND_TIN, "at_mm", [391, 0, 0]), "beyond the room beneath the coolant"),
        ((*SECOND_TIN, "at_mm", [0, 0, 126]), "reaches to 190 x 290 x 251 mm"),
        ((*SECOND_TIN, "at_mm", [290, 0, 1]), "rests on nothing"),
        ((*SECOND_TIN, "size_mm", [190, 289, 125]), "but 'tins' is 290 x 190 x 125 mm"),
        ((*SECOND_TIN, "size_mm", [290, 125, 190]), "must stay upright"),
        ((*SECOND_TIN, "sku", "top"), "SKU 'top', which is not in it"),
        ((*SECOND_TIN[:-1], 1, None), "1 places for 2 units"),
        ((*TOP_PLACE, "at_mm", [321, 0, 500]), "rests on 69% of its base"),
        ((*TOP_PLACE, "at_mm", [320, 0, 501]), "rests on 0% of its base"),
        ((*TOP_PLACE, "at_mm", [320, 0, 499]), "box 2 ('top') overlaps box 1"),
        ((*TOP_PLACE, "at_mm", [801, 0, 0]), "beyond the carrier's room"),
        (("containers", 2, "places", None), "no places for its units"),
        (("containers", 1, "place", None), "box 1 has no place on the carrier"),
        (("containers", 1, "place", "size_mm", [600, 300, 400]), "but 'crate' is 600 x 400 x 300"),
        (("carrier", "palet"), "did you mean 'pallet'"),
        (("carrier", None), "has a place on its pallet, but that names no carrier"),
        (("place", None), "no place on the vehicle's floor"),
        (("place", "size_mm", [800, 1200, 743]), "with its load it is 1200 x 800 x 744 mm"),
        (("place", "size_mm", [800, 1199, 744]), "with its load it is 1200 x 800 x 744 mm"),
        (("place", "at_mm", [0, 501, 0]), "beyond its room of 2500 x 1700 x 1800 mm"),
        (("place", "at_mm", [0, 0, 1]), "does not stand on the floor"),
    ],
)
def test_a_wrong_place_is_named(change, fault):
    assert fault in "\n".join(plan_faults(instance(), plan_with(change)))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (dict(top=dict(unload_min=61)), "stays until minute 61 and lies above box 1"),
        (dict(base=dict(max_top_load_kg=9.999)), "box 0 ('base') bears 10.000 kg"),
        (dict(container_types=[crate(max_top_load_kg=5), bare()]), "box 1 bears 6.000 kg"),
        (dict(top=dict(carriers=["cage"])), "not among the carriers of SKU 'top'"),
        (dict(top=dict(unboxed=False)), "is own packing, but SKU 'top' fits 'crate'"),
        (dict(carriers=[PALLET | dict(max_weight_kg=10.9)]), "above its max_weight_kg of 10.9"),
        (dict(vehicles=[lorry(carriers=["cage"])]), "not among the vehicle's carriers"),
        (dict(vehicles=[lorry(payload_kg=35.9)]), "holds 36.0, above its payload_kg"),
        (dict(vehicles=[lorry(inner_size_mm=[2500, 1700, 743])]), "reaches to 800 x 1200 x 744"),
    ],
)
def test_a_limit_that_the_same_places_pass_is_named(changes, fault):
    (found,) = plan_faults(instance(**changes), plan_with())
    assert fault in found


def test_a_top_load_counts_in_a_box_too():
    def faults(most_kg):
        tins, *others = instance().skus
        skus = (tins.with_values(max_top_load_kg=most_kg), *others)
        return plan_faults(instance().with_values(skus=skus), plan_with())

    assert faults(1) == []
    assert "place 0 ('tins') bears 1.000 kg" in faults(0.99)[0]


def test_a_weight_is_shared_by_the_areas_on_which_it_rests():
    def faults(most_kg):
        skus = [
            case("wide", (300, 400, 100), unboxed=True),
            case("narrow", (100, 400, 100), unboxed=True, max_top_load_kg=most_kg),
            case("lid", (400, 400, 100), unboxed=True, weight_kg=8),
        ]
        corners = {"wide": (0, 0, 0), "narrow": (300, 0, 0), "lid": (0, 0, 100)}
        boxes = [
            {
                "type": "bare 100",
                "skus": [sku["id"]],
                "places": [place(corners[sku["id"]], sku["size_mm"], sku["id"])],
            }
            for sku in skus
        ]
        return plan_faults(sized(skus), plan_with(("containers", boxes)))

    assert faults(2) == []
    assert "bears 2.000 kg" in faults(1.99)[0]


@pytest.mark.parametrize(
    ("at_mm", "slot", "fault"),
    [((800, 0, 0), 1, None), ((799, 0, 0), 1, "slot 1 overlaps slot 0")],
)
def test_carriers_share_no_floor(at_mm, slot, fault):
    data = to_dict(plan_with())
    cage = {"slot": slot, "carrier": "cage", "place": place(at_mm, (820, 720, 1500))}
    data["vehicles"][0]["pallets"].append(cage | {"containers": []})
    faults = plan_faults(instance(), from_dict(cc.Plan, data, "the test"))
    assert [found.split(": ")[1] for found in faults] == ([fault] if fault else [])


def test_slots_are_in_the_order_of_the_floor():
    data = to_dict(plan_with(("place", "at_mm", [900, 0, 0])))
    cage = {"slot": 1, "carrier": "cage", "place": place((0, 0, 0), (820, 720, 1500))}
    data["vehicles"][0]["pallets"].append(cage | {"containers": []})
    (fault,) = plan_faults(instance(), from_dict(cc.Plan, data, "the test"))
    assert "slot 1 stands further forward than slot 0" in fault


def test_a_box_with_no_places_is_held_to_the_fill_limit():
    unplaced = plan_with(("containers", 1, "places", None))
    assert plan_faults(instance(fill_limit=0.23), unplaced) == []
    assert Unchecked.of(instance(), unplaced) == (1, 0, 0)
    assert "above the fill_limit of 0.22" in plan_faults(instance(fill_limit=0.22), unplaced)[0]
    assert plan_faults(instance(fill_limit=0.22), plan_with()) == []


def test_a_unit_that_is_too_long_is_refused_even_with_no_places():
    long = sized([case("rod", (581, 20, 20), unboxed=True)])
    boxes = [{"type": "crate", "skus": ["rod"]}]
    plan = plan_with(("carrier", None), ("place", None), ("containers", boxes))
    assert "one unit of 'rod' is 581 x 20 x 20 mm" in plan_faults(long, plan)[0]


def test_sizes_and_places_are_saved_whole_in_format_3(tmp_path):
    cc.save_instance(instance(), tmp_path / "instance.json")
    cc.save_plan(plan_with(), tmp_path / "plan.json")
    assert cc.load_instance(tmp_path / "instance.json") == instance()
    assert cc.load_plan(tmp_path / "plan.json") == plan_with()
    assert to_dict(instance())["format"] == to_dict(plan_with())["format"] == 3


def test_the_checker_imports_nothing_that_a_solver_packs_with():
    problem = ROOT / "cculp_gym" / "problem"
    for path in (problem / "checker.py", *(problem / "checking").glob("*.py")):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        assert not [
            one for one in modules if any(w in one for w in ("geometry", "rules", "solvers"))
        ]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (dict(top=dict(size_mm=[400, 300])), "must be three numbers"),
        (dict(top=dict(size_mm=[400, 300, 0.5])), "entry 2 must be"),
        (dict(top=dict(units=2)), "must be one unit and have a size_mm"),
        (dict(base=dict(unboxed=False)), "fits no box, and is not marked as unboxed"),
        (dict(top=dict(carriers=["cag"])), "did you mean 'cage'"),
        (dict(container_types=[crate(outer_size_mm=None), bare()]), "no outer_size_mm"),
        (dict(container_types=[crate(coolant=GEL | dict(layer_mm=None)), bare()]), "a layer_mm"),
        (dict(vehicles=[lorry(inner_size_mm=[700, 700, 1800])]), "none of its carriers fits"),
        (dict(carriers=[PALLET, PALLET]), "duplicate carrier name"),
        (
            dict(vehicles=[lorry("a", part_of="dual"), lorry("b", part_of="dual", cost=1)]),
            "both must have its cost",
        ),
        (
            dict(vehicles=[lorry("a", part_of="dual"), lorry(), lorry("b", part_of="dual")]),
            "must follow one another",
        ),
    ],
)
def test_an_instance_with_impossible_sizes_is_refused(changes, fault):
    with pytest.raises(cc.InputError, match=fault):
        instance(**changes)
