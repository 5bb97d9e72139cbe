"""Lines that do not say whom they are for, in a sheet where others do."""

from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.lines import Lines
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.planning.sheets.tables.columns import Header
from cculp_gym.planning.vocabulary.roles import TIMES

_OF_AN_ORDER = ("customer", "stop", *TIMES, "window_start")


def complete_destinations(lines: Lines, header: Header, setup: Setup, messages: Messages) -> None:
    """Give each line the customer, stop and time of its order, and remark on lines with none.

    Many exports give these on an order's first line alone.
    """
    for role in _OF_AN_ORDER:
        _copy_within_orders(lines, role, messages)
    roles = [role for role in ("order", *_OF_AN_ORDER) if role in header.columns]
    unaddressed = [number for number, line in lines.items() if line.keys().isdisjoint(roles)]
    if len(unaddressed) == len(lines):
        return
    for number in unaddressed:
        if len(roles) > 1 and setup.depot.rules.one_customer_per_box:
            messages.fault(
                number,
                "has no customer, order or stop, though other rows do; if it goes with the row "
                "above, copy those down",
            )
        else:
            messages.note(number, "no customer, order or stop, though other rows have one")


def _copy_within_orders(lines: Lines, role: str, messages: Messages) -> None:
    """Fill a role in where the order's other lines agree on it."""
    by_order: dict[str, set[object]] = {}
    for line in lines.values():
        if "order" in line and role in line:
            by_order.setdefault(line["order"], set()).add(line[role])
    agreed = {order: values.pop() for order, values in by_order.items() if len(values) == 1}
    for number, line in lines.items():
        if role not in line and line.get("order") in agreed:
            line[role] = agreed[line["order"]]
            messages.note(number, f"{role.replace('_', ' ')} taken from the order's other lines")
