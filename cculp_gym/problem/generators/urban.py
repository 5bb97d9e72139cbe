"""The instances of CCULP-v0: the paper's urban delivery round."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp

from cculp_gym.problem.arrays import Array, Physics, Task
from cculp_gym.problem.generators import goods
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.bits import Dice, seed_words
from cculp_gym.problem.instance import Costs, Depot, Instance, Pallet, Sku, Stop
from cculp_gym.problem.units import thousandths

PALLET = Pallet(cost=20, volume_l=1440)
_AMBIENT_C = 25
_PENALTY_RATE = 5


class UrbanDraw(NamedTuple):
    skus: goods.SkuDraw
    stop_deci_min: Array  # [K] rising


class UrbanGenerator(Generator):
    """Like trucks on one timetable, and enough of them that no legal play runs out of room."""

    def draw(self, words: Array) -> UrbanDraw:
        dice, settings = Dice(words), self.settings
        stops = goods.draw_stops(dice, settings, (settings.stops,))
        return UrbanDraw(goods.draw_skus(dice, settings), dice.xp.sort(stops))

    def build(self, draw: UrbanDraw, name: str) -> Instance:
        settings = self.settings
        stops = tuple(
            Stop(at_min=at / 10, door_min=settings.door_min) for at in draw.stop_deci_min.tolist()
        )
        trucks = self._trucks_needed_at_worst()
        names = ["truck"] if trucks == 1 else [f"truck-{v}" for v in range(trucks)]
        depot = Depot(
            name=name,
            step_min=settings.step_min,
            route_min=settings.route_min,
            ambient_c=_AMBIENT_C if settings.ambient_c is None else settings.ambient_c,
            costs=Costs(
                operating_per_min=0.5,
                penalty_rate=_PENALTY_RATE
                if settings.penalty_rate is None
                else settings.penalty_rate,
                penalty_basis="minutes",
                carbon_price_per_kg=settings.carbon_price_per_kg,
            ),
            loss_curve=((0, 0), (1, 1)),
            container_types=goods.container_types(settings.box_wear),
            pallet=PALLET,
            vehicles=tuple(dataclasses.replace(goods.TRUCK, name=n, stops=stops) for n in names),
        )
        return depot.with_checked_skus(goods.build_skus(draw.skus, settings))

    def sample_skus(self, depot: Depot, seed: int) -> tuple[Sku, ...]:
        dice = Dice(seed_words(seed), self.SAMPLING_STREAM)
        return goods.build_skus(goods.draw_skus(dice, self.settings), self.settings)

    def arrays(self, draw: UrbanDraw) -> tuple[Physics, Task]:
        physics, task = goods.with_drawn_skus(*self.template, draw.skus, self.settings)
        if self.settings.stops:
            stop_at_min = draw.stop_deci_min[None].astype(jnp.float32) / 10
            climates = physics.climates._replace(stop_at_min=stop_at_min)
            physics = dataclasses.replace(physics, climates=climates)
        return physics, task

    def _trucks_needed_at_worst(self) -> int:
        """One more than the worst play can fill, by one SKU per box or by weight."""
        skus, lines = self.settings.skus, self.settings.order_lines
        pallet_ml = thousandths(PALLET.volume_l)
        boxes = (thousandths(goods.TRUCK.volume_l) // pallet_ml) * (pallet_ml // goods.BOX_ML)
        full_g = thousandths(goods.TRUCK.payload_kg) - goods.BOX_G

        def filled(by_boxes: int) -> int:
            spent = by_boxes * boxes
            heaviest_g = min((lines - spent) * goods.LINE_G[1], (skus - spent) * goods.BOX_G)
            return by_boxes + heaviest_g // full_g

        return 1 + max(filled(by_boxes) for by_boxes in range((skus - 1) // boxes + 1))
