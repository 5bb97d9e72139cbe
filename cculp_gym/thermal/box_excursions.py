"""How long the goods in each box of a plan are out of their range."""

from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import without_margin


def with_excursions(model: CostModel, plan: Plan) -> Plan:
    """Give each box its `out_of_range_min`, by which a later plan tells what has got worse."""
    instance = model.instance
    indexed = index_plan(instance, plan)
    minutes = instance.step_min * without_margin(model).exposure_in(indexed).steps_out_of_range
    by_id = dict(zip((sku.id for sku in instance.skus), minutes.round(6).tolist(), strict=True))
    return plan.with_containers(
        box.with_values(out_of_range_min=max(map(by_id.__getitem__, box.skus), default=0))
        for _, _, box in plan.containers()
    )
