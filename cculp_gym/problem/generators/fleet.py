"""The instances of CCULP-Fleet-v0 and CCULP-Online-v0; docs/fleet.md gives each value's reason."""

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from cculp_gym.problem.arrays import Array, Physics, Task
from cculp_gym.problem.generators import goods
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.bits import Dice, seed_words
from cculp_gym.problem.instance import Costs, Depot, Instance, Pallet, Sku, Stop, Vehicle


class _Model(NamedTuple):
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
_PENALTY_RATE, _COLD_PENALTY_SHARE = 2, 0.5
RESTRICTED_PCT = 30
# Stock of EPS and EPP, as percentages of the boxes that the goods are expected to fill.
_STOCK_PCT = ((15, 35), (5, 20))
_CAGE, _FULL_PALLET = Pallet(cost=20, volume_l=288), Pallet(cost=20, volume_l=1440)
_MOST_LINES_IN_CAGES = 300
# Half of the fleet has this many times the room that the goods are expected to need.
_SPARE_ROOM = 1.3


class DeliveryDraw(NamedTuple):
    skus: goods.SkuDraw
    home: Array  # [N] the vehicle on whose round the SKU's customer lies
    stop_luck: Array  # [N] picks one of that vehicle's stops
    restricted: Array  # [N] bool: only the half of the fleet from `home` on serves it


class FleetDraw(NamedTuple):
    deliveries: DeliveryDraw
    ambient_deci_c: Array
    setpoint_deci_c: Array  # [V]
    price: Array  # [V]
    stops: Array  # [V] how many of the times below each vehicle uses
    stop_deci_min: Array  # [V, K] not sorted
    stock: Array  # [2]


