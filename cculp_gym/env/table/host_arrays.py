"""Episodes in the form that the host's step changes in place.

Each array that is passed to compiled code takes time, so values with the same axes are joined into
records. JAX has no records: it stacks their fields on a last axis, which NumPy then views by name.
"""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float32, Int8, Int32, Shaped

from cculp_gym.env.layout import slot_of_each_action
from cculp_gym.env.state import State, TimeStep
from cculp_gym.env.table.observation import ACTION_FEATURES, SKU_FEATURES, TOTALS
from cculp_gym.problem.arrays.task import EMPTY_SPAN
from cculp_gym.problem.rules.boxes import CAPACITIES


def record(**fields: type) -> np.dtype:
    """Make the type of a record with these fields."""
    return np.dtype(list(fields.items()), align=True)


# The box that an action leads to, as in `Rows`.
ROW = record(
    column=np.int32,
    vehicle=np.int32,
    slot=np.int32,
    payload_g=np.int32,
    pallet_ml=np.int32,
    outer_ml=np.int32,
    tare_g=np.int32,
    stock=np.int32,
    box_price=np.float32,
    opening_cost=np.float32,
)
STEP = record(
    sku=np.int32,  # its index into the instance's SKUs
    leave_cost=np.float32,
    action=np.int32,  # the one that was in fact played, or -1
)
COUNTS = record(
    step=np.int32,
    length=np.int32,  # of the episode, in steps
    open_boxes=np.int32,
    first_new_box=np.int32,  # the first action that opens a box
    types=np.int32,
    empty_pallet_ml=np.int32,
)
# The totals to come are running sums, which would drift in float32.
AMOUNTS = record(
    unit_ml=np.float64,
    unit_g=np.float64,
    unit_payload_g=np.float64,
    unit_price=np.float64,
    pallet_price=np.float64,
    skus_to_come=np.float64,
    volume_to_come=np.float64,
    weight_to_come=np.float64,
)
SEEN_ACTION = record(**dict.fromkeys(ACTION_FEATURES, np.float32))
SEEN_SKU = record(**dict.fromkeys(SKU_FEATURES, np.float32))
SEEN_TOTALS = record(**dict.fromkeys(TOTALS, np.float32))


class HostArrays(NamedTuple):
    """A batch of episodes. The axes are those of state.py, and `RECORDS` has the records' types."""

    counts: Shaped[np.ndarray, " envs"]
    amounts: Shaped[np.ndarray, " envs"]
    rows: Shaped[np.ndarray, "envs actions"]
    box_capacity: Int32[np.ndarray, "envs actions capacities"]  # the volume is -1 for no box
    box_load: Int32[np.ndarray, "envs actions loads"]
    steps: Shaped[np.ndarray, "envs steps"]
    sku_load: Int32[np.ndarray, "envs steps loads"]
    sku_cost: Float32[np.ndarray, "envs steps columns"]
    # What the solvers' rules for vehicles read. Without such rules, these are empty.
    sku_sides: Int32[np.ndarray, "envs steps sides"]
    sku_stop: Int32[np.ndarray, "envs steps"]  # zero unless last in is first out
    slot_vehicle: Int32[np.ndarray, "envs slots"]
    slot_compartment: Int32[np.ndarray, "envs slots"]
    slot_span: Int32[np.ndarray, "envs slots 2"]
    vehicle_sides: Int32[np.ndarray, "envs slots sides"]  # there are no more vehicles than slots
    # What the policy sees.
    mask: Int8[np.ndarray, "envs actions"]
    seen_actions: Shaped[np.ndarray, "envs actions"]
    seen_sku_costs: Float32[np.ndarray, "envs outlook_rows columns"]
    seen_skus: Shaped[np.ndarray, "envs outlook_rows"]
    seen_totals: Shaped[np.ndarray, " envs"]


RECORDS = {
    "counts": COUNTS,
    "amounts": AMOUNTS,
    "rows": ROW,
    "steps": STEP,
    "seen_actions": SEEN_ACTION,
    "seen_skus": SEEN_SKU,
    "seen_totals": SEEN_TOTALS,
}
# No step writes to these, so they need no copy.
CONSTANT = frozenset({"sku_load", "sku_cost"})


def with_names(
    stacked: dict[str, np.ndarray], names: Iterable[str], records: dict[str, np.dtype]
) -> dict[str, np.ndarray]:
    """Pick some of the arrays that JAX gave, and view those that are `records` as such."""

    def viewed(name: str) -> np.ndarray:
        values = stacked[name]
        if name not in records:
            return values
        return np.ndarray(values.shape[:-1], records[name], buffer=values)

    return {name: viewed(name) for name in names}


