"""Reads the envs with heat balance. Their observations show no costs, so it simulates roughly."""

from __future__ import annotations

import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.env.coolant import observation as shown_as
from cculp_gym.env.coolant.observation import signed, unsigned
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Observation
from cculp_gym.env.table.observation import unsquash
from cculp_gym.policies.relative.reading import (
    MOST_COST,
    TINY,
    Estimates,
    Features,
    Orders,
    Reader,
    columns_of,
    evenly_spaced,
    money,
    new_boxes,
    ratio,
    shares_of,
    sizes_of,
    skus_in,
)
from cculp_gym.policies.relative.rough_heat import Goods, Outcome, PackOuts, Rates, simulate

_STEPS = 12
_STEPS_OF_THE_SAMPLE = 4
# The SKUs of an open box that are simulated. They take on the heat capacity of any others.
_PLACES = 5
# How full a box of a SKU's like is.
_LIKE_FILL = 0.7
# Ranges that are further apart than this make an open box an unlikely candidate.
_SUITS_WITHIN_C = 3
_MOST_C = 150
_HALF_MARGIN_C = 1
# These features of a box do not depend on its size, and are passed on as they are.
_AS_SHOWN = (
    "max_c",
    "warm_margin",
    "last_unload",
    "penalty_and_spoilage",
    "box_above_min",
    "box_below_max",
)


class _Day(NamedTuple):
    """What the simulations of one step have in common."""

    route_min: Float[Array, ""]
    rates: Rates
    pack_outs: PackOuts  # of each column
    around_c: Float[Array, "steps columns"]


class _Own(NamedTuple):
    day: _Day
    in_hand: Outcome  # in each column: alone, and among its like
    sample: Features


def _of_skus(rows: Float[Array, "*skus features"]) -> Features:
    return dict(zip(shown_as.COOLANT_SKU_FEATURES, jnp.moveaxis(rows, -1, 0), strict=False))


def _of_boxes(rows: Float[Array, "*boxes features"]) -> Features:
    return dict(zip(shown_as.COOLANT_ACTION_FEATURES, jnp.moveaxis(rows, -1, 0), strict=True))


def _celsius(shown: Array) -> Array:
    return unsigned(shown).clip(-_MOST_C, _MOST_C)


def _goods(skus: Features, route_min: Float[Array, ""]) -> Goods:
    value = unsquash(skus["value"], shown_as.HALF_VALUE)
    return Goods(
        kj_per_k=unsquash(skus["heat_capacity"], shown_as.HALF_KJ_PER_K),
        tau=unsquash(skus["tau"], shown_as.HALF_TAU_MIN) / route_min + TINY,
        start_c=_celsius(skus["start_c"]),
        min_c=_celsius(skus["min_c"]),
        max_c=_celsius(skus["max_c"]),
        unload=skus["unload"],
        spoilage_at_0_c=value * unsquash(skus["decay"], shown_as.HALF_DAMAGE),
        q10=unsquash(skus["q10"], shown_as.HALF_Q10).clip(1),
    )


def _day(observation: Observation, layout: Layout) -> _Day:
    totals = dict(zip(shown_as.COOLANT_TOTALS, observation["totals"], strict=True))
    route_min = unsquash(totals["route"], shown_as.HALF_ROUTE_MIN).clip(TINY)
    kj_per_w = 60 * route_min / 1000
    types = _of_boxes(new_boxes(observation, layout)[0])
    pack_outs = PackOuts(
        wall_kj_per_k=kj_per_w * unsquash(types["wall"], shown_as.HALF_W_PER_K),
        coolant_kj_per_k=kj_per_w * unsquash(types["coolant_conductance"], shown_as.HALF_W_PER_K),
        melt_c=_celsius(types["coolant_melt_c"]),
        latent_kj=unsquash(types["coolant_heat"], shown_as.HALF_KJ),
        starts_liquid=types["coolant_left"] == 0,
    )
    rates = (unsquash(totals[name], shown_as.HALF_RATE) for name in ("warm_rate", "cold_rate"))
    air_c = _celsius(observation["air"]).reshape(layout.zones, _STEPS, -1).mean(2)
    return _Day(
        route_min=route_min,
        rates=Rates(*(route_min * rate for rate in rates)),
        pack_outs=jax.tree.map(lambda by_type: jnp.tile(by_type, layout.zones), pack_outs),
        around_c=air_c.repeat(layout.types, 0).T,
    )


