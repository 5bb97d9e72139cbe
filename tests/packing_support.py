"""What the tests of places share: small instances with sizes, and random days."""

import math

import numpy as np

import cculp_gym as cc
from cculp_gym.files.documents import from_dict

PALLET = dict(name="pallet", cost=5, inner_size_mm=[1200, 800, 1000], max_weight_kg=500)
CAGE = dict(
    name="cage",
    cost=4,
    inner_size_mm=[800, 700, 1200],
    outer_size_mm=[820, 720, 1500],
    deck_mm=150,
    max_weight_kg=300,
    tare_kg=30,
)
GEL = dict(kg=1, melt_c=0, latent_kj_per_kg=334, start_c=-5, ua_w_per_k=1, layer_mm=30)


def case(name, size_mm, **changes):
    """A SKU of one unit, or of several, that keeps at any temperature that these tests have."""
    units = changes.get("units", 1)
    usual = dict(
        id=name,
        category="goods",
        volume_l=units * math.prod(size_mm) / 1e6,
        weight_kg=units,
        value_per_kg=0,
        min_c=-40,
        max_c=40,
        start_c=4,
        tau_min=60,
        q10=2,
        shelf_life_min=10_000,
        reference_c=4,
        specific_heat_kj_per_kg_k=3,
        size_mm=list(size_mm),
        upright=True,
    )
    return usual | changes


def crate(name="crate", inner_size_mm=(580, 380, 280), **changes):
    usual = dict(
        name=name,
        cost=2,
        ua_w_per_k=2,
        volume_l=math.prod(inner_size_mm) / 1e6,
        max_weight_kg=30,
        inner_size_mm=list(inner_size_mm),
        outer_size_mm=[side + 20 for side in inner_size_mm],
    )
    return usual | changes


def bare(volume_l=100):
    name = f"bare {volume_l:g}"
    return dict(
        name=name, cost=0, ua_w_per_k=1000, volume_l=volume_l, max_weight_kg=99, own_packing=True
    )


def lorry(name="lorry", **changes):
    usual = dict(
        name=name,
        cost=100,
        volume_l=10_000,
        payload_kg=2000,
        ua_w_per_k=20,
        door_ua_w_per_k=300,
        cooling_kw=4,
        heat_capacity_kj_per_k=200,
        setpoint_c=4,
        start_c=4,
        stops=[],
        slot_offsets_c=[0, 0, 0, 0],
        inner_size_mm=[2500, 1700, 1800],
    )
    return usual | changes


def sized(skus, **changes):
    usual = dict(
        format=3,
        name="sized",
        physics="heat-balance",
        step_min=5,
        route_min=120,
        ambient_c=20,
        costs=dict(
            operating_per_min=0, penalty_rate=1, cold_penalty_rate=1, penalty_basis="degree_minutes"
        ),
        loss_curve=[[0, 0], [1, 1]],
        container_types=[crate(), bare()],
        pallet=dict(cost=5, volume_l=700),
        carriers=[PALLET],
        vehicles=[lorry()],
        fill_limit=0.75,
        skus=skus,
    )
    return from_dict(cc.Instance, usual | changes, "the test")


def random_day(seed, most_skus=60):
    """A day in which any of the rules on places may bind, and that may have no plan."""
    rng = np.random.default_rng(seed)

    def now_and_then(chance, **values):
        return values if rng.random() < chance else {}

    carriers = [
        PALLET | now_and_then(0.5, deck_mm=144, tare_kg=25) | now_and_then(0.3, max_weight_kg=90),
        CAGE,
    ][: rng.integers(1, 3)]
    skus = []
    for number in range(rng.integers(1, most_skus + 1)):
        if rng.random() < 0.6:
            size_mm = (10 * rng.integers([25, 18, 8], [61, 41, 36])).tolist()
            sku = case(f"s{number}", size_mm, unboxed=True, weight_kg=int(rng.integers(2, 15)))
            sku |= now_and_then(0.3, max_top_load_kg=int(rng.integers(0, 30)))
        else:
            size_mm = (10 * rng.integers([8, 6, 4], [19, 15, 13])).tolist()
            sku = case(f"s{number}", size_mm, units=int(rng.integers(1, 9)))
            sku |= now_and_then(0.2, max_top_load_kg=int(rng.integers(0, 12)))
            sku |= now_and_then(0.15, size_mm=None, upright=False)
        stop = int(rng.integers(1, 5))
        sku |= dict(unload_min=25 * stop, customer=f"c{stop}", value_per_kg=5)
        sku |= now_and_then(0.3, upright=False)
        sku |= now_and_then(0.2, category="tender", min_c=2, max_c=5)
        sku |= now_and_then(0.1, carriers=[carriers[-1]["name"]])
        skus.append(sku)
    stops = [dict(at_min=25 * stop, door_min=2) for stop in range(1, 5)]
    shared = dict(stops=stops, payload_kg=int(rng.choice([200, 500, 2000])))
    vehicles = [
        lorry("front", part_of="dual", inner_size_mm=[900, 1700, 1600], **shared),
        lorry("rear", part_of="dual", inner_size_mm=[1300, 1700, 1600], setpoint_c=3, **shared),
        lorry(cost=140, stops=stops, slot_offsets_c=[-1.5, 0, 0, 1.5]),
        lorry("van", cost=60, stops=stops, inner_size_mm=[1300, 900, 900], slot_offsets_c=[0]),
    ]
    if rng.random() < 0.2:
        del vehicles[2]["inner_size_mm"]
    flags = ("last_in_first_out", "one_stop_per_box", "keep_orders_together")
    rules = {name: bool(rng.random() < 0.6) for name in flags}
    return sized(
        skus,
        container_types=[
            crate(tare_kg=1) | now_and_then(0.3, max_top_load_kg=25),
            crate("cool", (500, 300, 300), cost=5, ua_w_per_k=0.7, coolant=GEL, tare_kg=2),
            *map(bare, (8, 12, 18, 27, 40, 60, 90)),
        ],
        carriers=carriers,
        vehicles=vehicles[: rng.integers(2, 5)],
        rules=rules | now_and_then(0.5, stay_in_range=["tender"]),
    )
