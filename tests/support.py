"""Small instances, a plain NumPy simulator and brute force: the tests' independent references."""

import dataclasses
import functools
import itertools
import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import cculp_gym as cc
from cculp_gym.files.documents import from_dict

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
ENV_IDS = ["CCULP-v0", "CCULP-Fleet-v0", "CCULP-Online-v0"]


def example(name):
    return json.loads((DATA / f"{name}.json").read_text())


def build(data):
    return from_dict(cc.Instance, data, "test")


def sku(id, **changes):
    usual = dict(category="meat", volume_l=10, weight_kg=3, value_per_kg=80, min_c=0, max_c=4)
    usual |= dict(start_c=2, tau_min=30, q10=2.8, shelf_life_min=7200, reference_c=4)
    return {"id": id, **usual, **changes}


def box(name, **changes):
    return dict(name=name, cost=2, tau_min=15, volume_l=96, max_weight_kg=30) | changes


def vehicle(name, **changes):
    usual = dict(cost=180, volume_l=400, payload_kg=2500, tau_min=45, cooling_kw=3.5, stops=[])
    usual |= dict(heat_capacity_kj_per_k=192, setpoint_c=0, start_c=0, door_rise_c_per_min=2.5)
    return {"name": name, **usual, **changes}


def tiny(skus, **changes):
    """An instance with one box type and one vehicle of two slots, unless changed."""
    data = dict(format=1, name="tiny", step_min=1, route_min=60, ambient_c=25, skus=skus)
    data["costs"] = dict(operating_per_min=0.5, penalty_rate=5, penalty_basis="minutes")
    data |= dict(loss_curve=[[0, 0], [1, 1]], pallet=dict(cost=20, volume_l=200))
    data |= dict(container_types=[box("cardboard")], vehicles=[vehicle("truck")])
    return build(data | changes)


def plan_of(*boxes, left_behind=()):
    """From (vehicle, slot, type, SKU ids) for each box."""
    loads = {}
    for name, slot, kind, ids in boxes:
        loads.setdefault(name, {}).setdefault(slot, []).append({"type": kind, "skus": list(ids)})
    vehicles = [
        {"vehicle": name, "pallets": [{"slot": s, "containers": c} for s, c in pallets.items()]}
        for name, pallets in loads.items()
    ]
    return from_dict(cc.Plan, dict(format=1, vehicles=vehicles, left_behind=left_behind), "test")


def awkward(seed, skus=5):
    """A random tiny instance in which every capacity and optional key may bind."""
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, attempt])

        def pick(*choices, rng=rng):
            return choices[rng.integers(len(choices))]

        stops = [dict(at_min=float(at), door_min=pick(2, 6.5)) for at in rng.uniform(0, 50, 3)]
        first = vehicle(
            "a",
            cost=pick(0, 12),
            payload_kg=pick(25, 45, 500),
            stops=stops,
            volume_l=pick(200, 400),
        )
        second = first | {"name": "b"}
        if pick(True, False):
            second |= dict(
                cost=7, setpoint_c=pick(None, 3), slot_offsets_c=[-1, 1.5], derating_per_c=0.03
            )
        goods = [
            sku(
                f"s{i}",
                volume_l=pick(0, 20, 32, 48, 50, 64),
                weight_kg=pick(0, 4, 10, 15, 16),
                start_c=round(float(rng.uniform(0, 5)), 2),
                shelf_life_min=pick(200, 7200),
                unload_min=pick(None, 35.5),
                vehicles=pick(None, None, ["a"], ["b"]),
            )
            for i in range(skus)
        ]
        basis = pick("minutes", "degree_minutes")
        try:
            return tiny(
                goods,
                ambient_c=32,
                vehicles=[first, second],
                container_types=[
                    box("thin", cost=pick(0, 2), stock=pick(None, 2), emissions_kg=1),
                    box("thick", cost=5, tau_min=60, volume_l=pick(64, 96), stock=pick(None, 1)),
                ],
                pallet=dict(cost=pick(0, 3), volume_l=pick(100, 165, 200)),
                costs=dict(
                    operating_per_min=0.5,
                    penalty_rate=0.3,
                    penalty_basis=basis,
                    cold_penalty_rate=0.1,
                    carbon_price_per_kg=pick(0, 1.5),
                ),
                loss_curve=[[0.01, 0.0], [0.1, 0.02], [0.2, 0.1]],
            )
        except cc.InputError:
            continue


def reference_temperatures(instance, vehicle, offset_c, kind, sku):
    """Air, box and SKU, one plain float at a time, as docs/model.md writes them."""
    dt = instance.step_min
    eta = max(0.1, 1 - vehicle.derating_per_c * max(0, instance.ambient_c - 25))
    pull = dt * 60 * vehicle.cooling_kw * eta / vehicle.heat_capacity_kj_per_k
    rows = [(vehicle.start_c, vehicle.start_c, sku.start_c)]
    for t in range(round(instance.route_min / dt)):
        air, inside, goods = rows[-1]
        overlaps = [
            min(s.at_min + s.door_min, (t + 1) * dt) - max(s.at_min, t * dt) for s in vehicle.stops
        ]
        door = min(dt, sum(max(0, overlap) for overlap in overlaps))
        free = (
            air
            - dt / vehicle.tau_min * (air - instance.ambient_c)
            + vehicle.door_rise_c_per_min * door
        )
        held = -math.inf if vehicle.setpoint_c is None else min(free, vehicle.setpoint_c)
        rows.append(
            (
                max(free - pull, held),
                inside - dt / kind.tau_min * (inside - (air + offset_c)),
                goods - dt / sku.tau_min * (goods - inside),
            )
        )
    return np.array(rows).T


