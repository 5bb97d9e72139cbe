"""The packing problem as arrays, free of temperatures: the input of every env and solver.

A *load* has a size for each of a box's capacities, and then a count for each side of each conflict.
The load of a box is the sum of its SKUs' loads. Slots are counted through all vehicles.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.by_field import Fields, InstanceArrays, in_thousandths, to_arrays
from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.arrays.trips import to_trip
from cculp_gym.problem.arrays.zones import Zones, find_zones, served
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.rules.boxes import CAPACITIES, VOLUME, WEIGHT

# A slot's *span* is the first and the last stop of its goods. An empty slot has this one, which
# blocks nothing and which nothing blocks.
EMPTY_SPAN = (2**30, -1)


class _Arrays(NamedTuple):
    sku_load: Int[np.ndarray, "skus loads"]
    allowed: Bool[np.ndarray, "skus zones types"]  # whether the SKU may be in such a box at all
    # [skus, zones, types] the cost table less each SKU's cheapest entry, or None until priced.
    # With heat balance it is only an estimate, which tells a search what is worth simulating.
    sku_cost: Any
    # As the sides in a load, for goods that may not share a vehicle.
    sku_vehicle_sides: Int[np.ndarray, "skus sides"]
    # Its place in the order of unloading. It is empty unless last in is first out.
    sku_stop: Int[np.ndarray, " skus"]
    sku_stays_in_range: Bool[np.ndarray, " skus"]  # empty if none must
    box_capacity: Int[np.ndarray, "types capacities"]
    box_outer_ml: Int[np.ndarray, " types"]  # the room that a box takes on a pallet
    box_tare_g: Int[np.ndarray, " types"]
    box_price: Float[np.ndarray, " types"]
    box_stock: Int[np.ndarray, " types"]
    box_is_own_packing: Bool[np.ndarray, " types"]
    pallet_ml: np.int64
    pallet_price: np.float64
    slot_zone: Int[np.ndarray, " slots"]
    slot_vehicle: Int[np.ndarray, " slots"]  # its whole vehicle, which has the price and payload
    # Its entry of the instance's `vehicles`, which has the air and the door.
    slot_compartment: Int[np.ndarray, " slots"]
    vehicle_price: Float[np.ndarray, " vehicles"]
    payload_g: Int[np.ndarray, " vehicles"]
    # What fixed boxes leave to the solvers. A pallet on which they take room is paid for.
    slot_taken_ml: Int[np.ndarray, " slots"]
    # By the rules for vehicles. It has no rows if nothing is fixed.
    sku_barred_slots: Bool[np.ndarray, "skus slots"]
    simulator: Any = None  # with heat balance, the solvers' `BoxSimulator`


class Task(_Arrays):
    """The sizes, rules and prices of an instance. Prices include the carbon price.

    On the device, the same fields hold 32-bit JAX arrays. Numba's kernels see the fields, and none
    of the properties.
    """

    @property
    def skus(self) -> int:
        """The number of SKUs."""
        return len(self.sku_load)

    @property
    def types(self) -> int:
        """The number of container types."""
        return len(self.box_capacity)

    @property
    def sku_size(self) -> Int[np.ndarray, "skus capacities"]:
        """The part of each SKU's load that counts against a box's capacities."""
        return self.sku_load[:, : self.box_capacity.shape[1]]

    @property
    def sku_ml(self) -> Int[np.ndarray, " skus"]:
        """The volume of each SKU."""
        return self.sku_load[:, VOLUME]

    @property
    def sku_g(self) -> Int[np.ndarray, " skus"]:
        """The weight of each SKU."""
        return self.sku_load[:, WEIGHT]

    @property
    def box_ml(self) -> Int[np.ndarray, " types"]:
        """The volume of goods that a box of each type holds."""
        return self.box_capacity[:, VOLUME]

    @property
    def box_g(self) -> Int[np.ndarray, " types"]:
        """The weight of goods that a box of each type holds."""
        return self.box_capacity[:, WEIGHT]

    @property
    def dearest_opening(self) -> np.float64:
        """The most that a new box can cost, with a new pallet and a new vehicle."""
        return self.box_price.max() + self.pallet_price + self.vehicle_price.max()

    @property
    def has_vehicle_rules(self) -> bool:
        """Tell whether the goods aboard a vehicle can bar others from it, or from its slots."""
        return bool(self.sku_vehicle_sides.shape[1] or len(self.sku_stop))

    def of_skus(self, skus: np.ndarray) -> "Task":
        """Give the same equipment for some of the SKUs."""
        chosen = {}
        for name, values in self._asdict().items():
            is_by_sku = name.startswith("sku_") or name == "allowed"
            if is_by_sku and values is not None and len(values):
                chosen[name] = values[skus]
        return self._replace(**chosen)

    def shares(self, box_type: int | None = None) -> Float[np.ndarray, "skus capacities"]:
        """Give each SKU's share of each capacity of this type, or of the largest box."""
        if box_type is not None:
            return self.sku_size / self.box_capacity[box_type]
        largest = self.box_capacity[~self.box_is_own_packing].max(0, initial=1)
        return (self.sku_size / largest).clip(max=1)

    def conflicts(self) -> Bool[np.ndarray, "conflicts 2 skus"]:
        """Tell whether each SKU is on each side of each conflict in a box."""
        sides = self.sku_load[:, self.box_capacity.shape[1] :]
        return sides.T.reshape(-1, 2, self.skus) > 0


