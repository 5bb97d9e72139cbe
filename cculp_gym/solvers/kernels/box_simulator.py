"""What a box of some SKUs costs the solvers, in every box type and over one or several trips."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt16
from numba import float64, int64

from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.runtime import LANES
from cculp_gym.runtime.lanes import if_above, load, spread, store
from cculp_gym.runtime.numba_jit import inline_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference, call, entry_point
from cculp_gym.runtime.stored_jit import StoredJit
from cculp_gym.solvers.kernels.box_physics import (
    penalty_of,
    run_trip,
    sort_by_unloading,
    spoilage_of,
)
from cculp_gym.solvers.placement.boxes.packer import Packer
from cculp_gym.thermal.base import in_float64, with_round_stops
from cculp_gym.thermal.heat import balance
from cculp_gym.thermal.heat.box_arrays import (
    STATE_ROWS,
    STRICT,
    box_values,
    goods_columns,
    loss_ramps,
)

MOST_SKUS_REMEMBERED = 15
_MOST_CACHED_COSTS = 2**23
_ROWS_PER_SKU = 8192
_around_zones = StoredJit(balance.around_zones)
_compiled: list = []


class BoxSimulator(NamedTuple):
    """All that the simulation of a box reads, with the cache of its results."""

    around_c: Float[np.ndarray, "trips zones steps"]
    goods: Float[np.ndarray, "trips skus columns"]
    boxes: Float[np.ndarray, "trips blocks values lanes"]
    ramps: Float[np.ndarray, "ramps 3"]
    least_loss: float
    trip_weight: Float[np.ndarray, " trips"]  # in the mean cost
    # At least this much for each SKU that must stay in range and does not. The caller sets it
    # while the cache is empty, since the cached costs include it.
    breach_cost: float
    # The cache, which `box_cache` keeps. A row is known by its zone and the sum of its SKUs' random
    # keys, and a look-up compares nothing else.
    sku_key: Int[np.ndarray, " skus"]
    row_key: Int[np.ndarray, " rows"]
    row_costs: Float[np.ndarray, "rows padded_types"]
    # These two let set partitioning take the cached boxes as its columns.
    row_zone: Int[np.ndarray, " rows"]
    row_skus: UInt16[np.ndarray, "rows 16"]  # how many, and then which; none if they are too many
    packer: Packer  # which keeps the answers on what can be packed
    # Working space.
    skus: Int[np.ndarray, " skus"]  # those in the box
    state: Float[np.ndarray, "skus 3 lanes"]  # in the same order
    address: int  # of the compiled `_simulate`

    @classmethod
    def of(
        cls,
        trips: Sequence[HeatTrip],
        weights: Float[np.ndarray, " trips"],
        strict: Bool[np.ndarray, " skus"],
        strict_trips: int = 1,
        packer: Packer | None = None,
    ) -> "BoxSimulator":
        """Make one for the weighted mean cost over trips that share a loss curve and stop order.

        They are the planned trip, any bad days with no weight, and then any sampled trips. The
        `strict` SKUs must stay in range on the first `strict_trips`.
        """
        goods = [
            goods_columns(trip, strict & (rank < strict_trips)) for rank, trip in enumerate(trips)
        ]
        boxes = np.array([box_values(trip) for trip in trips])
        made = cls(
            around_c=np.array([_around_c(trip) for trip in trips]),
            goods=np.array(goods),
            boxes=boxes,
            ramps=loss_ramps(trips[0]),
            least_loss=float(trips[0].loss_curve[0, 1]),
            trip_weight=weights,
            breach_cost=1.0,
            packer=packer or Packer.empty(),
            address=0,
            **_empty_cache(len(strict), boxes.shape[1] * LANES),
        )
        if not _compiled:
            _compiled.append(entry_point(_simulate, made, int64, int64, float64, int64))
        return made._replace(address=_compiled[0].address)

    def set_goods(self, sku: int, trip: HeatTrip) -> None:
        """Give a SKU that has not been simulated yet the values of this trip's only one."""
        self.goods[:, sku] = goods_columns(trip, np.zeros(1, bool))

    def of_part(
        self, skus: Int[np.ndarray, " chosen"], zones: Int[np.ndarray, " zones"]
    ) -> "BoxSimulator":
        """Give a simulator for some of the SKUs and zones, with a cache of its own."""
        return self._replace(
            around_c=self.around_c.take(zones, 1),
            goods=self.goods.take(skus, 1),
            packer=self.packer.of_part(skus),
            **_empty_cache(len(skus), self.row_costs.shape[1]),
        )


