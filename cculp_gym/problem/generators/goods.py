"""The paper's goods, boxes and truck, and the random SKUs that all generators share."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from cculp_gym.problem.arrays import Array, Physics, Task
from cculp_gym.problem.generators.bits import Dice
from cculp_gym.problem.generators.settings import STOP_MARGIN_MIN, Settings
from cculp_gym.problem.instance import ContainerType, Sku, Vehicle


class Category(NamedTuple):
    name: str
    value_per_kg: float
    min_c: float
    max_c: float
    q10: float


CATEGORIES = (
    Category("meat", 80, 0, 4, 2.8),
    Category("dairy", 40, 2, 6, 2.3),
    Category("vegetables", 15, 4, 10, 2.0),
)
REFERENCE_C = 4
BOX_ML, BOX_G = 96_000, 30_000
LINE_ML, LINE_G = (2_000, 9_600), (500, 2_900)
TRUCK = Vehicle(
    name="truck",
    cost=180,
    volume_l=15_000,
    payload_kg=2_500,
    tau_min=45,
    cooling_kw=3.5,
    heat_capacity_kj_per_k=192,
    setpoint_c=0,
    start_c=0,
    door_rise_c_per_min=2.5,
    stops=(),
    emissions_kg=45,
)


def container_types(box_wear: float) -> tuple[ContainerType, ...]:
    """Emissions are illustrative: cardboard and EPS are used once, EPP many times."""
    grades = (("cardboard", 2, 15, 0.7), ("eps", 8, 45, 1.8), ("epp", 15, 75, 0.3))
    return tuple(
        ContainerType(
            name=name,
            cost=cost,
            tau_min=tau_min * (1 - box_wear),
            volume_l=BOX_ML / 1000,
            max_weight_kg=BOX_G / 1000,
            emissions_kg=emissions_kg,
        )
        for name, cost, tau_min, emissions_kg in grades
    )


class SkuDraw(NamedTuple):
    """Whole numbers only, so that host and device build the very same SKUs from them."""

    category: Array  # [N]
    volume_ml: Array  # [N]
    weight_g: Array  # [N]
    start_centi_c: Array  # [N]
    tau_deci_min: Array  # [N]


def _by_category(name: str, category: Array) -> Array:
    return jnp.array([getattr(entry, name) for entry in CATEGORIES], jnp.float32)[category]


def draw_stops(dice: Dice, settings: Settings, shape: tuple[int, ...]) -> Array:
    """Stop times in tenths of a minute."""
    last_deci_min = round(10 * (settings.route_min - STOP_MARGIN_MIN))
    return dice.between(10 * STOP_MARGIN_MIN, last_deci_min, shape)


def draw_skus(dice: Dice, settings: Settings) -> SkuDraw:
    """Each SKU has one order line and a random share of the rest, summed and capped at a box."""
    skus = settings.skus
    further = dice.between(0, skus - 1, (settings.order_lines - skus,))
    line_sku = dice.xp.concatenate([np.arange(skus, dtype=np.int32), further])

    def summed(line_range: tuple[int, int], cap: int) -> Array:
        sizes = dice.between(*line_range, line_sku.shape)
        return dice.xp.minimum(dice.sum_by(line_sku, sizes, skus), cap)

    category = dice.between(0, len(CATEGORIES) - 1, (skus,))
    centi_c = np.array([(100 * entry.min_c, 100 * entry.max_c) for entry in CATEGORIES], np.int32)
    low, high = dice.xp.asarray(centi_c)[category].T
    return SkuDraw(
        category=category,
        volume_ml=summed(LINE_ML, BOX_ML),
        weight_g=summed(LINE_G, BOX_G),
        start_centi_c=dice.between(low, high, (skus,)),
        tau_deci_min=dice.between(200, 400, (skus,)),
    )


def build_skus(
    draw: SkuDraw, settings: Settings, further: Sequence[dict[str, Any]] = ()
) -> tuple[Sku, ...]:
    """`further` may give each SKU some optional fields."""
    typical = [
        Sku(
            id="",
            category=category.name,
            volume_l=0,
            weight_kg=0,
            value_per_kg=category.value_per_kg,
            min_c=category.min_c,
            max_c=category.max_c,
            start_c=0,
            tau_min=0,
            q10=category.q10 * settings.q10_scale,
            shelf_life_min=settings.shelf_life_min,
            reference_c=REFERENCE_C,
        )
        for category in CATEGORIES
    ]
    rows = zip(*(column.tolist() for column in draw), strict=True)
    return tuple(
        typical[category].with_values(
            id=f"s{index}",
            volume_l=volume_ml / 1000,
            weight_kg=weight_g / 1000,
            start_c=start_centi_c / 100,
            tau_min=tau_deci_min / 10,
            **(further[index] if further else {}),
        )
        for index, (category, volume_ml, weight_g, start_centi_c, tau_deci_min) in enumerate(rows)
    )


def with_drawn_skus(
    physics: Physics, task: Task, draw: SkuDraw, settings: Settings
) -> tuple[Physics, Task]:
    """The device's `build_skus`: put drawn SKUs in the place of those that the arrays hold."""
    count = len(draw.category)
    goods = physics.goods._replace(
        start_c=draw.start_centi_c.astype(jnp.float32) / 100,
        tau_min=draw.tau_deci_min.astype(jnp.float32) / 10,
        min_c=_by_category("min_c", draw.category),
        max_c=_by_category("max_c", draw.category),
        q10=_by_category("q10", draw.category) * settings.q10_scale,
        shelf_life_min=jnp.full(count, settings.shelf_life_min, jnp.float32),
        reference_c=jnp.full(count, REFERENCE_C, jnp.float32),
        value=_by_category("value_per_kg", draw.category) * draw.weight_g / 1000,
        last_step=jnp.full(count, physics.steps, jnp.int32),
    )
    sku_cost = jnp.zeros((count, *task.sku_cost.shape[1:]), jnp.float32)
    return (
        dataclasses.replace(physics, goods=goods),
        task._replace(sku_ml=draw.volume_ml, sku_g=draw.weight_g, sku_cost=sku_cost),
    )
