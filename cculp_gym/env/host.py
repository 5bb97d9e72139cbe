"""Episodes of one length that are played on the host, one or many at a time."""

import functools
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from cculp_gym.env.host_arrays import COUNT, HostArrays
from cculp_gym.env.layout import Layout
from cculp_gym.problem.indexed_plan import IndexedPlan

Observation = dict[str, np.ndarray]


@functools.cache
def _advance() -> Callable[[HostArrays, np.ndarray, np.ndarray, bool], None]:
    # Numba is slow to import, and making an env needs none of it.
    from cculp_gym.env import host_step

    return host_step.compiled()


class HostEpisodes:
    """It takes over `arrays`, and changes them. What it returns is the caller's to keep."""

    def __init__(self, arrays: HostArrays, layout: Layout, sparse: bool) -> None:
        self.layout, self.masks, self.done = layout, arrays.mask, False
        # The totals to come are running sums, which would drift in float32.
        self._arrays, self._sparse = arrays._replace(amounts=arrays.amounts.astype(float)), sparse
        self._steps, self._count = 0, int(arrays.counts[0, COUNT])
        self._owed = np.zeros(len(self.masks))

    def step(self, actions: np.ndarray) -> np.ndarray:
        """[3, B] from int32 actions: the rewards, and flags for masked and for left behind."""
        if self.done:
            raise gym.error.ResetNeeded("the episode is over; call reset() before step()")
        results = np.empty((3, len(actions)))
        _advance()(self._arrays, actions, results, self.layout.online)
        self._steps += 1
        self.done = self._steps == self._count
        if self._sparse:
            self._owed += results[0]
            results[0] = self._owed if self.done else 0
        return results

    def observation(self, env: int | slice = slice(None)) -> Observation:
        arrays = self._arrays
        return {
            "actions": arrays.actions[env].copy(),
            "sku_costs": arrays.sku_costs[env].copy(),
            "skus": arrays.skus[env].copy(),
            "totals": arrays.totals[env].copy(),
        }

    def order(self, env: int) -> np.ndarray:
        """Each step's index into the instance's SKUs."""
        return self._arrays.played[env, 0, : self._count]

    def plan(self, env: int) -> IndexedPlan:
        actions = self._arrays.played[env, 1, : self._steps]
        return self.layout.packing(self.order(env), actions.tolist())
