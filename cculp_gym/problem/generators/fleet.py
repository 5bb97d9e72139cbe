"""The instances of CCULP-Fleet-v0 and CCULP-Online-v0. docs/environments.md explains the values."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK, InstanceArrays, to_arrays
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.generators import goods
from cculp_gym.problem.generators.base import Draw, TemplateGenerator
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import FITTED
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import Pallet


class _Model(NamedTuple):
    """A kind of vehicle. Each pair is the range that a value is drawn from."""

    name: str
    setpoint_deci_c: tuple[int, int]
    price: tuple[int, int]
    cooling_kw: float
    heat_capacity_kj_per_k: float
    payload_kg: float
    emissions_kg: float


_MODELS = (
    _Model("cold", (0, 15), (115, 155), 4.5, 192, 2500, 52),
    _Model("chill", (15, 30), (100, 140), 3.5, 192, 2500, 45),
    _Model("cool", (35, 55), (85, 125), 3.5, 192, 2500, 42),
    _Model("van", (5, 45), (65, 105), 2.5, 140, 1500, 28),
)
SLOT_OFFSETS_C = (-1.5, -0.5, 0.5, 1.5)
_AMBIENT_DECI_C = (200, 380)
_DERATING_PER_C = 0.02
_PENALTY_RATE = 2
RESTRICTED_PCT = 30
# Stock of EPS and EPP, as percentages of the boxes that the goods are expected to fill.
_STOCK_PCT = ((15, 35), (5, 20))
_CAGE = Pallet(cost=20, volume_l=288)
_FULL_PALLET = Pallet(cost=20, volume_l=1440)
_MOST_LINES_IN_CAGES = 300
# Half of the fleet has this many times the room that the goods are expected to need.
_SPARE_ROOM = 1.3


class FleetGenerator(TemplateGenerator):
    """Unlike vehicles on their own rounds, scarce boxes, and goods that only some can serve."""

    scale_defaults = {  # noqa: RUF012
        scale: {"stops": stops, "route_min": 240}
        for scale, stops in {"small": 8, "medium": 10, "large": 12, "xlarge": 12}.items()
    }
    unused_overrides = ("frozen_share", "medicine_share")
    unused_presets = (FITTED,)

    @property
    def _expected_boxes(self) -> float:
        return self.settings.order_lines * sum(goods.LINE_ML) / 2 / goods.BOX_ML

    @property
    def _pallet(self) -> Pallet:
        return _CAGE if self.settings.order_lines <= _MOST_LINES_IN_CAGES else _FULL_PALLET

    @property
    def _models(self) -> tuple[_Model, ...]:
        places = len(SLOT_OFFSETS_C) * self._pallet.volume_l * 1000 // goods.BOX_ML
        sets = math.ceil(2 * _SPARE_ROOM * self._expected_boxes / places / len(_MODELS))
        return _MODELS * sets

    @functools.cached_property
    def template(self) -> Instance:
        """The fleet and the prices, without the values that each day draws."""
        settings = self.settings
        truck = goods.TRUCK.with_values(
            derating_per_c=_DERATING_PER_C, slot_offsets_c=SLOT_OFFSETS_C
        )
        vehicles = tuple(
            truck.with_values(
                name=f"{model.name}-{number}",
                cooling_kw=model.cooling_kw,
                heat_capacity_kj_per_k=model.heat_capacity_kj_per_k,
                payload_kg=model.payload_kg,
                emissions_kg=model.emissions_kg,
            )
            for number, model in enumerate(self._models)
        )
        return goods.template(
            settings,
            ambient_c=0,
            name=f"fleet-{settings.label}",
            costs=goods.two_sided_costs(settings, _PENALTY_RATE),
            pallet=self._pallet,
            vehicles=vehicles,
        )

    def draw(self, random: RandomStreams, depot: Depot | None = None) -> Draw:
        """Draw the SKUs, who can serve them and when they leave, and a depot if none is given."""
        settings = self.settings
        vehicles = len(self._models)
        category, changes, _ = goods.draw_skus(random, settings)
        # A SKU's customer lies on the round of its home vehicle, at one of that vehicle's stops.
        home = random.between(0, vehicles - 1, category.shape)
        stop_number = random.between(0, 2**30, category.shape)
        restricted = random.between(0, 99, category.shape) < RESTRICTED_PCT
        # The rounds lie in a ring, and half of the fleet from the home vehicle on can serve it.
        distance = (np.arange(vehicles, dtype=np.int32) - home[:, None]) % vehicles
        changes.skus["vehicles"] = ~restricted[:, None] | (distance < vehicles // 2)
        if depot is None:
            with random.for_the_depot():
                at_min = self._draw_depot(random, changes)
        else:
            arrays = to_arrays(depot.with_checked_skus(self.template.skus))
            at_min = arrays.vehicles["stops"][..., 0]
        if settings.stops:
            stops = (at_min < np.inf).sum(1)
            changes.skus["unload_min"] = at_min[home, stop_number % stops[home]]
        return Draw(category, changes)

    def _draw_depot(
        self, random: RandomStreams, changes: InstanceArrays
    ) -> Float[AnyArray, "vehicles stops"]:
        """Add the weather, the vehicles and the stock to `changes`, and give the stops' times."""
        settings = self.settings
        models = self._models
        xp = random.xp
        ambient_c = random.between(*_AMBIENT_DECI_C) / 10
        if settings.ambient_c is None:
            changes.depot["ambient_c"] = ambient_c
        setpoint_c = random.in_each([model.setpoint_deci_c for model in models]) / 10
        price = random.in_each([model.price for model in models])
        fewest_stops = math.ceil(settings.stops / 2)
        stops = random.in_each([(fewest_stops, settings.stops)] * len(models))
        at_min = goods.draw_stop_times(random, settings, (len(models), max(1, settings.stops)))
        at_min = xp.where(np.arange(at_min.shape[1]) < stops[:, None], at_min, np.inf)
        changes.vehicles.update(setpoint_c=setpoint_c, start_c=setpoint_c, cost=price)
        changes.vehicles["stops"] = goods.with_doors(at_min, settings)
        stock = random.in_each(goods.stock_range(settings, _STOCK_PCT, self._expected_boxes))
        changes.container_types["stock"] = xp.insert(stock, 0, UNLIMITED_STOCK)
        return at_min
