"""The boxes of an earlier plan, with today's SKUs in them."""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from cculp_gym.problem.arrays.indexed_plan import slot_names
from cculp_gym.problem.errors import InputError, number_fault, raise_faults
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, Plan, Portions
from cculp_gym.problem.planned.numbers import highest_number, numbered, unit_kg
from cculp_gym.problem.planned.portions import in_portions, portion_id
from cculp_gym.problem.records import OWN_PACKING, Sku
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.replanning.lines import Holding, Line, holdings_of

_NUMBER_IT = (
    "start has no box numbers, and they cannot be told now that the day has changed. Add them from "
    "the sheet and the setup that it was made from: cculp score ORDERS PLAN -o numbered.json"
)


class Carried(NamedTuple):
    """An earlier plan, carried over to today."""

    instance: Instance  # in its portions
    portions: tuple[Portions, ...]
    earlier: Plan  # as it was given, with a number on each box
    holdings: list[Holding]
    plan: Plan  # the same with today's ids, and without what is cancelled; it may break rules
    packed: frozenset[int]

    @property
    def box_numbers(self) -> dict[str, int | None]:
        """The box that each SKU was in, by its id."""
        return {sku_id: box.number for _, _, box in self.plan.containers() for sku_id in box.skus}


class _Share(NamedTuple):
    """Some units of a SKU, and the holding that has them."""

    holding: int
    units: int


def carried_over(instance: Instance, start: Plan, packed: Iterable[int]) -> Carried:
    """Find today's SKUs in the boxes of `start`. Units that are ordered less come out of them."""
    boxes = [box for _, _, box in start.containers()]
    packed_numbers = _checked_numbers(packed)
    holdings = list(holdings_of(instance, boxes))
    is_packed = [boxes[one.box].number in packed_numbers for one in holdings]
    shares = _Matcher(instance, holdings, is_packed).shares()
    if holdings and not shares:
        raise InputError(
            f"start: none of its goods is in instance {instance.name!r}, going by their products, "
            "customers and orders; it may be the plan of another day"
        )
    portions, contents = _cut(instance, holdings, shares)
    instance = in_portions(instance, portions)
    skus = {sku.id: sku for sku in instance.skus}
    refilled = [
        _refilled(instance, box, [(skus[name], one) for name, one in contents.get(position, ())])
        for position, box in enumerate(boxes)
    ]
    plan = start.with_containers(refilled)
    kept_units = sum(share.units for own in shares.values() for share in own)
    plan = _with_numbers(instance, plan, is_whole=kept_units == sum(one.units for one in holdings))
    numbers = [box.number for _, _, box in plan.containers()]
    _require_known_numbers(packed_numbers, plan)
    earlier = start.with_containers(
        box.with_values(number=number) for box, number in zip(boxes, numbers, strict=True)
    )
    plan = plan.without_empty_boxes().with_values(left_behind=(), portions=())
    return Carried(instance, portions, earlier, holdings, plan, packed_numbers)


class _Matcher:
    """Deals the units of today's SKUs out to the holdings of the same line."""

    def __init__(self, instance: Instance, holdings: list[Holding], is_packed: list[bool]) -> None:
        self._skus = instance.skus
        self._holdings = holdings
        self._is_packed = is_packed
        self._free = [sku.units or 1 for sku in instance.skus]
        self._wanted = [holding.units for holding in holdings]
        self._shares: dict[int, list[_Share]] = {}

    def shares(self) -> dict[int, list[_Share]]:
        """Match within each stop, those of one weight first, and then across a customer's stops."""
        names = {sku.stop for sku in self._skus}
        self._match(lambda line, stop, kg: (line.key, stop if stop in names else None, kg))
        self._match(lambda line, stop, _: (line.key, stop if stop in names else None))
        self._match(lambda line, *_: line.key if line.customer or line.order else object())
        return self._shares

    def _match(self, key_of: Callable[[Line, str | None, float | None], Hashable]) -> None:
        pools: dict[Hashable, tuple[list[int], list[int]]] = {}
        for number, holding in enumerate(self._holdings):
            if self._wanted[number]:
                key = key_of(holding.line, holding.stop, holding.unit_kg)
                pools.setdefault(key, ([], []))[0].append(number)
        for number, sku in enumerate(self._skus):
            if self._free[number]:
                key = key_of(Line.of(sku), sku.stop, unit_kg(sku))
                pools.setdefault(key, ([], []))[1].append(number)
        for holdings, skus in pools.values():
            self._deal(holdings, skus)

    def _deal(self, holdings: list[int], skus: list[int]) -> None:
        """Give out whole SKUs first, so that few are cut, and each to its own id if it has that."""
        quotas = self._quotas(holdings, skus)
        pairs = sorted(
            itertools.product(holdings, skus),
            key=lambda pair: self._holdings[pair[0]].sku_id != self._skus[pair[1]].id,
        )
        for is_exact in (True, False):
            for holding, sku in pairs:
                units = min(quotas[holding], self._free[sku])
                if units and (quotas[holding] == self._free[sku] or not is_exact):
                    self._shares.setdefault(sku, []).append(_Share(holding, units))
                    quotas[holding] -= units
                    self._wanted[holding] -= units
                    self._free[sku] -= units

    def _quotas(self, holdings: list[int], skus: list[int]) -> dict[int, int]:
        """Give the units that each keeps: first the packed, then those that equal a whole SKU."""
        sizes = Counter(self._free[sku] for sku in skus)
        ranks = {}
        for holding in sorted(holdings, key=lambda one: not self._is_packed[one]):
            ranks[holding] = (not self._is_packed[holding], sizes[self._wanted[holding]] <= 0)
            sizes[self._wanted[holding]] -= 1
        left = sum(self._free[sku] for sku in skus)
        quotas = {}
        for holding in sorted(holdings, key=ranks.__getitem__):
            quotas[holding] = min(left, self._wanted[holding])
            left -= quotas[holding]
        return quotas


