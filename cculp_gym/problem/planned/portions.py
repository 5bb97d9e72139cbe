"""SKUs that a plan has cut into portions, since some of their units were packed already."""

from collections.abc import Iterator, Sequence

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Portions
from cculp_gym.problem.records import Sku


def portion_id(sku_id: str, number: int) -> str:
    """Name the portion of a SKU that has this number, counted from 1."""
    return f"{sku_id}/{number}"


def portion_faults(instance: Instance, portions: Sequence[Portions]) -> Iterator[str]:
    """Name the portions that do not make up a SKU."""
    units = {sku.id: sku.units or 1 for sku in instance.skus}
    for one in portions:
        if sum(one.units) != units.get(one.sku):
            yield f"portions: no SKU {one.sku!r} has {sum(one.units)} units"
        for number in range(1, len(one.units) + 1):
            if portion_id(one.sku, number) in units:
                yield f"portions: another SKU has the id {portion_id(one.sku, number)!r}"


def in_portions(instance: Instance, portions: Sequence[Portions]) -> Instance:
    """Give the instance with a SKU for each portion."""
    if not portions:
        return instance
    cuts = {one.sku: one.units for one in portions}
    skus = []
    for sku in instance.skus:
        own = enumerate(cuts.get(sku.id, ()), 1)
        skus += [_portion(instance, sku, number, units) for number, units in own] or [sku]
    return instance.with_values(skus=tuple(skus))


def _portion(instance: Instance, sku: Sku, number: int, units: int) -> Sku:
    share = units / (sku.units or 1)
    return sku.with_values(
        id=portion_id(sku.id, number),
        units=units,
        volume_l=round(share * sku.volume_l, 6),
        weight_kg=round(share * sku.weight_kg, 6),
        # A time constant goes with the mass over the surface.
        tau_min=max(instance.step_min, round(share ** (1 / 3) * sku.tau_min, 3)),
    )
