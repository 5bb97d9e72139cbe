"""The paper's compact MILP (2.3.1, with the precomputed costs and symmetry cuts of 3.3.2).

It is here to be compared with: `milp` solves the same problem far faster. The paper does not say
how many candidate boxes it allows. One per SKU is the only count that is sure to hold an optimum.
"""

import itertools
import math

import numpy as np
from jaxtyping import Float, Shaped
from numpy.typing import ArrayLike

from cculp_gym.problem.arrays.indexed_plan import NOT_YET_PLACED, IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.physics import physics_of
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.kernels.moves import checked_cost
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.programs.cbc import cbc_path, solve_with_cbc
from cculp_gym.solvers.programs.fleet_rules import add_vehicle_rules
from cculp_gym.solvers.programs.highs import Model, Variable
from cculp_gym.solvers.result import SolverResult
from cculp_gym.thermal.base import CostModel

_MOST_VARIABLES = 300_000


def run(model: CostModel, seed: int, deadline: Deadline) -> SolverResult:
    """Solve the model with CBC, as the paper does, or with HiGHS if CBC is missing or fails."""
    physics = physics_of(model.instance)
    if not physics.has_cost_table:
        raise InputError(
            f"milp-paper needs a cost table, which physics {physics.name!r} does not have; use milp"
        )
    compact = _CompactModel(model.task)
    cbc = cbc_path()
    report = solve_with_cbc(compact.finished(), cbc, deadline) if cbc else None
    if report is None:
        report = compact.solve(deadline)
    plan = compact.plan() if report.objective < math.inf else None
    if plan is None or checked_cost(model.task, plan) == math.inf:
        plan = PartialPlan.empty(model.task).indexed()
    return SolverResult(plan, bound=max(0.0, report.bound))


