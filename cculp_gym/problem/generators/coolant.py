"""The instances of the two coolant envs; docs/coolant.md gives each value's reason."""

import functools
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.problem import equipment
from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK, InstanceArrays
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.generators import goods, pack_outs
from cculp_gym.problem.generators.base import Draw, TemplateGenerator, no_changes
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import FITTED, SCALES
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.physics import HEAT_BALANCE
from cculp_gym.problem.records import Pallet, Rules, Sku, Vehicle

_FROZEN = goods.Category("frozen", 45, -30, -15, 2.5)
_FROZEN_REFERENCE_C = -18
_FROZEN_KEEPS_LONGER = 36
_CATEGORIES = (_FROZEN, *goods.CATEGORIES)
# Each pair is the range that a value is drawn from.
START_DECI_C = ((-250, -200), (10, 30), (30, 50), (50, 80))
_SKU_DECI_L = (120, 250)
_G_PER_L = (210, 390)


class _Model(NamedTuple):
    """A kind of vehicle."""

    values: dict[str, Any]  # fields of a `Vehicle`
    price: tuple[int, int]
    room_share: float  # of what the goods need when they are packed tightly


_MODELS = {
    "truck": _Model(
        values={
            "ua_w_per_k": equipment.TRUCK_UA_W_PER_K,
            "cooling_kw": 3.5,
            "heating_kw": 1,
            "setpoint_c": 2,
            "derating_per_c": 0.02,
            "emissions_kg": 45,
        },
        price=(100, 150),
        room_share=0.6,
    ),
    "van": _Model(
        values={
            "ua_w_per_k": equipment.DRY_VAN_UA_W_PER_K,
            "cooling_kw": 0,
            "setpoint_c": None,
            "emissions_kg": 28,
        },
        price=(50, 90),
        room_share=1.3,
    ),
}
_SETPOINT_DECI_C = (20, 40)
_MORNING_DECI_C = (120, 240)
_RISE_DECI_C = (40, 110)
_HOTTEST_AT_MIN = (180, 330)
_BOXES_IN_A_CAGE = 4
_BOXES_ON_A_PALLET = 16
_MOST_SKUS_IN_CAGES = 150
_MOST_SLOTS = 8
# With these, room runs out before the payload does.
_LEAST_PAYLOAD_KG = 1500
_FULL_BOX_KG = 32
_SLOT_PRICE_PER_BOX = 2.5
_PENALTY_RATE = 1.0


