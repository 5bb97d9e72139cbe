"""Packing each lot of a sketch as it stands, or else teaching the model why it cannot be done."""

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import Packing
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact.anneal import anneal
from cculp_gym.solvers.exact.patterns import PatternLp, lifted
from cculp_gym.solvers.exact.realise import dealt
from cculp_gym.solvers.exact.relaxation import Detail, Lot, Sketch

_MOVES_PER_SKU = 4_000
# Beyond these, the pattern LP is slow and says little more than the summed capacity.
_MOST_SKUS_PER_BOX, _MOST_SIZES = 4.5, 600
_SMALL_LOT_SKUS = 30
# HiGHS copes with this many single boxes in a pile, and more as the effort grows.
_EASY_SINGLE_BOXES = 3


class LotPacker:
    def __init__(self, task: Task, detail: Detail, rng: np.random.Generator) -> None:
        self._task, self._detail, self._rng = task, detail, rng
        self._sizes = np.column_stack([task.sku_ml, task.sku_g])
        self._packed: dict[object, np.ndarray] = {}
        self._last_lp: tuple[object, PatternLp] | None = None

    def pack(
        self, sketch: Sketch, rough: Packing, effort: float, deadline: Deadline
    ) -> tuple[Packing | None, bool]:
        """The sketch as a packing with no box overflowing, and whether the model was tightened."""
        sku_box, first, complete, tightened = rough.sku_box.copy(), 0, True, False
        for lot in sketch.lots:
            key = (lot.pile[1], lot.boxes, lot.skus.tobytes())
            found, refuted = self._packed.get(key), False
            if found is None:
                found, refuted = self._pack_lot(lot, effort, deadline)
            if found is None:
                complete = False
                tightened |= self._split_pile(lot, effort) or refuted
            else:
                self._packed[key] = found
                sku_box[lot.skus] = first + found
            first += lot.boxes
        return rough._replace(sku_box=sku_box) if complete else None, tightened

    def _pack_lot(
        self, lot: Lot, effort: float, deadline: Deadline
    ) -> tuple[np.ndarray | None, bool]:
        """A box for each SKU if that is found, and whether a cut now rules the lot out."""
        task, skus, box_type = self._task, lot.skus, lot.pile[1]
        start = dealt(task, skus, box_type, lot.boxes)
        if not len(skus):
            return start, False
        free = task._replace(
            sku_ml=task.sku_ml[skus],
            sku_g=task.sku_g[skus],
            sku_cost=np.zeros((len(skus), *task.sku_cost.shape[1:])),
            payload_g=np.full_like(task.payload_g, task.sku_g.sum()),
        )
        boxes = Packing(start, np.full(lot.boxes, box_type), np.zeros(lot.boxes, np.int64))
        moves = int(effort * _MOVES_PER_SKU * len(skus))
        found, _ = anneal(free, boxes, moves, 0.0, self._rng, deadline)
        if found is not None:
            return found.sku_box, False
        few_per_box = len(skus) <= max(_SMALL_LOT_SKUS, _MOST_SKUS_PER_BOX * lot.boxes)
        if not few_per_box or len(np.unique(self._sizes[skus], axis=0)) > _MOST_SIZES:
            return None, False
        capacity = np.array([task.box_ml[box_type], task.box_g[box_type]])
        if self._last_lp is None or self._last_lp[0] != skus.tobytes() + capacity.tobytes():
            lp = PatternLp(self._sizes[skus], capacity, start)
            self._last_lp = skus.tobytes() + capacity.tobytes(), lp
        lp = self._last_lp[1]
        if (cut := lp.refutation(lot.boxes, deadline)) is not None:
            cut = lifted(self._sizes, capacity, cut, skus, deadline)
            for kind in np.flatnonzero((task.box_ml <= capacity[0]) & (task.box_g <= capacity[1])):
                self._detail.cuts.setdefault(int(kind), []).append(cut)
            return None, True
        for _ in range(round(2 * effort)):
            if (sku_box := lp.dive(lot.boxes, self._rng, deadline)) is not None:
                return sku_box, False
        return None, False

    def _split_pile(self, lot: Lot, effort: float) -> bool:
        singles = self._detail.single_boxes.get(lot.pile, 0) + lot.boxes - 1
        if lot.boxes == 1 or singles > _EASY_SINGLE_BOXES + np.log2(effort) / 2:
            return False
        self._detail.single_boxes[lot.pile] = singles
        return True
