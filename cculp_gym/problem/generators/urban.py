"""The instances of CCULP-v0: the paper's urban delivery round."""

import functools

from cculp_gym.problem.generators import goods
from cculp_gym.problem.generators.base import Draw, TemplateGenerator
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import FITTED
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import Costs, Pallet
from cculp_gym.problem.units import thousandths

PALLET = Pallet(cost=20, volume_l=1440)
_AMBIENT_C = 25
_PENALTY_RATE = 5
# From baselines/paper/fit_truck.py.
_FITTED_TRUCK = goods.TRUCK.with_values(
    setpoint_c=None,
    heat_capacity_kj_per_k=154.68,
    start_c=-4.5017,
    door_rise_c_per_min=0.18704,
    tau_min=15.828,
)


class UrbanGenerator(TemplateGenerator):
    """Like trucks on one timetable, and enough of them that no legal play runs out of room."""

    unused_overrides = ("stock_scale", "frozen_share", "medicine_share")
    merges_vehicles = True

    @functools.cached_property
    def template(self) -> Instance:
        """The trucks and prices, with no stops yet."""
        settings = self.settings
        trucks = self._trucks_needed_at_worst()
        names = ["truck"] if trucks == 1 else [f"truck-{number}" for number in range(trucks)]
        costs = Costs(
            operating_per_min=0.5,
            penalty_rate=_PENALTY_RATE if settings.penalty_rate is None else settings.penalty_rate,
            penalty_basis="minutes",
            carbon_price_per_kg=settings.carbon_price_per_kg,
        )
        truck = _FITTED_TRUCK if settings.preset == FITTED else goods.TRUCK
        vehicles = tuple(truck.with_values(name=name) for name in names)
        return goods.template(
            settings, _AMBIENT_C, name=settings.label, costs=costs, pallet=PALLET, vehicles=vehicles
        )

    def draw(self, random: RandomStreams, depot: Depot | None = None) -> Draw:
        """Draw the timetable, unless a depot is given, and then the SKUs."""
        settings = self.settings
        if depot is not None:
            return goods.draw_skus(random, settings)
        at_min = goods.draw_stop_times(random, settings, (settings.stops,))
        draw = goods.draw_skus(random, settings)
        if settings.stops:
            stops = goods.with_doors(at_min, settings)
            draw.changes.vehicles["stops"] = stops[None].repeat(len(self.template.vehicles), 0)
        return draw

    def _trucks_needed_at_worst(self) -> int:
        """Count one more than the worst play can fill, by one SKU in each box or by weight."""
        skus = self.settings.skus
        lines = self.settings.order_lines
        pallet_ml = thousandths(PALLET.volume_l)
        slots = thousandths(goods.TRUCK.volume_l) // pallet_ml
        boxes_per_truck = slots * (pallet_ml // goods.BOX_ML)
        full_g = thousandths(goods.TRUCK.payload_kg) - goods.BOX_G

        def filled(by_boxes: int) -> int:
            """Count the full trucks, if so many are full of boxes and the others by weight."""
            spent = by_boxes * boxes_per_truck
            heaviest_g = min((lines - spent) * goods.LINE_G[1], (skus - spent) * goods.BOX_G)
            return by_boxes + heaviest_g // full_g

        return 1 + max(map(filled, range((skus - 1) // boxes_per_truck + 1)))
