"""`dynamics.advance` for one episode, in NumPy and in place.

One call into JAX costs several times this whole step, so the single env takes this path.
tests/test_env_paths.py holds the two equal.
"""

import jax
import numpy as np

from cculp_gym.env import observation as seen
from cculp_gym.env.dynamics import MASKED_ACTION_PENALTY, REWARD_SCALE
from cculp_gym.env.feasibility import fits, has_place
from cculp_gym.env.state import State, TimeStep
from cculp_gym.problem.arrays import UNLIMITED_STOCK
from cculp_gym.problem.box_rules import VOLUME, WEIGHT
from cculp_gym.problem.indexed_plan import IndexedPlan

_AT = {name: index for index, name in enumerate(seen.ACTION_FEATURES)}
_NEW_BOX_ONLY = [_AT[name] for name in ("new_box", "opening_cost", "pallet_room", "stock")]


def _squash(amount: np.ndarray | float, half: float) -> np.ndarray | float:
    return 1 - half / (amount + half)


class HostEpisode:
    """Takes over from the state and time step that `dynamics.start` returned."""

    def __init__(self, state: State, first: TimeStep, sparse: bool) -> None:
        self.layout, self._sparse = state.layout, sparse
        arrays = jax.tree.map(np.array, (state.episode, state.load, first.observation))
        self._episode, load, self._seen = arrays
        self._rows, self._sku_cost, self.mask = load.rows, load.sku_cost, load.mask
        self._to_come = load.outlook.totals.tolist()
        self._units = type(self._episode.units)(*map(float, self._episode.units))
        self._loads = np.column_stack(self._episode.sku_load).tolist()
        # Whether a box is there, or may be opened there, whatever the SKU.
        self._usable = has_place(self._rows)
        self._no_box_cost = np.where(self._rows.free[VOLUME] < 0, np.float32(np.inf), np.float32(0))
        self._boxes, self._reward_owed, self._rules = 0, 0.0, load.vehicle_rules
        self._has_tare = bool(self._episode.tare_g.any())
        self.order = self._episode.order[: self._episode.count]
        self.actions: list[int] = []

    @property
    def done(self) -> bool:
        return len(self.actions) == len(self.order)

    def observation(self) -> dict[str, np.ndarray]:
        return {name: values.copy() for name, values in self._seen.items()}

    def plan(self) -> IndexedPlan:
        return self.layout.packing(self.order, self.actions)

    def step(self, action: int) -> tuple[float, bool]:
        """Returns the reward, and whether the action was masked."""
        masked = not self.mask[action]
        if masked:
            action = int(self.mask.argmax())
        cost = float(self._sku_cost[action] + self._rows.opening_cost[action])
        reward = -REWARD_SCALE * cost - MASKED_ACTION_PENALTY * masked
        if action < self.layout.leave_behind:
            self._fill(box := action if action < self.layout.skus else self._open(action))
            if self._rules is not None:
                self._rules = self._rules.after(len(self.actions), action, box)
        self.actions.append(action)
        self._offer_next_sku()
        if self._sparse:
            self._reward_owed += reward
            reward = self._reward_owed if self.done else 0.0
        return reward, masked

    def _open(self, action: int) -> int:
        layout, rows, table, box = self.layout, self._rows, self._seen["actions"], self._boxes
        self._boxes += 1
        for values in (*rows.free, rows.column, rows.vehicle, rows.payload_g, table):
            values[box] = values[action]
        table[box, _NEW_BOX_ONLY] = 0
        self._usable[box], self._no_box_cost[box] = True, 0

        slot, box_type = divmod(action - layout.skus, layout.types)
        new = slice(layout.skus, layout.leave_behind)
        in_slot = slice(layout.new_box(slot, 0), layout.new_box(slot + 1, 0))
        rows.pallet_ml[in_slot] -= rows.outer_ml[action]
        if tare_g := self._episode.tare_g[box_type]:
            rows.payload_g[rows.vehicle == rows.vehicle[box]] -= tare_g
            rows.payload_g[box] += tare_g
        if rows.stock[action] < UNLIMITED_STOCK:
            rows.stock[layout.new_box(0, box_type) : layout.leave_behind : layout.types] -= 1
        pallet_ml, stock = np.maximum(rows.pallet_ml[new], 0), np.maximum(rows.stock[new], 0)
        price = (
            rows.box_price[new]
            + (pallet_ml == self._episode.pallet_ml) * self._episode.pallet_price
        )
        np.copyto(rows.opening_cost[new], price, where=rows.vehicle[new] == rows.vehicle[box])
        self._usable[new] = has_place(rows)[new]
        table[new, _AT["opening_cost"]] = _squash(rows.opening_cost[new], self._units.price)
        table[new, _AT["pallet_room"]] = pallet_ml / self._episode.pallet_ml
        table[new, _AT["stock"]] = _squash(stock, seen.HALF_STOCK)
        return box

    def _fill(self, box: int) -> None:
        rows, table, units = self._rows, self._seen["actions"], self._units
        load = self._loads[len(self.actions)]
        left = [int(free[box]) - amount for free, amount in zip(rows.free, load, strict=True)]
        for free, amount in zip(rows.free, left, strict=True):
            free[box] = amount
        same_vehicle = rows.vehicle == rows.vehicle[box]
        # Without tares, all rows of a vehicle have one payload, and a scalar is much quicker.
        before_g = rows.payload_g[same_vehicle] if self._has_tare else int(rows.payload_g[box])
        rows.payload_g[same_vehicle] = payload_g = before_g - load[WEIGHT]
        table[box, _AT["free_volume"]] = min(1, left[VOLUME] / units.volume_ml)
        table[box, _AT["free_weight"]] = min(1, left[WEIGHT] / units.weight_g)
        table[:, _AT["payload_room"]][same_vehicle] = payload_g * (payload_g > 0) / units.payload_g

    def _offer_next_sku(self) -> None:
        rows, table, units, step = self._rows, self._seen["actions"], self._units, len(self.actions)
        load = self._loads[step]
        cost = self._episode.sku_cost[step].take(rows.column) + self._no_box_cost
        mask = fits(rows, load) & self._usable & np.isfinite(cost)
        if self._rules is not None:
            mask &= self._rules.allows(step)
        mask[-1], cost[-1] = not np.count_nonzero(mask), self._episode.leave_cost[step]
        self.mask, self._sku_cost = mask, cost
        table[:, _AT["legal"]] = mask
        table[:, _AT["sku_cost"]] = _squash(cost, units.price)

        volume = min(1, load[VOLUME] / units.volume_ml)
        weight = min(1, load[WEIGHT] / units.weight_g)
        if self.layout.online:
            gone = self._seen["skus"][0].tolist()
        else:
            gone = [1, volume, weight]
            self._seen["skus"][step : step + 1] = 0
            self._seen["sku_costs"][step : step + 1] = 0
        left = [max(0, a - b) for a, b in zip(self._to_come, gone, strict=True)]
        skus, volumes, weights = self._to_come = left if left[0] > 0 else [0, 0, 0]
        self._seen["totals"][:-1] = (
            step / len(self.order),
            volume,
            weight,
            _squash(skus, seen.HALF_SKUS),
            _squash(volumes, seen.HALF_BOXES),
            _squash(weights, seen.HALF_BOXES),
        )
