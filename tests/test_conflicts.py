"""Many pairs of categories that are kept apart, as in the public sets of packing with conflicts."""

import itertools
import json

import numpy as np
import pytest
from support import DATA, build, sku, tiny

import cculp_gym as cc
from cculp_gym.problem.arrays.task import split
from cculp_gym.solvers.conflicts import with_merged_conflicts

PLANTED = 4_500


def case(name):
    return json.loads((DATA / "solvers" / f"{name}.json").read_text("utf-8"))


@pytest.mark.parametrize("name", ["conflicts", "many_conflicts"])
def test_milp_proves_the_planted_optimum(name):
    solution = cc.solve(case(name), time_limit=300)
    assert (solution.objective, solution.status) == (PLANTED, "optimal")


@pytest.mark.parametrize("name", ["conflicts", "many_conflicts"])
@pytest.mark.integration
def test_search_reaches_it_in_a_few_epochs(name, monkeypatch):
    monkeypatch.setattr("cculp_gym.solvers.search.solver._IDLE_EFFORT", 0.1)
    assert cc.solve(case(name), "search", time_limit=300).objective == PLANTED


def test_milp_reaches_it_by_search_where_its_other_loops_find_nothing(monkeypatch):
    monkeypatch.setattr("cculp_gym.solvers.exact.branching.few_fillings", lambda *_: None)
    monkeypatch.setattr(
        "cculp_gym.solvers.exact.loops.Loops._bounding",
        lambda loops: iter([loops._best.offer_bound(PLANTED)]),
    )
    monkeypatch.setattr("cculp_gym.solvers.exact.loops.Loops._improving", lambda _: iter(()))
    assert cc.solve(case("conflicts"), time_limit=300, gap=100).objective <= PLANTED + 100


def test_a_thousand_more_pairs_that_the_optimum_keeps_change_nothing():
    data = case("many_conflicts")
    category = {one["id"]: one["category"] for one in data["skus"]}
    boxes = [box.skus for _, _, box in cc.solve(data, time_limit=300).plan.containers()]
    apart = [
        [category[one], category[other]]
        for first, second in itertools.combinations(boxes, 2)
        for one, other in itertools.product(first, second)
    ]
    data["rules"]["apart_in_box"] += apart[:1_000]
    assert len(data["rules"]["apart_in_box"]) == 1_260
    assert cc.solve(data, time_limit=300).objective == PLANTED


def test_only_memory_limits_the_pairs():
    data = case("conflicts")
    data["rules"]["apart_in_box"] *= 1_200
    with pytest.raises(cc.InputError, match=r"SKUs times the pairs .* 10,000,000"):
        build(data)


def opposed(sides):
    """Give [N, N] flags for the SKUs that some conflict keeps apart."""
    meets = sides[:, ::2] @ sides[:, 1::2].T
    return (meets + meets.T) > 0


def test_merged_conflicts_are_fewer_and_keep_the_same_goods_apart():
    rng = np.random.default_rng(0)
    pairs = [[f"c{a}", f"c{b}"] for a, b in rng.integers(14, size=(60, 2)) if a != b]
    goods = [sku(f"s{n}", category=f"c{n % 12}", customer=f"k{n % 3}") for n in range(30)]
    rules = dict(apart_in_box=pairs[:25], apart_in_vehicle=pairs[25:], one_customer_per_box=True)
    task = split(tiny(goods, rules=rules))[1]
    merged = with_merged_conflicts(task)
    np.testing.assert_array_equal(merged.sku_size, task.sku_size)
    for before, after in [
        (task.sku_load[:, 2:], merged.sku_load[:, 2:]),
        (task.sku_vehicle_sides, merged.sku_vehicle_sides),
    ]:
        assert after.shape[1] < before.shape[1] / 2
        np.testing.assert_array_equal(opposed(after), opposed(before))


@pytest.mark.filterwarnings("ignore:.*temperatures are coarse")
@pytest.mark.parametrize("solver", ["search", "milp"])
def test_a_plan_with_nothing_to_pay_is_optimal(solver):
    solution = cc.solve(case("nothing_to_pay"), solver)
    assert (solution.status, solution.bound) == ("optimal", solution.score.operating)
