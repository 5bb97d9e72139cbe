"""An instance as those see it who keep to volumes: the envs, and the paper's solvers."""

from collections.abc import Sequence

from cculp_gym.problem.errors import warn
from cculp_gym.problem.geometry.fitting import may_fit_box, needs_own_packing
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Sku


def without_sizes(instance: Instance) -> Instance:
    """Give an instance whose plans have no places, and are plans of this one at the same cost."""
    if not instance.has_sizes:
        return instance
    skus = tuple(_without_size(instance, sku) for sku in instance.skus)
    vehicles = tuple(vehicle.with_values(carriers=None) for vehicle in instance.vehicles)
    return instance.with_values(skus=skus, vehicles=vehicles, carriers=())


def _without_size(instance: Instance, sku: Sku) -> Sku:
    """Drop a SKU's size, and keep it out of the boxes in which one unit does not fit."""
    plain = sku.with_values(size_mm=None, upright=False, max_top_load_kg=None, carriers=None)
    if sku.size_mm is None:
        return plain
    kinds = [one for one in instance.container_types if one.name in (sku.box_types or [one.name])]
    if not sku.unboxed and not needs_own_packing(instance, sku):
        kinds = [kind for kind in kinds if not kind.own_packing]
    names = tuple(kind.name for kind in kinds if may_fit_box(instance, sku, kind))
    is_narrower = 0 < len(names) < len(instance.container_types)
    return plain.with_values(box_types=names) if is_narrower else plain


def by_volume_with_notice(instances: Sequence[Instance]) -> list[Instance]:
    """Do as `without_sizes` for each instance, and warn of the first that it changes."""
    changed = next((instance for instance in instances if instance.has_sizes), None)
    if changed is not None:
        warn(
            "the env keeps to volumes: it fills a box up to the fill_limit of "
            f"{changed.fill_limit:.0%}, and a pallet up to {changed.pallet.volume_l:g} L. Its "
            "plans give no places, so their packing is not checked; cculp solve gives them"
        )
    return [without_sizes(instance) for instance in instances]
