"""Small instances, a plain NumPy simulator and brute force: the tests' independent references."""

import dataclasses
import itertools
import json
import math
from pathlib import Path

import numpy as np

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


def brute_force(instance):
    """The least total over every way to load the instance, or infinity."""
    carbon = instance.costs.carbon_price_per_kg
    places = [
        (v, slot, kind, offset)
        for v in instance.vehicles
        for slot, offset in enumerate(instance.slot_offsets_c(v))
        for kind in instance.container_types
    ]
    entries = [
        [sum(reference_entry(instance, v, o, k, s)) for v, _, k, o in places] for s in instance.skus
    ]
    best = math.inf

    def cost_of(boxes):
        on = [(*places[place], [instance.skus[i] for i in inside]) for place, inside in boxes]
        for v, slot, kind, _, inside in on:
            aboard = [s for w, *_, skus in on if w is v for s in skus]
            if (
                sum(s.volume_l for s in inside) > kind.volume_l
                or sum(s.weight_kg for s in inside) > kind.max_weight_kg
                or sum(s.weight_kg for s in aboard) > v.payload_kg
                or any(s.vehicles and v.name not in s.vehicles for s in inside)
                or sum(k.volume_l for w, p, k, *_ in on if w is v and p == slot)
                > instance.pallet.volume_l
                or sum(k is kind for _, _, k, *_ in on) > (99 if kind.stock is None else kind.stock)
            ):
                return math.inf
        return (
            sum(entries[i][place] for place, inside in boxes for i in inside)
            + sum(kind.cost + carbon * kind.emissions_kg for _, _, kind, *_ in on)
            + instance.pallet.cost * len({(v.name, slot) for v, slot, *_ in on})
            + sum(v.cost + carbon * v.emissions_kg for v in {v for v, *_ in on})
        )

    def extend(boxes, index):
        nonlocal best
        cost = cost_of(boxes)
        if cost + sum(min(row) for row in entries[index:]) >= best:
            return
        if index == len(entries):
            best = cost
            return
        for b, (place, inside) in enumerate(boxes):
            extend([*boxes[:b], (place, [*inside, index]), *boxes[b + 1 :]], index + 1)
        for place in range(len(places)):
            extend([*boxes, (place, [index])], index + 1)

    extend([], 0)
    return best + instance.costs.operating_per_min * instance.route_min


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
