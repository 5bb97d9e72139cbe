"""Among like vehicles, a new box goes where there is payload left to fill it.

The market prices a zone as a whole, so it cannot see that one of its vehicles is nearly at its
limit. Boxes opened there would be stranded half empty.
"""

import jax.numpy as jnp

from cculp_gym.env import observation as seen
from cculp_gym.policies.agent.habits import usable
from cculp_gym.policies.agent.market import View
from cculp_gym.policies.agent.reading import column_of
from cculp_gym.problem.arrays import Array


def worth_offering(observation: dict[str, Array], view: View) -> Array:
    """[A] the legal actions, less the new boxes that a like vehicle had better take."""
    site, rows = view.scene.site, seen.action_features(observation)
    legal, new = rows["legal"] > 0, rows["new_box"] > 0
    if site.vehicles == 1 or site.layout.zones == site.layout.slots:
        return legal
    vehicle = jnp.round(rows["vehicle"] * site.vehicles).astype(jnp.int32)
    by_vehicle = jnp.zeros(site.vehicles, jnp.float32).at[vehicle]
    free = jnp.stack([rows["free_volume"], rows["free_weight"]])
    promised = by_vehicle.add(~new * usable(free, view.habits)[1])
    in_use = by_vehicle.add(~new * (rows["box_price"] + free[0] + free[1])) > 0
    left = by_vehicle.max(new * rows["payload_room"] * site.payload_boxes)
    to_come = view.now.count @ view.scene.sku_size[1] + view.now.size[1]
    spoken_for = (promised >= left) & (to_come > left)
    takes_over = ~spoken_for & (in_use | (to_come > in_use @ left))
    column = column_of(rows, site.layout)
    elsewhere = (
        jnp.zeros(site.layout.columns, bool).at[column].max(legal & new & takes_over[vehicle])
    )
    return legal & ~(new & spoken_for[vehicle] & elsewhere[column])
