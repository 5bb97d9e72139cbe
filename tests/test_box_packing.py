"""The routines that pack a box and stack a carrier, each held to the checker or to CP-SAT."""

import itertools

import numpy as np
import pytest
from packing_support import case, crate, sized

from cculp_gym.problem.checking.boxes import box_faults
from cculp_gym.problem.geometry.floors import floor_layout, most_on_floor
from cculp_gym.problem.plan import Container
from cculp_gym.solvers.placement.boxes.packer import PASSES_IN_A_SEARCH
from cculp_gym.solvers.placement.boxes.packing import MOST_UNITS_SETTLED, pack_box
from cculp_gym.solvers.placement.contents import places_in_box, to_place

ROOM_MM = (580, 380, 280)


def checked(lots, cuboids):
    """The checker's faults for the cuboids of some lots, in a box of ROOM_MM."""
    skus = [
        case(f"s{number}", size_mm, upright=bool(upright), units=units, weight_kg=0.1)
        for number, (*size_mm, upright, units) in enumerate(lots.tolist())
    ]
    instance = sized(skus, container_types=[crate()])
    places = [to_place(one, f"s{lot}") for lot, own in enumerate(cuboids) for one in own]
    box = Container(type="crate", skus=[sku["id"] for sku in skus], places=places)
    kind = instance.container_types[0]
    return list(box_faults(instance, "box", kind, box, list(instance.skus)))


def few_units(rng, count):
    """Single units that each fit the room, and together fill half of it or more."""
    while True:
        sizes_mm = 10 * rng.integers([12, 9, 6], [45, 30, 25], (count, 3))
        if 0.5 < sizes_mm.prod(1).sum() / np.prod(ROOM_MM) < 0.85:
            return np.column_stack([sizes_mm, rng.random(count) < 0.6, np.ones(count, int)])


def test_all_that_is_packed_passes_the_checker():
    rng = np.random.default_rng(0)
    packed = 0
    for trial in range(150):
        lots = few_units(rng, rng.integers(2, 9))
        if trial % 2:
            lots[:, :3] //= 2
            lots[:, 4] = rng.integers(1, 12, len(lots))
        cuboids = pack_box(lots, ROOM_MM, PASSES_IN_A_SEARCH)
        if cuboids is not None:
            packed += 1
            assert checked(lots, cuboids) == []
    assert 40 < packed < 140


def test_the_answer_does_not_depend_on_the_order_of_the_lots():
    rng = np.random.default_rng(1)
    for _ in range(60):
        lots = few_units(rng, 9)
        answers = {pack_box(rng.permutation(lots), ROOM_MM, 5) is None for _ in range(3)}
        assert len(answers) == 1


@pytest.mark.parametrize(("size_mm", "in_a_grid"), [((70, 70, 240), 40), ((95, 64, 41), 216)])
def test_as_many_equal_units_as_a_grid_holds_are_packed(size_mm, in_a_grid):
    for units in (in_a_grid - 1, in_a_grid):
        lots = np.array([[*size_mm, True, units]])
        assert checked(lots, pack_box(lots, ROOM_MM, 1)) == []


def test_a_unit_is_tipped_over_only_if_it_may_be():
    assert pack_box(np.array([[100, 100, 500, True, 1]]), ROOM_MM, 100) is None
    lots = np.array([[100, 100, 500, False, 3]])
    assert checked(lots, pack_box(lots, ROOM_MM, 1)) == []


def test_four_units_are_packed_round_a_hole():
    lots = np.array([[300, 200, 100, True, 4]])
    assert pack_box(lots, (500, 500, 100), 1) is not None
    assert pack_box(lots, (500, 499, 100), 10_000) is None


def test_a_box_is_packed_firmly_where_that_can_be_done():
    instance = sized([case("small", (100, 100, 100)), case("tray", (500, 300, 100))])
    places = places_in_box(instance.container_types[0], instance.skus)
    assert [(place.sku, place.at_mm[2]) for place in places] == [("tray", 0), ("small", 100)]


@pytest.mark.parametrize(
    ("floor_mm", "pallets"),
    [
        ((13600, 2450), 34),
        ((4900, 2100), 10),
        ((4000, 2000), 8),
        ((1700, 2450), 4),
        ((700, 900), 0),
    ],
)
def test_a_floor_takes_as_many_pallets_as_a_haulier_gets_on_it(floor_mm, pallets):
    assert most_on_floor(floor_mm, (1200, 800), 100) == pallets


def test_mixed_carriers_stand_apart_and_in_their_order():
    layout = floor_layout((3300, 2000), ((1200, 800), (820, 720)) * 3)
    assert [spot.front_mm for spot in layout] == sorted(spot.front_mm for spot in layout)
    assert all(
        spot.back_mm <= 3300 and 0 <= spot.left_mm < spot.right_mm <= 2000 for spot in layout
    )
    for one, other in itertools.combinations(layout, 2):
        is_beside = one.right_mm <= other.left_mm or other.right_mm <= one.left_mm
        assert is_beside or one.back_mm <= other.front_mm


def fits_by_cp_sat(lots):
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    units = []
    for *size_mm, upright, _ in lots.tolist():
        turns = {
            one for one in itertools.permutations(size_mm) if not upright or one[2] == size_mm[2]
        }
        extents = [model.new_int_var(0, max(size_mm), "") for _ in ROOM_MM]
        model.add_allowed_assignments(extents, turns)
        starts = [model.new_int_var(0, side_mm, "") for side_mm in ROOM_MM]
        for start, extent, side_mm in zip(starts, extents, ROOM_MM, strict=True):
            model.add(start + extent <= side_mm)
        units.append((starts, extents))
    for pair in itertools.combinations(units, 2):
        apart = []
        for (starts, extents), (other_starts, _) in (pair, pair[::-1]):
            for start, extent, other_start in zip(starts, extents, other_starts, strict=True):
                apart.append(model.new_bool_var(""))
                model.add(start + extent <= other_start).only_enforce_if(apart[-1])
        model.add_bool_or(apart)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    status = solver.solve(model)
    assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return status == cp_model.OPTIMAL


@pytest.mark.integration
@pytest.mark.parametrize("count", range(2, MOST_UNITS_SETTLED + 1))
def test_a_small_set_is_packed_just_when_cp_sat_says_that_it_fits(count):
    rng = np.random.default_rng(count)
    answers = []
    for _ in range(80):
        lots = few_units(rng, count)
        answers.append(pack_box(lots, ROOM_MM, 1) is not None)
        assert answers[-1] == fits_by_cp_sat(lots), lots
    assert 0 < sum(answers) < len(answers)
