"""Online `greedy` on a cost table: a rule that needs nothing but the observation."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.observation import (
    HALF_SKUS,
    Values,
    action_features,
    totals_by_name,
    unsquash,
)
from cculp_gym.policies.base import RESET_NEEDED, ActionMask, Policy
from cculp_gym.problem.arrays.dtypes import library_of
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.physics import PAPER, PHYSICS
from cculp_gym.solvers.tuned import tuned_weights


class OnlineParameters(NamedTuple):
    """The weights of the rule's charges."""

    box: float  # the share of a new box's price that its first SKU bears
    transport: float  # the same for a new pallet or vehicle
    late: float  # how much more of both it bears when few SKUs are to come
    room: float  # the charge for room taken in a box, as a share of its price
    premium: float  # its growth with what the SKUs to come have at stake
    scarcity: float  # the surcharge on a type that is running out
    slack: float  # the charge for room left over, which favours the fullest box
    outlook: float  # the charge for opening a box in a place that suits few SKUs to come


class TableGreedy(Policy):
    """Takes the legal action with the least charge."""

    evaluations = 1

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        if "sku_costs" not in observation:
            raise InputError(RESET_NEEDED)  # only then can `GreedyPolicy` pick another rule
        weights = tuned_weights(PHYSICS[PAPER].online_rule, sku_count(observation))
        legal = np.flatnonzero(action_mask)
        return int(legal[charges(observation, OnlineParameters(**weights))[legal].argmin()])


def sku_count(observation: HostObservation) -> int:
    """Work out how many SKUs the whole episode has."""
    totals = totals_by_name(observation)
    to_come = unsquash(totals["skus_to_come"], HALF_SKUS)
    return round(float((to_come + 1) / (1 - totals["progress"])))


def charges(observation: Mapping[str, Values], parameters: OnlineParameters) -> Values:
    """Give what the rule charges each action, in units of the dearest box, in NumPy or JAX."""
    rows = action_features(observation)
    totals = totals_by_name(observation)
    size = (totals["volume"] + totals["weight"]) / 2
    # On a hot day, room in an insulated box is worth far more than its price.
    room = parameters.room + parameters.premium * _stake(observation) * totals["skus_to_come"]
    return (
        unsquash(rows["sku_cost"], 1)
        + room * size * rows["box_price"]
        + parameters.slack * (rows["free_volume"] + rows["free_weight"]) / 2
        + rows["new_box"] * _opening_charges(observation, rows, totals["skus_to_come"], parameters)
    )


def _opening_charges(
    observation: Mapping[str, Values],
    rows: dict[str, Values],
    skus_to_come: Values,
    parameters: OnlineParameters,
) -> Values:
    xp = library_of(observation["actions"])
    price = rows["box_price"] * (1 + parameters.scarcity * rows["new_box"] * (1 - rows["stock"]))
    transport = xp.maximum(unsquash(rows["opening_cost"], 1) - rows["box_price"], 0)
    urgency = 1 + parameters.late * (1 - skus_to_come)
    opening = urgency * (parameters.box * price + parameters.transport * transport)
    # How badly the SKUs to come would do in each column; past a box's price, no worse.
    misfit = _mean_to_come(xp.minimum(observation["sku_costs"], 0.5), observation)
    column = xp.round(rows["column"] * len(misfit)).astype(np.int32)
    return opening + parameters.outlook * skus_to_come * misfit[column]


def _stake(observation: Mapping[str, Values]) -> Values:
    """Give the mean cost of the SKUs to come over all columns, each cut to 20 boxes' price."""
    costs = library_of(observation["actions"]).minimum(unsquash(observation["sku_costs"], 1), 20)
    return _mean_to_come(costs, observation).mean()


def _mean_to_come(by_sku: Values, observation: Mapping[str, Values]) -> Values:
    is_to_come = observation["skus"][:, :1]
    return (by_sku * is_to_come).sum(0) / (is_to_come.sum() + 1e-6)