def to_host_arrays(state: State, first: TimeStep) -> dict[str, Array]:
    """Give the fields of `HostArrays` for one episode at its start. It is traced.

    The `amounts` are still in float32.
    """
    episode = state.episode
    sku_load = jnp.stack(episode.sku_load, 1, dtype=jnp.int32)
    return {
        "counts": _counts(state),
        "amounts": _amounts(state),
        "rows": _rows(state),
        "box_capacity": jnp.stack(state.load.rows.free[: len(CAPACITIES)], 1, dtype=jnp.int32),
        "box_load": jnp.zeros((state.layout.actions, sku_load.shape[1]), jnp.int32),
        "steps": _stacked(
            STEP,
            sku=jnp.pad(episode.order, (0, 1)),
            leave_cost=episode.leave_cost,
            action=-1,
        ),
        "sku_load": sku_load,
        "sku_cost": episode.sku_cost.astype(jnp.float32),
        **_vehicle_rules(state),
        "mask": first.action_mask.astype(jnp.int8),
        **{f"seen_{key}": values.astype(jnp.float32) for key, values in first.observation.items()},
    }


def _stacked(fields_of: np.dtype, **fields: ArrayLike) -> Int32[Array, "... fields"]:
    """Lay out the 32-bit fields of a record as NumPy does. A float keeps its bits."""
    words = [
        jax.lax.bitcast_convert_type(jnp.asarray(fields[name], fields_of[name]), jnp.int32)
        for name in fields_of.names or ()
    ]
    return jnp.stack(jnp.broadcast_arrays(*words), axis=-1)


def _counts(state: State) -> Int32[Array, " fields"]:
    return _stacked(
        COUNTS,
        step=0,
        length=state.episode.sku_count,
        open_boxes=0,
        first_new_box=state.layout.skus,
        types=state.layout.types,
        empty_pallet_ml=state.episode.pallet_ml,
    )


def _amounts(state: State) -> Float32[Array, " fields"]:
    units = state.episode.units
    skus, volume, weight = state.load.outlook.totals
    amounts = {
        "unit_ml": units.volume_ml,
        "unit_g": units.weight_g,
        "unit_payload_g": units.payload_g,
        "unit_price": units.price,
        "pallet_price": state.episode.pallet_price,
        "skus_to_come": skus,
        "volume_to_come": volume,
        "weight_to_come": weight,
    }
    return jnp.stack([amounts[name] for name in AMOUNTS.names or ()], dtype=jnp.float32)


def _rows(state: State) -> Int32[Array, "actions fields"]:
    layout = state.layout
    rows = state.load.rows
    return _stacked(
        ROW,
        column=rows.column,
        vehicle=rows.vehicle,
        slot=slot_of_each_action(layout),
        payload_g=rows.payload_g,
        pallet_ml=rows.pallet_ml,
        outer_ml=rows.outer_ml,
        tare_g=jnp.pad(jnp.tile(state.episode.tare_g, layout.slots), (layout.skus, 1)),
        stock=rows.stock,
        box_price=rows.box_price,
        opening_cost=rows.opening_cost,
    )


def _vehicle_rules(state: State) -> dict[str, Int32[Array, "..."]]:
    """Give the fields of the rules for vehicles, with nothing aboard yet."""
    sku_sides = jnp.zeros((0, 0), jnp.int32)
    sku_stop = jnp.zeros(0, jnp.int32)
    slot_vehicle = jnp.zeros(0, jnp.int32)
    slot_compartment = jnp.zeros(0, jnp.int32)
    rules = state.load.vehicle_rules
    if rules is not None:
        sku_sides = rules.sku_sides.astype(jnp.int32)
        sku_stop = rules.sku_stop.astype(jnp.int32)
        slot_vehicle = rules.slot_vehicle
        slot_compartment = rules.slot_compartment
    slots = len(slot_vehicle)
    return {
        "sku_sides": sku_sides,
        "sku_stop": sku_stop,
        "slot_vehicle": slot_vehicle,
        "slot_compartment": slot_compartment,
        "slot_span": jnp.tile(jnp.array(EMPTY_SPAN, jnp.int32), (slots, 1)),
        "vehicle_sides": jnp.zeros((slots, sku_sides.shape[1]), jnp.int32),
    }