def _empty_cache(skus: int, padded_types: int) -> dict[str, Any]:
    # A power of two, so that the low bits of a key are its row.
    rows = 2 ** int(np.log2(min(_MOST_CACHED_COSTS // padded_types, _ROWS_PER_SKU * skus)))
    return {
        "sku_key": np.random.default_rng(0).integers(-(2**63), 2**63, skus),
        "row_key": np.zeros(rows, np.int64),
        "row_costs": np.zeros((rows, padded_types)),
        "row_zone": np.zeros(rows, np.int64),
        "row_skus": np.zeros((rows, 1 + MOST_SKUS_REMEMBERED), np.uint16),
        "skus": np.zeros(skus, np.int64),
        "state": np.zeros((skus, STATE_ROWS, LANES)),
    }


def _around_c(trip: HeatTrip) -> Float[np.ndarray, "zones steps"]:
    return np.ascontiguousarray(in_float64(_around_zones, with_round_stops(trip)).T)


@inline_kernel
def simulate(simulator: BoxSimulator, count: int, zone: int, copies: float, row: int) -> None:
    """Fill a row of `row_costs` for a box that holds `copies` of each of the first `count` `skus`.

    It is the cost of one copy. Where a SKU that must stay in range does not, it is negated.
    """
    call(simulator.address, (simulator, np.int64(count), np.int64(zone), copies, np.int64(row)))


@lean_kernel
def among_their_like(
    simulator: BoxSimulator,
    first: int,
    copies: Float[np.ndarray, " chosen"],
    costs: Float[np.ndarray, "skus zones types"],
) -> None:
    """Fill in the costs of the SKUs from `first` on, each among so many `copies` of itself."""
    simulator = by_reference(simulator)
    borrowed_row = np.int64(0)
    for index in range(len(copies)):
        sku = first + index
        for zone in range(costs.shape[1]):
            simulator.skus[0] = sku
            simulate(simulator, np.int64(1), zone, copies[index], borrowed_row)
            for box_type in range(costs.shape[2]):
                costs[sku, zone, box_type] = simulator.row_costs[borrowed_row, box_type]
    simulator.row_key[borrowed_row] = 0


def _simulate(simulator: BoxSimulator, count: int, zone: int, copies: float, row: int) -> None:
    """This is `simulate`, which reaches it by its address so that it is compiled only once."""
    skus = simulator.skus[:count]
    sort_by_unloading(skus, simulator.goods[0])
    holds_strict = False
    for index in range(count):
        holds_strict |= simulator.goods[0, skus[index], STRICT] > 0
    steps = simulator.around_c.shape[2]
    costs_by_block = simulator.row_costs[row].reshape(-1, LANES)
    for block in range(simulator.boxes.shape[1]):
        cost = spread(0, load(simulator.state[0], 0))
        breach = cost
        for trip, weight in enumerate(simulator.trip_weight):
            # A trip of no weight is there only to check ranges.
            if weight == 0 and not holds_strict:
                continue
            goods = simulator.goods[trip]
            box = simulator.boxes[trip, block]
            run_trip(
                goods, box, simulator.around_c[trip, zone], skus, copies, simulator.state, None
            )
            for index in range(count):
                sku = goods[skus[index]]
                state = simulator.state[index]
                spoilage = spoilage_of(sku, state, simulator.ramps, simulator.least_loss)
                penalty = penalty_of(state)
                cost = cost + weight * (spoilage + (1 - sku[STRICT]) * penalty)
                # A lesser breach costs less, which leads a search toward none.
                size = if_above(penalty, 0, 1 + penalty / (penalty + steps), 0)
                breach = breach + sku[STRICT] * size
        breached = 0 - cost - simulator.breach_cost * breach
        store(costs_by_block, block, if_above(breach, 0, breached, cost))