def _cut(
    instance: Instance, holdings: list[Holding], shares: dict[int, list[_Share]]
) -> tuple[tuple[Portions, ...], dict[int, list[tuple[str, Holding]]]]:
    """Cut the SKUs that no one holding has whole. Give each box's ids, with their old places."""
    portions = []
    contents: dict[int, list[tuple[str, Holding]]] = {}
    dealt: Counter[int] = Counter()
    for number, own in sorted(shares.items()):
        sku = instance.skus[number]
        units = [share.units for share in own]
        if new_units := (sku.units or 1) - sum(units):
            units.append(new_units)
        if len(units) > 1:
            portions.append(Portions(sku=sku.id, units=tuple(units)))
        for part, share in enumerate(own, 1):
            holding = holdings[share.holding]
            places = holding.places[dealt[share.holding] :][: share.units]
            dealt[share.holding] += share.units
            name = portion_id(sku.id, part) if len(units) > 1 else sku.id
            contents.setdefault(holding.box, []).append((name, holding._replace(places=places)))
    return tuple(portions), contents


def _refilled(instance: Instance, box: Container, goods: list[tuple[Sku, Holding]]) -> Container:
    places = [place.with_values(sku=sku.id) for sku, holding in goods for place in holding.places]
    return Container(
        type=_type_today(instance, box.type, [sku for sku, _ in goods]),
        skus=tuple(sku.id for sku, _ in goods),
        number=box.number,
        out_of_range_min=box.out_of_range_min,
        place=box.place,
        places=tuple(sorted(places, key=lambda place: (place.at_mm[2], place.at_mm))),
    )


def _type_today(instance: Instance, name: str, skus: list[Sku]) -> str:
    """Give a case the own packing that it has today, since those types follow from the sheet."""
    if not name.startswith(OWN_PACKING):
        return name
    fitting = (
        kind.name
        for kind in instance.container_types
        if kind.own_packing
        and all(thousandths(sku.volume_l) <= thousandths(kind.volume_l) for sku in skus)
        and all(thousandths(sku.weight_kg) <= thousandths(kind.max_weight_kg) for sku in skus)
    )
    return next(fitting, name)


def _with_numbers(instance: Instance, plan: Plan, is_whole: bool) -> Plan:
    """Number the boxes as the outputs of the earlier plan did, if it does not have numbers."""
    boxes = [box for _, _, box in plan.containers()]
    if any(box.number for box in boxes):
        further = itertools.count(1 + highest_number(plan))
        return plan.with_containers(
            box.with_values(number=box.number or next(further)) for box in boxes
        )
    types = {kind.name for kind in instance.container_types}
    slots = set(slot_names(instance))
    is_known = all(
        box.type in types and (name, slot) in slots for name, slot, box in plan.containers()
    )
    if not (is_whole and is_known):
        raise InputError(_NUMBER_IT)
    return numbered(instance, plan.with_values(left_behind=()))


def _checked_numbers(packed: Iterable[int]) -> frozenset[int]:
    if isinstance(packed, str) or not isinstance(packed, Iterable):
        raise InputError(f"packed must be box numbers, such as range(1, 41), got {packed!r}")
    numbers = list(packed)
    faults = (number_fault(number, at_least=1, whole=True) for number in numbers)
    raise_faults("packed", [f"a box number {fault}" for fault in faults if fault])
    return frozenset(map(int, numbers))


def _require_known_numbers(packed: frozenset[int], plan: Plan) -> None:
    """Refuse a number past the last. One before it may be that of a box that was taken out."""
    uses = Counter(box.number for _, _, box in plan.containers())
    twice = [number for number, count in uses.items() if count > 1]
    raise_faults("start", [f"several boxes have the number {number}" for number in twice])
    last = highest_number(plan)
    if max(packed, default=0) > last:
        raise InputError(f"packed has box {max(packed)}, but the last box of start is {last}")
