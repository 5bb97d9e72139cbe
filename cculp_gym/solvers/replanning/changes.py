"""What must be done to turn an earlier plan into a later one."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, PalletLoad, Plan
from cculp_gym.problem.records import OWN_PACKING
from cculp_gym.solvers.replanning.lines import Holding, Line, holdings_of
from cculp_gym.solvers.replanning.reroutes import reroutes

TAKE_OUT = "take out"
CHANGE_THE_BOX = "change the box"
MOVE = "move"
ADD = "add"
REWEIGH = "reweigh"
# These two touch the contents and the carrier of no box.
RESTACK = "restack"
REROUTE = "reroute"
_ACTIONS = (TAKE_OUT, REWEIGH, CHANGE_THE_BOX, MOVE, ADD, RESTACK, REROUTE)

_Stand = tuple[str, int]  # a compartment, and a slot in it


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
    weights_kg: dict[Line, Counter[float]]  # how many of its units have each, where that is known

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
    def stand(self) -> _Stand:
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
    """List the changes between two plans with numbered boxes, in an order for doing them."""
    spelt = {Line.of(sku).key: Line.of(sku) for sku in instance.skus}
    old = _boxes(
        earlier, [one._replace(line=spelt.get(one.line.key, one.line)) for one in holdings]
    )
    new = _boxes(later, holdings_of(instance, [box for _, _, box in later.containers()]))
    found = [
        *_of_goods(old, new),
        *_of_weights(old, new),
        *_of_pallets(old, new),
        *(Change(REROUTE, (), text) for text in reroutes(earlier, later, instance.departure)),
    ]
    return tuple(sorted(found, key=lambda change: _ACTIONS.index(change.action)))


def _boxes(plan: Plan, holdings: Iterable[Holding]) -> dict[int, _Box]:
    boxes = [
        _Box(box, load.vehicle, pallet, Counter(), {})
        for load in plan.vehicles
        for pallet in load.pallets
        for box in pallet.containers
    ]
    for holding in holdings:
        box = boxes[holding.box]
        box.goods[holding.line] += holding.units
        if holding.unit_kg is not None:
            box.weights_kg.setdefault(holding.line, Counter())[holding.unit_kg] += holding.units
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
            text = f"Take {box.name} off {box.where}: {_listed(lost)}.{fate}"
            yield Change(TAKE_OUT, (number,), text)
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


def _of_weights(old: dict[int, _Box], new: dict[int, _Box]) -> Iterator[Change]:
    """Name the units that stay in their boxes at another weight, as with a line in kilograms."""
    changed: dict[tuple[Line, float, float], list[int]] = {}
    for number in sorted(old.keys() & new.keys()):
        for line, before in old[number].weights_kg.items():
            after = new[number].weights_kg.get(line, Counter())
            for was_kg, now_kg in zip(before - after, after - before, strict=False):
                changed.setdefault((line, was_kg, now_kg), []).append(number)
    for (line, was_kg, now_kg), numbers in changed.items():
        names = ", ".join(new[number].name for number in numbers)
        text = f"Make each unit of {line.name} {now_kg:g} kg, not {was_kg:g} kg, in {names}."
        yield Change(REWEIGH, tuple(numbers), text)


def _of_pallets(old: dict[int, _Box], new: dict[int, _Box]) -> Iterator[Change]:
    """Name the pallets that move with all on them, the boxes that move alone, and new stacks."""
    ways: dict[tuple[_Stand, _Stand], list[int]] = {}
    for number in old.keys() & new.keys():
        ways.setdefault((old[number].stand, new[number].stand), []).append(number)
    # A pallet is taken to go where most of its boxes do.
    followed: dict[_Stand, _Stand] = {}
    together = {}
    alone = []
    for way in sorted(ways, key=lambda way: (-len(ways[way]), way[0] != way[1], way)):
        source, target = way
        numbers = sorted(ways[way])
        before = old[numbers[0]]
        after = new[numbers[0]]
        is_free = source not in followed and target not in followed.values()
        if is_free and before.pallet.carrier == after.pallet.carrier:
            followed[source] = target
            together[source] = [(old[one], new[one]) for one in numbers]
        else:
            names = ", ".join(old[one].name for one in numbers)
            whence = f" from {before.vehicle}" if before.vehicle != after.vehicle else ""
            alone.append(Change(MOVE, tuple(numbers), f"Move {names}{whence} to {after.where}."))
    for source in sorted(together):
        yield from _of_one_pallet(together[source])
    further = {box.stand: box.where for box in new.values() if box.stand not in followed.values()}
    for stand in sorted(further):
        yield Change(MOVE, (), f"Set out an empty carrier, to be {further[stand]}.")
    yield from sorted(alone, key=lambda change: change.boxes)


def _of_one_pallet(boxes: list[tuple[_Box, _Box]]) -> Iterator[Change]:
    before, after = boxes[0]
    if before.vehicle != after.vehicle:
        numbers = tuple(box.container.number or 0 for box, _ in boxes)
        text = f"Move the earlier {before.where} with its load, to be {after.where}."
        yield Change(MOVE, numbers, text)
    elif before.stand != after.stand:
        yield Change(MOVE, (), f"Mark the earlier {before.where} as {after.where}.")
    shifted = sum(one.corners_mm != other.corners_mm for one, other in boxes)
    if shifted:
        text = f"Stack {after.where} as the new plan shows; {shifted} on it change places."
        yield Change(RESTACK, (), text)
