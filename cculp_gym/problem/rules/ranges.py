"""`stay_in_range` as a price, for a player who cannot tell what a box will come to hold."""

from collections.abc import Sequence

from cculp_gym.problem.errors import warn
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of

STRICT_TIMES_THE_RATE = 10


def _must_be_priced(instance: Instance) -> bool:
    """Tell whether the instance has the rule, and a physics in which no action mask can keep it."""
    return bool(instance.rules.stay_in_range) and not physics_of(instance).has_cost_table


def strict_rate(instance: Instance) -> float:
    """Give a penalty rate at which a minute or a degree-minute outweighs any choice of box."""
    costs = instance.costs
    usual_rate = max(costs.penalty_rate, costs.cold_penalty_rate)
    dearest_box = max(kind.cost for kind in instance.container_types)
    return max(STRICT_TIMES_THE_RATE * usual_rate, dearest_box) or 1


def with_ranges_priced(instance: Instance) -> Instance:
    """Put a high penalty for the rule's goods in its place, if it must be priced."""
    if not _must_be_priced(instance):
        return instance
    rules = instance.rules
    rate = strict_rate(instance)
    skus = tuple(
        sku.with_values(least_penalty_rate=max(rate, sku.least_penalty_rate))
        if sku.category in rules.stay_in_range
        else sku
        for sku in instance.skus
    )
    return instance.with_values(skus=skus, rules=rules.with_values(stay_in_range=(), bad_day=None))


def priced_with_notice(instances: Sequence[Instance]) -> list[Instance]:
    """Do as `with_ranges_priced` for each instance, and warn of the first that it changes."""
    changed = next(filter(_must_be_priced, instances), None)
    if changed is not None:
        warn(_notice(changed))
    return [with_ranges_priced(instance) for instance in instances]


def _notice(instance: Instance) -> str:
    unit = instance.costs.penalty_basis.replace("_", "-").removesuffix("s")
    return (
        f"no action mask can keep stay_in_range, so the env charges {strict_rate(instance):g} for "
        f"each {unit} that {' or '.join(instance.rules.stay_in_range)} spends out of range, and "
        "simulates no bad day. Its plans may break the rule; cculp score checks a plan against it"
    )
