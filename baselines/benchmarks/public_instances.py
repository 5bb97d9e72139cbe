"""Readers for the public bin-packing files, as CCULP instances.

A packing instance has one box type at price 1 and every other price at 0, so its cost is the
number of boxes. Falkenauer's instances (OR-Library) have one size, Caprara and Toth's have two.
"""

import csv
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from cculp_gym import InputError, Instance
from cculp_gym.problem.records import ContainerType, Costs, Pallet, Sku, Vehicle


@dataclasses.dataclass(frozen=True)
class PublicInstance:
    family: str
    instance: Instance
    optimum: int


def packing_instance(
    name: str, capacity: tuple[float, float], sizes: Sequence[tuple[float, float]]
) -> Instance:
    """Sizes and capacity are (volume, weight) pairs."""
    count = len(sizes)
    box = ContainerType(
        name="bin", cost=1, tau_min=10, volume_l=capacity[0], max_weight_kg=capacity[1]
    )
    vehicle = Vehicle(
        name="yard",
        cost=0,
        volume_l=count * capacity[0],
        payload_kg=count * capacity[1],
        tau_min=10,
        cooling_kw=0,
        heat_capacity_kj_per_k=1,
        setpoint_c=None,
        start_c=0,
        door_rise_c_per_min=0,
        stops=(),
    )
    skus = tuple(
        Sku(
            id=str(index),
            category="item",
            volume_l=volume,
            weight_kg=weight,
            value_per_kg=0,
            min_c=0,
            max_c=0,
            start_c=0,
            tau_min=10,
            q10=1,
            shelf_life_min=1,
            reference_c=0,
        )
        for index, (volume, weight) in enumerate(sizes)
    )
    return Instance(
        name=name,
        step_min=1,
        route_min=1,
        ambient_c=0,
        costs=Costs(operating_per_min=0, penalty_rate=0, penalty_basis="minutes"),
        loss_curve=((0, 0), (1, 1)),
        container_types=(box,),
        pallet=Pallet(cost=0, volume_l=vehicle.volume_l),
        vehicles=(vehicle,),
        skus=skus,
    )


def read_orlib(path: Path) -> Iterator[Instance]:
    """A count, then for each instance a name, `capacity n best`, and n sizes."""
    words = _Words(path)
    for _ in range(int(words.number())):
        name, capacity, count, _ = words.text(), words.number(), words.number(), words.number()
        yield packing_instance(
            name, (capacity, 1), [(words.number(), 0) for _ in range(int(count))]
        )


def read_vbp(path: Path) -> Iterator[Instance]:
    """`2`, two capacities, a row count, then `size size demand` rows."""
    words = _Words(path)
    if words.number() != 2:
        raise InputError(f"{path}: only instances with 2 dimensions can be read")
    capacity, sizes = (words.number(), words.number()), []
    for _ in range(int(words.number())):
        size = words.number(), words.number()
        sizes += [size] * int(words.number())
    yield packing_instance(path.stem, capacity, sizes)


def read_folder(folder: Path) -> list[PublicInstance]:
    """Every instance under `orlib/` and `vector2d/`, with its optimum from `optima.csv`."""
    found = []
    for name, pattern, reader in (("orlib", "*.txt", read_orlib), ("vector2d", "*.vbp", read_vbp)):
        table = folder / name / "optima.csv"
        if not table.is_file():
            raise InputError(f"{table} is missing")
        with table.open(newline="", encoding="utf-8-sig") as stream:
            optima = {row["instance"]: int(row["optimum"]) for row in csv.DictReader(stream)}
        for path in sorted((folder / name).glob(pattern)):
            family = f"orlib/{path.stem}" if name == "orlib" else name
            for instance in reader(path):
                if instance.name not in optima:
                    raise InputError(f"{table} has no row for {instance.name}")
                found.append(PublicInstance(family, instance, optima[instance.name]))
    return found


class _Words:
    def __init__(self, path: Path) -> None:
        self._path = path
        lines = enumerate(path.read_text(encoding="utf-8-sig").splitlines(), 1)
        self._words = ((number, word) for number, line in lines for word in line.split())
        self._line = 0

    def text(self) -> str:
        try:
            self._line, word = next(self._words)
        except StopIteration:
            raise InputError(f"{self._path} ends early, after line {self._line}") from None
        return word

    def number(self) -> float:
        word = self.text()
        try:
            return float(word)
        except ValueError:
            raise InputError(f"{self._path}, line {self._line}: {word!r} is no number") from None
