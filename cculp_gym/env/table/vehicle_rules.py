"""Which slots the goods aboard leave open to a SKU, for the JAX step.

Goods on the two sides of a conflict may not share a vehicle. Where last in is first out, a SKU may
not stand behind one that leaves after it. A compartment's slots are numbered toward its door.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from cculp_gym.env.layout import Layout, slot_of_each_action
from cculp_gym.problem.arrays.task import Task


class VehicleRules(NamedTuple):
    """The part of a state that keeps these rules. The axes are those of state.py."""

    sku_sides: Bool[Array, "steps sides"]
    sku_stop: Int[Array, " steps"]  # all zero unless last in is first out
    slot_vehicle: Int[Array, " slots"]  # -1 for a slot that only fills up the layout
    slot_compartment: Int[Array, " slots"]  # likewise
    action_slot: Int[Array, " actions"]
    barred: Bool[Array, "slots sides"]
    earliest_stop: Int[Array, " slots"]  # that a further SKU in the slot may have
    latest_stop: Int[Array, " slots"]

    @classmethod
    def start(cls, task: Task, order: Int[Array, " skus"], layout: Layout) -> "VehicleRules | None":
        """Give None for an instance without such rules, whose steps then do no work for them."""
        if not task.has_vehicle_rules:
            return None
        stop = jnp.asarray(task.sku_stop)[order] if len(task.sku_stop) else jnp.zeros_like(order)
        sides = jnp.pad(jnp.asarray(task.sku_vehicle_sides)[order] > 0, ((0, 1), (0, 0)))
        return cls(
            sku_sides=sides,
            sku_stop=jnp.pad(stop, (0, 1)),
            slot_vehicle=jnp.asarray(task.slot_vehicle),
            slot_compartment=jnp.asarray(task.slot_compartment),
            action_slot=jnp.asarray(slot_of_each_action(layout)),
            barred=jnp.zeros((layout.slots, sides.shape[1]), bool),
            earliest_stop=jnp.zeros(layout.slots, jnp.int32),
            latest_stop=jnp.full(layout.slots, stop.max(), jnp.int32),
        )

    def allows(self, step: Int[Array, ""]) -> Bool[Array, " actions"]:
        """Say whether the SKU of this step may stand in each action's slot."""
        stop = self.sku_stop[step]
        clashes = (self.barred & self.sku_sides[step]).any(1)
        is_in_order = (self.earliest_stop <= stop) & (stop <= self.latest_stop)
        return (~clashes & is_in_order)[self.action_slot]

    def after(
        self, step: Int[Array, ""], action: Int[Array, ""], box: Int[Array, ""]
    ) -> "VehicleRules":
        """Give the rules once the SKU of this step is in this box, or has been left behind."""
        slot = self.action_slot[action]
        stop = self.sku_stop[step]
        actions = np.arange(len(self.action_slot), dtype=np.int32)
        slots = np.arange(len(self.slot_vehicle), dtype=np.int32)
        is_placed = action != actions[-1]
        same_vehicle = (self.slot_vehicle == self.slot_vehicle[slot]) & is_placed
        same_door = (self.slot_compartment == self.slot_compartment[slot]) & is_placed
        further_in = same_door & (slots < slot)
        nearer_the_door = same_door & (slots > slot)
        opposite_sides = self.sku_sides[step][np.arange(self.barred.shape[1]) ^ 1]
        earliest = jnp.maximum(self.earliest_stop, stop)
        latest = jnp.minimum(self.latest_stop, stop)
        return self._replace(
            action_slot=jnp.where(actions == box, slot, self.action_slot),
            barred=self.barred | (same_vehicle[:, None] & opposite_sides),
            earliest_stop=jnp.where(further_in, earliest, self.earliest_stop),
            latest_stop=jnp.where(nearer_the_door, latest, self.latest_stop),
        )
