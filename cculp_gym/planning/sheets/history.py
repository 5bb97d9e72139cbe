"""A generator of instances that draws its SKUs from an order sheet."""

from cculp_gym.files.atomic import PathLike
from cculp_gym.planning.sheets.reading import read_orders
from cculp_gym.problem import consistency
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.generators.history import HistoryGenerator
from cculp_gym.problem.generators.settings import Settings


def history_generator(
    path: PathLike, setup_path: PathLike | None, settings: Settings
) -> HistoryGenerator:
    """Read a history of orders, and make a generator whose fleet can carry any draw from it."""
    orders = read_orders(path, setup_path)
    most_volume_l = settings.skus * max(sku.volume_l for sku in orders.skus)
    most_weight_kg = settings.skus * max(sku.weight_kg for sku in orders.skus)
    depot = orders.setup.depot_for(settings.skus, most_volume_l, most_weight_kg)
    if depot.routing:
        raise InputError(f"{setup_path}: an env plans no routes, so take [routing] out")
    # The stops of different days do not clash.
    depot = depot.with_values(rules=depot.rules.with_values(one_stop_at_a_time=False))
    # The whole history need not fit the fleet, as one day's orders must.
    raise_faults(str(path), consistency.faults(depot, orders.skus))
    return HistoryGenerator(settings, depot.with_checked_skus(orders.skus))
