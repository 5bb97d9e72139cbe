"""An instance as an env plays it."""

from collections.abc import Sequence

from cculp_gym.problem.geometry.by_volume import by_volume_with_notice, without_sizes
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.rules.ranges import priced_with_notice, with_ranges_priced


def playable(instance: Instance) -> Instance:
    """Put prices and volumes in the place of the rules that no action mask can keep."""
    return with_ranges_priced(without_sizes(instance))


def playable_with_notice(instances: Sequence[Instance]) -> list[Instance]:
    """Do as `playable` for each instance, and warn once of each kind of change."""
    return priced_with_notice(by_volume_with_notice(instances))
