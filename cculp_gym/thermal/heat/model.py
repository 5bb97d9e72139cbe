"""Costs with heat balance. A SKU's cost depends on its neighbours, so each plan is simulated."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.by_field import field
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.sizes import round_size
from cculp_gym.problem.arrays.task import leave_behind_cost, split
from cculp_gym.problem.arrays.trips import Goods, HeatTrip
from cculp_gym.problem.instance import Instance
from cculp_gym.runtime.stored_jit import StoredJit
from cculp_gym.thermal.base import (
    CostModel,
    Curves,
    in_float64,
    of_those_aboard,
    on_each_trip,
    with_round_stops,
)
from cculp_gym.thermal.exposure import Exposure
from cculp_gym.thermal.heat import balance
from cculp_gym.thermal.heat.bad_days import bad_days
from cculp_gym.thermal.heat.balance import Placement

_exposure = StoredJit(balance.exposure)
_exposures = StoredJit(jax.vmap(balance.exposure, (0, None)))
_trajectories = StoredJit(balance.trajectories)
_steps_in_range = StoredJit(balance.steps_in_range)
_LEAST_PADDED_SKUS = 32
_ENTRIES_PER_CALL = 1024


class Places(NamedTuple):
    """Some SKUs, each in a zone and a type of box, among so many copies of itself."""

    sku: Int[np.ndarray, " places"]
    zone: Int[np.ndarray, " places"]
    box_type: Int[np.ndarray, " places"]
    copies: Float[np.ndarray, " places"]


@dataclasses.dataclass(frozen=True)
class HeatModel(CostModel):
    """The cost model of heat balance, which simulates each plan that it is asked about."""

    @property
    def fixed_cost(self) -> float:
        """Only the operating cost. The floor is no bound here, and solvers need costs above 0."""
        return self.operating

    def hard_days(self) -> list[tuple[str, Self]]:
        """Give the bad days, on which the goods' true limits count, with no margin."""
        rules = self.instance.rules
        if rules.bad_day is None or not self.task.sku_stays_in_range.any():
            return []
        skus = self.instance.skus
        goods = self.trip.goods._replace(min_c=field(skus, "min_c"), max_c=field(skus, "max_c"))
        days = bad_days(dataclasses.replace(self.trip, goods=goods), rules.bad_day)
        plain = self.instance.with_values(rules=rules.with_values(margin_c=0, bad_day=None))
        return [
            (words, dataclasses.replace(self, instance=plain, trip=trip))
            for words, trip in days.items()
        ]

    def exposure_in(self, plan: IndexedPlan) -> Exposure:
        """Simulate the plan on the instance's own trip."""
        found = in_float64(_exposure, self._padded(self.trip), self._placement(plan))
        return _without_padding(plan, found)

    def exposures_in(self, plan: IndexedPlan, trips: Sequence[Any]) -> Iterator[Exposure]:
        """Simulate the plan on each of these trips."""
        entries = 10 * self.task.skus + self.trip.steps * len(self.trip.climates.start_c)
        padded = [self._padded(trip) for trip in trips]
        found = on_each_trip(_exposures, padded, entries, self._placement(plan))
        return (_without_padding(plan, each) for each in found)

    def curves(
        self, plan: IndexedPlan, given_c: Float[np.ndarray, "times climates"] | None = None
    ) -> Curves:
        """Follow the plan's temperatures, in the trip's air or in that which is given.

        A box with no solid coolant has NaN for what is left.
        """
        placement = self._placement(plan)
        trip = self._padded(self.trip)
        air_c, box_c, contents = in_float64(_trajectories, trip, placement, given_c)
        sku_box = placement.sku_box[: self.task.skus]
        sku_type = placement.box_type[sku_box]
        coolants = jax.tree.map(lambda values: values[sku_type, None], self.trip.coolants)
        latent = coolants.latent_kj_per_kg
        solid_share = (latent - contents.coolant_kj_per_kg[sku_box]) / latent.clip(1e-9)
        starts_solid = (coolants.ua_w_per_k > 0) & (coolants.start_c <= coolants.melt_c)
        return Curves(
            air_c=air_c,
            box_c=box_c[sku_box],
            sku_c=contents.sku_c[: self.task.skus],
            coolant_left=np.where(starts_solid, solid_share.clip(0, 1), np.nan),
        )

    def at_best(self, skus: Int[np.ndarray, " some"]) -> Exposure:
        """Take the better of each SKU alone, and among as many of its like as there can be."""
        task = self.task
        names = [sku.category for sku in self.instance.skus]
        _, category = np.unique(names, return_inverse=True)
        category_g = np.bincount(category, task.sku_g)
        copies_on_order = category_g[category[skus]] / task.sku_g[skus].clip(1)
        copies_that_fit = (task.box_capacity // task.sku_size[skus, None].clip(1)).min(2)
        copies = np.minimum(copies_that_fit, copies_on_order[:, None]).clip(1)
        alone = self._on_the_worst_day(skus, 1)
        crowded = self._on_the_worst_day(skus, copies)
        is_better = crowded.steps_out_of_range < alone.steps_out_of_range
        return Exposure(*np.where(is_better, crowded, alone))

    def among_its_like(
        self, skus: Int[np.ndarray, " some"], copies: Float[np.ndarray, "some types"] | float
    ) -> Exposure:
        """Simulate each SKU in each zone and type, in a box that holds so many copies of it."""
        _, zones, types = self.task.allowed.shape
        shape = (len(skus), zones, types)
        row, zone, box_type = np.indices(shape).reshape(3, -1)
        copies = np.broadcast_to(copies, (len(skus), types))[row, box_type]
        by_field = self._each_alone(_exposure, Places(skus[row], zone, box_type, copies))
        return Exposure(*by_field.reshape(len(Exposure._fields), *shape))

    def holding_min(self, places: Places) -> Float[np.ndarray, " places"]:
        """Give the last minute at which each SKU is still in range, or infinity if it always is."""
        trip = self.trip
        steps = self._each_alone(_steps_in_range, places).ravel()
        # The last goods of a late trip leave so much later than they are due.
        late_min = (trip.steps - self.instance.steps) * trip.step_min
        held_min = steps * trip.step_min - trip.departure_min - late_min
        return np.where(steps < trip.steps, held_min, np.inf)

    def leaving_costs(self) -> Float[np.ndarray, " skus"]:
        """Charge more than the SKU would cost alone in its worst place."""
        allowed = self.task.allowed
        sku, zone, box_type = np.nonzero(allowed)
        places = Places(sku, zone, box_type, copies=np.ones(len(sku)))
        alone = Exposure(*self._each_alone(_exposure, places).reshape(len(Exposure._fields), -1))
        sku_cost = np.zeros(allowed.shape)
        sku_cost[allowed] = alone.spoilage + alone.penalty
        return leave_behind_cost(self.task._replace(sku_cost=sku_cost), self.trip.goods.value)

    def _each_alone(self, simulate: StoredJit, places: Places) -> Float[np.ndarray, "... places"]:
        """Simulate each of these in a box of its own, in calls of one size."""
        count = len(places.sku)
        boxes = np.arange(_ENTRIES_PER_CALL)
        parts = []
        for first in range(0, count, _ENTRIES_PER_CALL):
            chosen = (first + boxes).clip(max=count - 1)
            trip = _of_skus(self.trip, places.sku[chosen], places.copies[chosen])
            placement = Placement(boxes, places.zone[chosen], places.box_type[chosen])
            parts.append(np.array(in_float64(simulate, trip, placement)))
        return np.concatenate(parts, axis=-1)[..., :count] if parts else np.zeros(0)

    def _on_the_worst_day(
        self, skus: Int[np.ndarray, " some"], copies: Float[np.ndarray, "some types"] | float
    ) -> Exposure:
        """Do as `among_its_like`, but count the bad days too for goods that must stay in range."""
        worst = self.among_its_like(skus, copies)
        for _, model in self.hard_days():
            found = model.among_its_like(skus, copies)
            is_worse = found.steps_out_of_range > worst.steps_out_of_range
            is_worse &= self.task.sku_stays_in_range[skus, None, None]
            worst = Exposure(*np.where(is_worse, found, worst))
        return worst

    @property
    def _padded_skus(self) -> int:
        return round_size(max(_LEAST_PADDED_SKUS, self.task.skus))

    def _padded(self, trip: HeatTrip) -> HeatTrip:
        """Repeat the last SKU up to a round number."""
        return _of_skus(trip, np.arange(self._padded_skus).clip(max=self.task.skus - 1))

    def _placement(self, plan: IndexedPlan) -> Placement:
        """Place a padded trip's SKUs. A last box takes the padding, and those not aboard."""
        plan = plan.without_empty_boxes()
        last_box = self._padded_skus
        sku_box = np.pad(plan.sku_box, (0, last_box - self.task.skus), constant_values=-1)
        spare_boxes = (0, last_box + 1 - len(plan.box_type))
        return Placement(
            sku_box=np.where(sku_box < 0, last_box, sku_box),
            box_zone=np.pad(self.task.slot_zone[plan.box_slot], spare_boxes),
            box_type=np.pad(plan.box_type, spare_boxes),
        )


def heat_model(instance: Instance, *, merge_vehicles: bool = True) -> HeatModel:
    """Make the cost model of an instance with heat balance."""
    trip, task = split(instance, merge_vehicles)
    return HeatModel(instance, trip, task, balance.floor_spoilage(trip))


def _without_padding(plan: IndexedPlan, found: Exposure) -> Exposure:
    aboard = np.flatnonzero(plan.sku_box >= 0)
    return of_those_aboard(plan, [values[aboard] for values in found])


def _of_skus(
    trip: HeatTrip, skus: Int[np.ndarray, " some"], copies: Float[np.ndarray, " some"] | float = 1
) -> HeatTrip:
    """Give the trip of these SKUs alone, each of which stands for so many copies of itself."""
    return dataclasses.replace(
        with_round_stops(trip),
        goods=Goods(*(column[skus] for column in trip.goods)),
        sku_ua_w_per_k=trip.sku_ua_w_per_k[skus] * copies,
        # This term is cheap here, and with it all instances share compiled code.
        unloads_early=True,
    )
