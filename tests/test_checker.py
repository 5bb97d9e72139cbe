import pytest
from support import box, plan_of, sku, tiny, vehicle

import cculp_gym as cc

INSTANCE = tiny(
    [
        sku("a", volume_l=50, weight_kg=16),
        sku("b", volume_l=50),
        sku("c", weight_kg=16, vehicles=["truck"]),
    ],
    container_types=[box("card"), box("foam", stock=1)],
    vehicles=[vehicle("truck"), vehicle("van", payload_kg=18)],
)
A, BC = ("truck", 0, "card", "a"), ("truck", 0, "card", "bc")


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ([A], "SKU 'b' is missing"),
        ([A, BC, ("truck", 1, "card", "a")], "SKU 'a' is listed 2 times"),
        ([A, BC, ("truck", 1, "card", "z")], "SKU 'z' is not in the instance"),
        (
            [("truck", 0, "card", "ab"), ("truck", 0, "card", "c")],
            "holds 100.0, above its volume_l",
        ),
        (
            [("truck", 0, "card", "ac"), ("truck", 0, "card", "b")],
            "holds 32.0, above its max_weight_kg",
        ),
        (
            [("truck", 0, "card", one) for one in "abc"],
            "slot 0 holds 288.0, above its pallet.volume_l",
        ),
        ([A, ("truck", 2, "card", "bc")], "slot 2 does not exist"),
        ([("truck", 0, "foam", "a"), ("truck", 0, "foam", "bc")], "the stock is 1"),
        ([A, ("truck", 0, "card", "b"), ("van", 0, "card", "c")], "'van', which does not serve it"),
        (
            [("van", 0, "card", "a"), ("van", 1, "card", "b"), ("truck", 0, "card", "c")],
            "payload_kg",
        ),
        ([A, ("truk", 0, "card", "bc")], "did you mean 'truck'"),
        ([A, ("truck", 0, "cart", "bc")], "did you mean 'card'"),
    ],
)
def test_each_broken_rule_is_named(boxes, message):
    with pytest.raises(cc.InputError, match=message):
        cc.score(INSTANCE, plan_of(*boxes))


def test_a_slot_or_a_vehicle_cannot_be_listed_twice():
    load = plan_of(A, BC).vehicles[0]
    with pytest.raises(cc.InputError, match="vehicle 'truck' is listed 2 times"):
        cc.score(INSTANCE, cc.Plan(vehicles=(load, load)))
    with pytest.raises(cc.InputError, match="2 pallets in slot 0"):
        cc.score(
            INSTANCE, cc.Plan(vehicles=(type(load)(vehicle="truck", pallets=load.pallets * 2),))
        )


def test_an_exact_fit_holds_and_one_millilitre_more_does_not():
    def instance(last_l):
        return tiny(
            [sku("a", volume_l=0.1), sku("b", volume_l=last_l)],
            container_types=[box("card", volume_l=0.3)],
        )

    together = plan_of(("truck", 0, "card", "ab"))
    assert cc.score(instance(0.2), together).utilisation == pytest.approx(1)
    with pytest.raises(cc.InputError, match="volume_l"):
        cc.score(instance(0.201), together)


def test_an_empty_box_is_paid_for():
    extra = cc.score(INSTANCE, plan_of(A, BC, ("van", 0, "card", ""))).total
    assert extra - cc.score(INSTANCE, plan_of(A, BC)).total == pytest.approx(2 + 20 + 180)


def test_leaving_a_sku_behind_is_reported_and_dearer_than_a_vehicle_of_its_own():
    left = cc.score(INSTANCE, plan_of(BC, left_behind=["a"]))
    assert left.left_behind == 1
    assert left.total > cc.score(INSTANCE, plan_of(BC, ("van", 0, "foam", "a"))).total
