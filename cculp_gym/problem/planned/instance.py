"""The instance on which a plan is checked, simulated and scored."""

from cculp_gym.problem.checking.routes import goods_by_vehicle, route_faults
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.planned.portions import in_portions, portion_faults
from cculp_gym.problem.planned.timetable import timetabled


def as_planned(instance: Instance, plan: Plan) -> Instance:
    """Check a plan's portions and routes, and give the instance with those in it."""
    subject = f"the plan for {instance.name!r}"
    raise_faults(subject, list(portion_faults(instance, plan.portions)))
    instance = in_portions(instance, plan.portions)
    if instance.routing is None:
        if plan.routes:
            raise InputError(f"{subject} has routes, but the setup has no [routing]")
        if instance.rules.one_stop_at_a_time and is_from_before_numbers(plan):
            return instance.with_values(rules=instance.rules.with_values(one_stop_at_a_time=False))
        return instance
    if plan.vehicles and not plan.routes:
        raise InputError(f"{subject} has no routes, since it was made without [routing]")
    raise_faults(subject, list(route_faults(instance, plan)))
    return timetabled(instance, plan.routes, goods_by_vehicle(instance, plan))


def is_from_before_numbers(plan: Plan) -> bool:
    """Tell a sheet's plan of format 1 or 2, which still opens if it breaks a newer rule."""
    boxes = [box for _, _, box in plan.containers()]
    return any(box.units for box in boxes) and not any(box.number for box in boxes)
