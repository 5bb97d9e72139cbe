"""Episodes on a cost table behind NumPy, which a compiled step changes in place."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Int, Int32
from typing_extensions import override

from cculp_gym.env.layout import Layout
from cculp_gym.env.shells.episodes import STEP_RESULT, HostEpisodes, HostKernel, StepResults
from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.host_arrays import CONSTANT, RECORDS, HostArrays, with_names
from cculp_gym.problem.arrays.dtypes import AnyArray

PACK = HostKernel("cculp_gym.env.table.host_step:advance")


class TableEpisodes(HostEpisodes):
    """Plays a copy of what `to_host_arrays` gave. Costs have been simulated by then."""

    _constant = CONSTANT
    _views: tuple[str, ...] = ("_arrays",)  # the attributes that `_name_arrays` sets

    def __init__(
        self, parts: Iterable[dict[str, AnyArray]], count: int, layout: Layout, sparse: bool
    ) -> None:
        self._stacked = _joined(parts, count, self._constant)
        self._stacked["amounts"] = self._stacked["amounts"].astype(np.float64)
        self._name_arrays()
        self._sparse = sparse
        self._reward_owed = np.zeros(count)
        super().__init__(layout, self._arrays.mask, int(self._arrays.counts["length"][0]))

    def _name_arrays(self) -> None:
        """Make the views of `_stacked` that compiled code takes."""
        for name in self._constant:
            # To Numba this is a part of the type, which must be the same for all episodes.
            self._stacked[name].flags.writeable = False
        self._arrays = HostArrays(**with_names(self._stacked, HostArrays._fields, RECORDS))

    @override
    def observation(self, env: int | slice = slice(None)) -> HostObservation:
        stacked = self._stacked
        return {
            "actions": stacked["seen_actions"][env].copy(),
            "sku_costs": stacked["seen_sku_costs"][env].copy(),
            "skus": stacked["seen_skus"][env].copy(),
            "totals": stacked["seen_totals"][env].copy(),
        }

    @override
    def order(self, env: int) -> Int[np.ndarray, " skus"]:
        return self._arrays.steps["sku"][env, : self.length]

    @override
    def played(self, env: int) -> Int[np.ndarray, " skus"]:
        return self._arrays.steps["action"][env, : self.length]

    def _advance(self, actions: Int32[np.ndarray, " envs"]) -> StepResults:
        results = self._with_dense_rewards(actions)
        if self._sparse:
            self._reward_owed += results["reward"]
            results["reward"] = self._reward_owed if self.done else 0
        return results

    def _with_dense_rewards(self, actions: Int32[np.ndarray, " envs"]) -> StepResults:
        results = np.empty(len(actions), STEP_RESULT)
        PACK(self._arrays, actions, results, self.layout.online)
        return results

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would no longer share its memory, so the views are made anew."""
        return {name: value for name, value in vars(self).items() if name not in self._views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._name_arrays()


def _joined(
    parts: Iterable[dict[str, AnyArray]], count: int, constant: frozenset[str]
) -> dict[str, np.ndarray]:
    """Copy the first `count` episodes into arrays of their own, one part at a time."""
    whole: dict[str, np.ndarray] = {}
    first = 0
    for part in parts:
        if first == 0 and len(part["mask"]) == count:
            return {
                name: np.array(values, order="C", copy=None if name in constant else True)
                for name, values in part.items()
            }
        for name, values in part.items():
            own = np.asarray(values)[: count - first]
            if first == 0:
                whole[name] = np.empty((count, *own.shape[1:]), own.dtype)
            whole[name][first : first + len(own)] = own
        first += len(own)
    return whole
