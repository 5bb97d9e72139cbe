"""The loaded trucks of CCULP-Transit-v0; docs/transit.md gives each value's reason."""

import functools
import math

import numpy as np
from jaxtyping import Int

from cculp_gym.problem import equipment
from cculp_gym.problem.arrays.dtypes import AnyArray, looked_up
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, to_plan
from cculp_gym.problem.generators import goods, pack_outs
from cculp_gym.problem.generators.base import Draw, no_changes
from cculp_gym.problem.generators.coolant import START_DECI_C, CoolantGenerator, draw_weather
from cculp_gym.problem.generators.random_streams import RandomStreams, seed_words
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.records import ContainerType, Coolant, Pallet, Vehicle

_BOXES = {"small": 10, "medium": 20, "large": 40}
_BOXES_IN_A_CAGE = 4
_CAGE_PRICE = 10
_PACK_OUTS = (
    ("cardboard", "", 0),
    ("eps", "", 0),
    ("epp", "", 0),
    ("eps", "gel", 2),
    ("epp", "eutectic", 4),
)
# For frozen goods, meat, dairy and vegetables: the pack-outs that a SKU draws from.
_CHOICES = ((4, 4, 4, 4), (0, 0, 1, 3), (0, 0, 0, 1), (0, 1, 1, 2))
# Each pair is the range that a value is drawn from.
_CATEGORY_WEIGHTS = ((0, 2), (1, 8), (0, 8), (0, 8))
_WEIGHT_G = (6_000, 26_000)
_G_PER_L = (300, 600)
_EARLY_PCT_OF_A_LEG = (0, 60)
_DOOR_PCT = (50, 150)
_DOOR_UA_W_PER_K = 1000
_BEHIND_A_CURTAIN_W_PER_K = 250
_CURTAIN_PCT = 50


class TransitGenerator(CoolantGenerator):
    """A chilled truck with one SKU in each box, loaded by a plain rule for a round of stops."""

    scale_defaults = {  # noqa: RUF012
        scale: {"skus": boxes, "order_lines": boxes, "step_min": 5, "door_min": 4}
        for scale, boxes in _BOXES.items()
    }
    unused_overrides = (
        *CoolantGenerator.unused_overrides,
        "step_min",
        "stock_scale",
        "carbon_price_per_kg",
    )

    @functools.cached_property
    def box_slot(self) -> Int[np.ndarray, " boxes"]:
        """The slot of each box. Box `i` holds SKU `i`, and none leaves before a later one."""
        return np.arange(self.settings.skus) // _BOXES_IN_A_CAGE

    @functools.cached_property
    def template(self) -> Instance:
        """The truck and the pack-outs, with the goods and the prices of the coolant envs."""
        settings = self.settings
        slots = math.ceil(settings.skus / _BOXES_IN_A_CAGE)
        cage_l = _BOXES_IN_A_CAGE * pack_outs.OUTER_L
        truck = Vehicle(
            name="truck",
            cost=goods.TRUCK.cost,
            volume_l=slots * cage_l,
            payload_kg=max(goods.TRUCK.payload_kg, 40 * settings.skus),
            ua_w_per_k=21,
            cooling_kw=3.5,
            heating_kw=1,
            derating_per_c=0.012,
            heat_capacity_kj_per_k=290,
            setpoint_c=3,
            start_c=3,
            door_ua_w_per_k=_DOOR_UA_W_PER_K,
            slot_offsets_c=equipment.slot_offsets_c(slots),
            stops=(),
        )
        shared = CoolantGenerator(settings).template
        return shared.with_values(
            name=f"transit-{settings.label}",
            container_types=tuple(_pack_out(*one, settings.box_wear) for one in _PACK_OUTS),
            pallet=Pallet(cost=_CAGE_PRICE, volume_l=cage_l),
            vehicles=(truck,),
            rules=shared.rules.with_values(last_in_first_out=True),
        )

    def draw(self, random: RandomStreams, depot: Depot | None = None) -> Draw:
        """Draw the goods, the timetable and the forecast. `own` is the type of each box."""
        settings = self.settings
        xp = random.xp
        shape = (settings.skus,)
        kinds = self.template.skus
        weights = random.in_each(_CATEGORY_WEIGHTS)
        category = goods.draw_kinds(random, settings, [one.category for one in kinds], weights)
        weight_g = random.between(*_WEIGHT_G, shape)
        deci_l = 10 * weight_g // random.between(*_G_PER_L, shape)
        changes = no_changes()
        changes.sku_sizes.update(volume_l=100 * deci_l, weight_kg=weight_g)
        coldest, warmest = looked_up(START_DECI_C, category).T
        changes.skus["start_c"] = random.between(coldest, warmest, shape) / 10
        changes.skus["tau_min"] = goods.sku_tau_deci_min(kinds, category, deci_l, weight_g) / 10
        choice = random.between(0, len(_CHOICES[0]) - 1, shape)
        box_type = looked_up(np.ravel(_CHOICES), category * len(_CHOICES[0]) + choice)

        at_min = self._draw_timetable(random)
        stop = xp.sort(random.between(0, settings.stops - 1, shape))[::-1]
        # The route ends at a stop, so something stays aboard until then.
        stop = xp.where(np.arange(settings.skus) == 0, settings.stops - 1, stop)
        changes.skus["unload_min"] = at_min[stop]
        door_min = settings.door_min * random.between(*_DOOR_PCT, at_min.shape) / 100
        changes.vehicles["stops"] = xp.stack([at_min, door_min], axis=-1)[None]
        has_curtain = random.chance(_CURTAIN_PCT, (1,))
        door_ua = xp.where(has_curtain, _BEHIND_A_CURTAIN_W_PER_K, _DOOR_UA_W_PER_K)
        changes.vehicles["door_ua_w_per_k"] = door_ua / 1
        weather = draw_weather(random)
        if settings.ambient_c is None:
            changes.depot["ambient_c"] = weather
        return Draw(category, changes, box_type)

    def plan(self, seed: int) -> Plan:
        """Give the plan by which the instance of a seed is loaded."""
        draw = self.draw(RandomStreams(seed_words(seed)))
        indexed = IndexedPlan(np.arange(self.settings.skus), draw.own, self.box_slot)
        return to_plan(self.instance_of(draw, seed), indexed)

    def _draw_timetable(self, random: RandomStreams) -> AnyArray:
        """Draw the whole minutes of the stops, of which the last ends the route."""
        stops = self.settings.stops
        early_pct = random.between(*_EARLY_PCT_OF_A_LEG, (stops,)) * (np.arange(stops) < stops - 1)
        legs_pct = 100 * np.arange(1, stops + 1, dtype=np.int32) - early_pct
        return legs_pct * round(self.settings.route_min) // (100 * stops) / 1


def _pack_out(wall: str, coolant: str, kg: float, box_wear: float) -> ContainerType:
    values = pack_outs.pack_out(wall, coolant, kg)
    values["ua_w_per_k"] /= 1 - box_wear
    values["coolant"] = Coolant(**equipment.coolant(coolant, kg)) if coolant else None
    return ContainerType(**values)
