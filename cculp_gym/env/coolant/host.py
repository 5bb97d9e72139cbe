"""Episodes with heat balance behind NumPy, which compiled steps change in place."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int32

from cculp_gym.env.coolant.host_arrays import RECORDS, CoolantArrays, HeatArrays, Workspace
from cculp_gym.env.coolant.observation import COOLANT_ACTION_FEATURES
from cculp_gym.env.shells.episodes import HostKernel, StepResults
from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.host import TableEpisodes
from cculp_gym.env.table.host_arrays import with_names
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.rules.boxes import VOLUME
from cculp_gym.runtime import LANES
from cculp_gym.thermal.heat.box_arrays import LAST_STEP, LOGGED_SKU_C, STATE_ROWS
from cculp_gym.thermal.scoring import Fates, Loads, Score, Tariff, score_each

_KEPT = RECORDS["skus"].names or ()
_ADD_COSTS = HostKernel("cculp_gym.env.coolant.host_step:add_costs")
_SHOW_ACTIONS = HostKernel("cculp_gym.env.coolant.host_observation:show_actions")


class CoolantEpisodes(TableEpisodes):
    """Packs as the table family does, and then simulates the box that has changed, in float64."""

    def _name_arrays(self) -> None:
        super()._name_arrays()
        heat = HeatArrays(**with_names(self._stacked, HeatArrays._fields, RECORDS))
        places = heat.sku_box.shape[1]
        work = Workspace(
            skus=np.empty(places, np.int64),
            state=np.empty((places, STATE_ROWS, LANES)),
            # It is large, but the system supplies only the memory that is touched.
            log=np.empty((LOGGED_SKU_C + places, heat.around_c.shape[2], LANES)),
            costs=np.empty((2, LANES)),
        )
        self._all_arrays = CoolantArrays(self._arrays, heat, work)

    def observation(self, env: int | slice = slice(None)) -> HostObservation:
        stacked = self._stacked
        envs = range(len(self.masks))[env]
        rows = envs if isinstance(envs, range) else range(envs, envs + 1)
        shape = (len(rows), self.masks.shape[1], len(COOLANT_ACTION_FEATURES))
        actions = np.empty(shape, np.float32)
        _SHOW_ACTIONS(self._all_arrays, rows.start, actions)
        return {
            "actions": actions if rows is envs else actions[0],
            "air": stacked["seen_air"][env].copy(),
            "sku": stacked["sku_features"][env, self.steps].copy(),
            "skus": stacked["seen_coolant_skus"][env].copy(),
            "totals": stacked["seen_coolant_totals"][env].copy(),
        }

    def scores(self, depots: Sequence[Depot]) -> list[Score] | None:
        """Sum up what the last simulation of each box has done to its SKUs."""
        # The episodes of one batch differ in nothing that a score takes from the depot.
        depot = depots[0]
        if depot.rules.margin_c:
            return None  # excursions count from the true limits, which the steps do not know
        packing, heat, _ = self._all_arrays
        tariff = Tariff._make(self._stacked[f"tariff_{name}"] for name in Tariff._fields)
        open_boxes = packing.counts["open_boxes"]
        rows = packing.rows[:, : open_boxes.max()]
        is_open = np.arange(rows.shape[1]) < open_boxes[:, None]
        box_type = np.where(is_open, rows["column"] % self.layout.types, -1)
        own = slice(self.length)
        fates = Fates(
            box=heat.sku_box[:, own],
            volume_ml=packing.sku_load[:, own, VOLUME],
            last_step=heat.goods[:, own, LAST_STEP],
            **{name: heat.skus[name][:, own] for name in Fates._fields if name in _KEPT},
        )
        return score_each(depot, tariff, Loads.of(tariff, box_type, rows["slot"]), fates)

    def _with_dense_rewards(self, actions: Int32[np.ndarray, " envs"]) -> StepResults:
        results = super()._with_dense_rewards(actions)
        _ADD_COSTS(self._all_arrays, results)
        return results
