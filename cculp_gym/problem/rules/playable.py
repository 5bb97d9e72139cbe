"""An instance as an env plays it."""

from collections.abc import Sequence

from cculp_gym.problem.errors import warn
from cculp_gym.problem.geometry.by_volume import by_volume_with_notice, without_sizes
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.rules.ranges import priced_with_notice, with_ranges_priced


def playable(instance: Instance) -> Instance:
    """Put prices and volumes in the place of the rules that no action mask can keep."""
    return with_ranges_priced(without_sizes(_without_routing(instance)))


def playable_with_notice(instances: Sequence[Instance]) -> list[Instance]:
    """Do as `playable` for each instance, and warn once of each kind of change."""
    if any(instance.routing for instance in instances):
        warn("an env plans no routes, so goods stay aboard until their window ends, with no stops")
    return priced_with_notice(by_volume_with_notice(list(map(_without_routing, instances))))


def _without_routing(instance: Instance) -> Instance:
    if instance.routing is None:
        return instance
    skus = [
        sku.with_values(unload_min=sku.window_min[1]) if sku.window_min else sku
        for sku in instance.skus
    ]
    return instance.with_values(routing=None, skus=tuple(skus))