class CoolantGenerator(TemplateGenerator):
    """Chilled trucks and dry vans on a day that warms, with scarce pack-outs and frozen goods."""

    scale_defaults = {scale: {"step_min": 5} for scale in SCALES}  # noqa: RUF012
    unused_overrides: ClassVar[tuple[str, ...]] = ("order_lines", "medicine_share")
    unused_presets = (FITTED,)

    @property
    def _expected_boxes(self) -> float:
        return self.settings.skus * 100 * sum(_SKU_DECI_L) / 2 / goods.BOX_ML

    @functools.cached_property
    def template(self) -> Instance:
        """The fleet, the pack-outs and the rules, with the smallest SKU of each category."""
        settings = self.settings
        boxes = _BOXES_IN_A_CAGE if settings.skus <= _MOST_SKUS_IN_CAGES else _BOXES_ON_A_PALLET
        return Depot(
            name=f"coolant-{settings.label}",
            physics=HEAT_BALANCE,
            step_min=settings.step_min,
            route_min=settings.route_min,
            ambient_c=settings.ambient_c or 0,
            costs=goods.two_sided_costs(settings, _PENALTY_RATE),
            loss_curve=((0, 0), (1, 1)),
            container_types=pack_outs.container_types(settings.box_wear),
            pallet=Pallet(cost=_SLOT_PRICE_PER_BOX * boxes, volume_l=boxes * pack_outs.OUTER_L),
            vehicles=self._vehicles(boxes),
            rules=Rules(apart_in_box=(("meat", "dairy"), ("meat", "vegetables"))),
        ).with_checked_skus(tuple(map(self._smallest_sku, _CATEGORIES)))

    def _vehicles(self, boxes_per_slot: int) -> tuple[Vehicle, ...]:
        vehicles = []
        for name, model in _MODELS.items():
            slots_needed = math.ceil(model.room_share * self._expected_boxes / boxes_per_slot)
            count = math.ceil(slots_needed / _MOST_SLOTS)
            slots = math.ceil(slots_needed / count)
            vehicles += [
                Vehicle(
                    name=f"{name}-{number + 1}",
                    heat_capacity_kj_per_k=192,
                    door_ua_w_per_k=equipment.DOOR_UA_W_PER_K,
                    slot_offsets_c=equipment.slot_offsets_c(slots),
                    volume_l=slots * boxes_per_slot * pack_outs.OUTER_L,
                    payload_kg=max(_LEAST_PAYLOAD_KG, slots * boxes_per_slot * _FULL_BOX_KG),
                    # Each draw sets these.
                    cost=0,
                    start_c=0,
                    stops=(),
                    **model.values,
                )
                for number in range(count)
            ]
        return tuple(vehicles)

    def _smallest_sku(self, category: goods.Category) -> Sku:
        settings = self.settings
        is_frozen = category is _FROZEN
        return Sku(
            id=category.name,
            category=category.name,
            volume_l=_SKU_DECI_L[0] / 10,
            weight_kg=_SKU_DECI_L[0] * _G_PER_L[0] // 10 / 1000,
            value_per_kg=category.value_per_kg,
            min_c=category.min_c,
            max_c=category.max_c,
            start_c=0,
            tau_min=0,
            q10=category.q10 * settings.q10_scale,
            shelf_life_min=settings.shelf_life_min * (_FROZEN_KEEPS_LONGER if is_frozen else 1),
            reference_c=_FROZEN_REFERENCE_C if is_frozen else goods.REFERENCE_C,
            specific_heat_kj_per_kg_k=equipment.SPECIFIC_HEAT_KJ_PER_KG_K.get(
                category.name, equipment.FROZEN_KJ_PER_KG_K
            ),
        )

    def draw(self, random: RandomStreams, depot: Depot | None = None) -> Draw:
        """Draw the SKUs and their stops, and a depot if none is given."""
        settings = self.settings
        draw = self._draw_skus(random)
        stop = random.between(0, max(0, settings.stops - 1), (settings.skus,))
        if depot is None:
            with random.for_the_depot():
                at_min = self._draw_depot(random, draw.changes)
        else:
            at_min = np.array([one.at_min for one in depot.vehicles[0].stops])
        if settings.stops:
            draw.changes.skus["unload_min"] = at_min[stop]
        return draw

    def _draw_skus(self, random: RandomStreams) -> Draw:
        xp = random.xp
        shape = (self.settings.skus,)
        category = goods.draw_kinds(random, self.settings, [one.name for one in _CATEGORIES])
        deci_l = random.between(*_SKU_DECI_L, shape)
        weight_g = deci_l * random.between(*_G_PER_L, shape) // 10
        coldest, warmest = xp.asarray(START_DECI_C, np.int32)[category].T
        tau_deci_min = goods.sku_tau_deci_min(self.template.skus, category, deci_l, weight_g)
        changes = no_changes()
        changes.skus["start_c"] = random.between(coldest, warmest, shape) / 10
        changes.skus["tau_min"] = tau_deci_min / 10
        changes.sku_sizes.update(volume_l=100 * deci_l, weight_kg=weight_g)
        return Draw(category, changes)

    def _draw_depot(
        self, random: RandomStreams, changes: InstanceArrays
    ) -> Float[AnyArray, " stops"]:
        """Add the weather, the vehicles and the stock to `changes`, and give the stops' times."""
        settings = self.settings
        xp = random.xp
        vehicles = self.template.vehicles
        weather = draw_weather(random)
        morning_c = weather[0, 1] if settings.ambient_c is None else settings.ambient_c
        if settings.ambient_c is None:
            changes.depot["ambient_c"] = weather
        has_unit = np.array([vehicle.setpoint_c is not None for vehicle in vehicles])
        setpoint_c = random.between(*_SETPOINT_DECI_C, has_unit.shape) / 10
        prices = [_MODELS[vehicle.name.partition("-")[0]].price for vehicle in vehicles]
        at_min = goods.draw_stop_times(random, settings, (max(1, settings.stops),))
        at_min = xp.where(np.arange(len(at_min)) < settings.stops, at_min, np.inf)
        changes.vehicles.update(
            cost=random.in_each(prices),
            setpoint_c=xp.where(has_unit, setpoint_c, -np.inf),
            start_c=xp.where(has_unit, setpoint_c, morning_c),
            stops=goods.with_doors(xp.tile(at_min, (len(vehicles), 1)), settings),
        )
        stock_ranges = [self._stock_range(pct) for pct in pack_outs.PACK_OUTS.values()]
        changes.container_types["stock"] = random.in_each(stock_ranges)
        return at_min

    def _stock_range(self, stock_pct: tuple[int, int] | None) -> Float[np.ndarray, "2"]:
        if stock_pct is None:
            return np.full(2, UNLIMITED_STOCK)
        return goods.stock_range(self.settings, stock_pct, self._expected_boxes)


def draw_weather(random: RandomStreams) -> Float[AnyArray, "2 2"]:
    """Draw the minute and the temperature of the start, and of the hottest time."""
    xp = random.xp
    morning_deci_c = random.between(*_MORNING_DECI_C)
    hottest_deci_c = morning_deci_c + random.between(*_RISE_DECI_C)
    hottest_at_min = random.between(*_HOTTEST_AT_MIN)
    # The division makes floats of whichever width is in use.
    minutes = xp.stack([xp.zeros_like(hottest_at_min), hottest_at_min]) / 1
    return xp.stack([minutes, xp.stack([morning_deci_c, hottest_deci_c]) / 10], axis=1)