def _orders(observation: Observation, layout: Layout) -> Orders:
    day = _day(observation, layout)
    rows = observation["skus"]
    every = _of_skus(rows)
    to_come = every["to_come"].sum()
    come = ((every["to_come"] == 0) & (every["volume"] + every["weight"] > 0)).sum()
    picks = _picks(every, come, layout)
    sample = _of_skus(rows[picks])
    hand = _of_skus(observation["sku"])
    size = jnp.stack([hand["volume"], hand["weight"]])
    sizes = jnp.stack([sample["volume"], sample["weight"]])
    capacity = jnp.tile(sizes_of(new_boxes(observation, layout)[0]), layout.zones)

    copies = _copies(size[:, None], capacity)
    goods = _goods(hand, day.route_min)
    goods = goods._replace(kj_per_k=goods.kj_per_k * jnp.stack([jnp.ones_like(copies), copies]))
    in_hand = simulate(_one_place(goods), day.pack_outs, day.around_c[:, None], day.rates)

    goods = _goods(sample, day.route_min)
    goods = goods._replace(kj_per_k=goods.kj_per_k * _copies(sizes[:, None], capacity[..., None]))
    pack_outs = jax.tree.map(lambda by_column: by_column[:, None], day.pack_outs)
    around_c = day.around_c.reshape(_STEPS_OF_THE_SAMPLE, -1, layout.columns, 1).mean(1)
    costs = simulate(_one_place(goods), pack_outs, around_c, day.rates).cost

    totals = _totals(hand, every, day, layout)
    if layout.online:
        totals["skus_seen"] = ratio(come, 5)
    return Orders(
        size=size,
        costs=in_hand.cost[1].clip(0, MOST_COST).reshape(layout.zones, layout.types),
        share_alike=totals["share_alike"],
        to_come=to_come,
        sample_shares=shares_of(picks),
        sample_sizes=sizes,
        sample_costs=costs.clip(0, MOST_COST).reshape(layout.zones, layout.types, -1),
        totals=totals,
        own=_Own(day, in_hand, sample),
    )


def _picks(every: Features, come: Int[Array, ""], layout: Layout) -> Int[Array, " sample"]:
    """Pick the sample evenly from SKUs that are sorted by how hard they are to keep cold."""
    numbers = np.arange(layout.skus)
    is_known = numbers < come if layout.online else every["to_come"] > 0
    is_known |= ~is_known.any() & (numbers == come - 1)
    hardness = jnp.where(is_known, _celsius(every["max_c"]) + every["unload"], np.inf)
    return hardness.argsort()[evenly_spaced(0, is_known.sum())]


def _copies(size: Float[Array, "2 ..."], capacity: Float[Array, "2 ..."]) -> Array:
    """Give the number of SKUs of this size in a box of their like."""
    return (_LIKE_FILL * skus_in(capacity, size)).clip(1)


def _one_place(goods: Goods) -> Goods:
    shape = goods.kj_per_k.shape
    return jax.tree.map(lambda values: jnp.broadcast_to(values, shape)[None], goods)


def _totals(hand: Features, every: Features, day: _Day, layout: Layout) -> Features:
    """Describe the SKU in hand, and how many others are like it."""
    is_known = every["placed"] if layout.online else every["to_come"]
    is_alike = is_known * (_overlap_c(hand, every) > 0) * ~_clash(hand, every)
    shares_stop = is_known * (every["unload"] == hand["unload"]) * (_overlap_c(hand, every) > 0)
    size = jnp.maximum(every["volume"], every["weight"])
    return {
        "max_c": hand["max_c"],
        "range_c": jnp.log1p(_overlap_c(hand, hand).clip(0)),
        "unload": hand["unload"],
        "side_a": hand["side_a"],
        "side_b": hand["side_b"],
        "warm_rate": jnp.log1p(day.rates.warm),
        "share_alike": is_alike @ size / (is_known @ size + TINY),
        "share_later": is_alike @ (every["unload"] > hand["unload"]) / is_alike.sum().clip(1),
        "boxes_alike": ratio(is_alike @ size, 1),
        "boxes_of_its_stop": ratio(shares_stop @ size, 1),
    }


def _overlap_c(one: Features, other: Features) -> Array:
    """Give the width of the range that suits both, which is negative if there is none."""
    warmest_c = _celsius(jnp.minimum(one["max_c"], other["max_c"]))
    return warmest_c - _celsius(jnp.maximum(one["min_c"], other["min_c"]))


def _clash(one: Features, other: Features) -> Bool[Array, "..."]:
    return one["side_a"] * other["side_b"] + one["side_b"] * other["side_a"] > 0


def _suits(observation: Observation, layout: Layout) -> Bool[Array, " skus"]:
    boxes = _of_boxes(observation["actions"][: layout.skus])
    return _overlap_c(_of_skus(observation["sku"]), boxes) > -_SUITS_WITHIN_C


