"""What the checker has verified of a plan's packing, and what it could hold only to volumes."""

from collections.abc import Iterator

from cculp_gym.planning.wording import box_count, counted
from cculp_gym.problem.checking.unchecked import Unchecked
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan

ALL_VERIFIED = "Every unit, box and carrier has a place, and the checker has verified them all."


def not_checked(instance: Instance, plan: Plan) -> list[str]:
    """Give a sentence for each kind of thing that lacks places. There are none if all have them."""
    return list(_sentences(instance, Unchecked.of(instance, plan)))


def _sentences(instance: Instance, unchecked: Unchecked) -> Iterator[str]:
    if unchecked.boxes:
        yield (
            f"Packing was not checked for {box_count(unchecked.boxes)}: goods with no place "
            f"count by volume, up to {instance.fill_limit:.0%} of a box, and may not all go in."
        )
    if unchecked.pallets:
        remedy = "" if instance.carriers else " Give the setup [[carriers]] to have them stacked."
        yield (
            f"Stacking was not checked for {counted(unchecked.pallets, 'pallet')}: each is filled "
            f"by volume, up to {instance.pallet.volume_l:g} L, and may be too high or too "
            f"heavy.{remedy}"
        )
    if unchecked.floors:
        yield (
            f"The floor and the roof were not checked for {counted(unchecked.floors, 'carrier')}, "
            "in vehicles that have no size."
        )
