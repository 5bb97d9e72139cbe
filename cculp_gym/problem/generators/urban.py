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

    merges_vehicles = True

    @functools.cached_property
    def template(self) -> Instance:
        settings, trucks = self.settings, self._trucks_needed_at_worst()
        names = ["truck"] if trucks == 1 else [f"truck-{v}" for v in range(trucks)]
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
        settings = self.settings
        if depot is not None:
            return goods.draw_skus(random, settings)
        at_min = goods.draw_stop_times(random, settings, (settings.stops,))
        category, changes = goods.draw_skus(random, settings)
        if settings.stops:
            stops = goods.with_doors(at_min, settings)
            changes.vehicles["stops"] = stops[None].repeat(len(self.template.vehicles), 0)
        return category, changes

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
