"""The paper's goods, boxes and truck, and the random SKUs that all generators share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from cculp_gym.problem import equipment
from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.base import Draw, no_changes
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import STOP_MARGIN_MIN, Settings
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import ContainerType, Costs, Sku, Vehicle


class Category(NamedTuple):
    """A kind of goods, with its value, its range and how much faster it spoils at 10 °C more."""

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
BOX_ML = 96_000
BOX_G = 30_000
# The least and the most of one order line.
LINE_ML = (2_000, 9_600)
LINE_G = (500, 2_900)
_SKU_TAU_DECI_MIN = (200, 400)
# By volume, in whole numbers, so that no machine's rounding of a cube root changes an instance.
_SKU_MW_PER_K = np.array(
    [round(1000 * equipment.sku_ua_w_per_k(deci_l / 10)) for deci_l in range(BOX_ML // 100)],
    np.int32,
)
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
    """Give the paper's three boxes, which have lost this share of their insulation.

    Their emissions are illustrative: cardboard and EPS are used once, and EPP many times.
    """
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


def two_sided_costs(settings: Settings, penalty_rate: float) -> Costs:
    """Charge for degree-minutes, and half as much for cold. The settings may override the rate."""
    rate = penalty_rate if settings.penalty_rate is None else settings.penalty_rate
    return Costs(
        operating_per_min=0.5,
        penalty_rate=rate,
        penalty_basis="degree_minutes",
        cold_penalty_rate=0.5 * rate,
        carbon_price_per_kg=settings.carbon_price_per_kg,
    )


def template(settings: Settings, ambient_c: float, **depot: Any) -> Instance:
    """Make a template from these fields of a `depot`, with a SKU of each category.

    The settings may override `ambient_c`.
    """
    skus = tuple(
        Sku(
            id=category.name,
            category=category.name,
            value_per_kg=category.value_per_kg,
            min_c=category.min_c,
            max_c=category.max_c,
            q10=category.q10 * settings.q10_scale,
            shelf_life_min=settings.shelf_life_min,
            reference_c=REFERENCE_C,
            # Each draw sets these.
            volume_l=0,
            weight_kg=0,
            start_c=0,
            tau_min=0,
        )
        for category in CATEGORIES
    )
    return Depot(
        step_min=settings.step_min,
        route_min=settings.route_min,
        ambient_c=ambient_c if settings.ambient_c is None else settings.ambient_c,
        loss_curve=((0, 0), (1, 1)),
        container_types=container_types(settings.box_wear),
        **depot,
    ).with_checked_skus(skus)


def draw_stop_times(
    random: RandomStreams, settings: Settings, shape: tuple[int, ...]
) -> Float[AnyArray, "*shape"]:
    """Draw the minutes of stops, in tenths, clear of both ends of the route."""
    last_deci_min = round(10 * (settings.route_min - STOP_MARGIN_MIN))
    return random.between(10 * STOP_MARGIN_MIN, last_deci_min, shape) / 10


def with_doors(
    at_min: Float[AnyArray, "*stops"], settings: Settings
) -> Float[AnyArray, "*stops 2"]:
    """Pair the time of each stop with how long its door stands open."""
    xp = library_of(at_min)
    return xp.stack([at_min, xp.full_like(at_min, settings.door_min)], axis=-1)


def stock_range(settings: Settings, pct: ArrayLike, boxes: float) -> Float[np.ndarray, "..."]:
    """Give the stock that is these percentages of so many boxes."""
    return np.ceil(np.array(pct) / 100 * boxes * settings.stock_scale)


def draw_kinds(
    random: RandomStreams,
    settings: Settings,
    names: Sequence[str],
    weights: Int[AnyArray, " kinds"] | None = None,
) -> Int[AnyArray, " skus"]:
    """Draw each SKU's kind, with any shares that are set. The others go by their `weights`."""
    shape = (settings.skus,)
    shares = [settings.share_of(name) for name in names]
    is_set = np.array([share is not None for share in shares])
    if weights is None and not is_set.any():
        return random.between(0, len(names) - 1, shape)
    per_mille = np.array([round(1000 * (share or 0)) for share in shares], np.int32)
    if is_set.all() and not per_mille.any():
        raise InputError(f"the shares of {', '.join(names)} cannot all be 0")
    others = ~is_set * (np.int32(1) if weights is None else weights)
    rest_per_mille = max(0, 1000 - int(per_mille.sum()))
    ends = (per_mille * others.sum().clip(1) + rest_per_mille * others).cumsum()
    return (random.between(0, ends[-1] - 1, shape)[:, None] >= ends).sum(1, dtype=random.dtype)


def sku_tau_deci_min(
    kinds: Sequence[Sku],
    kind: Int[AnyArray, " skus"],
    deci_l: Int[AnyArray, " skus"],
    weight_g: Int[AnyArray, " skus"],
) -> Int[AnyArray, " skus"]:
    """Give the time constants of drawn SKUs, as `equipment.sku_tau_min` has them."""
    xp = library_of(kind)
    centi_j_per_g_k = [round(100 * sku.specific_heat_kj_per_kg_k) for sku in kinds]
    centi_j_per_k = weight_g * xp.asarray(centi_j_per_g_k, np.int32)[kind]
    return 10 * centi_j_per_k // (6 * xp.asarray(_SKU_MW_PER_K)[deci_l])


def draw_skus(random: RandomStreams, settings: Settings) -> Draw:
    """Draw SKUs that each have one order line and a random share of the rest, up to a full box."""
    skus = settings.skus
    xp = random.xp
    further = random.between(0, skus - 1, (settings.order_lines - skus,))
    line_sku = xp.concatenate([np.arange(skus, dtype=np.int32), further])

    def summed(line_range: tuple[int, int], cap: int) -> Int[AnyArray, " skus"]:
        sizes = random.between(*line_range, line_sku.shape)
        return xp.minimum(random.sum_by(line_sku, sizes, skus), cap)

    category = draw_kinds(random, settings, [one.name for one in CATEGORIES])
    changes = no_changes()
    changes.sku_sizes["volume_l"] = summed(LINE_ML, BOX_ML)
    changes.sku_sizes["weight_kg"] = summed(LINE_G, BOX_G)
    ranges_centi_c = np.array([(100 * one.min_c, 100 * one.max_c) for one in CATEGORIES], np.int32)
    low, high = xp.asarray(ranges_centi_c)[category].T
    changes.skus["start_c"] = random.between(low, high, (skus,)) / 100
    changes.skus["tau_min"] = random.between(*_SKU_TAU_DECI_MIN, (skus,)) / 10
    return Draw(category, changes)