def _estimate(
    observation: Observation, layout: Layout, orders: Orders, shown: Int[Array, " shown"]
) -> Estimates:
    own: _Own = orders.own
    rows = observation["actions"]
    open_rows = rows[shown]
    open_columns = columns_of(open_rows, layout)
    new_columns = columns_of(rows[layout.skus : -1], layout)
    columns = jnp.concatenate([open_columns, new_columns])
    before, after = _open_boxes(observation, shown, open_columns, own.day)
    alone, among_like = (jax.tree.map(operator.itemgetter(row), own.in_hand) for row in range(2))
    joined = jax.tree.map(
        lambda of_open, by_column: jnp.concatenate([of_open, by_column[new_columns]]),
        after._replace(cost=after.cost - before.cost),
        alone,
    )
    pack_outs = own.day.pack_outs
    features = {
        "warm_margin": signed(joined.warm_margin_c, _HALF_MARGIN_C),
        "cold_margin": signed(joined.cold_margin_c, _HALF_MARGIN_C),
        "coolant_left": joined.coolant_left,
        "like_warm_margin": signed(among_like.warm_margin_c, _HALF_MARGIN_C)[columns],
        "melt_c": (signed(pack_outs.melt_c) - (pack_outs.coolant_kj_per_k > 0) / 2)[columns],
    }
    shown_rows = _of_boxes(jnp.vstack([open_rows, rows[layout.skus : -1]]))
    features |= {f"shown_{name}": shown_rows[name] for name in _AS_SHOWN}
    features["cost_so_far"] = jnp.log1p(money(shown_rows["penalty_and_spoilage"]))
    company = _company(_of_boxes(open_rows), _of_skus(observation["sku"]), own.sample)
    for name, values in company.items():
        features[name] = jnp.concatenate([values[:-1], values[-1:].repeat(len(new_columns))])
    added = joined.cost.clip(-MOST_COST, MOST_COST)
    return Estimates(added, among_like.cost[columns].clip(0, MOST_COST), features)


def _open_boxes(
    observation: Observation, shown: Int[Array, " shown"], columns: Int[Array, " shown"], day: _Day
) -> tuple[Outcome, Outcome]:
    """Simulate these boxes as they are, and with the SKU in hand."""
    members = _members(observation["skus"], shown)
    goods = _goods(_of_skus(observation["skus"][members]), day.route_min)
    is_taken = members >= 0
    kj_per_k = is_taken * goods.kj_per_k
    of_the_box = _of_boxes(observation["actions"][shown])["heat_capacity"]
    kj_per_k *= unsquash(of_the_box, shown_as.HALF_KJ_PER_K) / (kj_per_k.sum(0) + TINY)
    goods = goods._replace(kj_per_k=kj_per_k, unload=is_taken * goods.unload)

    def twice(values: Array) -> Array:
        return jnp.concatenate([values, values], axis=-1)

    hand = _goods(_of_skus(observation["sku"]), day.route_min)
    is_added = np.arange(2 * len(shown)) >= len(shown)
    hand = hand._replace(unload=hand.unload * is_added)
    goods = jax.tree.map(
        lambda inside, own: jnp.vstack([twice(inside), jnp.broadcast_to(own, is_added.shape)]),
        goods,
        hand,
    )
    pack_outs = jax.tree.map(lambda by_column: by_column[twice(columns)], day.pack_outs)
    both = simulate(goods, pack_outs, day.around_c[:, twice(columns)], day.rates)
    before = jax.tree.map(lambda values: values[: len(shown)], both)
    return before, jax.tree.map(lambda values: values[len(shown) :], both)


def _members(
    skus: Float[Array, "skus features"], boxes: Int[Array, " shown"]
) -> Int[Array, "places shown"]:
    """Give the SKUs that were last put into each box, and then -1."""
    named = _of_skus(skus)
    sku_box = jnp.where(named["placed"] > 0, jnp.round(named["box"] * len(skus)), -1)
    # A float32 maximum is XLA's fastest reduction.
    numbers = jnp.where(sku_box[:, None] == boxes, np.arange(len(skus))[:, None], -1)
    numbers = numbers.astype(jnp.float32)
    members = [numbers.max(0)]
    for _ in range(1, _PLACES):
        members.append(jnp.where(numbers < members[-1], numbers, -1).max(0))
    return jnp.stack(members).astype(jnp.int32)


def _company(boxes: Features, hand: Features, sample: Features) -> Features:
    """Say how the SKU in hand changes who else could join each open box, and then a new one."""
    names = ("min_c", "max_c", "side_a", "side_b", "start_c")
    before = {name: jnp.append(boxes[name], hand[name]) for name in names}
    after = {name: jnp.maximum(before[name], hand[name]) for name in names}
    after["max_c"] = jnp.minimum(before["max_c"], hand["max_c"])

    def share_that_suits(box: Features) -> Array:
        box = {name: values[:, None] for name, values in box.items()}
        overlaps = (box["max_c"] >= sample["min_c"]) & (box["min_c"] <= sample["max_c"])
        return (overlaps & ~_clash(box, sample)).mean(1, dtype=jnp.float32)

    company = share_that_suits(after)
    return {
        "company": company,
        "company_lost": share_that_suits(before) - company,
        "overlap": signed(_overlap_c(before, hand), 2),
        "contents_warmer": signed(_celsius(before["start_c"]) - _celsius(hand["start_c"]), 3),
        "contents_later": jnp.append(boxes["last_unload"] - hand["unload"], 0),
        "sides_gained": (after["side_a"] - before["side_a"]) + (after["side_b"] - before["side_b"]),
    }


HEAT_READER = Reader(_orders, _suits, _estimate)