def to_task(depot: Depot, arrays: InstanceArrays, zones: Zones) -> Task:
    """Build the task, not yet priced, from NumPy arrays or traced ones."""

    def price(items: Fields) -> np.ndarray:
        return items["cost"] + depot.costs.carbon_price_per_kg * items["emissions_kg"]

    def of_wholes(values: np.ndarray) -> np.ndarray:
        """Take a value once for each vehicle, though all its compartments have it."""
        if not any(vehicle.part_of for vehicle in depot.vehicles):
            return values
        return values[zones.slot_compartment[np.unique(zones.slot_vehicle, return_index=True)[1]]]

    kinds = depot.container_types
    xp = library_of(arrays.skus["q10"])
    sku_size = xp.stack([arrays.sku_sizes[name] for name in CAPACITIES], axis=1)
    types = arrays.container_types
    capacities = [in_thousandths(types[name]) for name in CAPACITIES.values()]
    capacity = library_of(capacities[0]).stack(capacities, axis=1)
    outer_ml = in_thousandths(types["outer_volume_l"])
    pallet_ml = in_thousandths(arrays.depot["pallet.volume_l"])
    stock = types["stock"]
    is_own_packing = np.array([kind.own_packing for kind in kinds])

    fits_alone = (sku_size[:, None] <= capacity.clip(max=np.iinfo(sku_size.dtype).max)).all(2)
    usable_type = fits_alone & (stock > 0) & (outer_ml <= pallet_ml)
    if is_own_packing.any():
        usable_type = _with_one_own_packing(usable_type, is_own_packing, arrays.skus.get("unboxed"))
    if "box_types" in arrays.skus:
        usable_type = usable_type & arrays.skus["box_types"]
    usable_zone = served(arrays)[:, zones.climate_vehicle[zones.zone_climate]]
    # The copies are contiguous, so that Numba compiles each kernel for one layout alone.
    return Task(
        sku_load=xp.concat([sku_size, arrays.skus["conflict_sides"]], axis=1).copy(),
        allowed=(usable_zone[:, :, None] & usable_type[:, None, :]).copy(),
        sku_cost=None,
        sku_vehicle_sides=arrays.skus["vehicle_sides"].copy(),
        sku_stop=arrays.skus.get("stop", np.zeros(0, np.int64)),
        sku_stays_in_range=arrays.skus.get("stays_in_range", np.zeros(0, bool)),
        box_capacity=capacity,
        box_outer_ml=outer_ml,
        box_tare_g=in_thousandths(types["tare_kg"]),
        box_price=price(types),
        box_stock=stock,
        box_is_own_packing=is_own_packing,
        pallet_ml=pallet_ml,
        pallet_price=arrays.depot["pallet.cost"],
        slot_zone=zones.slot_zone,
        slot_vehicle=zones.slot_vehicle,
        slot_compartment=zones.slot_compartment,
        vehicle_price=of_wholes(price(arrays.vehicles)),
        payload_g=of_wholes(in_thousandths(arrays.vehicles["payload_kg"])),
        slot_taken_ml=np.zeros(len(zones.slot_zone), np.int64),
        sku_barred_slots=np.zeros((0, len(zones.slot_zone)), bool),
    )


def _with_one_own_packing(
    usable: Bool[np.ndarray, "skus types"],
    is_own_packing: Bool[np.ndarray, " types"],
    is_unboxed: Bool[np.ndarray, " skus"] | None,
) -> Bool[np.ndarray, "skus types"]:
    """Leave a SKU the first own packing that it fits, if it is unboxed or fits no box."""
    is_first = (usable & is_own_packing).cumsum(1) == 1
    needs_no_box = ~(usable & ~is_own_packing).any(1)
    if is_unboxed is not None:
        needs_no_box = needs_no_box | is_unboxed
    return usable & (~is_own_packing | (is_first & needs_no_box[:, None]))


def split(instance: Instance, merge_vehicles: bool = True) -> tuple[Any, Task]:
    """Split an instance into the trip of its physics, for the simulator, and its task."""
    arrays = to_arrays(instance)
    zones = find_zones(instance, arrays, merge_vehicles)
    return to_trip(instance, arrays, zones), to_task(instance, arrays, zones)


def most_in_a_box(sku_size: Int[np.ndarray, "skus capacities"], task: Task) -> int:
    """Bound how many SKUs of these sizes any one of the task's boxes holds."""
    smallest_first = np.sort(sku_size, 0).cumsum(0)
    fit_together = (smallest_first <= task.box_capacity.max(0)).all(1)
    return max(1, int(fit_together.sum()))


def leave_behind_cost(task: Task, sku_value: Float[AnyArray, " skus"]) -> Any:
    """Give the avoidable cost of not shipping each SKU: its value on top of its dearest place.

    The result is an array of the same library as the task's.
    """
    dearest_entry = task.sku_cost.max((1, 2), initial=0, where=task.allowed)
    return dearest_entry + least_leave_cost(task, sku_value)


def least_leave_cost(task: Task, sku_value: Float[AnyArray, " skus"]) -> Any:
    """Give the part of `leave_behind_cost` that takes no simulation."""
    # The 1 keeps it dearer than any placement when all prices are zero.
    return task.dearest_opening + sku_value + 1