def reference_entry(instance, vehicle, offset_c, kind, sku):
    """Spoilage and penalty."""
    dt, costs = instance.step_min, instance.costs
    temperatures = reference_temperatures(instance, vehicle, offset_c, kind, sku)[2]
    if sku.unload_min is not None:
        temperatures = temperatures[np.arange(len(temperatures)) * dt <= sku.unload_min + 1e-9]
    damage = dt / sku.shelf_life_min * (sku.q10 ** ((temperatures - sku.reference_c) / 10)).sum()
    spoilage = (
        sku.value_per_kg * sku.weight_kg * np.interp(damage, *np.transpose(instance.loss_curve))
    )

    def size(excess):
        excess = excess[excess > 1e-6]
        return len(excess) if costs.penalty_basis == "minutes" else excess.sum()

    warm, cold = size(temperatures[1:] - sku.max_c), size(sku.min_c - temperatures[1:])
    return spoilage, dt * (costs.penalty_rate * warm + costs.cold_penalty_rate * cold)


def brute_force(instance, may_share=lambda skus: True):
    """The least total over every way to load the instance, or infinity.

    It tries each box for the first SKU that has none, with each set of others, in each place.
    """
    carbon, skus = instance.costs.carbon_price_per_kg, instance.skus

    def whole(amount):
        return round(1000 * amount)

    def price(item):
        return item.cost + carbon * item.emissions_kg

    @functools.cache
    def entry(vehicle, offset_c, kind, index):
        return sum(reference_entry(instance, vehicle, offset_c, kind, skus[index]))

    @functools.cache
    def boxes_for(inside):
        goods = [skus[index] for index in inside]
        ml, g = (sum(whole(getattr(s, n)) for s in goods) for n in ("volume_l", "weight_kg"))
        return g, [
            (v, slot, t, sum(entry(vehicle, offset_c, kind, index) for index in inside))
            for v, vehicle in enumerate(instance.vehicles)
            for slot, offset_c in enumerate(instance.slot_offsets_c(vehicle))
            for t, kind in enumerate(instance.container_types)
            if ml <= whole(kind.volume_l) and g <= whole(kind.max_weight_kg) and may_share(goods)
            if all(vehicle.name in (s.vehicles or [vehicle.name]) for s in goods)
        ]

    best, pallet_ml, carried_g, boxes = math.inf, Counter(), Counter(), Counter()

    def extend(waiting, cost):
        nonlocal best
        if cost >= best or not waiting:
            best = min(best, cost)
            return
        for count in reversed(range(len(waiting))):
            for others in itertools.combinations(waiting[1:], count):
                g, places = boxes_for((waiting[0], *others))
                rest = [index for index in waiting[1:] if index not in others]
                for v, slot, t, contents in places:
                    vehicle, kind = instance.vehicles[v], instance.container_types[t]
                    if (
                        boxes[t] == kind.stock
                        or carried_g[v] + g > whole(vehicle.payload_kg)
                        or pallet_ml[v, slot] + whole(kind.volume_l)
                        > whole(instance.pallet.volume_l)
                    ):
                        continue
                    added = contents + price(kind) + instance.pallet.cost * (not pallet_ml[v, slot])
                    added += price(vehicle) * (not boxes["in", v])
                    for sign in (1, -1):
                        carried_g[v] += sign * g
                        pallet_ml[v, slot] += sign * whole(kind.volume_l)
                        boxes.update({t: sign, ("in", v): sign})
                        if sign > 0:
                            extend(rest, cost + added)

    extend(list(range(len(skus))), 0.0)
    return best + instance.costs.operating_per_min * instance.route_min


def assert_proves(instance, best, solver="milp"):
    """That the solver proves this optimum, or that there is no plan if it is infinite."""
    if best == math.inf:
        with pytest.raises(cc.NoPlanError, match="no plan loads every SKU"):
            cc.solve(instance, solver, time_limit=120)
    else:
        solution = cc.solve(instance, solver, time_limit=120)
        assert solution.status == "optimal"
        assert (solution.score.total, solution.bound) == pytest.approx((best, best), 2e-9, 2e-5)


def replace_skus(instance, skus):
    return dataclasses.replace(instance, skus=tuple(skus))


def run_episode(env, choose, **reset):
    """Each step's (observation, reward, info), the reset's first."""
    observation, info = env.reset(**reset)
    steps, done = [(observation, 0.0, info)], False
    while not done:
        observation, reward, done, truncated, info = env.step(choose(info["action_mask"]))
        assert not truncated
        steps.append((observation, reward, info))
    return steps


def first_legal(mask):
    return int(mask.argmax())


def random_legal(seed):
    rng = np.random.default_rng(seed)
    return lambda mask: int(rng.choice(np.flatnonzero(mask)))


def assert_same_observation(one, other, tolerance=0.0):
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_allclose(one[name], other[name], rtol=0, atol=tolerance, err_msg=name)