class _CompactModel(Model):
    """The paper's model, with its numbers for the constraints.

    An *entry* is a SKU with a zone and a box type that it is allowed, and has its price in the cost
    table. A slot belongs to one vehicle, so no variable puts a pallet on a vehicle. All are binary:

    | Variable                      | In the paper   | It is 1 if                              |
    | ----------------------------- | -------------- | --------------------------------------- |
    | `_holds[box, entry]`          | x_ib and z_ibs | the box holds the SKU, as in that entry |
    | `_stands[box, slot, type]`    | y_bp and u_bs  | the box is in that slot, with that type |
    | `_pallet_is_used[slot]`       | beta_p         | the slot has a pallet                   |
    | `_vehicle_is_used[vehicle]`   | gamma_k        | the vehicle drives                      |
    """

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._task = task
        self._entry_sku, self._entry_zone, self._entry_type = np.nonzero(task.allowed)
        boxes = task.skus
        entries = len(self._entry_sku)
        slots = len(task.slot_zone)
        size = boxes * (entries + slots * task.types)
        if size > _MOST_VARIABLES:
            raise InputError(
                f"milp-paper would need {size:,} variables here, above its limit of "
                f"{_MOST_VARIABLES:,}; use milp"
            )

        # The prices of these variables are the objective, Equation (9).
        self._holds = self._binaries(task.sku_cost[task.allowed], boxes, entries)
        self._stands = self._binaries(task.box_price, boxes, slots, task.types)
        self._pallet_is_used = self._binaries(task.pallet_price, slots)
        self._vehicle_is_used = self._binaries(task.vehicle_price, len(task.payload_g))

        self._assign_each_sku_once()
        self._place_boxes_in_order()
        for box in range(boxes):
            self._limit_contents(box)
            self._keep_conflicts_apart(box)
        for slot in range(slots):
            self._limit_pallet(slot)
        self._limit_stock()
        heaviest_load_g = task.sku_g.sum() + boxes * task.box_tare_g.max()
        if heaviest_load_g > task.payload_g.min():
            self._limit_payloads()
        if task.has_vehicle_rules:
            self._add_vehicle_rules()

    def plan(self) -> IndexedPlan:
        """Read the plan from the values that a solver has given the variables."""
        task = self._task
        sku_box = np.full(task.skus, NOT_YET_PLACED)
        boxes, entries = np.nonzero(_values(self._holds) > 0.5)
        sku_box[self._entry_sku[entries]] = boxes
        places = _values(self._stands).reshape(task.skus, -1).argmax(1)
        box_slot, box_type = np.divmod(places, task.types)
        return IndexedPlan(sku_box, box_type, box_slot).without_empty_boxes()

    def _binaries(self, prices: ArrayLike, *shape: int) -> Shaped[np.ndarray, "*shape"]:
        variables = [self.variable(price) for price in np.broadcast_to(prices, shape).flat]
        return np.fromiter(variables, object).reshape(shape)

    def _assign_each_sku_once(self) -> None:
        """Add C1."""
        for sku in range(self._task.skus):
            self.exactly(_terms(self._holds[:, self._entry_sku == sku]), 1)

    def _place_boxes_in_order(self) -> None:
        """Add C2 and C5 for the first box. The symmetry cuts then imply them for the others."""
        self.at_most(_terms(self._stands[0]), 1)
        for earlier, later in itertools.pairwise(self._stands):
            self.at_most(_terms(later) + _terms(earlier, -1))

    def _limit_contents(self, box: int) -> None:
        """Add C6 for each capacity, and C4: a box holds an entry only if it stands as that says."""
        task = self._task
        for zone, box_type in np.argwhere(task.allowed.any(0)):
            is_here = (self._entry_zone == zone) & (self._entry_type == box_type)
            contents = self._holds[box, is_here]
            room = _terms(self._stands[box, task.slot_zone == zone, box_type], -1)
            for shares_of_capacity in task.shares(box_type)[self._entry_sku[is_here]].T:
                self.at_most(_terms(contents, shares_of_capacity) + room)
            self.at_most(_terms(contents, 1 / len(contents)) + room)

    def _keep_conflicts_apart(self, box: int) -> None:
        """Let a box hold goods from only one side of each conflict. The paper has none."""
        for sides in self._task.conflicts()[..., self._entry_sku]:
            takes_side = [self.variable() for _ in sides]
            self.at_most([(taken, 1) for taken in takes_side], 1)
            for is_member, taken in zip(sides, takes_side, strict=True):
                self.at_most([*_terms(self._holds[box, is_member]), (taken, -self._task.skus)])

    def _limit_pallet(self, slot: int) -> None:
        """Add C7, then C3 and C4 for the slot's vehicle, then the symmetry cut among like slots."""
        task = self._task
        pallet = self._pallet_is_used[slot]
        vehicle = task.slot_vehicle[slot]
        room_ml = min(task.pallet_ml, task.box_outer_ml.max() * task.skus)
        self.at_most([*_terms(self._stands[:, slot], task.box_outer_ml / room_ml), (pallet, -1)])
        self.at_most([(pallet, 1), (self._vehicle_is_used[vehicle], -1)])
        is_like_the_one_before = (
            slot > 0
            and task.slot_zone[slot - 1] == task.slot_zone[slot]
            and task.slot_compartment[slot - 1] == task.slot_compartment[slot]
        )
        if is_like_the_one_before:
            self.at_most([(pallet, 1), (self._pallet_is_used[slot - 1], -1)])

    def _limit_stock(self) -> None:
        """Use no more boxes of a type than there are. The paper has no such limit."""
        stock = self._task.box_stock
        for box_type in np.flatnonzero(stock < self._task.skus):
            self.at_most(_terms(self._stands[..., box_type]), int(stock[box_type]))

    def _limit_payloads(self) -> None:
        """Add C8. Weights are in units of the most that any box may hold."""
        task = self._task
        unit_g = int(task.box_g.max())
        weights_by_box = [self._weight_on_each_vehicle(box, unit_g) for box in range(task.skus)]
        for vehicle, payload_g in enumerate(task.payload_g.tolist()):
            load: list[tuple[Variable, float]] = [(box[vehicle], 1) for box in weights_by_box]
            if task.box_tare_g.any():
                boxes_aboard = self._stands[:, task.slot_vehicle == vehicle]
                load += _terms(boxes_aboard, task.box_tare_g / unit_g)
            self.at_most(load, payload_g / unit_g)

    def _weight_on_each_vehicle(self, box: int, unit_g: int) -> list[Variable]:
        """Split the weight of a box's goods among the vehicles. Only its own can take any."""
        task = self._task
        parts = [self.variable(most=None, whole=False) for _ in task.payload_g]
        goods = _terms(self._holds[box], task.sku_g[self._entry_sku] / unit_g)
        self.at_most(goods + [(part, -1) for part in parts])
        for vehicle, part in enumerate(parts):
            self.at_most([(part, 1), *_terms(self._stands[box, task.slot_vehicle == vehicle], -1)])
        return parts

    def _add_vehicle_rules(self) -> None:
        """Add the rules on what may share a vehicle, and in what order. The paper has none."""
        task = self._task
        skus_by_slot = [self._skus_in_slot(slot) for slot in range(len(task.slot_zone))]
        for vehicle in range(len(task.payload_g)):
            own_slots = np.flatnonzero(task.slot_vehicle == vehicle).tolist()
            add_vehicle_rules(self, task, {slot: skus_by_slot[slot] for slot in own_slots})

    def _skus_in_slot(self, slot: int) -> dict[int, list[Variable]]:
        """Give each SKU a variable that is 1 if some box both holds it and stands in the slot."""
        skus = range(self._task.skus)
        is_in_slot = [self.variable(whole=False) for _ in skus]
        for sku in skus:
            for holds, stands in zip(self._holds, self._stands, strict=True):
                both = _terms(holds[self._entry_sku == sku]) + _terms(stands[slot])
                self.at_most([*both, (is_in_slot[sku], -1)], 1)
        return {sku: [is_in_slot[sku]] for sku in skus}


def _terms(
    variables: Shaped[np.ndarray, "*shape"], coefficients: ArrayLike = 1
) -> list[tuple[Variable, float]]:
    """Pair each variable with its coefficient, which is broadcast as NumPy would."""
    one_each = np.broadcast_to(coefficients, variables.shape).ravel().tolist()
    return list(zip(variables.flat, one_each, strict=True))


def _values(variables: Shaped[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    values = [variable.varValue or 0 for variable in variables.flat]
    return np.array(values, float).reshape(variables.shape)
