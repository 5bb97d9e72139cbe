"""What must be done to turn an earlier plan into a later one."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cculp_gym.problem.clock import time_text
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, PalletLoad, Plan
from cculp_gym.problem.records import OWN_PACKING
from cculp_gym.problem.routes.roads import Drop
from cculp_gym.solvers.replanning.lines import Holding, Line, holdings_of

TAKE_OUT = "take out"
CHANGE_THE_BOX = "change the box"
MOVE = "move"
ADD = "add"
# These two touch the contents and the carrier of no box.
RESTACK = "restack"
REROUTE = "reroute"
_ACTIONS = (TAKE_OUT, CHANGE_THE_BOX, MOVE, ADD, RESTACK, REROUTE)


class Change(NamedTuple):
    """One thing to do."""

    action: str
    boxes: tuple[int, ...]  # the numbers of those that it touches
    text: str


class _Box(NamedTuple):
    """A box of a plan, with where it stands and what it holds."""

    container: Container
    vehicle: str
    pallet: PalletLoad
    goods: Counter[Line]

    @property
    def is_case(self) -> bool:
        return self.container.type.startswith(OWN_PACKING)

    @property
    def name(self) -> str:
        return f"{'case' if self.is_case else 'box'} {self.container.number}"

    @property
    def packing(self) -> str:
        return "no box" if self.is_case else self.container.type

    @property
    def stand(self) -> tuple[str, int]:
        return self.vehicle, self.pallet.slot

    @property
    def where(self) -> str:
        return f"{self.pallet.carrier or 'pallet'} {self.pallet.slot + 1} of {self.vehicle}"

    @property
    def corners_mm(self) -> object:
        """Where it is on its carrier."""
        box = self.container
        places = box.places if self.is_case else [box.place]
        return [(place.at_mm, place.size_mm) for place in places if place]


def changes_between(
    instance: Instance, earlier: Plan, holdings: list[Holding], later: Plan
) -> tuple[Change, ...]:
    """List the changes, in an order in which they can be done. Both plans have numbered boxes."""
    spelt = {Line.of(sku).key: Line.of(sku) for sku in instance.skus}
    old = _boxes(
        earlier, [one._replace(line=spelt.get(one.line.key, one.line)) for one in holdings]
    )
    new = _boxes(later, holdings_of(instance, [box for _, _, box in later.containers()]))
    found = [
        *_of_goods(old, new),
        *_of_moves(old, new),
        *_of_stacks(old, new),
        *_of_routes(instance, earlier, later),
    ]
    return tuple(sorted(found, key=lambda change: _ACTIONS.index(change.action)))


def _boxes(plan: Plan, holdings: Iterable[Holding]) -> dict[int, _Box]:
    boxes = [
        _Box(box, load.vehicle, pallet, Counter())
        for load in plan.vehicles
        for pallet in load.pallets
        for box in pallet.containers
    ]
    for holding in holdings:
        boxes[holding.box].goods[holding.line] += holding.units
    return dict(sorted(((box.container.number or 0, box) for box in boxes), key=lambda one: one[0]))


def _listed(goods: Counter[Line]) -> str:
    return ", ".join(line.described(units) for line, units in goods.items())


def _of_goods(old: dict[int, _Box], new: dict[int, _Box]) -> Iterator[Change]:
    """Name what goes out of each box and into it, and the boxes that go, come or change."""
    gained = {
        number: box.goods - old[number].goods if number in old else box.goods
        for number, box in new.items()
    }
    for number, box in old.items():
        lost = box.goods - new[number].goods if number in new else box.goods
        takers = [new[other].name for other, goods in gained.items() if goods & lost]
        fate = f" The goods go to {', '.join(takers)}." if takers else ""
        if number not in new:
            yield Change(
                TAKE_OUT, (number,), f"Take {box.name} off {box.where}: {_listed(lost)}.{fate}"
            )
            continue
        if lost:
            yield Change(TAKE_OUT, (number,), f"Take {_listed(lost)} out of {box.name}.{fate}")
        if box.packing != new[number].packing:
            text = f"Change {box.name} from {box.packing} to {new[number].packing}."
            yield Change(CHANGE_THE_BOX, (number,), text)
    for number, box in new.items():
        if number not in old:
            kind = "" if box.is_case else f" ({box.packing})"
            text = f"Add {box.name}{kind} to {box.where}: {_listed(box.goods)}."
            yield Change(ADD, (number,), text)
        elif gained[number]:
            yield Change(ADD, (number,), f"Add {_listed(gained[number])} to {box.name}.")


def _of_moves(old: dict[int, _Box], new: dict[int, _Box]) -> Iterator[Change]:
    """Name the boxes that go from one pallet to another together, or that whole pallet."""
    ways: dict[tuple[object, object], list[int]] = {}
    for number in old:
        if number in new:
            ways.setdefault((old[number].stand, new[number].stand), []).append(number)
    sources = Counter(source for source, _ in ways)
    targets = Counter(target for _, target in ways)
    for (source, target), numbers in ways.items():
        if source == target:
            continue
        before, after = old[numbers[0]], new[numbers[0]]
        text = f"Move {', '.join(old[one].name for one in numbers)} from {before.where} to {after.where}."
        is_whole = sources[source] == targets[target] == 1
        if is_whole and len(numbers) > 1 and before.pallet.carrier == after.pallet.carrier:
            text = f"Move {before.where}, with all on it, to be {after.where}."
        yield Change(MOVE, tuple(numbers), text)


def _of_stacks(old: dict[int, _Box], new: dict[int, _Box]) -> Iterator[Change]:
    """Name the carriers on which boxes that stay get other places."""
    shifted: dict[str, list[int]] = {}
    for number, box in new.items():
        before = old.get(number)
        if before and before.packing == box.packing and before.corners_mm != box.corners_mm:
            mates = (old.get(one.number or 0) for one in box.pallet.containers)
            if before.stand == box.stand or all(
                not one or one.stand == before.stand for one in mates
            ):
                shifted.setdefault(box.where, []).append(number)
    for where, numbers in shifted.items():
        count = (
            f"{len(numbers)} of its parcels get" if len(numbers) > 1 else "1 of its parcels gets"
        )
        yield Change(RESTACK, (), f"Stack {where} as the new plan shows: {count} another place.")


def _of_routes(instance: Instance, earlier: Plan, later: Plan) -> Iterator[Change]:
    def times(plan: Plan) -> dict[str, dict[str, float]]:
        return {
            route.vehicle: {Drop.of(visit).name: visit.at_min for visit in route.visits}
            for route in plan.routes
        }

    before, after = times(earlier), times(later)
    for vehicle in dict.fromkeys([*before, *after]) if after else ():
        old, new = before.get(vehicle, {}), after.get(vehicle, {})
        parts = [f"no stop at {name}" for name in old if name not in new]
        for name, at_min in new.items():
            at = time_text(at_min, instance.departure)
            if name not in old:
                parts.append(f"a new stop at {name} at {at}")
            elif at_min != old[name]:
                parts.append(f"{name} at {at}, not {time_text(old[name], instance.departure)}")
        if not new:
            yield Change(REROUTE, (), f"{vehicle} does not go out.")
        elif parts:
            yield Change(REROUTE, (), f"{vehicle} has {'; '.join(parts)}.")
