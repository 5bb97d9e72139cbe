"""Puts a depot's goods, boxes and fleet together, with its rules and its penalties."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.arrays.by_field import Fields, InstanceArrays
from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.generators.base import Draw, TemplateGenerator, no_changes
from cculp_gym.problem.generators.coolant import CoolantGenerator
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.varied import boxes, fleet, orders
from cculp_gym.problem.generators.varied.orders import Number
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.physics import HEAT_BALANCE
from cculp_gym.problem.records import Costs, Pallet, Rules
from cculp_gym.problem.rules.ranges import STRICT_TIMES_THE_RATE

_PENALTY_DECI_RATES = (1, 2, 5, 10, 10, 20, 50, 100)
_COLD_PCT = (0, 25, 50, 50, 100, 100)  # of the rate for being too warm
# The percentage of depots that have each rule.
_STRICT_PCT = 30
_KEEPS_FROM_FREEZING_PCT = 40
_BOX_FOR_EACH_CUSTOMER_PCT = 35
_LAST_IN_FIRST_OUT_PCT = 15
_CUSTOMER_BITS = 4
_MOST_CUSTOMERS = 2**_CUSTOMER_BITS
_FILL_PER_MILLE = 700
_BOXES_BEGUN_FOR_A_CUSTOMER = 3
_ROOM_PCT = (180, 450)  # of the boxes that a day needs
_PALLET_DECI_PRICE_PER_BOX = (0, 40)


class _DrawnDepot(NamedTuple):
    """All that is drawn before the SKUs."""

    trade: orders.Trade
    pack_outs: boxes.PackOuts
    day: fleet.Day
    customers: Number  # 1 if goods of any may share a box
    is_strict: Bool[AnyArray, ""]
    keeps_from_freezing: Bool[AnyArray, ""]
    changes: InstanceArrays


class VariedGenerator(TemplateGenerator):
    """A depot of its own for each seed, with one day's orders."""

    scale_defaults = CoolantGenerator.scale_defaults
    unused_overrides = ("order_lines", "carbon_price_per_kg")
    can_sample_skus = False  # a depot does not tell what goods it deals in

    @functools.cached_property
    def template(self) -> Instance:
        """The numbers of things, and the rules that any draw may have."""
        settings = self.settings
        rules = Rules(
            apart_in_box=orders.APART_IN_BOX, one_customer_per_box=True, last_in_first_out=True
        )
        return Depot(
            name=f"coolant-{settings.label}",
            physics=HEAT_BALANCE,
            step_min=settings.step_min,
            route_min=settings.route_min,
            ambient_c=settings.ambient_c or 0,
            costs=Costs(operating_per_min=0, penalty_rate=0, penalty_basis="degree_minutes"),
            loss_curve=((0, 0), (1, 1)),
            container_types=boxes.template_types(),
            pallet=Pallet(cost=0, volume_l=1),
            vehicles=fleet.template_vehicles(settings),
            rules=rules,
        ).with_checked_skus(orders.template_skus(settings))

    @property
    def most_in_a_box(self) -> int:
        """As many of the smallest SKUs as the largest box holds."""
        return min(self.settings.skus, 10 * boxes.SIZE_PCT[1] // orders.LEAST_PER_MILLE)

    def draw(self, random: RandomStreams, depot: Depot | None = None) -> Draw:
        """Draw a depot, and then its orders."""
        with random.for_the_depot():
            drawn = self._draw_depot(random)
        settings = self.settings
        day = drawn.day
        pack_outs = drawn.pack_outs
        usual_box = (pack_outs.usual_l, pack_outs.usual_kg)
        step_deci_min = math.ceil(settings.step_min) * day.route_tenths
        kind, of_skus, _ = orders.draw_skus(random, settings, drawn.trade, usual_box, step_deci_min)

        customer = random.between(0, drawn.customers - 1, kind.shape)
        any_stop = random.between(0, _MOST_CUSTOMERS * settings.stops, kind.shape)
        stop = random.xp.where(drawn.customers > 1, customer, any_stop) % day.stops.clip(1)
        if settings.stops:
            of_skus.skus["unload_min"] = day.stop_deci_min[stop] / 10
        is_guarded = drawn.keeps_from_freezing & orders.must_not_freeze(kind)
        strict_rate = STRICT_TIMES_THE_RATE * drawn.changes.depot["costs.penalty_rate"]
        of_skus.skus.update(
            box_types=~(is_guarded[:, None] & pack_outs.can_freeze_goods),
            least_penalty_rate=strict_rate * (drawn.is_strict & orders.may_be_strict(kind)),
            customer=customer,
        )
        changes = drawn.changes._replace(skus=of_skus.skus, sku_sizes=of_skus.sku_sizes)
        return Draw(kind, changes, own=pack_outs)

    def _draw_depot(self, random: RandomStreams) -> _DrawnDepot:
        settings = self.settings
        trade = orders.Trade.draw(random)
        pack_outs = boxes.PackOuts.draw(random)
        day = fleet.Day.draw(random, settings)
        most_customers = min(_MOST_CUSTOMERS, max(2, settings.skus // 4))
        has_customers = random.chance(_BOX_FOR_EACH_CUSTOMER_PCT)
        customers = random.xp.where(has_customers, random.between(2, most_customers), 1)
        full_boxes = settings.skus * trade.box_per_mille // _FILL_PER_MILLE
        boxes_needed = (full_boxes + _BOXES_BEGUN_FOR_A_CUSTOMER * customers).clip(1, settings.skus)

        changes = no_changes()
        changes.container_types.update(pack_outs.fields(random, settings, boxes_needed))
        self._add_fleet(random, changes, day, pack_outs, boxes_needed)
        changes.depot.update(self._draw_terms(random, day))
        return _DrawnDepot(
            trade=trade,
            pack_outs=pack_outs,
            day=day,
            customers=customers,
            is_strict=random.chance(_STRICT_PCT),
            keeps_from_freezing=random.chance(_KEEPS_FROM_FREEZING_PCT),
            changes=changes,
        )

    def _add_fleet(
        self,
        random: RandomStreams,
        changes: InstanceArrays,
        day: fleet.Day,
        pack_outs: boxes.PackOuts,
        boxes_needed: Number,
    ) -> None:
        """Draw the vehicles, and pallets that leave room to spare."""
        vehicles = self.template.vehicles
        slots_each = self.template.slot_count(vehicles[0])
        room = boxes_needed * random.between(*_ROOM_PCT) // 100
        boxes_on_a_pallet = room // (len(vehicles) * slots_each) + 1
        pallet_l = boxes_on_a_pallet * pack_outs.outer_l.max()
        full_load_kg = slots_each * boxes_on_a_pallet * pack_outs.usual_kg
        drawn = fleet.draw_vehicles(random, self.settings, day, len(vehicles), full_load_kg)
        changes.vehicles.update(
            drawn, volume_l=random.xp.full(len(vehicles), slots_each * pallet_l)
        )
        deci_price = boxes_on_a_pallet * random.between(*_PALLET_DECI_PRICE_PER_BOX)
        changes.depot.update({"pallet.volume_l": pallet_l / 1, "pallet.cost": deci_price / 10})

    def _draw_terms(self, random: RandomStreams, day: fleet.Day) -> Fields:
        """Draw the penalties and the order of unloading, and give them with the day's values."""
        settings = self.settings
        rate = random.pick(_PENALTY_DECI_RATES) / 10
        if settings.penalty_rate is not None:
            rate = random.xp.full_like(rate, settings.penalty_rate)
        terms = {
            "step_min": settings.step_min * day.route_tenths / 10,
            "route_min": settings.route_min * day.route_tenths / 10,
            "costs.penalty_rate": rate,
            "costs.cold_penalty_rate": rate * random.pick(_COLD_PCT) / 100,
            "rules.last_in_first_out": random.chance(_LAST_IN_FIRST_OUT_PCT),
        }
        return terms | ({"ambient_c": day.weather} if settings.ambient_c is None else {})

    def instance_of(self, draw: Draw, seed: int) -> Instance:
        """Add the coolants, and give the customers their names."""
        instance = super().instance_of(draw, seed)
        return instance.with_values(
            container_types=draw.own.with_coolants(instance.container_types),
            skus=tuple(sku.with_values(customer=f"c{sku.customer}") for sku in instance.skus),
        )

    def split(self, draw: Draw) -> tuple[Any, Task]:
        """Add the coolants, and the rules whose force is drawn."""
        trip, task = super().split(draw)
        xp = library_of(draw.sku_kind)
        customer_sides = _sides_of_customers(draw.changes.skus["customer"])
        unload_min = draw.changes.skus.get("unload_min", xp.zeros(task.skus))
        unload_deci_min = (10 * unload_min).round().astype(task.sku_load.dtype)
        task = task._replace(
            sku_load=xp.concatenate([task.sku_load, customer_sides], axis=1),
            sku_stop=unload_deci_min * draw.changes.depot["rules.last_in_first_out"],
        )
        return dataclasses.replace(trip, coolants=draw.own.coolants()), task


def _sides_of_customers(customer: Int[AnyArray, " skus"]) -> Int[AnyArray, "skus sides"]:
    """Give the sides that rules/boxes.py does, and then empty ones up to the most customers."""
    xp = library_of(customer)
    is_theirs = customer[:, None] == np.arange(_MOST_CUSTOMERS)
    first_sku = xp.where(is_theirs.any(0), is_theirs.argmax(0), len(customer))
    number = (first_sku < first_sku[customer, None]).sum(1)
    bits = np.arange(_CUSTOMER_BITS)
    is_set = number[:, None] >> bits & 1
    is_in_use = number.max() >> bits > 0
    sides = xp.stack([is_set, 1 - is_set], axis=2) * is_in_use[:, None]
    return sides.reshape(len(customer), -1).astype(customer.dtype)
