"""What the checker could hold only to volumes, since a plan gives it no places."""

from typing import NamedTuple

from cculp_gym.problem.checking.boxes import has_all_places
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan


class Unchecked(NamedTuple):
    """How many things in a plan lack places."""

    boxes: int  # for some of their goods
    pallets: int  # for what is on them
    floors: int  # of the carriers that are stacked, those with no place in their vehicle

    @classmethod
    def of(cls, instance: Instance, plan: Plan) -> "Unchecked":
        """Count them in a plan that keeps the rules."""
        own_packing = {kind.name for kind in instance.container_types if kind.own_packing}
        boxes = [box for _, _, box in plan.containers() if box.type not in own_packing]
        pallets = [pallet for load in plan.vehicles for pallet in load.pallets]
        return cls(
            boxes=sum(not has_all_places(box) for box in boxes),
            pallets=sum(pallet.carrier is None for pallet in pallets),
            floors=sum(pallet.carrier is not None and pallet.place is None for pallet in pallets),
        )
