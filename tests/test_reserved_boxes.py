"""Box types that a setup keeps for some categories."""

import gymnasium as gym
import pytest
from route_support import row, sheet
from sheet_support import INIT

import cculp_gym as cc

ORDERS = sheet([row(name, 4, "Shop", 0, 5) for name in ("ham", "milk", "rice")])


def reserved(categories, setup=INIT):
    assert 'name = "eps"\n' in setup
    return setup.replace('name = "eps"\n', f'name = "eps"\nonly_for = {categories}\n')


def types_of(plan, product):
    boxes = (box for _, _, box in plan.containers())
    return {box.type for box in boxes if any(sku.startswith(product) for sku in box.skus)}


def test_only_its_categories_use_a_reserved_box_and_cases_still_need_none(load):
    assert types_of(cc.solve(load(ORDERS, INIT), "greedy").plan, "ham") == {"eps"}
    plan = cc.solve(load(ORDERS, reserved(["Meat", "medicine"])), "greedy").plan
    assert types_of(plan, "ham") == {"eps"}
    plan = cc.solve(load(ORDERS, reserved(["medicine"])), "greedy").plan
    assert "eps" not in types_of(plan, "")
    assert all(name.startswith("own packing") for name in types_of(plan, "rice"))


@pytest.mark.integration
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_env_keeps_a_reserved_box_too(load):
    env = gym.make("CCULP-Coolant-v0", instance=load(ORDERS, reserved(["medicine"])))
    plan = cc.play(env, "first-fit").plan
    assert not plan.left_behind
    assert "eps" not in types_of(plan, "")


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        (reserved(["meet"]), "only_for: unknown category 'meet'; did you mean 'meat'"),
        (reserved('"meat"'), "only_for must be a list of categories"),
        (reserved([]), "only_for must be a list of categories"),
        (reserved(["meat"], INIT), "lacks"),
        ('[[container_types]]\nname = "a"\nonly_for = ["meat"]', "needs heat balance and format"),
    ],
    ids=["typo", "no list", "empty", "against box_types", "old format"],
)
def test_a_wrong_reservation_is_refused(load, setup, cause):
    with pytest.raises(cc.InputError, match=cause):
        load(ORDERS, setup)
