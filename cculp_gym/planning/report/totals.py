"""What to fetch before packing starts: carriers, boxes, packs and dry ice."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.planning.wording import box_count
from cculp_gym.problem.equipment import coolant_name
from cculp_gym.problem.records import Coolant


class Total(NamedTuple):
    """So much of one thing."""

    heading: str
    amount: float
    unit: str  # empty for a count
    what: str

    @property
    def described(self) -> str:
        """Its amount and its name, as in "12 x eps" or "4 kg dry ice"."""
        return f"{self.amount:,g} {self.unit or 'x'} {self.what}"


def to_fetch(manifest: Manifest) -> list[Total]:
    """Add up the equipment of a plan."""
    pallets = (pallet for load in manifest.loads for pallet in load.pallets)
    carriers = Counter(pallet.carrier.name if pallet.carrier else "pallet" for pallet in pallets)
    kinds = Counter(box.kind for box in manifest.boxes if not box.kind.own_packing)
    in_order = [kind for kind in manifest.instance.container_types if kind in kinds]
    coolants: Counter[Coolant] = Counter()
    for kind in in_order:
        if kind.coolant:
            coolants[kind.coolant] += kinds[kind]
    return [
        *(Total("Carriers", count, "", name) for name, count in carriers.items()),
        *(Total("Boxes", kinds[kind], "", kind.name) for kind in in_order),
        *sorted(_coolants(coolants), key=lambda total: total.heading, reverse=True),
    ]


def _coolants(boxes: Counter[Coolant]) -> Iterator[Total]:
    """Yield a total for each coolant that is fetched from one place, whatever its boxes."""
    alike: dict[tuple[str, float, float | None], list[Coolant]] = {}
    for coolant in boxes.elements():
        pack_kg = None if coolant.is_dry_ice else coolant.pack_kg
        alike.setdefault((coolant_name(coolant), coolant.start_c, pack_kg), []).append(coolant)
    for (name, start_c, pack_kg), fillings in alike.items():
        kg = round(sum(coolant.kg for coolant in fillings), 3)
        served = f"for {box_count(len(fillings))}"
        heading = "Packs to chill" if start_c > 0 else "Packs to freeze"
        if fillings[0].is_dry_ice:
            yield Total("Dry ice", kg, "kg", served)
        elif pack_kg is None:
            yield Total(heading, kg, "kg", f"{name} at {start_c:g} °C, {served}")
        else:
            packs = sum(math.ceil(round(coolant.kg / pack_kg, 6)) for coolant in fillings)
            yield Total(heading, packs, "", f"{pack_kg:g} kg {name} at {start_c:g} °C, {served}")
