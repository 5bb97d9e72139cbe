"""Set partitioning: the cheapest priced boxes that hold each SKU once and fit the fleet.

The fleet is modelled as if each SKU and each box were placed by a variable of its own. Those
variables are held at zero, and a *column*, which is a whole box, stands in the sum of their rows. A
*bay* is the slots of one vehicle that are alike to a box. docs/solvers.md has the model.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.solvers import parts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.partitioning.columns import Columns
from cculp_gym.solvers.partitioning.fillings import as_rows
from cculp_gym.solvers.programs.checked_highs import CheckedHighs
from cculp_gym.solvers.programs.fleet_rules import (
    Takes,
    add_pallet_rules,
    add_payload_rule,
    add_vehicle_rules,
    merged,
)
from cculp_gym.solvers.programs.highs import QUICK_SEARCH, Model, Variable, solve_mip
from cculp_gym.solvers.starts.remainder import Remainder

Limits = dict[int, tuple[float, float]]  # the least and the most of some variables


class Entries(NamedTuple):
    """Columns, each in one bay."""

    uses: sparse.csr_array  # a row for each, with the variables that it stands for
    cost: Float[np.ndarray, " entries"]

    def picked(self, rows: Int[np.ndarray, " chosen"]) -> "Entries":
        """Give some of the entries."""
        return Entries(self.uses[rows], self.cost[rows])


class Partition(Model):
    """The model that puts the SKUs of a remainder in new boxes, in the given slots.

    SKUs keep their numbers in the whole task. Unless it `hires` them, all those slots and their
    vehicles are paid for in any case.
    """

    def __init__(self, rest: Remainder, slots: Int[np.ndarray, " slots"], hires: bool) -> None:
        super().__init__()
        self.free_skus = len(rest.skus)
        self._task = task = rest.room
        self._rest = rest
        self._hires = hires
        self._vehicles: list[Variable] = []
        self._pallets: list[Variable] = []
        self._bays: list[list[int]] = []
        self._takes: list[Takes] = []  # by bay
        self._boxes: dict[tuple[int, int], Variable] = {}  # by bay and type
        self._stacked: dict[tuple[int, int], Variable] = {}  # by slot and type
        for vehicle in np.unique(task.slot_vehicle[slots]).tolist():
            self._add_vehicle(vehicle, slots[task.slot_vehicle[slots] == vehicle].tolist())
        for box_type, stock in enumerate(task.box_stock.tolist()):
            if stock < self.free_skus:
                self.at_most(((count, 1) for count in self._stacked_of(box_type)), stock)
        # So that the linear program has a solution from the start, a SKU may be left out.
        self._left_out = [self.variable(0, None, False) for _ in rest.skus]
        takes = merged(self._takes)
        for sku, left_out in zip(rest.skus.tolist(), self._left_out, strict=True):
            self.exactly(((take, 1) for take in (*takes.get(sku, ()), left_out)), 1)
        totals = self._add_totals() if hires else []
        self._load()
        # What to branch on, in the order of how much of the cost each decides.
        self.counts = self._at([*self._vehicles, *totals, *self._pallets])

    def entries(self, columns: Columns) -> Entries:
        """Give each column in each bay that can take it."""
        variables = self._rows.shape[1]
        uses = []
        costs = []
        for slots, take_at, box_at in zip(self._bays, self._take_at, self._box_at, strict=True):
            is_here = columns.zone == self._task.slot_zone[slots[0]]
            is_barred = take_at == variables
            if is_barred[self._rest.skus].any():
                is_here &= columns.contents @ is_barred == 0
            contents, _, box_type, cost = columns.picked(np.flatnonzero(is_here))
            # Each row has the variables of its SKUs, and then that of its box.
            used = np.insert(take_at[contents.indices], contents.indptr[1:], box_at[box_type])
            uses.append(as_rows(contents.indptr + np.arange(len(cost) + 1), used, variables))
            costs.append(cost)
        return Entries(sparse.vstack(uses, format="csr"), np.concatenate(costs))

    def highs(self, left_out_cost: float | None) -> CheckedHighs:
        """Give the model with no columns yet. Without a cost for that, no SKU may be left out."""
        highs = CheckedHighs()
        highs.passModel(self._fleet)
        left_out = self._at(self._left_out)
        zeros = np.zeros(len(left_out))
        if left_out_cost is None:
            highs.changeColsBounds(len(left_out), left_out, zeros, zeros)
        else:
            highs.changeColsCost(len(left_out), left_out, zeros + left_out_cost)
        return highs

    def limits_of(self, variable: int) -> tuple[float, float]:
        """Give the limits that a variable has before any branching."""
        return 0, self._most[variable]

    def limit(self, highs: CheckedHighs, limits: Limits) -> None:
        """Set the limits of some variables in a copy of the model."""
        for variable, (least, most) in limits.items():
            highs.changeColBounds(variable, least, most)

    def add_columns(self, highs: CheckedHighs, entries: Entries, most: float) -> None:
        """Add a variable from zero to `most` for each entry, to a copy of the model."""
        count = len(entries.cost)
        sums = (self._rows @ entries.uses.T).tocsc()
        bounds = np.zeros(count), np.full(count, float(most))
        matrix = sums.nnz, sums.indptr[:-1], sums.indices, sums.data
        highs.addCols(count, entries.cost, *bounds, *matrix)

    def choose(
        self,
        entries: Entries,
        cutoff: float,
        deadline: Deadline,
        limits: Limits | None = None,
        **options: Any,
    ) -> tuple[IndexedPlan | None, float]:
        """Give the best plan of these entries that costs less than `cutoff`, and a bound on all."""
        highs = self.highs(None)
        first = self._rows.shape[1]
        count = len(entries.cost)
        self.add_columns(highs, entries, 1)
        highs.changeColsIntegrality(count, first + np.arange(count), np.ones(count, np.uint8))
        self.limit(highs, limits or {})
        # HiGHS's own option for a cutoff lets it search on among plans far above that.
        scale = abs(cutoff) + 1
        shares = np.append(self._fleet.col_cost_, entries.cost) / scale
        paid = np.flatnonzero(shares > 1e-8)
        highs.addRow(-math.inf, cutoff / scale + 1e-8, len(paid), paid, shares[paid])
        # Presolve finds little among such columns, and is slow to see that.
        options |= QUICK_SEARCH | {"presolve": "off", "mip_detect_symmetry": False}
        report = solve_mip(highs, deadline, 0, **options)
        if report.values is None or report.objective >= cutoff:
            return None, min(cutoff, report.bound)
        values = np.rint(report.values)
        return self._plan_of(entries.picked(np.flatnonzero(values[first:])), values), report.bound

    def _add_vehicle(self, vehicle: int, slots: list[int]) -> None:
        task = self._task
        is_used = self.variable(task.vehicle_price[vehicle])
        self._vehicles.append(is_used)
        first_bay = len(self._bays)
        bays: dict[int, list[int]] = {}
        for slot in slots:
            bays.setdefault(slot if len(task.sku_stop) else task.slot_zone[slot], []).append(slot)
        for bay in bays.values():
            self._add_bay(bay, is_used)
        takes = merged(self._takes[first_bay:])
        boxes = [
            (count, box_type) for (bay, box_type), count in self._boxes.items() if bay >= first_bay
        ]
        add_payload_rule(self, task, takes, boxes, is_used, int(task.payload_g[vehicle]))
        first_slots = [bay[0] for bay in bays.values()]
        add_vehicle_rules(self, task, dict(zip(first_slots, self._takes[first_bay:], strict=True)))
        if self._hires:
            for of_sku in takes.values():
                self.at_most([*((take, 1) for take in of_sku), (is_used, -1)])
        else:
            self.exactly([(is_used, 1)], 1)

    def _add_bay(self, slots: list[int], vehicle: Variable) -> None:
        task = self._task
        for index, slot in enumerate(slots):
            is_like_the_last = task.slot_taken_ml[slot] == task.slot_taken_ml[slots[index - 1]]
            self._add_pallet(slot, vehicle, follows_its_like=index > 0 and is_like_the_last)
        for box_type in range(task.types):
            count = self.variable(0, 0, False)
            self._boxes[len(self._bays), box_type] = count
            # A count may exceed the columns, so that no limit on it makes a program infeasible
            # for want of columns that have not been added yet.
            self.at_most([*((self._stacked[slot, box_type], -1) for slot in slots), (count, 1)])
        riders = self._rest.skus
        riders = riders[parts.is_admitted(task, slots[0])[riders]]
        takes: Takes = {sku: [self.variable(0, 0, False)] for sku in riders.tolist()}
        self._bays.append(slots)
        self._takes.append(takes)
        if self._hires:
            pallets = self._pallets[-len(slots) :]
            for (take,) in takes.values():
                self.at_most([(take, 1), *((pallet, -1) for pallet in pallets)])

    def _add_pallet(self, slot: int, vehicle: Variable, follows_its_like: bool) -> None:
        task = self._task
        pallet = self.variable(parts.pallet_prices(task)[slot])
        self.at_most([(pallet, 1), (vehicle, -1)])
        if not self._hires:
            self.exactly([(pallet, 1)], 1)
        if follows_its_like:
            self.at_most([(pallet, 1), (self._pallets[-1], -1)])
        self._pallets.append(pallet)
        boxes = []
        for box_type, price in enumerate(task.box_price):
            self._stacked[slot, box_type] = count = self.variable(price, None)
            boxes.append((count, box_type))
        add_pallet_rules(self, task, boxes, pallet, int(parts.slot_room_ml(task)[slot]))

    def _stacked_of(self, box_type: int) -> list[Variable]:
        return [count for (_, own), count in self._stacked.items() if own == box_type]

    def _add_totals(self) -> list[Variable]:
        """Add variables for the numbers of pallets, of boxes, and of each type from the dearest."""
        dearest_first = np.argsort(-self._task.box_price, kind="stable")
        sums = [self._pallets, list(self._stacked.values()), *map(self._stacked_of, dearest_first)]
        totals = []
        for counts in sums:
            total = self.variable(0, None)
            self.exactly([*((count, 1) for count in counts), (total, -1)], 0)
            totals.append(total)
        return totals

    def _load(self) -> None:
        """Hand the model to HiGHS, and note where each variable stands in its matrix."""
        highs = self.loaded()
        highs.ensureColwise()
        self._fleet = highs.getLp()
        self._most = list(self._fleet.col_upper_)
        matrix = self._fleet.a_matrix_
        shape = self._fleet.num_row_, self._fleet.num_col_
        self._rows = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)
        self._index = {variable.name: index for index, variable in enumerate(self.lp.variables())}
        # One past the last variable stands for a SKU that may not go in the bay.
        self._take_at = np.full((len(self._bays), self._task.skus), shape[1])
        for row, takes in zip(self._take_at, self._takes, strict=True):
            row[list(takes)] = self._at(take for (take,) in takes.values())
        self._box_at = self._at(self._boxes.values()).reshape(-1, self._task.types)

    def _at(self, variables: Iterable[Variable]) -> Int[np.ndarray, " variables"]:
        return np.array([self._index[variable.name] for variable in variables], np.int32)

    def _plan_of(self, chosen: Entries, values: Float[np.ndarray, " variables"]) -> IndexedPlan:
        """Give the fixed boxes and the chosen ones, in the slots that the `values` say."""
        wanted = dict(zip(self._stacked, values[self._at(self._stacked.values())], strict=True))
        fixed = self._rest.fixed
        sku_box = fixed.sku_box.copy()
        box_types = fixed.box_type.tolist()
        box_slots = fixed.box_slot.tolist()
        for variables in np.split(chosen.uses.indices, chosen.uses.indptr[1:])[:-1]:
            ((bay, box_type),) = np.argwhere(np.isin(self._box_at, variables)).tolist()
            slot = max(self._bays[bay], key=lambda slot: wanted[slot, box_type])
            wanted[slot, box_type] -= 1
            sku_box[np.isin(self._take_at[bay], variables)] = len(box_types)
            box_types.append(box_type)
            box_slots.append(slot)
        return IndexedPlan(sku_box, np.array(box_types, np.int64), np.array(box_slots, np.int64))