class FleetGenerator(Generator):
    merges_vehicles = False
    scale_defaults = {  # noqa: RUF012
        "small": {"stops": 8, "route_min": 240},
        "medium": {"stops": 10, "route_min": 240},
        "large": {"stops": 12, "route_min": 240},
        "xlarge": {"stops": 12, "route_min": 240},
    }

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

    def draw(self, words: Array) -> FleetDraw:
        dice, settings, vehicles = Dice(words), self.settings, len(self._models)
        setpoints = np.array([model.setpoint_deci_c for model in self._models], np.int32)
        prices = np.array([model.price for model in self._models], np.int32)
        stocks = np.ceil(np.array(_STOCK_PCT) / 100 * self._expected_boxes).astype(np.int32)
        return FleetDraw(
            deliveries=self._draw_deliveries(dice),
            ambient_deci_c=dice.between(*_AMBIENT_DECI_C),
            setpoint_deci_c=dice.between(setpoints[:, 0], setpoints[:, 1], (vehicles,)),
            price=dice.between(prices[:, 0], prices[:, 1], (vehicles,)),
            stops=dice.between(-(-settings.stops // 2), settings.stops, (vehicles,)),
            stop_deci_min=goods.draw_stops(dice, settings, (vehicles, max(1, settings.stops))),
            stock=dice.between(stocks[:, 0], stocks[:, 1], (len(stocks),)),
        )

    def _draw_deliveries(self, dice: Dice) -> DeliveryDraw:
        shape = (self.settings.skus,)
        return DeliveryDraw(
            skus=goods.draw_skus(dice, self.settings),
            home=dice.between(0, len(self._models) - 1, shape),
            stop_luck=dice.between(0, 2**30, shape),
            restricted=dice.between(0, 99, shape) < RESTRICTED_PCT,
        )

    def build(self, draw: FleetDraw, name: str) -> Instance:
        settings = self.settings
        rate = _PENALTY_RATE if settings.penalty_rate is None else settings.penalty_rate
        cardboard, *insulated = goods.container_types(settings.box_wear)
        vehicles = tuple(self._build_vehicle(draw, v) for v in range(len(self._models)))
        stop_times = [
            row[:stops].tolist() for row, stops in zip(draw.stop_deci_min, draw.stops, strict=True)
        ]
        depot = Depot(
            name=f"fleet-{name}",
            step_min=settings.step_min,
            route_min=settings.route_min,
            ambient_c=int(draw.ambient_deci_c) / 10
            if settings.ambient_c is None
            else settings.ambient_c,
            costs=Costs(
                operating_per_min=0.5,
                penalty_rate=rate,
                penalty_basis="degree_minutes",
                cold_penalty_rate=_COLD_PENALTY_SHARE * rate,
                carbon_price_per_kg=settings.carbon_price_per_kg,
            ),
            loss_curve=((0, 0), (1, 1)),
            container_types=(
                cardboard,
                *(
                    dataclasses.replace(kind, stock=int(n))
                    for kind, n in zip(insulated, draw.stock, strict=True)
                ),
            ),
            pallet=self._pallet,
            vehicles=vehicles,
        )
        return depot.with_checked_skus(
            self._build_deliveries(
                draw.deliveries, vehicles, [[at / 10 for at in row] for row in stop_times]
            )
        )

    def sample_skus(self, depot: Depot, seed: int) -> tuple[Sku, ...]:
        deliveries = self._draw_deliveries(Dice(seed_words(seed), self.SAMPLING_STREAM))
        stop_times = [[stop.at_min for stop in vehicle.stops] for vehicle in depot.vehicles]
        return self._build_deliveries(deliveries, depot.vehicles, stop_times)

    def _build_vehicle(self, draw: FleetDraw, index: int) -> Vehicle:
        model, setpoint_c = self._models[index], int(draw.setpoint_deci_c[index]) / 10
        times = sorted(draw.stop_deci_min[index, : draw.stops[index]].tolist())
        return dataclasses.replace(
            goods.TRUCK,
            name=f"{model.name}-{index}",
            cost=int(draw.price[index]),
            payload_kg=model.payload_kg,
            cooling_kw=model.cooling_kw,
            heat_capacity_kj_per_k=model.heat_capacity_kj_per_k,
            setpoint_c=setpoint_c,
            start_c=setpoint_c,
            stops=tuple(Stop(at_min=at / 10, door_min=self.settings.door_min) for at in times),
            derating_per_c=_DERATING_PER_C,
            slot_offsets_c=SLOT_OFFSETS_C,
            emissions_kg=model.emissions_kg,
        )

    def _build_deliveries(
        self, draw: DeliveryDraw, vehicles: tuple[Vehicle, ...], stop_times: list[list[float]]
    ) -> tuple[Sku, ...]:
        further = []
        for home, luck, serves in zip(
            draw.home.tolist(), draw.stop_luck.tolist(), self._serves(draw).tolist(), strict=True
        ):
            times = stop_times[home]
            names = tuple(
                vehicle.name for vehicle, yes in zip(vehicles, serves, strict=True) if yes
            )
            further.append(
                {
                    "unload_min": times[luck % len(times)] if times else None,
                    "vehicles": None if all(serves) else names,
                }
            )
        return goods.build_skus(draw.skus, self.settings, further)

    def _serves(self, draw: DeliveryDraw) -> Array:
        """[N, V] The rounds lie in a ring, and neighbouring ones overlap."""
        vehicles = len(self._models)
        distance = (np.arange(vehicles, dtype=np.int32) - draw.home[:, None]) % vehicles
        return ~draw.restricted[:, None] | (distance < vehicles // 2)

    def arrays(self, draw: FleetDraw) -> tuple[Physics, Task]:
        settings, deliveries = self.settings, draw.deliveries
        physics, task = goods.with_drawn_skus(*self.template, deliveries.skus, settings)
        setpoint_c = draw.setpoint_deci_c.astype(jnp.float32) / 10
        made = np.arange(draw.stop_deci_min.shape[1]) < draw.stops[:, None]
        climates = physics.climates._replace(
            setpoint_c=setpoint_c,
            start_c=setpoint_c,
            stop_at_min=draw.stop_deci_min.astype(jnp.float32) / 10,
            door_min=made * jnp.float32(settings.door_min),
        )
        physics = dataclasses.replace(physics, climates=climates, unloads_early=settings.stops > 0)
        if settings.ambient_c is None:
            physics = dataclasses.replace(
                physics, ambient_c=draw.ambient_deci_c.astype(jnp.float32) / 10
            )
        if settings.stops:
            stop = deliveries.stop_luck % draw.stops[deliveries.home]
            # A table made in float64, so that no SKU leaves a step early through rounding.
            steps = np.floor(np.arange(10 * settings.route_min) / 10 / settings.step_min + 1e-9)
            last_step = jnp.asarray(steps, jnp.int32)[draw.stop_deci_min[deliveries.home, stop]]
            physics = dataclasses.replace(
                physics, goods=physics.goods._replace(last_step=last_step)
            )
        serves = self._serves(deliveries)[:, physics.zone_climate, None]
        emissions_kg = np.array([model.emissions_kg for model in self._models], np.float32)
        return physics, task._replace(
            sku_cost=jnp.where(serves, task.sku_cost, jnp.inf),
            box_stock=jnp.concatenate([task.box_stock[:1], draw.stock]),
            vehicle_price=draw.price.astype(jnp.float32)
            + settings.carbon_price_per_kg * emissions_kg,
        )
