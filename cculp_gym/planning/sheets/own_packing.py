"""The container types that stand for goods which travel with no box."""

from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.parts import Splits
from cculp_gym.planning.sheets.rows.lines import Line
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.problem.records import OWN_PACKING, ContainerType

# One type of own packing serves goods whose volumes are within this factor. Two never fit in it.
_CLASS_RATIO = 1.25
# On carriers a case takes only its true room, so fewer types will do.
_CLASS_RATIO_ON_CARRIERS = 1.5
_BARE_UA_W_PER_K = 1000


def with_own_packing(setup: Setup, splits: Splits, messages: Messages) -> Setup:
    """Add a container type for each class of size among the units that fit no box, or need none."""
    depot = setup.depot
    for number, split in splits.items():
        if split.is_oversize:
            messages.note(number, "larger than any box, so each unit ships in its own packing")
    ratio = _CLASS_RATIO_ON_CARRIERS if depot.carriers else _CLASS_RATIO
    bare = [one.line for one in splits.values() if one.is_oversize or one.line.get("unboxed")]
    classes: list[list[Line]] = []
    for line in sorted(bare, key=lambda line: line["volume_l"]):
        if not classes or line["volume_l"] > ratio * classes[-1][0]["volume_l"]:
            classes.append([])
        classes[-1].append(line)
    kinds = (*depot.container_types, *(_own_packing(alike, setup) for alike in classes))
    return setup.with_depot(depot.with_values(container_types=kinds))


def _own_packing(lines: list[Line], setup: Setup) -> ContainerType:
    """Make a container type for these lines, which costs nothing and insulates nothing."""
    volume_l = max(line["volume_l"] for line in lines)
    weight_kg = max(line["weight_kg"] for line in lines)
    kind = ContainerType(
        name=f"{OWN_PACKING}, {volume_l:g} L",
        cost=0,
        volume_l=round(volume_l, 6),
        max_weight_kg=max(0.001, round(weight_kg, 6)),
        own_packing=True,
    )
    if setup.physics.has_heat_flows:
        return kind.with_values(ua_w_per_k=_BARE_UA_W_PER_K)
    return kind.with_values(tau_min=min(box.tau_min for box in setup.depot.container_types))
