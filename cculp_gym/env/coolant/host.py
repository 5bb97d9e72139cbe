"""Episodes with heat balance behind NumPy, which compiled steps change in place."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int32
from typing_extensions import override

from cculp_gym.env.coolant import observation
from cculp_gym.env.coolant.host_arrays import (
    CONSTANT,
    RECORDS,
    SKU,
    CoolantArrays,
    HeatArrays,
    Seen,
    Workspace,
)
from cculp_gym.env.shells.episodes import STEP_RESULT, HostKernel, StepResults
from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.host import PACK, TableEpisodes
from cculp_gym.env.table.host_arrays import HostArrays, with_names
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.rules.boxes import VOLUME
from cculp_gym.runtime.threads import share_out
from cculp_gym.thermal.heat.box_arrays import LAST_STEP
from cculp_gym.thermal.scoring import Fates, Loads, Score, Tariff, score_each

_ADD_COSTS = HostKernel("cculp_gym.env.coolant.host_step:add_costs")
_SHOW = HostKernel("cculp_gym.env.coolant.host_observation:show")
# The episodes of a *shard* go through all kernels together, while they are in a core's cache.
_ACTIONS_IN_A_SHARD = 12_000


class CoolantEpisodes(TableEpisodes):
    """Packs as the table family does, and then simulates the box that has changed, in float64."""

    _constant = CONSTANT
    _views = ("_arrays", "_heat", "_shards", "_seen")

    def _name_arrays(self) -> None:
        super()._name_arrays()
        self._heat = HeatArrays(**with_names(self._stacked, HeatArrays._fields, RECORDS))
        envs, actions = self._arrays.mask.shape
        size = max(1, _ACTIONS_IN_A_SHARD // actions)
        shards = [slice(first, first + size) for first in range(0, envs, size)]
        self._shards = [(rows, self._arrays_of(rows)) for rows in shards]
        self._seen: Seen | None = None  # the last step's observation, until it is asked for

    def _arrays_of(self, rows: slice) -> CoolantArrays:
        packing = HostArrays(*(values[rows] for values in self._arrays))
        heat = HeatArrays(*(values[rows] for values in self._heat))
        return CoolantArrays(packing, heat, Workspace.of(heat))

    @override
    def observation(self, env: int | slice = slice(None)) -> HostObservation:
        seen = self._seen
        self._seen = None
        if seen is None:
            seen = self._empty_observation()
            for rows, host in self._shards:
                _SHOW(host, seen, rows.start)
        return {key: values[env] for key, values in zip(Seen._fields, seen, strict=True)}

    def scores(self, depots: Sequence[Depot]) -> list[Score] | None:
        """Sum up what the last simulation of each box has done to its SKUs."""
        # The episodes of one batch differ in nothing that a score takes from the depot.
        depot = depots[0]
        if depot.rules.margin_c:
            return None  # excursions count from the true limits, which the steps do not know
        tariff = Tariff._make(self._stacked[f"tariff_{name}"] for name in Tariff._fields)
        open_boxes = self._arrays.counts["open_boxes"]
        rows = self._arrays.rows[:, : open_boxes.max()]
        is_open = np.arange(rows.shape[1]) < open_boxes[:, None]
        box_type = np.where(is_open, rows["column"] % self.layout.types, -1)
        return score_each(depot, tariff, Loads.of(tariff, box_type, rows["slot"]), self._fates())

    def _fates(self) -> Fates:
        heat = self._heat
        own = slice(self.length)
        kept = {name: heat.skus[name][:, own] for name in SKU.names or () if name in Fates._fields}
        return Fates(
            box=heat.sku_box[:, own],
            volume_ml=self._arrays.sku_load[:, own, VOLUME],
            last_step=heat.goods[:, own, LAST_STEP],
            **kept,
        )

    def _with_dense_rewards(self, actions: Int32[np.ndarray, " envs"]) -> StepResults:
        results = np.empty(len(actions), STEP_RESULT)
        seen = self._empty_observation()

        def step(shard: tuple[slice, CoolantArrays]) -> None:
            rows, host = shard
            own_results = results[rows]
            PACK(host.packing, actions[rows], own_results, self.layout.online)
            _ADD_COSTS(host, own_results)
            _SHOW(host, seen, rows.start)

        share_out(step, self._shards)
        self._seen = seen
        return results

    def _empty_observation(self) -> Seen:
        envs = len(self.masks)
        shapes = observation.shapes(self.layout)
        return Seen._make([np.empty((envs, *shapes[key]), np.float32) for key in Seen._fields])
